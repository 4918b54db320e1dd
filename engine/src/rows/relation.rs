//! A set of rows: flat, append-only, with a duplicate check and indexes that are made on demand.

use std::ops::Range;

use super::bulk::drop_repeats;
use super::id::{Rank, RowId};
use super::index::Index;
use super::lookup::Lookup;
use super::ordered::OrderedIndex;
use crate::footprint;
use crate::term::Value;
use crate::tuning::rows::{SHARE, TINY};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RowState {
    True,
    /// Derived with delayed literals, and not settled yet.
    Conditional,
    Undefined,
    /// An answer of a moded table that consumers may not see yet, as better ones go first.
    Staged,
    /// Retracted, beaten or found false.
    Dead,
}

pub(crate) struct Relation {
    pub(super) values: Vec<Value>,
    /// Boxed, because goal-directed evaluation makes millions of tiny tables.
    pub(super) extras: Option<Box<Extras>>,
    pub(super) len: u32,
    width: u16,
    /// Whether some row has a variable.
    pub(super) open: bool,
    /// Whether `Extras::states` is in use. If not, all rows are true.
    pub(super) stateful: bool,
}

#[derive(Default)]
pub(super) struct Extras {
    pub(super) lookup: Lookup,
    /// A lookup that is being built, and the rows that it has so far.
    pub(super) next_lookup: Option<Box<(Lookup, u32)>>,
    pub(super) indexes: Vec<Index>,
    pub(super) ordered: Vec<OrderedIndex>,
    /// The searches by range that have done without one.
    pub(super) range_scans: u8,
    states: Vec<RowState>,
    dead: u32,
    /// The rows that are conditional or undefined.
    unsettled: u32,
    /// The first row of each era but the zeroth, with its number. See [`Relation::begin_era`].
    eras: Vec<(RowId, u32)>,
}

impl Relation {
    pub const WIDEST: usize = u16::MAX as usize;

    pub const fn new(width: usize) -> Relation {
        debug_assert!(width <= Self::WIDEST);
        Relation {
            values: Vec::new(),
            extras: None,
            len: 0,
            width: width as u16,
            open: false,
            stateful: false,
        }
    }

    /// The relation of the ground rows in `values`, which are known to be distinct. They have a column or more.
    pub fn of_distinct_rows(width: usize, values: Vec<Value>) -> Relation {
        Relation { len: (values.len() / width) as u32, values, ..Relation::new(width) }
    }

    /// The distinct rows among the `len` in `values`, in their order.
    pub fn of_rows(width: usize, len: usize, mut values: Vec<Value>) -> Relation {
        if width == 0 {
            return Relation { len: len.min(1) as u32, ..Relation::new(0) };
        }
        drop_repeats(&mut values, width);
        let open = !values.iter().fold(true, |ground, value| ground & value.is_ground());
        Relation { open, ..Relation::of_distinct_rows(width, values) }
    }

    #[inline]
    pub fn width(&self) -> usize {
        usize::from(self.width)
    }

    /// The id that the next row will get. Dead rows count.
    #[inline]
    pub fn end(&self) -> RowId {
        RowId(self.len)
    }

    /// The number of rows, dead ones too.
    #[inline]
    pub fn count(&self) -> usize {
        self.len as usize
    }

    #[inline]
    pub fn ids(&self) -> impl Iterator<Item = RowId> + use<> {
        RowId::FIRST.until(self.end())
    }

    pub fn has_dead_rows(&self) -> bool {
        self.live() < self.len as usize
    }

    /// Whether every row is ground, and none is conditional or undefined.
    #[inline]
    pub fn is_definite(&self) -> bool {
        !self.open && self.is_settled()
    }

    /// The number of rows that are not dead.
    pub fn live(&self) -> usize {
        (self.len - self.extras.as_ref().map_or(0, |extras| extras.dead)) as usize
    }

    /// Whether building an index on it takes more than a moment.
    #[inline]
    pub fn is_large(&self) -> bool {
        self.len > SHARE
    }

    /// Whether some row has a variable.
    #[inline]
    pub fn is_open(&self) -> bool {
        self.open
    }

    /// Whether some row is not true, so that a search must look at their states.
    #[inline]
    pub fn has_states(&self) -> bool {
        self.stateful
    }

    /// Whether every row is ground and true.
    #[inline]
    pub fn is_plain(&self) -> bool {
        !(self.open | self.stateful)
    }

    #[inline]
    pub fn values(&self) -> &[Value] {
        &self.values
    }

    #[inline]
    pub fn row(&self, id: RowId) -> &[Value] {
        &self.values[id.index() * self.width()..][..self.width()]
    }

    #[inline]
    pub fn state(&self, id: RowId) -> RowState {
        match &self.extras {
            Some(extras) if self.stateful => extras.states[id.index()],
            _ => RowState::True,
        }
    }

    /// Whether no row is conditional or undefined.
    #[inline]
    pub fn is_settled(&self) -> bool {
        self.extras.as_ref().is_none_or(|extras| extras.unsettled == 0)
    }

