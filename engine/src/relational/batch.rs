//! Bindings in columns.
//!
//! An operator works on a whole column in one tight loop, in which the cache misses of different
//! rows overlap. A column may hold sets: a row then stands for every combination of their members.

use smallvec::SmallVec;

use super::store::View;
use crate::logical::RelationId;
use crate::term::Value;

/// The rows that an operator fills a batch with, so that its columns stay in a fast cache.
pub(super) const BATCH_ROWS: usize = 1024;

/// The place of a variable's or a constant's column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Slot(pub usize);

/// Where the leaves are whose numbers a column of sets holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Sets {
    Stored(RelationId, View),
    /// With the stage at that depth of the pipeline, until it makes its next batch.
    Computed(usize),
}

#[derive(Default)]
pub(super) struct Column {
    pub values: Vec<Value>,
    /// `None` if the values are terms.
    pub sets: Option<Sets>,
}

#[derive(Default)]
pub(super) struct Batch {
    pub len: usize,
    /// Only those that later operators read are up to date.
    columns: Vec<Column>,
}

impl std::ops::Index<Slot> for Batch {
    type Output = [Value];

    #[inline(always)]
    fn index(&self, slot: Slot) -> &[Value] {
        &self.columns[slot.0].values[..self.len]
    }
}

impl Batch {
    #[inline]
    pub fn make_room(&mut self, slots: usize) {
        if self.columns.len() < slots {
            self.columns.resize_with(slots, Column::default);
        }
    }

    /// An empty column to fill, with terms or with the numbers of `sets`.
    #[inline(always)]
    pub fn start_column(&mut self, slot: Slot, sets: Option<Sets>) -> &mut Vec<Value> {
        let column = &mut self.columns[slot.0];
        column.sets = sets;
        column.values.clear();
        &mut column.values
    }

    #[inline(always)]
    pub fn sets(&self, slot: Slot) -> Option<Sets> {
        self.columns[slot.0].sets
    }

    #[inline]
    pub fn view(&self, slots: impl IntoIterator<Item = Slot>) -> SmallVec<[&[Value]; 8]> {
        slots.into_iter().map(|slot| &self[slot]).collect()
    }

    #[inline]
    pub fn fill_constants(&mut self, constants: &[(Slot, Value)]) {
        let len = self.len;
        constants.iter().for_each(|&(slot, value)| self.start_column(slot, None).resize(len, value));
    }

    /// Takes the columns for `slots` from the rows `parents` of `input`.
    #[inline]
    pub fn gather(&mut self, input: &Batch, slots: &[Slot], parents: &[u32]) {
        self.len = parents.len();
        for &slot in slots {
            let from = &input[slot];
            self.start_column(slot, input.sets(slot))
                .extend(parents.iter().map(|&parent| from[parent as usize]));
        }
    }

    /// Takes the columns for `slots` from `input`, which is left without them.
    #[inline]
    pub fn take(&mut self, input: &mut Batch, slots: &[Slot]) {
        self.len = input.len;
        slots.iter().for_each(|slot| std::mem::swap(&mut self.columns[slot.0], &mut input.columns[slot.0]));
    }

    /// Fills the columns for `slots` from rows that lie end to end, and have a column or more.
    pub fn transpose(&mut self, slots: &[Slot], rows: &[Value]) {
        self.len = rows.len() / slots.len();
        for (column, &slot) in slots.iter().enumerate() {
            self.start_column(slot, None).extend(rows.chunks_exact(slots.len()).map(|row| row[column]));
        }
    }
}
