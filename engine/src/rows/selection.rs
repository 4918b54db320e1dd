//! Searching a relation by a key, and going through the rows found.

use std::ops::Range;
use std::task::{Poll, ready};

use super::id::RowId;
use super::index::Index;
use super::key::{Key, KeySpec, RowKey};
use super::ordered::OrderedIndex;
use super::relation::{Relation, RowState};
use crate::term::{Terms, Value};
use crate::tuning::rows::{
    MOST_INDEXES, MOST_ORDERED_INDEXES, MOST_ROWS_COMPARED, SCANS_BEFORE_SORTING, TINY,
};
use crate::tuning::slg::BATCH_ROWS;

/// The rows that a search may match. The caller checks each.
pub(crate) enum Selection {
    Rows(Range<u32>),
    /// A range of an index's row ids; see [`Relation::listed`].
    Listed(u8, Range<u32>),
    /// Row numbers, last first.
    Picked(Vec<RowId>),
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
    pub fn next(&mut self, relation: &Relation) -> Option<RowId> {
        match self {
            Selection::Rows(range) => range.next().map(RowId),
            Selection::Listed(slot, range) => range.next().map(|at| relation.listed(*slot)[at as usize]),
            Selection::Picked(rows) => rows.pop(),
        }
    }
}

impl Relation {
    /// The rows that may have `key`. The flag says that all of them do.
    pub fn select(&mut self, key: &Key, terms: &Terms) -> (Selection, bool) {
        loop {
            if let Poll::Ready(found) = self.poll_select(key, RowId::FIRST, terms) {
                return found;
            }
        }
    }

    /// As `select`, among the rows from number `since` on. Each call does only a share of the work on an index.
    #[inline]
    pub fn poll_select(&mut self, key: &Key, since: RowId, terms: &Terms) -> Poll<(Selection, bool)> {
        let uses_index = !key.spec.is_empty() && self.len - since.0 > TINY;
        let slot = if uses_index { ready!(self.poll_index(&key.spec, terms)) } else { None };
        Poll::Ready(match slot {
            Some(slot) => self.select_by_index(slot, key, since),
            None => (Selection::Rows(since.0..self.len), key.spec.is_empty()),
        })
    }