    /// The rows that are not dead.
    pub fn rows(&self) -> LiveRows<'_> {
        LiveRows { relation: self, numbers: 0..self.len }
    }

    pub fn set_state(&mut self, id: RowId, state: RowState) {
        if state == RowState::True && !self.stateful {
            return;
        }
        let extras = self.extras.get_or_insert_default();
        if !self.stateful {
            self.stateful = true;
            extras.states = vec![RowState::True; self.len as usize];
            extras.next_lookup.take_if(|next| matches!(next.0, Lookup::Leaves(_)));
            if let Lookup::Leaves(_) = extras.lookup {
                extras.lookup = Lookup::None;
            }
        }
        let old = std::mem::replace(&mut extras.states[id.index()], state);
        extras.dead = extras.dead + u32::from(state == RowState::Dead) - u32::from(old == RowState::Dead);
        let is_unsettled = |state| u32::from(matches!(state, RowState::Conditional | RowState::Undefined));
        extras.unsettled = extras.unsettled + is_unsettled(state) - is_unsettled(old);
    }

    /// Adds a true row without looking for a duplicate, and gives its id.
    #[inline]
    pub fn append(&mut self, row: &[Value]) -> RowId {
        self.push_values(row);
        if let Some(extras) = &mut self.extras {
            if self.stateful {
                extras.states.push(RowState::True);
            }
            extras.lookup.add(self.len - 1, &self.values, row.len());
        }
        RowId(self.len - 1)
    }

    pub fn append_as(&mut self, row: &[Value], state: RowState) -> RowId {
        let id = self.append(row);
        self.set_state(id, state);
        id
    }

    #[inline]
    pub(super) fn push_values(&mut self, row: &[Value]) {
        for &value in row {
            self.open |= !value.is_ground();
            self.values.push(value);
        }
        self.len += 1;
    }

    /// Appends a ground row for each of `members`, with `key` in its other columns. It has no duplicate check.
    #[inline]
    pub fn append_group(&mut self, key: &[Value], column: usize, members: &[Value]) {
        assert!(!self.stateful && self.extras.as_ref().is_none_or(|it| matches!(it.lookup, Lookup::None)));
        extend_with_group(&mut self.values, key, column, members.iter().copied());
        self.len += members.len() as u32;
    }

    /// Row ids tell which of two rows of one relation came first. To tell that across the relations of a
    /// recursion, it starts a new era each time that it turns to another of them.
    pub fn begin_era(&mut self, era: u32) {
        let end = self.end();
        let eras = &mut self.extras.get_or_insert_default().eras;
        eras.pop_if(|last| last.0 == end);
        eras.push((end, era));
    }

    pub fn last_era(&self) -> u32 {
        self.extras.as_ref().and_then(|extras| extras.eras.last()).map_or(0, |last| last.1)
    }

    #[inline]
    pub fn rank(&self, id: RowId) -> Rank {
        let eras = self.extras.as_ref().map_or(&[][..], |extras| &extras.eras);
        Rank(eras[..eras.partition_point(|era| era.0 <= id)].last().map_or(0, |era| era.1), id)
    }

    pub fn shrink_to_fit(&mut self) {
        self.values.shrink_to_fit();
    }

    /// Removes all rows, and keeps the memory that they took.
    pub fn clear(&mut self) {
        self.values.clear();
        self.extras = None;
        self.len = 0;
        self.open = false;
        self.stateful = false;
    }

    /// Drops the dead rows and renumbers the others. No scan of the relation may be under way.
    pub fn compact(&mut self) {
        if !self.stateful {
            return;
        }
        let old = std::mem::replace(self, Relation::new(self.width()));
        self.values.reserve_exact(old.live() * old.width());
        for id in old.ids().filter(|&id| old.state(id) != RowState::Dead) {
            let Rank(era, _) = old.rank(id);
            if era != self.last_era() {
                self.begin_era(era);
            }
            self.append_as(old.row(id), old.state(id));
        }
    }

    /// Compacts once dead rows are so many that it pays.
    pub fn compact_if_sparse(&mut self) {
        if self.live() < self.len as usize / 4 * 3 || self.len <= TINY {
            self.compact();
        }
    }

    pub fn bytes(&self) -> usize {
        let extras = self.extras.as_ref().map_or(0, |extras| {
            let indexes: usize = extras
                .indexes
                .iter()
                .map(Index::bytes)
                .chain(extras.ordered.iter().map(OrderedIndex::bytes))
                .sum();
            let lists = footprint::of_vec(&extras.indexes)
                + footprint::of_vec(&extras.states)
                + footprint::of_vec(&extras.eras);
            let next_lookup = extras.next_lookup.as_ref().map_or(0, |next| next.0.bytes());
            footprint::of_allocation(size_of::<Extras>())
                + extras.lookup.bytes()
                + next_lookup
                + indexes
                + lists
        });
        footprint::of_vec(&self.values) + extras
    }
}

