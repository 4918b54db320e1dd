//! Searching a relation for many keys at once, so that their cache misses overlap.

use std::task::{Poll, ready};

use smallvec::SmallVec;

use super::id::{Row, RowId};
use super::key::{KeySpec, key_word};
use super::relation::{Relation, RowState};
use super::sieve::{passing, runs};
use crate::term::{Terms, Value};

/// For each column that the keys give, in rising order: its number, and its value in each key.
pub(crate) type KeyColumns<'a> = SmallVec<[(usize, &'a [Value]); 4]>;

/// Tells in `found` whether the relation has a true row with each key. False if it has no quick way to.
pub(crate) fn poll_has_each(
    relation: &mut Relation,
    keys: &KeyColumns<'_>,
    found: &mut Vec<bool>,
    terms: &Terms,
) -> Poll<bool> {
    found.clear();
    if keys.len() == relation.width() {
        ready!(relation.poll_lookup());
        relation.warm(&keys.iter().map(|&(_, values)| values).collect::<SmallVec<[_; 4]>>());
        let mut row = Row::from_elem(Value::NIL, keys.len());
        found.extend((0..keys[0].1.len()).map(|key| {
            for (place, (_, values)) in row.iter_mut().zip(keys) {
                *place = values[key];
            }
            relation.contains(&row)
        }));
        return Poll::Ready(true);
    }
    let [(column, values)] = keys[..] else { return Poll::Ready(false) };
    let Some(index) = ready!(relation.poll_index(&KeySpec::of_columns(1 << column), terms)) else {
        return Poll::Ready(false);
    };
    let (ranges, listed) = (relation.ranges(index), relation.listed(index));
    let is_true =
        |place: u32| !relation.has_states() || relation.state(listed[place as usize]) == RowState::True;
    found.extend(values.iter().map(|value| ranges(value.word()).any(is_true)));
    Poll::Ready(true)
}

/// For each key, what is left of its range of an index; and the first key that has anything left.
#[derive(Default)]
pub(crate) struct KeyRanges {
    index: u8,
    ranges: Vec<(u32, u32)>,
    next: usize,
    /// Memory for `take`.
    places: Vec<u32>,
}

impl KeyRanges {
    /// Looks the keys up. False if the relation can have no further index.
    pub fn poll_start(
        &mut self,
        relation: &mut Relation,
        keys: &KeyColumns<'_>,
        terms: &Terms,
    ) -> Poll<bool> {
        let spec = KeySpec::of_columns(keys.iter().fold(0, |columns, (column, _)| columns | 1 << column));
        let Some(index) = ready!(relation.poll_index(&spec, terms)) else { return Poll::Ready(false) };
        let ranges = relation.ranges(index);
        let range = |word| (ranges(word).start, ranges(word).end);
        self.index = index;
        self.next = 0;
        self.ranges.clear();
        match keys[..] {
            [(_, values)] => self.ranges.extend(values.iter().map(|value| range(value.word()))),
            _ => self
                .ranges
                .extend((0..keys[0].1.len()).map(|key| range(key_word(keys.iter().map(|it| it.1[key]))))),
        }
        Poll::Ready(true)
    }

    pub fn is_spent(&self) -> bool {
        self.next == self.ranges.len()
    }

    /// Takes about `most` of the matches: for each, the number of its key in `parents` and its true row in `rows`.
    pub fn take(
        &mut self,
        relation: &Relation,
        keys: &KeyColumns<'_>,
        most: usize,
        parents: &mut Vec<u32>,
        rows: &mut Vec<RowId>,
    ) {
        /// Most ranges are this short. Writing as many, whatever the length, spares a mispredicted branch.
        const STRIDE: usize = 8;
        let left = self.ranges[self.next..].iter().map(|(start, end)| (end - start) as usize);
        let most = if self.ranges.len() < 64 { left.sum::<usize>().min(most) } else { most };
        parents.resize(most + STRIDE, 0);
        self.places.resize(most + STRIDE, 0);
        let mut count = 0;
        while count <= most
            && let Some((start, end)) = self.ranges.get_mut(self.next)
        {
            let taken = STRIDE.min((*end - *start) as usize);
            parents[count..count + STRIDE].fill(self.next as u32);
            for (place, at) in self.places[count..count + STRIDE].iter_mut().zip(*start..) {
                *place = at;
            }
            *start += taken as u32;
            count += taken;
            self.next += usize::from(start == end);
        }
        let listed = relation.listed(self.index);
        parents.truncate(count);
        rows.clear();
        rows.extend(self.places[..count].iter().map(|&place| listed[place as usize]));
        // The key of several columns is a hash, so its rows need checking.
        if keys.len() > 1 || !relation.is_plain() {
            let matches = |parent: u32, id: RowId| {
                let is_true = relation.state(id) == RowState::True;
                keys.iter().fold(is_true, |all, &(column, values)| {
                    all & (relation.row(id)[column] == values[parent as usize])
                })
            };
            let mut kept = 0;
            for run in runs(count) {
                for place in passing(run, |place| matches(parents[place], rows[place])) {
                    parents[kept] = parents[place];
                    rows[kept] = rows[place];
                    kept += 1;
                }
            }
            parents.truncate(kept);
            rows.truncate(kept);
        }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.ranges[..]) + size_of_val(&self.places[..])
    }
}
