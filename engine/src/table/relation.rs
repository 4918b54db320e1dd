//! A set of rows: flat, append-only, with a duplicate check and indexes that are made on demand.

use std::ops::Range;

use super::index::Index;
use super::key::{Key, KeySpec};
use super::leaf::Members;
use super::lookup::{Leaves, Lookup, Numbers, same};
use super::neighbours::Neighbours;
use crate::term::{Terms, Value};

/// Up to this many rows, searching them all beats building anything.
const TINY: u32 = 8;
/// Searches of further kinds scan, so that odd calls cannot multiply a relation's memory.
const MOST_INDEXES: usize = 24;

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

/// The rows that a search may match. The caller checks each.
pub(crate) enum Selection {
    Rows(Range<u32>),
    /// A range of an index's row numbers; see [`Relation::listed`].
    Listed(u8, Range<u32>),
    /// Row numbers, last first.
    Picked(Vec<u32>),
}

pub(crate) struct Relation {
    pub(super) values: Vec<Value>,
    /// Boxed, because goal-directed evaluation makes millions of tiny tables.
    extras: Option<Box<Extras>>,
    pub(super) len: u32,
    width: u16,
    /// Whether some row has a variable.
    pub(super) open: bool,
    /// Whether `Extras::states` is in use. If not, all rows are true.
    stateful: bool,
}

#[derive(Default)]
struct Extras {
    lookup: Lookup,
    indexes: Vec<Index>,
    states: Vec<RowState>,
    dead: u32,
    /// The rows that are conditional or undefined.
    unsettled: u32,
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

    #[inline]
    pub fn width(&self) -> usize {
        usize::from(self.width)
    }

    /// The number that the next row will get. Dead rows count.
    #[inline]
    pub fn end(&self) -> u32 {
        self.len
    }

    /// The number of rows that are not dead.
    pub fn live(&self) -> usize {
        (self.len - self.extras.as_ref().map_or(0, |extras| extras.dead)) as usize
    }