    #[inline]
    fn select_by_index(&self, slot: u8, key: &Key, since: RowId) -> (Selection, bool) {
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

    /// The rows that may have `key` in `columns`, if there is an index on those that is up to date.
    #[inline]
    pub fn indexed(&self, columns: u64, key: u32) -> Option<&[RowId]> {
        let index = self.extras.as_ref()?.indexes.iter().find(|index| index.spec.is_of_columns(columns))?;
        let range = index.range(key, RowId::FIRST);
        (index.covered == self.len).then(|| &index.arena[range.start as usize..range.end as usize])
    }

    /// As `find`, if an index narrows the search to a few rows.
    pub(super) fn find_by_index(&mut self, row: &[Value], terms: &Terms) -> Option<Option<RowId>> {
        let (len, width) = (self.len, self.width());
        let narrows = |index: &mut Index| {
            if index.covered > 0 && index.covered < len {
                index.advance(&self.values, width, terms);
            }
            let RowKey::Word(key) = index.spec.key_of(row, terms) else { return None };
            Some(index.range(key, RowId::FIRST))
                .filter(|range| index.covered == len && range.len() <= MOST_ROWS_COMPARED)
        };
        let (slot, range) = self
            .extras
            .as_mut()?
            .indexes
            .iter_mut()
            .map(narrows)
            .enumerate()
            .find_map(|(slot, range)| Some((slot, range?)))?;
        let mut ids = range.map(|at| self.listed(slot as u8)[at as usize]);
        Some(ids.find(|&id| self.row(id) == row && self.state(id) != RowState::Dead))
    }

    pub fn has_index(&self, spec: &KeySpec) -> bool {
        self.extras.iter().flat_map(|extras| &extras.indexes).any(|index| index.spec == *spec)
    }

    /// Frees the indexes and the duplicate check. No search of the relation may be under way.
    pub fn drop_indexes(&mut self) {
        self.drop_lookup();
        if let Some(extras) = &mut self.extras {
            extras.indexes = Vec::new();
            extras.ordered = Vec::new();
        }
    }

    /// The row numbers that a [`Selection::Listed`] points into.
    #[inline]
    pub fn listed(&self, slot: u8) -> &[RowId] {
        &self.index_at(slot).arena
    }

    /// Gives for a key its range of [`Relation::listed`].
    #[inline]
    pub fn ranges(&self, slot: u8) -> impl Fn(u32) -> Range<u32> {
        let index = self.index_at(slot);
        |key| index.range(key, RowId::FIRST)
    }

    /// The numbers of the selected rows, in order.
    pub fn ids_of(&self, selection: Selection) -> Vec<RowId> {
        match selection {
            Selection::Rows(range) => range.map(RowId).collect(),
            Selection::Listed(slot, range) => {
                self.listed(slot)[range.start as usize..range.end as usize].to_vec()
            }
            Selection::Picked(rows) => rows.into_iter().rev().collect(),
        }
    }

    /// How many of the selected rows are not dead, if that takes no pass over them.
    pub fn count_live(&self, selection: &Selection) -> Option<usize> {
        match selection {
            _ if self.is_plain() => Some(selection.len()),
            // All but a first batch, which was taken before it was known that they are only counted.
            Selection::Rows(range) if range.end == self.len && range.start as usize <= BATCH_ROWS => {
                let taken = RowId::FIRST.until(RowId(range.start));
                Some(self.live() - taken.filter(|&id| self.state(id) != RowState::Dead).count())
            }
            _ => None,
        }
    }

    /// The number of an index by the number in `column` that is up to date, unless the relation has too many.
    /// Each call does only a share of the work. The rows must be ground.
    pub fn poll_ordered(&mut self, key_columns: u64, column: usize, terms: &Terms) -> Poll<Option<u8>> {
        let width = self.width();
        let indexes = &mut self.extras.get_or_insert_default().ordered;
        let slot = indexes.iter().position(|it| it.is_on(key_columns, column)).unwrap_or(indexes.len());
        if slot == MOST_ORDERED_INDEXES {
            return Poll::Ready(None);
        } else if slot == indexes.len() {
            indexes.push(OrderedIndex::new(key_columns, column));
        }
        indexes[slot].advance(&self.values, width, terms).map(|()| Some(slot as u8))
    }

    pub fn ordered(&self, slot: u8) -> &OrderedIndex {
        &self.extras.as_ref().expect("the relation has that index").ordered[usize::from(slot)]
    }

    /// The rows that may have `key` and, in `column`, a number within the `bounds`, in their own order.
    /// `None` if a search by the key alone is as good.
    pub fn poll_window(
        &mut self,
        key: &Key,
        column: usize,
        bounds: [Option<f64>; 2],
        terms: &Terms,
    ) -> Poll<Option<Selection>> {
        if bounds == [None; 2] || self.open {
            return Poll::Ready(None);
        }
        let scans = &mut self.extras.get_or_insert_default().range_scans;
        if *scans < SCANS_BEFORE_SORTING {
            *scans += 1;
            return Poll::Ready(None);
        }
        let Some(slot) = ready!(self.poll_ordered(key.spec.columns, column, terms)) else {
            return Poll::Ready(None);
        };
        let (index, mut ranges) = (self.ordered(slot), Vec::new());
        let bounds = bounds[0].unwrap_or(f64::NEG_INFINITY)..=bounds[1].unwrap_or(f64::INFINITY);
        let word = if key.spec.is_empty() { 0 } else { key.word };
        index.search(word, &bounds, |places| ranges.push(places.start as usize..places.end as usize));
        if ranges.iter().map(ExactSizeIterator::len).sum::<usize>() > (self.len as usize / 16).min(1 << 16) {
            return Poll::Ready(None);
        }
        let mut ids: Vec<RowId> =
            ranges.into_iter().flat_map(|places| &index.rows()[places]).copied().collect();
        ids.sort_unstable_by(|a, b| b.cmp(a));
        Poll::Ready(Some(Selection::Picked(ids)))
    }

    /// Takes the next `count` rows of a selection, and shows `visit` those that are not dead.
    #[inline(always)]
    pub fn take(&self, selection: &mut Selection, count: usize, mut visit: impl FnMut(&[Value])) {
        match selection {
            Selection::Listed(slot, range) if !self.stateful => {
                self.listed(*slot)[range.start as usize..][..count]
                    .iter()
                    .for_each(|&id| visit(self.row(id)));
                range.start += count as u32;
            }
            _ => {
                let ids = std::iter::from_fn(|| selection.next(self)).take(count);
                for id in ids.filter(|&id| self.state(id) != RowState::Dead) {
                    visit(self.row(id));
                }
            }
        }
    }

    /// Takes up to `most` rows of a selection, and lists those that are true.
    pub fn take_true(&self, selection: &mut Selection, most: usize, ids: &mut Vec<RowId>) {
        let count = selection.len().min(most);
        ids.clear();
        match selection {
            Selection::Rows(range) => ids.extend((range.start..range.start + count as u32).map(RowId)),
            Selection::Listed(slot, range) => {
                ids.extend_from_slice(&self.listed(*slot)[range.start as usize..][..count])
            }
            Selection::Picked(rows) => ids.extend(rows.drain(rows.len() - count..).rev()),
        }
        if let Selection::Rows(range) | Selection::Listed(_, range) = selection {
            range.start += count as u32;
        }
        if self.stateful {
            ids.retain(|&id| self.state(id) == RowState::True);
        }
    }
}
