//! Adding rows to a relation once each, and finding one by its contents.

use std::task::Poll;

use super::key::Key;
use super::leaf::Members;
use super::lookup::{Leaves, Lookup};
use super::numbers::{Numbers, same};
use super::relation::{Extras, Relation, RowState, SHARE, TINY};
use crate::term::Value;

impl Relation {
    /// Adds a true row unless the relation has it in any live state. Whether it was added.
    #[inline]
    pub fn insert(&mut self, row: &[Value]) -> bool {
        if let Some(leaves) = self.leaves() {
            let new = leaves.insert(row);
            if new {
                self.push_values(row);
            }
            return new;
        }
        let new = self.find(row).is_none();
        if new {
            self.append(row);
        }
        new
    }

    pub fn contains(&mut self, row: &[Value]) -> bool {
        if let Some((column, neighbours)) = self.any_neighbours() {
            return neighbours.of(row[column]).binary_search(&row[1 - column]).is_ok();
        }
        match self.leaves() {
            Some(leaves) => {
                leaves.get(&row[..row.len() - 1]).is_some_and(|leaf| leaf.contains(row[row.len() - 1].word()))
            }
            None => self.find(row).is_some(),
        }
    }

    /// As `contains`, for a key that has every column.
    #[inline]
    pub fn contains_key(&mut self, key: &Key) -> bool {
        if key.parts.is_empty() {
            self.contains(&[Value::from_word(key.word)])
        } else {
            self.contains(&key.parts)
        }
    }

    /// Does a share of the work that `contains` would otherwise do on its first call.
    #[inline]
    pub fn poll_lookup(&mut self) -> Poll<()> {
        if self.has_lookup() || self.len <= TINY || self.any_neighbours().is_some() {
            Poll::Ready(())
        } else {
            self.advance_lookup()
        }
    }

    #[cold]
    fn advance_lookup(&mut self) -> Poll<()> {
        let begun = self.extras.as_mut().and_then(|extras| extras.next_lookup.take());
        let (mut lookup, done) =
            begun.map_or_else(|| (self.empty_lookup(self.len as usize), 0), |begun| *begun);
        let end = self.len.min(done + SHARE);
        (done..end).for_each(|number| lookup.add(number, &self.values, self.width()));
        let extras = self.extras.get_or_insert_default();
        if end < self.len {
            extras.next_lookup = Some(Box::new((lookup, end)));
            return Poll::Pending;
        }
        extras.lookup = lookup;
        Poll::Ready(())
    }

    #[inline]
    fn has_lookup(&self) -> bool {
        self.extras.as_ref().is_some_and(|extras| !matches!(extras.lookup, Lookup::None))
    }

    #[inline]
    fn suits_leaves(&self) -> bool {
        !self.stateful && matches!(self.width(), 1 | 2)
    }

    /// Frees the duplicate check. It is built again if it is needed.
    pub fn drop_lookup(&mut self) {
        self.extras.iter_mut().for_each(|extras| extras.lookup = Lookup::None);
    }

    /// Forgets the rows so far in the duplicate check. Until [`Relation::drop_lookup`], none of them may be
    /// inserted or looked for.
    pub fn start_disjoint_rows(&mut self) {
        self.extras.get_or_insert_default().lookup = self.empty_lookup(0);
    }

    fn empty_lookup(&self, capacity: usize) -> Lookup {
        match self.suits_leaves() {
            true => Lookup::Leaves(Leaves::default()),
            false => Lookup::Numbers(Numbers::new(self.width(), capacity)),
        }
    }

    /// The newest row that starts with `key`, unless it is dead. Between two compactions,
    /// the keys asked for should have one length.
    #[inline]
    pub fn find(&mut self, key: &[Value]) -> Option<u32> {
        self.find_any(key).filter(|&number| self.state(number) != RowState::Dead)
    }

    #[inline(always)]
    pub(super) fn find_any(&mut self, key: &[Value]) -> Option<u32> {
        if self.len <= TINY {
            (0..self.len).rev().find(|&number| same(key, self.row(number)))
        } else {
            match self.extras.as_deref() {
                Some(Extras { lookup: Lookup::Numbers(numbers), .. }) if numbers.key_width == key.len() => {
                    numbers.get(key, &self.values, self.width())
                }
                _ => self.build_numbers(key),
            }
        }
    }

    #[cold]
    fn build_numbers(&mut self, key: &[Value]) -> Option<u32> {
        let mut numbers = Numbers::new(key.len(), self.len as usize);
        (0..self.len).for_each(|number| numbers.set(number, &self.values, self.width()));
        let found = numbers.get(key, &self.values, self.width());
        let extras = self.extras.get_or_insert_default();
        (extras.lookup, extras.next_lookup) = (Lookup::Numbers(numbers), None);
        found
    }

    pub fn find_conditional(&mut self, row: &[Value]) -> Option<u32> {
        let found = if self.is_settled() { None } else { self.find(row) };
        found.filter(|&number| self.state(number) == RowState::Conditional)
    }

