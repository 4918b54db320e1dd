//! What a database tells about itself.

use crate::error::{Error, Place, Warning};
use crate::strategy::Executor;

/// How a predicate is evaluated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PredicateKind {
    /// A relation with facts only.
    Facts,
    /// A relation with rules; its calls are tabled.
    Relation,
    /// Runs as in Prolog.
    Procedure,
}

/// A predicate that the user defined, declared or loaded.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PredicateInfo {
    /// Its name.
    pub name: String,
    /// Its number of arguments.
    pub arity: usize,
    /// How it is evaluated.
    pub kind: PredicateKind,
    /// Whether facts were loaded for it, even if none is left.
    pub loaded: bool,
    /// Its facts, loaded or in rule text.
    pub facts: usize,
    /// Its other clauses.
    pub rules: usize,
    /// The positions, from 0, of the arguments that a call of it waits for.
    pub waits_for: Vec<usize>,
}

/// A constraint or a test. Its terms are in Prolog syntax.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CheckInfo {
    /// Whether it is a test.
    pub is_test: bool,
    /// Its name.
    pub name: String,
    /// Its goal.
    pub goal: String,
    /// If the goal is a negation: what it negates.
    pub negated: Option<String>,
    /// The facts that a test assumes.
    pub asserted: Vec<String>,
    /// The facts that a test does without.
    pub retracted: Vec<String>,
    /// Its rule set.
    pub source: String,
    /// Its line there, from 1.
    pub line: u32,
}

/// One table.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TableInfo {
    /// The call that it answers, in Prolog syntax.
    pub call: String,
    /// The answers that it holds.
    pub answers: usize,
    /// About how much memory it takes.
    pub bytes: usize,
    /// False while a query is still filling it.
    pub complete: bool,
}

/// About how much memory a database takes, in bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Memory {
    /// The term store.
    pub terms: usize,
    /// Facts and their indexes.
    pub facts: usize,
    /// Tables, which are a cache.
    pub tables: usize,
    /// Plans, and the stacks of running queries.
    pub queries: usize,
}

impl Memory {
    /// The sum of the parts.
    pub fn total(&self) -> usize {
        self.terms + self.facts + self.tables + self.queries
    }
}

/// Everything that is wrong or doubtful in some rule sets.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Diagnostics {
    /// What would make the rule sets be rejected.
    pub errors: Vec<Error>,
    /// What would not.
    pub warnings: Vec<Warning>,
}

/// How one rule, or the query itself, runs for one call pattern.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RulePlan {
    /// The call pattern, such as `path(+, -)` with `+` for a bound argument, or `query`.
    pub call: String,
    /// Where the rule stands.
    pub place: Place,
    /// What runs it; never [`Executor::Auto`].
    pub executor: Executor,
    /// Why that does.
    pub reason: String,
    /// Its goals, in the order in which they run.
    pub steps: Vec<PlanStep>,
    /// With profiling: the answers that the rule derived.
    pub rows: Option<u64>,
    /// With profiling: the time spent in the rule, in seconds.
    pub seconds: Option<f64>,
}

/// One goal of a plan.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PlanStep {
    /// The goal, in Prolog syntax.
    pub goal: String,
    /// How it runs, in a few words, such as `index on 1`, `scan`, `table` or `test`.
    pub access: String,
    /// The solutions expected each time that it runs.
    pub estimate: f64,
}
