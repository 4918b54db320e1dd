//! One table, or one relation of facts.

use super::calls::CallKey;
use super::ids::{CallSetId, Depth};
use crate::rows::Relation;

use crate::tuning::repair::MOST_CHURN;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    /// The id is not in use.
    Free,
    Facts,
    /// It belongs to one query, which is filling it.
    Incomplete,
    Complete,
    /// Its evaluation was given up and its answers were dropped. The record stays, because
    /// complete tables may have used those answers.
    Abandoned,
}

/// How a complete table can follow a change of what it has read, the best way first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Follows {
    /// With the other relations of a stratum that the relational executor has computed.
    WithItsStratum,
    /// It has recorded what its predicate's own clauses read, so they can repair it.
    ByDeltaRules,
    ByRecomputing,
    /// Other tables rest on more than its rows, so they must go with it.
    Never,
}

pub(crate) struct Table {
    pub answers: Relation,
    /// The `bound` of its call pattern; zero for facts.
    pub bound: u64,
    pub set: CallSetId,
    pub key: CallKey,
    /// If it is incomplete, the query that owns it. Otherwise the last query that used it.
    pub query: u32,
    /// If it is incomplete, its place on its query's completion stack.
    pub depth: Depth,
    pub status: Status,
    /// How many repairs it has had, and how many rows they have removed. What it read for those is still on record.
    pub churn: u32,
    pub follows: Follows,
    /// Whether it is known to answer every call of its predicate, whatever analysis says of the rules.
    pub serves_every_call: bool,
    /// Whether its answers are in a table that it shares with other calls. See [`TableSpace::rows_of`].
    pub is_view: bool,
}

impl Table {
    /// Whether so much of what it has read is on record in vain that it is better made anew.
    pub fn has_churned(&self) -> bool {
        self.churn as usize > self.answers.live() + MOST_CHURN
    }

    /// Rules out the ways of following a change that are better than `way`.
    pub fn limit_to(&mut self, way: Follows) {
        self.follows = self.follows.max(way);
    }

    /// Makes it a query's to fill.
    #[inline]
    pub fn start(&mut self, query: u32, depth: Depth) {
        self.status = Status::Incomplete;
        self.query = query;
        self.depth = depth;
    }
}