    /// Whether some row has a variable.
    #[inline]
    pub fn is_open(&self) -> bool {
        self.open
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
    pub fn row(&self, number: u32) -> &[Value] {
        &self.values[number as usize * self.width()..][..self.width()]
    }

    #[inline]
    pub fn state(&self, number: u32) -> RowState {
        match &self.extras {
            Some(extras) if self.stateful => extras.states[number as usize],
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

    pub fn set_state(&mut self, number: u32, state: RowState) {
        if state == RowState::True && !self.stateful {
            return;
        }
        let extras = self.extras.get_or_insert_default();
        if !self.stateful {
            self.stateful = true;
            extras.states = vec![RowState::True; self.len as usize];
            if let Lookup::Leaves(_) = extras.lookup {
                extras.lookup = Lookup::None;
            }
        }
        let old = std::mem::replace(&mut extras.states[number as usize], state);
        extras.dead = extras.dead + u32::from(state == RowState::Dead) - u32::from(old == RowState::Dead);
        let is_unsettled = |state| u32::from(matches!(state, RowState::Conditional | RowState::Undefined));
        extras.unsettled = extras.unsettled + is_unsettled(state) - is_unsettled(old);
    }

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
        match self.leaves() {
            Some(leaves) => {
                leaves.get(&row[..row.len() - 1]).is_some_and(|leaf| leaf.contains(row[row.len() - 1].word()))
            }
            None => self.find(row).is_some(),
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
        self.extras.get_or_insert_default().lookup = Lookup::Numbers(numbers);
        found
    }

    pub fn find_conditional(&mut self, row: &[Value]) -> Option<u32> {
        let found = if self.is_settled() { None } else { self.find(row) };
        found.filter(|&number| self.state(number) == RowState::Conditional)
    }

    /// Adds a true row without looking for a duplicate, and gives its number.
    #[inline]
    pub fn append(&mut self, row: &[Value]) -> u32 {
        self.push_values(row);
        if let Some(extras) = &mut self.extras {
            if self.stateful {
                extras.states.push(RowState::True);
            }
            match &mut extras.lookup {
                Lookup::None => {}
                Lookup::Leaves(leaves) => _ = leaves.insert(row),
                Lookup::Numbers(numbers) => numbers.set(self.len - 1, &self.values, row.len()),
            }
        }
        self.len - 1
    }

    #[inline]
    fn push_values(&mut self, row: &[Value]) {
        for &value in row {
            self.open |= !value.is_ground();
            self.values.push(value);
        }
        self.len += 1;
    }

    /// The leaves, if they suit this relation; they are built on first need.
    #[inline]
    fn leaves(&mut self) -> Option<&mut Leaves> {
        let built = self.extras.as_ref().is_some_and(|extras| !matches!(extras.lookup, Lookup::None));
        if !built && self.len > TINY && !self.stateful && matches!(self.width, 1 | 2) {
            self.build_leaves();
        }
        match &mut self.extras.as_mut()?.lookup {
            Lookup::Leaves(leaves) => Some(leaves),
            _ => None,
        }
    }

    #[cold]
    fn build_leaves(&mut self) {
        let mut leaves = Leaves::default();
        self.values.chunks_exact(self.width()).for_each(|row| _ = leaves.insert(row));
        self.extras.get_or_insert_default().lookup = Lookup::Leaves(leaves);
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
        while done < count && self.leaves().is_none() {
            row.clear();
            row.extend(columns.iter().map(|column| column[done]));
            self.insert(&row);
            done += 1;
        }
        if let Some(Extras { lookup: Lookup::Leaves(leaves), .. }) = self.extras.as_deref_mut() {
            match *columns {
                [only] => leaves.insert_values(&only[done..], &mut self.values),
                _ => leaves.insert_pairs(&columns[0][done..], &columns[1][done..], &mut self.values),
            }
            self.len = (self.values.len() / columns.len()) as u32;
        }
        self.len - before
    }

    /// Copies the last values of all rows that start with `prefix`, and gives their number; but
    /// only if that is cheaper than reading one by one those beyond the first `taken`.
    #[inline]
    pub fn copy_leaf(&self, prefix: &[Value], taken: u32, members: &mut Members) -> Option<u32> {
        let Lookup::Leaves(leaves) = &self.extras.as_ref().filter(|_| self.is_plain())?.lookup else {
            return None;
        };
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

    /// The rows from number `since` on that may have `key`. The flag says that all of them do.
    #[inline]
    pub fn select(&mut self, key: &Key, since: u32, terms: &Terms) -> (Selection, bool) {
        let every_row = (Selection::Rows(since..self.len), key.spec.is_empty());
        if key.spec.is_empty() || self.len - since <= TINY {
            return every_row;
        }
        let Some(slot) = self.index(&key.spec, terms) else { return every_row };
        let index = self.index_at(slot);
        let range = index.range(key.word, since);
        if index.open.is_empty() {
            return (Selection::Listed(slot, range), key.spec.single_column().is_some());
        }
        let open = &index.open[index.open.partition_point(|&row| row < since)..];
        let mut rows = [&index.arena[range.start as usize..range.end as usize], open].concat();
        rows.sort_by(|a, b| b.cmp(a));
        (Selection::Picked(rows), false)
    }

    /// The number of an index on `spec` that is up to date, unless the relation has too many.
    #[inline]
    pub fn index(&mut self, spec: &KeySpec, terms: &Terms) -> Option<u8> {
        let width = self.width();
        let indexes = &mut self.extras.get_or_insert_default().indexes;
        let slot = indexes.iter().position(|index| index.spec == *spec).unwrap_or(indexes.len());
        if slot == MOST_INDEXES {
            return None;
        } else if slot == indexes.len() {
            indexes.push(Index::build(spec.clone(), &self.values, width, terms));
        } else if indexes[slot].covered < self.len {
            indexes[slot].catch_up(&self.values, width, terms);
        }
        Some(slot as u8)
    }

    #[inline]
    fn index_at(&self, slot: u8) -> &Index {
        &self.extras.as_ref().expect("the relation has an index").indexes[usize::from(slot)]
    }

    /// The row numbers that a [`Selection::Listed`] points into.
    #[inline]
    pub fn listed(&self, slot: u8) -> &[u32] {
        &self.index_at(slot).arena
    }

    /// Gives for a key its range of [`Relation::listed`].
    #[inline]
    pub fn ranges(&self, slot: u8) -> impl Fn(u32) -> Range<u32> {
        let index = self.index_at(slot);
        |key| index.range(key, 0)
    }

    /// Whether a binary relation has sorted lists by `column`, for `wanted` more look-ups. They
    /// cannot follow a change, so they are made only once enough look-ups have wanted them.
    pub fn has_neighbours(&mut self, column: usize, wanted: usize, terms: &Terms) -> bool {
        let slot = self.is_plain().then(|| self.index(&KeySpec::of_columns(1 << column), terms)).flatten();
        let (Some(slot), Some(extras)) = (slot, &mut self.extras) else { return false };
        extras.indexes[usize::from(slot)].sort(&self.values, 1 - column, wanted)
    }

    /// To be called once [`Relation::has_neighbours`] has said yes.
    pub fn neighbours(&self, column: usize) -> Neighbours<'_> {
        let mut indexes = self.extras.iter().flat_map(|extras| &extras.indexes);
        let index = indexes
            .find(|index| index.spec.single_column() == Some(column))
            .expect("the relation has that index");
        Neighbours { index, sorted: &index.sorted }
    }

    /// The numbers of the selected rows, in order.
    pub fn numbers(&self, selection: Selection) -> Vec<u32> {
        match selection {
            Selection::Rows(range) => range.collect(),
            Selection::Listed(slot, range) => {
                self.listed(slot)[range.start as usize..range.end as usize].to_vec()
            }
            Selection::Picked(rows) => rows.into_iter().rev().collect(),
        }
    }

    /// Takes the next `count` rows of a selection, and shows `visit` those that are not dead.
    #[inline(always)]
    pub fn take(&self, selection: &mut Selection, count: usize, mut visit: impl FnMut(&[Value])) {
        match selection {
            Selection::Listed(slot, range) if !self.stateful => {
                self.listed(*slot)[range.start as usize..][..count]
                    .iter()
                    .for_each(|&number| visit(self.row(number)));
                range.start += count as u32;
            }
            _ => {
                let numbers = std::iter::from_fn(|| selection.next(self)).take(count);
                numbers
                    .filter(|&number| self.state(number) != RowState::Dead)
                    .for_each(|number| visit(self.row(number)));
            }
        }
    }

    /// Takes up to `most` rows of a selection, and lists those that are true.
    pub fn take_numbers(&self, selection: &mut Selection, most: usize, numbers: &mut Vec<u32>) {
        let count = selection.len().min(most);
        numbers.clear();
        match selection {
            Selection::Rows(range) => numbers.extend(range.start..range.start + count as u32),
            Selection::Listed(slot, range) => {
                numbers.extend_from_slice(&self.listed(*slot)[range.start as usize..][..count])
            }
            Selection::Picked(rows) => numbers.extend(rows.drain(rows.len() - count..).rev()),
        }
        if let Selection::Rows(range) | Selection::Listed(_, range) = selection {
            range.start += count as u32;
        }
        if self.stateful {
            numbers.retain(|&number| self.state(number) == RowState::True);
        }
    }

    /// How many of the selected rows have `key`, if that is at most one column.
    #[inline]
    pub fn count_with(&self, key: &Key, selection: &Selection, exact: bool) -> usize {
        match (selection, key.spec.single_column()) {
            (Selection::Rows(rows), Some(column)) if !exact => {
                rows.clone().filter(|&number| self.row(number)[column].word() == key.word).count()
            }
            _ => selection.len(),
        }
    }

    /// The same rows in standard order.
    pub fn sorted(&self, selection: Selection, terms: &Terms) -> Selection {
        let mut numbers = self.numbers(selection);
        numbers.sort_by(|&a, &b| terms.compare_rows(self.row(b), self.row(a)));
        Selection::Picked(numbers)
    }

    /// Drops the dead rows and renumbers the others. No scan of the relation may be under way.
    pub fn compact(&mut self) {
        if !self.stateful {
            return;
        }
        let old = std::mem::replace(self, Relation::new(self.width()));
        self.values.reserve_exact(old.live() * old.width());
        for number in (0..old.len).filter(|&number| old.state(number) != RowState::Dead) {
            let copy = self.append(old.row(number));
            self.set_state(copy, old.state(number));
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
            let indexes: usize = extras.indexes.iter().map(Index::bytes).sum();
            size_of::<Extras>() + extras.lookup.bytes() + indexes + extras.states.len()
        });
        self.values.len() * 4 + extras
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
            .find(|&number| self.relation.state(number) != RowState::Dead)
            .map(|number| self.relation.row(number))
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

impl Selection {
    #[inline]
    pub fn len(&self) -> usize {
        match self {
            Selection::Rows(range) | Selection::Listed(_, range) => range.len(),
            Selection::Picked(rows) => rows.len(),
        }
    }

    /// Takes the number of the next row of `relation`.
    #[inline]
    pub fn next(&mut self, relation: &Relation) -> Option<u32> {
        match self {
            Selection::Rows(range) => range.next(),
            Selection::Listed(slot, range) => range.next().map(|at| relation.listed(*slot)[at as usize]),
            Selection::Picked(rows) => rows.pop(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
                assert_eq!(relation.contains(&row), list.contains(&row));
                if retracts && random.u8(..4) == 0 {
                    relation
                        .find(&row)
                        .into_iter()
                        .for_each(|number| relation.set_state(number, RowState::Dead));
                    list.retain(|known| *known != row);
                } else if relation.insert(&row) {
                    list.push(row.clone());
                }
                if random.u8(..64) == 0 {
                    relation.compact();
                }
                let columns: Vec<usize> = (0..width).filter(|_| random.bool()).collect();
                let matches = |other: &[Value]| columns.iter().all(|&column| other[column] == row[column]);
                let mut key = Key::default();
                columns.iter().for_each(|&column| key.push_column(column, row[column]));
                let (selection, exact) = relation.select(&key, 0, &terms);
                let live =
                    relation.numbers(selection).into_iter().filter(|&n| relation.state(n) != RowState::Dead);
                let found: Vec<_> =
                    live.map(|n| relation.row(n)).filter(|row| exact || matches(row)).collect();
                assert_eq!(found, list.iter().filter(|row| matches(row)).collect::<Vec<_>>());
            }
            assert_eq!(relation.live(), list.len());
        }
    }
}
