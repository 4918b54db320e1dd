//! Changes: what a caller asks for, and what came of it.

use std::sync::Arc;

use crate::error::Warning;
use crate::language::Columns;
use crate::term::Value;

/// Keeps a database from reclaiming terms. Hold one while values that no fact uses are kept
/// between calls of the database.
#[derive(Clone, Debug, Default)]
pub struct Pin(pub(super) Arc<()>);

/// Rows of one arity on their way into a database. Made by [`Database::rows`](super::Database::rows).
#[derive(Clone, Debug)]
pub struct Rows {
    pub(super) arity: usize,
    pub(super) len: usize,
    pub(super) values: Vec<Value>,
    pub(super) heading: Option<Heading>,
    pub(super) _pin: Pin,
}

/// The names that some rows came with.
#[derive(Clone, Debug)]
pub(super) struct Heading {
    pub columns: Columns,
    /// Whether they may be only some of the relation's.
    pub may_omit: bool,
}

impl Rows {
    /// Names their columns, as a header does. A relation without names takes these. In one that has them in
    /// another order the values are matched by name, and in any other by position, with a warning.
    ///
    /// # Panics
    /// If there is not one for each column.
    pub fn set_header(&mut self, columns: Columns) {
        assert_eq!(columns.as_slice().len(), self.arity, "a header of the wrong arity");
        self.heading = Some(Heading { columns, may_omit: false });
    }

    /// As [`Rows::set_header`], for the keys of objects. The relation's other columns get the missing value.
    pub fn set_keys(&mut self, columns: Columns) {
        assert_eq!(columns.as_slice().len(), self.arity, "keys of the wrong arity");
        self.heading = Some(Heading { columns, may_omit: true });
    }

    /// The names that they were given, and whether those are keys.
    pub fn names(&self) -> Option<(&Columns, bool)> {
        self.heading.as_ref().map(|heading| (&heading.columns, heading.may_omit))
    }

    /// Appends a row.
    ///
    /// # Panics
    /// If its length is not the arity.
    #[inline]
    pub fn push(&mut self, row: &[Value]) {
        assert_eq!(row.len(), self.arity, "a row of the wrong arity");
        self.values.extend(row.iter().copied());
        self.len += 1;
    }

    /// Appends rows whose values lie end to end.
    ///
    /// # Panics
    /// If the arity is 0, or the last row is not whole.
    pub fn push_all(&mut self, values: &[Value]) {
        assert_eq!(values.len() % self.arity, 0, "a row of the wrong arity");
        self.values.extend_from_slice(values);
        self.len += values.len() / self.arity;
    }

    /// The number of values in each row.
    pub fn arity(&self) -> usize {
        self.arity
    }

    /// The number of rows, repeated ones included.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The row that was appended last.
    pub fn last(&self) -> Option<&[Value]> {
        Some(&self.values[self.len.checked_sub(1)? * self.arity..])
    }

    /// The values of one column, to change them.
    pub fn column_mut(&mut self, column: usize) -> impl Iterator<Item = &mut Value> {
        assert!(column < self.arity, "there is no such column");
        self.values.iter_mut().skip(column).step_by(self.arity)
    }

    /// The rows, in the order given.
    pub fn iter(&self) -> impl Iterator<Item = &[Value]> {
        (0..self.len).map(|row| &self.values[row * self.arity..][..self.arity])
    }
}

/// One step of a change. The steps of a change apply in order, all or none.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Edit {
    /// Adds facts to the named relation, declaring it if it is new.
    Assert(String, Rows),
    /// Removes those of the facts that the named relation has.
    Retract(String, Rows),
    /// Makes these the only loaded facts of the named relation, declaring it if it is new.
    Replace(String, Rows),
    /// Adds or replaces a rule set: its name, then its text.
    SetRules(String, String),
    /// Removes the named rule set.
    RemoveRules(String),
    /// Removes a loaded relation, with its arity and the names of its columns. It must be the change's first
    /// edit of that relation; later ones declare it anew.
    Drop(String),
}

impl Edit {
    pub(super) fn facts(&self) -> Option<(&str, &Rows)> {
        match self {
            Edit::Assert(name, rows) | Edit::Retract(name, rows) | Edit::Replace(name, rows) => {
                Some((name, rows))
            }
            Edit::SetRules(..) | Edit::RemoveRules(_) | Edit::Drop(_) => None,
        }
    }

    pub(super) fn facts_mut(&mut self) -> Option<(&str, &mut Rows)> {
        match self {
            Edit::Assert(name, rows) | Edit::Retract(name, rows) | Edit::Replace(name, rows) => {
                Some((name, rows))
            }
            Edit::SetRules(..) | Edit::RemoveRules(_) | Edit::Drop(_) => None,
        }
    }
}

/// What a committed change did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Outcome {
    /// Facts that were not there before.
    pub added: u64,
    /// Facts that were there and were removed.
    pub removed: u64,
    /// The facts that each edit added and removed, in the order of the edits.
    pub by_edit: Vec<(u64, u64)>,
    /// What looked like a mistake.
    pub warnings: Vec<Warning>,
}
