//! The database: load, change, ask.
#![allow(unused_variables, dead_code)]

mod change;
mod describe;
mod query;

pub use change::{Edit, Outcome, Pin, Rows};
pub use describe::{Diagnostics, Memory, PlanStep, PredicateInfo, PredicateKind, RulePlan, TableInfo};
pub use query::{Progress, Query, QueryId, Summary};

use crate::answers::Answers;
use crate::error::Result;
use crate::limits::Limits;
use crate::term::{Terms, Value};

/// A database's settings.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Bounds on single terms.
    pub limits: Limits,
    /// Whether tables record which facts they read, so that a change touches only those that it
    /// affects. Without it, a change drops all tables. Turn it off for a one-shot run.
    pub incremental: bool,
    /// The bytes of tables to keep between queries. The least recently used go first.
    pub table_budget: usize,
}

impl Default for Options {
    fn default() -> Options {
        Options { limits: Limits::default(), incremental: true, table_budget: 1 << 30 }
    }
}

/// A change that was checked and cannot fail.
pub struct Prepared {
    edits: Vec<Edit>,
}

impl Prepared {
    /// The steps of the change, for a caller that logs them.
    pub fn edits(&self) -> &[Edit] {
        &self.edits
    }
}

/// Rule sets, facts and tables. It is `Send`, and single-threaded.
#[derive(Default)]
pub struct Database {
    terms: Terms,
}

impl Database {
    /// An empty database.
    pub fn new(options: Options) -> Database {
        todo!()
    }
    /// The store in which to read values.
    pub fn terms(&self) -> &Terms {
        &self.terms
    }
    /// The store in which to make values.
    pub fn terms_mut(&mut self) -> &mut Terms {
        &mut self.terms
    }
    /// See [`Pin`].
    pub fn pin(&self) -> Pin {
        todo!()
    }
    /// An empty batch of rows. It holds a [`Pin`].
    pub fn rows(&self, arity: usize) -> Rows {
        todo!()
    }
    /// Checks a change and alters nothing. Commit it or drop it before preparing another.
    pub fn prepare(&mut self, edits: Vec<Edit>) -> Result<Prepared> {
        todo!()
    }
    /// Applies a change. Running queries end: their next slice fails with `Superseded`.
    pub fn commit(&mut self, change: Prepared) -> Outcome {
        todo!()
    }
    /// Prepares a change and commits it.
    pub fn apply(&mut self, edits: Vec<Edit>) -> Result<Outcome> {
        todo!()
    }
    /// All errors and warnings of some rule sets, given as names and texts, taken together.
    pub fn check(rule_sets: &[(&str, &str)]) -> Diagnostics {
        todo!()
    }
    /// Reads and checks a query, and does none of its work.
    pub fn start(&mut self, query: &Query) -> Result<QueryId> {
        todo!()
    }
    /// The names of a running query's variables, in the order of an answer's values.
    pub fn variables(&self, query: QueryId) -> &[String] {
        todo!()
    }
    /// Does about a millisecond of a query's work, and replaces `answers` with what that found:
    /// some thousands at most. An error ends the query; `answers` then has those found before it.
    /// The values stay valid until the next `commit` or `tidy`.
    pub fn step(&mut self, query: QueryId, answers: &mut Answers) -> Result<Progress> {
        todo!()
    }
    /// Ends a query and drops its incomplete tables. Does nothing if it has ended.
    pub fn cancel(&mut self, query: QueryId) {
        todo!()
    }
    /// How a query would run.
    pub fn plan(&mut self, query: &Query) -> Result<Vec<RulePlan>> {
        todo!()
    }
    /// Evicts tables that are over the budget and reclaims unused terms. Call it after each query
    /// and change: it is cheap when there is little to gain, and waits while queries run.
    pub fn tidy(&mut self) {
        todo!()
    }
    /// The names and texts of the rule sets, by name.
    pub fn rule_sets(&self) -> impl Iterator<Item = (&str, &str)> {
        std::iter::empty()
    }
    /// The user's predicates, by name and arity.
    pub fn predicates(&self) -> Vec<PredicateInfo> {
        todo!()
    }
    /// The arity of a loaded relation.
    pub fn arity(&self, relation: &str) -> Option<usize> {
        todo!()
    }
    /// The loaded facts of a relation, in an order that holds until the next `commit`.
    /// Skipping with `nth` is quick, so a caller can take them a page at a time.
    pub fn facts(&self, relation: &str) -> impl Iterator<Item = &[Value]> {
        std::iter::empty()
    }
    /// The tables.
    pub fn tables(&self) -> impl Iterator<Item = TableInfo> {
        std::iter::empty()
    }
    /// Forgets the complete tables.
    pub fn clear_tables(&mut self) {
        todo!()
    }
    /// About how much memory the database takes.
    pub fn memory(&self) -> Memory {
        todo!()
    }
}
