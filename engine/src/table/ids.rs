//! The numbers by which tables and calls are known.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct TableId(pub(super) u32);

impl TableId {
    /// The table of the query itself, whose answers go to the caller.
    pub const NONE: TableId = TableId(u32::MAX);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct CallSetId(pub(super) u32);

/// The place of an incomplete table on its query's completion stack.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Depth(u32);

impl Depth {
    /// The query itself.
    pub const ROOT: Depth = Depth(0);

    pub fn at(index: usize) -> Depth {
        Depth(index as u32)
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }

    pub fn next(self) -> Depth {
        Depth(self.0 + 1)
    }

    pub fn until(self, end: Depth) -> impl Iterator<Item = Depth> {
        (self.0..end.0).map(Depth)
    }
}
