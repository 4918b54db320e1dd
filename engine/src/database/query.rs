//! Queries as callers see them.

use std::sync::Arc;

use super::change::Edit;
use crate::error::{Error, ErrorCode, Result};
use crate::strategy::{Executor, Scheduling, Tabling};
use crate::term::Value;

/// A stored term, and the names of its variables.
pub(crate) type MadeGoal = (Value, Arc<[String]>);

/// A question to ask. Start from [`Query::new`] and set the fields that you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Query {
    /// Any rule body; the final `.` is optional.
    pub goal: String,
    /// Ground values for variables of the goal, by name. They are left out of the answers.
    pub params: Vec<(String, Value)>,
    /// Stop after so many answers.
    pub limit: Option<u64>,
    /// Count the answers and return none.
    pub count: bool,
    /// How much memory the query may add, in bytes.
    pub memory_limit: Option<usize>,
    /// When answers pass from tables to their callers.
    pub scheduling: Scheduling,
    /// Which calls share a table, for predicates that do not say.
    pub tabling: Tabling,
    /// Measure the rows and the time of each rule; see [`Database::take_profile`](super::Database::take_profile).
    pub profile: bool,
    /// What evaluates the rules.
    pub executor: Executor,
    /// The variables to sort the answers by, in standard order. A `-` before one reverses it. The other variables
    /// break ties. All answers are found before any is given, and `limit` takes the first.
    pub order_by: Vec<String>,
    /// Give only the answers that sort after these values, which are those of the first variables of the order.
    pub after: Vec<(String, Value)>,
    /// Assertions and retractions to answer under, as if they were committed. Constraints are not checked. Such a
    /// query can be explained, but not watched, planned or profiled.
    pub assume: Vec<Edit>,
    /// For the queries of an explanation, which picks a scheduling for each that its user did not ask for.
    pub(crate) routes_any_scheduling: bool,
    /// For the queries of an explanation: the goal as a term, in place of its text.
    pub(crate) made: Option<MadeGoal>,
}

impl Query {
    /// All answers of `goal`, with default settings.
    pub fn new(goal: impl Into<String>) -> Query {
        Query { goal: goal.into(), ..Query::default() }
    }
}

pub(super) fn refuse_assumption(query: &Query, done: &str) -> Result<()> {
    if query.assume.is_empty() {
        return Ok(());
    }
    Err(Error::new(ErrorCode::BadRequest, format!("a query that assumes a change cannot be {done}")))
}

/// A query that was started and has not ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct QueryId(pub(super) u64);

/// How a query stands after a slice of work.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Progress {
    /// There is more to do.
    Running,
    /// The query has ended, and its id is spent.
    Done(Summary),
}

/// What a query found, and the work that it took.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// Distinct answers, undefined ones included.
    pub answers: u64,
    /// Answers that are undefined under the well-founded semantics.
    pub undefined: u64,
    /// Whether the limit stopped the query.
    pub truncated: bool,
    /// Tabled calls resolved against clauses, and relations computed whole.
    pub generators: u64,
    /// Answers offered to tables.
    pub derived: u64,
    /// Offered answers that were new.
    pub stored: u64,
    /// Stored answers that callers looked at.
    pub consumed: u64,
    /// All its work, in a measure that does not depend on the machine's speed. It may change with any release.
    pub steps: u64,
}
