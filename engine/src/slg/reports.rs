//! What the machine tells whoever routes its calls.

use crate::program::PredicateId;
use crate::table::{Depth, TableId};

/// The calls that the machine reports before it makes the first table for their predicate.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reports {
    None,
    WholeCalls,
    AllCalls,
}

#[derive(Clone, Copy)]
pub(crate) enum Report {
    /// It is about to make a table for this call, unless there is a complete one when it goes on.
    Call(OpenCall),
    /// It has taken the steps after which it was to report.
    Work,
}

#[derive(Clone, Copy)]
pub(crate) struct OpenCall {
    pub predicate: PredicateId,
    /// Whether it needs all answers of its predicate.
    pub is_whole: bool,
    /// Its table, once it has one, and a number that no other call of the query has.
    pub table: Option<TableId>,
    pub serial: u32,
    pub(super) depth: Depth,
}

impl OpenCall {
    /// One that has no table yet.
    pub(super) fn new(predicate: PredicateId, is_whole: bool) -> OpenCall {
        OpenCall { predicate, is_whole, table: None, serial: 0, depth: Depth::ROOT }
    }
}
