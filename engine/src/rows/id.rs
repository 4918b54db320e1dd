//! A row, and the number by which its relation knows it.

use smallvec::SmallVec;

use crate::term::Value;

/// A row outside any relation.
pub(crate) type Row = SmallVec<[Value; 8]>;

/// Rows are only ever appended, so this is a time stamp too. Compacting a relation numbers its rows anew.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct RowId(pub(super) u32);

impl RowId {
    pub const FIRST: RowId = RowId(0);

    #[inline(always)]
    pub fn at(index: usize) -> RowId {
        RowId(index as u32)
    }

    /// How many rows came before it.
    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }

    #[inline(always)]
    pub fn next(self) -> RowId {
        RowId(self.0 + 1)
    }

    #[inline(always)]
    pub fn until(self, end: RowId) -> impl DoubleEndedIterator<Item = RowId> + ExactSizeIterator + Clone {
        (self.0..end.0).map(RowId)
    }
}

/// When a row was derived, among the rows of all relations in one recursion: its era, and then its id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Rank(pub(super) u32, pub(super) RowId);

impl Rank {
    /// Higher than any row's.
    pub const NEVER: Rank = Rank(u32::MAX, RowId(u32::MAX));

    pub fn row(self) -> RowId {
        self.1
    }
}
