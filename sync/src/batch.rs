//! Changes of the source that the session does not have yet.

use crate::value::{Row, Value};

pub(crate) enum Change {
    Insert(Row),
    /// The old row is its key's values, or all of it if the table has no key.
    Delete {
        old: Row,
    },
    /// `None` is a large value that has not changed, and that PostgreSQL leaves out.
    Update {
        old: Row,
        new: Vec<Option<Value>>,
    },
}

/// What happened to one table, in order.
#[derive(Default)]
pub(crate) struct TableChanges {
    /// Whether it was emptied before these changes.
    pub is_truncated: bool,
    pub changes: Vec<Change>,
    bytes: usize,
}

/// The changes of whole transactions, or of one that is still arriving.
pub(crate) struct Batch {
    /// In the order of the tables.
    pub tables: Vec<TableChanges>,
}

impl Change {
    pub fn old(&self) -> Option<&Row> {
        match self {
            Change::Insert(_) => None,
            Change::Delete { old } | Change::Update { old, .. } => Some(old),
        }
    }

    fn bytes(&self) -> usize {
        let values: usize = match self {
            Change::Insert(row) | Change::Delete { old: row } => row.iter().map(Value::bytes).sum(),
            Change::Update { old, new } => old.iter().chain(new.iter().flatten()).map(Value::bytes).sum(),
        };
        size_of::<Change>() + values
    }
}

impl TableChanges {
    pub fn push(&mut self, change: Change) {
        self.bytes += change.bytes();
        self.changes.push(change);
    }

    pub fn truncate(&mut self) {
        *self = TableChanges { is_truncated: true, ..TableChanges::default() };
    }

    pub fn is_empty(&self) -> bool {
        !self.is_truncated && self.changes.is_empty()
    }
}

impl Batch {
    pub fn new(tables: usize) -> Batch {
        Batch { tables: (0..tables).map(|_| TableChanges::default()).collect() }
    }

    pub fn is_empty(&self) -> bool {
        self.tables.iter().all(TableChanges::is_empty)
    }

    /// About how much memory it takes.
    pub fn bytes(&self) -> usize {
        self.tables.iter().map(|table| table.bytes).sum()
    }

    /// Moves the changes of `later` to its end.
    pub fn take_from(&mut self, later: &mut Batch) {
        for (own, later) in self.tables.iter_mut().zip(later.tables.iter_mut().map(std::mem::take)) {
            if later.is_truncated {
                own.truncate();
            }
            own.bytes += later.bytes;
            own.changes.extend(later.changes);
        }
    }
}