/// Appends to `values` a row for each of `members`, which goes in `column`, with `key` in the other columns.
#[inline]
pub(super) fn extend_with_group(
    values: &mut Vec<Value>,
    key: &[Value],
    column: usize,
    members: impl Iterator<Item = Value>,
) {
    match (key, column) {
        ([], _) => values.extend(members),
        (&[key], 0) => values.extend(members.flat_map(|member| [member, key])),
        (&[key], _) => values.extend(members.flat_map(|member| [key, member])),
        _ => {
            for member in members {
                values.extend(key[..column].iter().chain([&member]).chain(&key[column..]));
            }
        }
    }
}

pub(crate) struct LiveRows<'a> {
    relation: &'a Relation,
    numbers: Range<u32>,
}

impl<'a> Iterator for LiveRows<'a> {
    type Item = &'a [Value];

    #[inline]
    fn next(&mut self) -> Option<&'a [Value]> {
        self.numbers
            .by_ref()
            .map(RowId)
            .find(|&id| self.relation.state(id) != RowState::Dead)
            .map(|id| self.relation.row(id))
    }

    /// Skips without visiting each row, so that reading by pages is not quadratic.
    fn nth(&mut self, mut skip: usize) -> Option<&'a [Value]> {
        while skip > 0 && !self.numbers.is_empty() {
            let passed =
                self.numbers.start as usize..self.numbers.start as usize + skip.min(self.numbers.len());
            self.numbers.start = passed.end as u32;
            let states = self
                .relation
                .extras
                .as_ref()
                .and_then(|extras| extras.states.get(passed.clone()))
                .unwrap_or_default();
            skip -= passed.len() - states.iter().filter(|&&state| state == RowState::Dead).count();
        }
        self.next()
    }
}

#[cfg(test)]
mod tests {

    use super::*;
    use crate::rows::{Key, KeySpec};
    use crate::term::Terms;

    /// Inserts, retracts and searches at random, beside a plain list of rows.
    #[test]
    fn agrees_with_a_list_of_rows() {
        for seed in 0..300 {
            let (mut random, mut terms) = (fastrand::Rng::with_seed(seed), Terms::default());
            let (width, spread, retracts) = (random.usize(1..4), random.i64(2..40), random.bool());
            let stride = [1, 1_000_003][random.usize(..2)];
            let (mut relation, mut list) = (Relation::new(width), Vec::<Vec<Value>>::new());
            for _ in 0..300 {
                let row: Vec<Value> = (0..width)
                    .map(|_| terms.int(random.i64(..=i64::MAX).rem_euclid(spread) * stride))
                    .collect();
                // Rows come and go while a lookup or an index is half built.
                if random.bool() {
                    _ = (relation.poll_lookup(), relation.poll_index(&KeySpec::of_columns(1), &terms));
                }
                if random.u8(..8) == 0 && !list.contains(&row) {
                    relation.append(&row);
                    list.push(row);
                    continue;
                }
                if random.u8(..30) == 0 {
                    let mut value = |_| terms.int(random.i64(0..spread) * stride);
                    let columns: Vec<Vec<Value>> =
                        (0..width).map(|_| (0..70).map(&mut value).collect()).collect();
                    relation.insert_columns(&columns.iter().map(Vec::as_slice).collect::<Vec<_>>());
                    for number in 0..70 {
                        let row: Vec<Value> = columns.iter().map(|column| column[number]).collect();
                        list.extend((!list.contains(&row)).then_some(row));
                    }
                }
                let [found] = relation.find_each(&mut Relation::of_rows(width, 1, row.clone()), &terms)[..]
                else {
                    panic!()
                };
                assert_eq!(found.map(|id| relation.row(id)), list.contains(&row).then_some(&row[..]));
                assert_eq!(relation.contains(&row), list.contains(&row));
                if retracts && random.u8(..4) == 0 {
                    if let Some(number) = relation.find(&row) {
                        relation.set_state(number, RowState::Dead);
                    }
                    list.retain(|known| *known != row);
                } else if relation.insert(&row) {
                    list.push(row.clone());
                }
                if random.u8(..64) == 0 {
                    relation.compact();
                } else if random.u8(..16) == 0 {
                    relation = Relation::of_rows(width, list.len(), list.concat());
                    continue;
                }
                let columns: Vec<usize> = (0..width).filter(|_| random.bool()).collect();
                let matches = |other: &[Value]| columns.iter().all(|&column| other[column] == row[column]);
                let mut key = Key::default();
                for &column in columns.iter() {
                    key.push_column(column, row[column]);
                }
                let (selection, exact) = relation.select(&key, &terms);
                let live =
                    relation.ids_of(selection).into_iter().filter(|&n| relation.state(n) != RowState::Dead);
                let found: Vec<_> =
                    live.map(|n| relation.row(n)).filter(|row| exact || matches(row)).collect();
                assert_eq!(found, list.iter().filter(|row| matches(row)).collect::<Vec<_>>());
            }
            assert_eq!(relation.live(), list.len());
        }
    }
}
