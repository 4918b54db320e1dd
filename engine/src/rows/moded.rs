//! Answer subsumption: keeping only the best value for each key.
//!
//! A better answer is appended and the one that it beats is marked dead, so a consumer sees each
//! improvement as a new row.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use smallvec::SmallVec;

use super::id::RowId;
use super::key::Key;
use super::relation::{Relation, RowState};
use super::sieve::{passing, runs};
use crate::term::{Terms, Value, View};

/// How a column of a moded table keeps its value. Moded columns come after the key's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    Min,
    Max,
    First,
    Last,
    /// The least or the greatest, whatever the other columns keep.
    Least,
    Greatest,
    /// The rule has added up all that there is for the key.
    Sum,
    /// The rule has kept the table's value if the named predicate prefers that, and else the offered one.
    Preferred(Value),
    /// The rule has joined the offered value with the table's, using the named predicate.
    Lattice(Value),
    /// The rule has checked that no row beats the offered one under the named predicate, and
    /// has removed those that it beats.
    PartialOrder(Value),
}

impl Mode {
    /// How a better value compares with a worse one.
    fn better(self) -> Option<Ordering> {
        match self {
            Mode::Min => Some(Ordering::Less),
            Mode::Max => Some(Ordering::Greater),
            _ => None,
        }
    }

    /// The name of the user's predicate that decides.
    pub fn predicate(self) -> Option<Value> {
        match self {
            Mode::Lattice(name) | Mode::Preferred(name) | Mode::PartialOrder(name) => Some(name),
            _ => None,
        }
    }
}

pub(crate) enum Offer {
    Refused,
    /// The new row's number, and the state in which the row that it replaces was.
    Accepted(RowId, Option<RowState>),
}

impl Relation {
    #[inline]
    pub fn offer(&mut self, row: &[Value], modes: &[Mode], terms: &Terms) -> Offer {
        let key_width = row.len() - modes.len();
        let Some(old) = (!many_per_key(modes)).then(|| self.find(&row[..key_width])).flatten() else {
            return Offer::Accepted(self.append(row), None);
        };
        let (offered, held) = (&row[key_width..], &self.row(old)[key_width..]);
        let rank = rank(modes, offered, held, terms);
        if let ([_], Some(Ordering::Greater | Ordering::Equal)) = (modes, rank) {
            return Offer::Refused;
        }
        let merged = modes.iter().zip(offered.iter().zip(held)).map(|(mode, (&offered, &held))| {
            let replace = match (mode, rank) {
                (Mode::Lattice(_) | Mode::Preferred(_), _) => true,
                (Mode::Least, _) => terms.compare(offered, held).is_lt(),
                (Mode::Greatest, _) => terms.compare(offered, held).is_gt(),
                (_, Some(rank)) => rank.is_lt(),
                (mode, None) => *mode == Mode::Last,
            };
            if replace { offered } else { held }
        });
        let merged: SmallVec<[Value; 8]> = row[..key_width].iter().copied().chain(merged).collect();
        // `last` never goes back to a value that it had, or recursion could swap two for ever.
        let may_cycle = rank.is_none() && modes.contains(&Mode::Last);
        if *merged == *self.row(old) || (may_cycle && !self.rows_starting_with(&merged, terms).is_empty()) {
            return Offer::Refused;
        }
        let replaced = self.state(old);
        self.set_state(old, RowState::Dead);
        Offer::Accepted(self.append(&merged), Some(replaced))
    }

    /// Lists which of the rows, given column by column, might be accepted. This settles most
    /// offers to a `min` or `max` table in a loop whose cache misses overlap.
    pub fn find_contenders(&mut self, columns: &[&[Value]], modes: &[Mode], contenders: &mut Vec<u32>) {
        let (key_width, count) = (columns.len() - modes.len(), columns[0].len());
        contenders.clear();
        let Some(better) = modes[0].better().filter(|_| modes.iter().all(|mode| mode.predicate().is_none()))
        else {
            return contenders.extend(0..count as u32);
        };
        self.warm(&columns[..key_width]);
        let mut key: SmallVec<[Value; 4]> = SmallVec::new();
        contenders.extend((0..count).map(|row| {
            match columns[..key_width] {
                [only] => self.find_any(&[only[row]]),
                ref several => {
                    key.clear();
                    key.extend(several.iter().map(|column| column[row]));
                    self.find_any(&key)
                }
            }
            .map_or(u32::MAX, |id| id.0)
        }));
        let mut kept = 0;
        for run in runs(count) {
            let may_win = |row: usize| {
                let held = self
                    .values
                    .get((contenders[row] as usize).wrapping_mul(columns.len()).wrapping_add(key_width));
                let numbers =
                    held.and_then(|held| held.as_small_int()).zip(columns[key_width][row].as_small_int());
                numbers.is_none_or(|(held, offered)| {
                    held.cmp(&offered) != better && (held != offered || modes.len() > 1)
                })
            };
            for row in passing(run, may_win) {
                contenders[kept] = row as u32;
                kept += 1;
            }
        }
        contenders.truncate(kept);
    }

