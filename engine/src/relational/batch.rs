//! Bindings in columns.
//!
//! An operator works on a whole column in one tight loop, in which the cache misses of different
//! rows overlap. A column may hold sets: a row then stands for every combination of their members.

use smallvec::SmallVec;

use super::store::StoredForm;
use crate::logical::RelationId;
use crate::term::Value;

/// The place of a variable's or a constant's column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct ColumnSlot(pub usize);

/// Where the leaves are whose numbers a column of sets holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Sets {
    Stored(RelationId, StoredForm),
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
pub(super) struct Bindings {
    pub len: usize,
    /// Only those that later operators read are up to date.
    columns: Vec<Column>,
}

impl std::ops::Index<ColumnSlot> for Bindings {
    type Output = [Value];

    #[inline(always)]
    fn index(&self, slot: ColumnSlot) -> &[Value] {
        &self.columns[slot.0].values[..self.len]
    }
}

impl Bindings {
    #[inline]
    pub fn make_room(&mut self, slots: usize) {
        if self.columns.len() < slots {
            self.columns.resize_with(slots, Column::default);
        }
    }

    /// An empty column to fill, with terms or with the numbers of `sets`.
    #[inline(always)]
    pub fn start_column(&mut self, slot: ColumnSlot, sets: Option<Sets>) -> &mut Vec<Value> {
        let column = &mut self.columns[slot.0];
        column.sets = sets;
        column.values.clear();
        &mut column.values
    }

    #[inline(always)]
    pub fn sets(&self, slot: ColumnSlot) -> Option<Sets> {
        self.columns[slot.0].sets
    }

    #[inline]
    pub fn view(&self, slots: impl IntoIterator<Item = ColumnSlot>) -> SmallVec<[&[Value]; 8]> {
        slots.into_iter().map(|slot| &self[slot]).collect()
    }

    #[inline]
    pub fn fill_constants(&mut self, constants: &[(ColumnSlot, Value)]) {
        let len = self.len;
        for &(slot, value) in constants.iter() {
            self.start_column(slot, None).resize(len, value);
        }
    }

    /// Takes the columns for `slots` from the rows `parents` of `input`.
    #[inline]
    pub fn gather(&mut self, input: &Bindings, slots: &[ColumnSlot], parents: &[u32]) {
        self.len = parents.len();
        for &slot in slots {
            let from = &input[slot];
            self.start_column(slot, input.sets(slot))
                .extend(parents.iter().map(|&parent| from[parent as usize]));
        }
    }

    /// Takes the columns for `slots` from `input`, which is left without them.
    #[inline]
    pub fn take(&mut self, input: &mut Bindings, slots: &[ColumnSlot]) {
        self.len = input.len;
        for slot in slots.iter() {
            std::mem::swap(&mut self.columns[slot.0], &mut input.columns[slot.0]);
        }
    }

    /// Fills the columns for `slots` from rows that lie end to end, and have a column or more.
    pub fn transpose(&mut self, slots: &[ColumnSlot], rows: &[Value]) {
        self.len = rows.len() / slots.len();
        for (column, &slot) in slots.iter().enumerate() {
            self.start_column(slot, None).extend(rows.chunks_exact(slots.len()).map(|row| row[column]));
        }
    }
}
