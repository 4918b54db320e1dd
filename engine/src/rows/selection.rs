//! Searching a relation by a key, and going through the rows found.

use std::ops::Range;
use std::task::{Poll, ready};

use super::index::Index;
use super::key::{Key, KeySpec};

use super::relation::{Relation, RowState, TINY};
use crate::term::{Terms, Value};

/// Searches of further kinds scan, so that odd calls cannot multiply a relation's memory.
const MOST_INDEXES: usize = 24;

/// The rows that a search may match. The caller checks each.
pub(crate) enum Selection {
    Rows(Range<u32>),
    /// A range of an index's row numbers; see [`Relation::listed`].
    Listed(u8, Range<u32>),
    /// Row numbers, last first.
    Picked(Vec<u32>),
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

impl Relation {
    /// The rows that may have `key`. The flag says that all of them do.
    pub fn select(&mut self, key: &Key, terms: &Terms) -> (Selection, bool) {
        loop {
            if let Poll::Ready(found) = self.poll_select(key, 0, terms) {
                return found;
            }
        }
    }

    /// As `select`, among the rows from number `since` on. Each call does only a share of the work on an index.
    #[inline]
    pub fn poll_select(&mut self, key: &Key, since: u32, terms: &Terms) -> Poll<(Selection, bool)> {
        let uses_index = !key.spec.is_empty() && self.len - since > TINY;
        let slot = if uses_index { ready!(self.poll_index(&key.spec, terms)) } else { None };
        Poll::Ready(match slot {
            Some(slot) => self.select_by_index(slot, key, since),
            None => (Selection::Rows(since..self.len), key.spec.is_empty()),
        })
    }

    #[inline]
    fn select_by_index(&self, slot: u8, key: &Key, since: u32) -> (Selection, bool) {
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
    pub fn poll_index(&mut self, spec: &KeySpec, terms: &Terms) -> Poll<Option<u8>> {
        let width = self.width();
        let indexes = &mut self.extras.get_or_insert_default().indexes;
        let slot = indexes.iter().position(|index| index.spec == *spec).unwrap_or(indexes.len());
        if slot == MOST_INDEXES {
            return Poll::Ready(None);
        } else if slot == indexes.len() {
            indexes.reserve_exact(1);
            indexes.push(Index::new(spec.clone(), &self.values, width));
        }
        let index = &mut indexes[slot];
        if index.covered < self.len {
            index.advance(&self.values, width, terms);
        }
        if index.covered < self.len { Poll::Pending } else { Poll::Ready(Some(slot as u8)) }
    }

    #[inline]
    fn index_at(&self, slot: u8) -> &Index {
        &self.extras.as_ref().expect("the relation has an index").indexes[usize::from(slot)]
    }

    pub fn has_index(&self, spec: &KeySpec) -> bool {
        self.extras.iter().flat_map(|extras| &extras.indexes).any(|index| index.spec == *spec)
    }

    /// Frees the indexes and the duplicate check. No search of the relation may be under way.
    pub fn drop_indexes(&mut self) {
        self.drop_lookup();
        self.extras.iter_mut().for_each(|extras| (extras.indexes, extras.ordered) = Default::default());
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
}