    /// The numbers of the rows that a moded table keeps for `key`.
    pub fn live_rows_with_key(&mut self, key: &[Value], modes: &[Mode], terms: &Terms) -> Vec<RowId> {
        if !many_per_key(modes) {
            return self.find(key).into_iter().collect();
        }
        let mut numbers = self.rows_starting_with(key, terms);
        numbers.retain(|&number| self.state(number) != RowState::Dead);
        numbers
    }

    /// The rows, dead ones too, whose first columns are identical to `prefix`.
    fn rows_starting_with(&mut self, prefix: &[Value], terms: &Terms) -> Vec<RowId> {
        let mut key = Key::default();
        for (column, &value) in prefix.iter().enumerate().filter(|(_, value)| value.is_ground()) {
            key.push_column(column, value);
        }
        let (selection, _) = self.select(&key, terms);
        let mut numbers = self.ids_of(selection);
        numbers.retain(|&number| self.row(number).starts_with(prefix));
        numbers
    }
}

#[inline]
fn many_per_key(modes: &[Mode]) -> bool {
    modes.iter().any(|mode| matches!(mode, Mode::PartialOrder(_)))
}

/// Whether the `offered` values are better than those `held`, by their `min` and `max` columns.
pub(crate) fn beats(modes: &[Mode], offered: &[Value], held: &[Value], terms: &Terms) -> bool {
    rank(modes, offered, held, terms).is_some_and(Ordering::is_lt)
}

/// Compares by the `min` and `max` columns, left to right; less is better. `None` if there are none.
#[inline]
fn rank(modes: &[Mode], offered: &[Value], held: &[Value], terms: &Terms) -> Option<Ordering> {
    let orders = modes.iter().zip(offered.iter().zip(held)).filter_map(|(mode, (&a, &b))| match mode {
        Mode::Min => Some(terms.compare_for_min(a, b)),
        Mode::Max => Some(terms.compare_for_max(a, b)),
        _ => None,
    });
    orders.reduce(Ordering::then)
}

/// Staged rows, let out best first as in Dijkstra's algorithm. `T` tells whose a row is.
///
/// That order pays while a value that was let out stays best. With negative weights it does not, and
/// could take exponential time; then all go in order of arrival.
pub(crate) struct BestFirst<T> {
    staged: BTreeMap<i64, SmallVec<[(T, RowId); 2]>>,
    /// How many rows were let out, and how many of those were beaten later.
    released: u64,
    beaten: u64,
}

impl<T> BestFirst<T> {
    /// About what it takes, if few rows share a value.
    pub fn bytes(&self) -> usize {
        self.staged.len() * 2 * size_of::<(i64, SmallVec<[(T, RowId); 2]>)>()
    }
}

impl<T> Default for BestFirst<T> {
    fn default() -> Self {
        BestFirst { staged: BTreeMap::new(), released: 0, beaten: 0 }
    }
}

impl<T> BestFirst<T> {
    /// Hides a row that `rows` has just accepted in place of one in the state `replaced`.
    #[inline]
    pub fn stage(
        &mut self,
        owner: T,
        rows: &mut Relation,
        (number, replaced): (RowId, Option<RowState>),
        modes: &[Mode],
        terms: &Terms,
    ) {
        rows.set_state(number, RowState::Staged);
        self.beaten += u64::from(replaced == Some(RowState::True));
        let is_in_vain = self.beaten > self.released / 4 + 16;
        let priority = if is_in_vain { i64::MIN } else { priority(rows.row(number), modes, terms) };
        self.staged.entry(priority).or_default().push((owner, number));
    }

    /// Whether a row was beaten after it had been let out.
    pub fn has_let_out_beaten_rows(&self) -> bool {
        self.beaten > 0
    }

    /// The best rows. Some may have been beaten while they waited.
    #[inline]
    pub fn pop(&mut self) -> Option<SmallVec<[(T, RowId); 2]>> {
        let (priority, rows) = self.staged.pop_first()?;
        self.released += if priority == i64::MIN { 0 } else { rows.len() as u64 };
        Some(rows)
    }

    pub fn absorb(&mut self, mut other: BestFirst<T>) {
        if self.staged.len() < other.staged.len() {
            std::mem::swap(&mut self.staged, &mut other.staged);
        }
        for (priority, rows) in other.staged {
            self.staged.entry(priority).or_default().extend(rows);
        }
        self.released += other.released;
        self.beaten += other.beaten;
    }
}

/// A number that sorts as the row's rank does, as far as its first number tells. It decides only
/// the order of work, never the result.
pub(crate) fn priority(row: &[Value], modes: &[Mode], terms: &Terms) -> i64 {
    let mut ranked = modes
        .iter()
        .zip(&row[row.len() - modes.len()..])
        .filter(|(mode, _)| matches!(mode, Mode::Min | Mode::Max));
    let Some((mode, &(mut value))) = ranked.next() else { return 0 };
    for _ in 0..4 {
        value = terms.parts(value).map_or(value, |(_, arguments)| arguments[0]);
    }
    let number = match terms.view(value) {
        View::Int(n) => n as f64,
        View::Float(x) => x,
        _ => 0.0,
    };
    let bits = if *mode == Mode::Min { number } else { -number }.to_bits() as i64;
    if bits < 0 { bits ^ i64::MAX } else { bits }
}
