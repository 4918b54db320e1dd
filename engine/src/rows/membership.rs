//! Adding rows to a relation once each, and finding one by its contents.

use std::task::Poll;

use super::id::RowId;
use super::key::Key;
use super::lookup::{Leaves, Lookup};
use super::numbers::{Numbers, same};
use super::relation::{Extras, Relation, RowState};
use crate::term::{Terms, Value, hash_values};
use crate::tuning::rows::{MOST_CHECKED_PER_SCAN, SHARE, TINY};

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
        match self.leaves() {
            Some(leaves) => {
                leaves.get(&row[..row.len() - 1]).is_some_and(|leaf| leaf.contains(row[row.len() - 1]))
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
        if self.has_lookup() || self.len <= TINY { Poll::Ready(()) } else { self.advance_lookup(None) }
    }

    /// Does a share of the work that `find` would otherwise do on its first call with a key of that width.
    #[inline]
    pub fn poll_numbers(&mut self, key_width: usize) -> Poll<()> {
        if self.can_find(key_width) { Poll::Ready(()) } else { self.advance_lookup(Some(key_width)) }
    }

    /// Whether `find` has nothing to build for a key of that width.
    #[inline]
    pub fn can_find(&self, key_width: usize) -> bool {
        self.len <= TINY || self.extras.as_ref().is_some_and(|extras| extras.lookup.has_numbers(key_width))
    }

    /// As `find`, once it `can_find`.
    #[inline]
    pub fn found(&self, key: &[Value]) -> Option<RowId> {
        self.found_any(key).filter(|&id| self.state(id) != RowState::Dead)
    }

    /// As `find`, for each row of a change. Building the duplicate check of a large relation takes long. So until
    /// there is one, this goes by an index or by one pass over the rows, and each pass builds some more of it.
    pub fn find_each(&mut self, wanted: &mut Relation, terms: &Terms) -> Vec<Option<RowId>> {
        if self.can_find(self.width()) || !self.is_large() {
            return wanted.ids().map(|id| self.find(wanted.row(id))).collect();
        } else if let Some(found) = wanted.ids().map(|id| self.find_by_index(wanted.row(id), terms)).collect()
        {
            return found;
        }
        let mut found = vec![None; wanted.count()];
        let bits = (64 * wanted.count()).next_power_of_two();
        let bit_of = |row: &[Value]| hash_values(row.iter().copied()) as usize & (bits - 1);
        let mut filter = vec![0_u64; bits / 64];
        for bit in wanted.rows().map(bit_of) {
            filter[bit / 64] |= 1 << (bit % 64);
        }
        for (id, row) in self.ids().zip(self.values.chunks_exact(self.width())) {
            let bit = bit_of(row);
            if filter[bit / 64] >> (bit % 64) & 1 == 1
                && self.state(id) != RowState::Dead
                && let Some(place) = wanted.find(row)
            {
                found[place.index()] = Some(id);
            }
        }
        // A change of much of the relation does not show that small ones will follow.
        let rows = if wanted.count() < self.count() / 16 {
            (self.count() / 16).min(MOST_CHECKED_PER_SCAN) + 2 * wanted.count()
        } else {
            0
        };
        for _ in 0..rows.div_ceil(SHARE as usize) {
            _ = self.poll_numbers(self.width());
        }
        found
    }

    /// With a `key_width`, it builds the kind of check that gives row ids.
    #[cold]
    fn advance_lookup(&mut self, key_width: Option<usize>) -> Poll<()> {
        let begun = self.extras.as_mut().and_then(|extras| extras.next_lookup.take());
        let begun = begun.filter(|begun| key_width.is_none_or(|width| begun.0.has_numbers(width)));
        let (mut lookup, done) = begun.map_or_else(|| (self.empty_lookup(key_width), 0), |begun| *begun);
        let end = self.len.min(done + SHARE);
        lookup.add_all(done..end, &self.values, self.width());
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
        if let Some(extras) = &mut self.extras {
            extras.lookup = Lookup::None;
        }
    }

    fn empty_lookup(&self, key_width: Option<usize>) -> Lookup {
        if key_width.is_none() && self.suits_leaves() {
            return Lookup::Leaves(Leaves::default());
        }
        Lookup::Numbers(Numbers::new(key_width.unwrap_or(self.width()), self.count()))
    }

    /// The newest row that starts with `key`, unless it is dead. Between two compactions,
    /// the keys asked for should have one length.
    #[inline]
    pub fn find(&mut self, key: &[Value]) -> Option<RowId> {
        self.find_any(key).filter(|&id| self.state(id) != RowState::Dead)
    }

    #[inline(always)]
    pub(super) fn find_any(&mut self, key: &[Value]) -> Option<RowId> {
        while self.poll_numbers(key.len()).is_pending() {}
        self.found_any(key)
    }

    #[inline(always)]
    fn found_any(&self, key: &[Value]) -> Option<RowId> {
        match self.extras.as_deref() {
            Some(Extras { lookup: Lookup::Numbers(numbers), .. }) if numbers.key_width == key.len() => {
                numbers.get(key, &self.values, self.width()).map(RowId)
            }
            _ => (0..self.len).map(RowId).rev().find(|&id| same(key, self.row(id))),
        }
    }

    pub fn find_conditional(&mut self, row: &[Value]) -> Option<RowId> {
        let found = if self.is_settled() { None } else { self.find(row) };
        found.filter(|&id| self.state(id) == RowState::Conditional)
    }

    /// The leaves, if they suit this relation; they are built on first need.
    #[inline]
    fn leaves(&mut self) -> Option<&mut Leaves> {
        if !self.has_lookup() && self.len > TINY && self.suits_leaves() {
            while self.advance_lookup(None).is_pending() {}
        }
        match &mut self.extras.as_mut()?.lookup {
            Lookup::Leaves(leaves) => Some(leaves),
            _ => None,
        }
    }

    /// Inserts the ground rows that are given column by column. Gives how many were new.
    /// No columns stand for the empty row.
    pub fn insert_columns(&mut self, columns: &[&[Value]]) -> usize {
        if columns.is_empty() {
            return self.insert(&[]).into();
        }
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
                (Lookup::Numbers(numbers), _) => numbers.enter_all(columns, done, &mut self.values, |_| ()),
                (Lookup::None, _) => unreachable!("it takes columns"),
            }
            self.len = (self.values.len() / columns.len()) as u32;
        }
        (self.len - before) as usize
    }

    /// Appends ground rows that are given column by column and are known to be new. It has no duplicate check.
    pub fn append_columns(&mut self, columns: &[&[Value]]) {
        assert!(!self.has_lookup() && !self.stateful);
        let (start, width) = (self.values.len(), columns.len());
        self.values.resize(start + columns[0].len() * width, Value::NIL);
        for (offset, column) in columns.iter().enumerate() {
            let places = self.values[start..].iter_mut().skip(offset).step_by(width);
            for (place, &value) in places.zip(*column) {
                *place = value;
            }
        }
        self.len += columns[0].len() as u32;
    }

    /// As `append_columns`, for the rows of `other` from number `first` on.
    pub fn append_rows(&mut self, other: &Relation, first: RowId) {
        assert!(!self.has_lookup() && !self.stateful && other.is_plain());
        self.values.extend_from_slice(&other.values[first.index() * other.width()..]);
        self.len += other.len - first.0;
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
        if let Some(numbers) = self.numbers_by_hash().filter(|_| self.is_large()) {
            numbers.warm(columns);
        }
    }

    /// Whether `contains` is as quick as an index would be, with nothing to build.
    #[inline]
    pub fn has_leaves(&self) -> bool {
        self.extras.as_ref().is_some_and(|extras| matches!(extras.lookup, Lookup::Leaves(_)))
    }
}