    /// The leaves, if they suit this relation; they are built on first need.
    #[inline]
    fn leaves(&mut self) -> Option<&mut Leaves> {
        if !self.has_lookup() && self.len > TINY && self.suits_leaves() {
            while self.advance_lookup().is_pending() {}
        }
        match &mut self.extras.as_mut()?.lookup {
            Lookup::Leaves(leaves) => Some(leaves),
            _ => None,
        }
    }

    /// Inserts the ground row `prefix, value` for each of `members`. Gives how many were new.
    #[inline]
    pub fn insert_all(&mut self, prefix: &[Value], members: &Members) -> u32 {
        let before = self.len;
        if self.leaves().is_some()
            && let Some(Extras { lookup: Lookup::Leaves(leaves), .. }) = self.extras.as_deref_mut()
        {
            let (values, len) = (&mut self.values, &mut self.len);
            let (leaf, bytes) = leaves.entry(prefix);
            leaf.union(members, bytes, |word| {
                match *prefix {
                    [first] => values.extend([first, Value::from_word(word)]),
                    _ => values.push(Value::from_word(word)),
                }
                *len += 1;
            });
        } else {
            let mut row: smallvec::SmallVec<[Value; 8]> =
                prefix.iter().copied().chain([Value::NIL]).collect();
            members.each(|value| {
                row[prefix.len()] = value;
                if !self.insert(&row)
                    && let Some(number) = self.find_conditional(&row)
                {
                    self.set_state(number, RowState::True);
                }
            });
        }
        self.len - before
    }

    /// Inserts the ground rows that are given column by column. Gives how many were new.
    pub fn insert_columns(&mut self, columns: &[&[Value]]) -> u32 {
        let (before, count) = (self.len, columns[0].len());
        let (mut done, mut row) = (0, smallvec::SmallVec::<[Value; 8]>::new());
        while done < count && !self.takes_columns() {
            row.clear();
            row.extend(columns.iter().map(|column| column[done]));
            self.insert(&row);
            done += 1;
        }
        if done < count {
            match (&mut self.extras.get_or_insert_default().lookup, columns) {
                (Lookup::Leaves(leaves), [only]) => leaves.insert_values(&only[done..], &mut self.values),
                (Lookup::Leaves(leaves), _) => {
                    leaves.insert_pairs(&columns[0][done..], &columns[1][done..], &mut self.values)
                }
                (Lookup::Numbers(numbers), _) => numbers.insert_columns(columns, done, &mut self.values),
                (Lookup::None, _) => unreachable!("it takes columns"),
            }
            self.len = (self.values.len() / columns.len()) as u32;
        }
        self.len - before
    }

    /// Whether its duplicate check can take many rows at once.
    #[inline]
    fn takes_columns(&mut self) -> bool {
        self.leaves().is_some()
            || (!self.stateful && self.numbers_by_hash().is_some_and(|it| it.key_width == self.width()))
    }

    #[inline]
    fn numbers_by_hash(&self) -> Option<&Numbers> {
        match &self.extras.as_ref()?.lookup {
            Lookup::Numbers(numbers) if numbers.key_width > 1 => Some(numbers),
            _ => None,
        }
    }

    /// Speeds up looking for some keys one by one. They are given column by column.
    #[inline]
    pub fn warm(&self, columns: &[&[Value]]) {
        self.numbers_by_hash()
            .filter(|_| self.is_large())
            .into_iter()
            .for_each(|numbers| numbers.warm(columns));
    }

    /// Whether `contains` is as quick as an index would be, with nothing to build.
    #[inline]
    pub fn has_leaves(&self) -> bool {
        self.extras.as_ref().is_some_and(|extras| matches!(extras.lookup, Lookup::Leaves(_)))
    }

    /// Copies the last values of all rows that start with `prefix`, and gives their number; but
    /// only if that is cheaper than reading one by one those beyond the first `taken`.
    #[inline]
    pub fn copy_leaf(&self, prefix: &[Value], taken: u32, members: &mut Members) -> Option<u32> {
        if !self.is_plain() {
            return None;
        } else if self.len <= TINY {
            members.clear();
            self.values
                .chunks_exact(prefix.len() + 1)
                .filter(|row| same(prefix, row))
                .for_each(|row| members.push(row[prefix.len()]));
            return Some(members.listed() as u32);
        }
        let Lookup::Leaves(leaves) = &self.extras.as_ref()?.lookup else { return None };
        let Some(leaf) = leaves.get(prefix) else {
            members.clear();
            return Some(0);
        };
        let cost = leaf.passing_cost();
        let len = if prefix.is_empty() {
            self.len
        } else if cost <= 1024 {
            leaf.len() as u32
        } else {
            return None;
        };
        (cost <= (len - taken) as usize * 8 + 64).then(|| {
            leaf.copy_to(members);
            len
        })
    }
}
