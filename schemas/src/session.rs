//! What the server tells about itself and its sessions.

use serde::{Deserialize, Serialize};

/// The reply to a probe, and to a request that has nothing to tell but its success.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Status {
    /// `ok` or `ready`.
    pub status: String,
}

/// The sessions that the caller may read.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct SessionList {
    /// The sessions, sorted by name.
    pub sessions: Vec<SessionSummary>,
}

/// A session in brief.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct SessionSummary {
    /// Its name.
    pub name: String,
    /// Its version, which each change raises.
    pub version: u64,
    /// Whether it is dropped when idle.
    pub scratch: bool,
    /// Whether this server has it in memory.
    pub loaded: bool,
}

/// A session in full.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct SessionInfo {
    /// Its name.
    pub name: String,
    /// Its version, which each change raises.
    pub version: u64,
    /// Whether it is dropped when idle.
    pub scratch: bool,
    /// Its rule sets, sorted by name.
    pub rule_sets: Vec<RuleSet>,
    /// Its predicates, sorted by name and arity.
    pub predicates: Vec<Predicate>,
    /// What its rule sets forbid.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub constraints: Vec<Check>,
    /// The tests in its rule sets.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tests: Vec<Check>,
    /// About how much memory it takes.
    pub memory: Memory,
}

/// A named goal that must have no answer, as a constraint, or must hold, as a test.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Check {
    /// Its name.
    pub name: String,
    /// Its goal, in Prolog syntax.
    pub goal: String,
    /// If the goal is a negation: what it negates.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub negated: Option<String>,
    /// The facts that a test assumes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub assert_text: Vec<String>,
    /// The loaded facts that a test does without.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub retract_text: Vec<String>,
    /// The rule set in which it stands.
    pub source: String,
    /// The line, counted from 1.
    pub line: u64,
}

/// A named text of rules.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct RuleSet {
    /// Its name.
    pub name: String,
    /// The length of its text.
    pub bytes: u64,
}

/// A predicate that was defined, declared or loaded.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Predicate {
    /// Its name.
    pub name: String,
    /// Its number of arguments.
    pub arity: usize,
    /// `facts`, `relation` or `procedure`.
    pub kind: String,
    /// Whether facts were loaded for it, even if none is left.
    pub loaded: bool,
    /// Its facts, loaded or in rule text.
    pub rows: u64,
    /// Its clauses that are not facts.
    pub rules: u64,
    /// Its columns, if they have names.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub columns: Vec<ColumnInfo>,
}

/// A named column of a relation.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct ColumnInfo {
    /// How goals name it, such as `due_date`.
    pub name: String,
    /// How its header spells it, if that differs, such as `Due Date`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub spelling: Option<String>,
    /// Its declared type: `text`, `int`, `float`, `date` or `timestamp`.
    #[serde(default, rename = "type", skip_serializing_if = "Option::is_none")]
    pub kind: Option<String>,
}

/// About how much memory a session takes, in bytes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Memory {
    /// The sum of the parts.
    pub total: u64,
    /// The term store.
    pub terms: u64,
    /// Facts and their indexes.
    pub facts: u64,
    /// Tables, which are a cache.
    pub tables: u64,
    /// Plans, and the stacks of running queries.
    pub queries: u64,
    /// The replicas.
    pub copies: u64,
}

/// The tables of a session.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct TableList {
    /// The first tables, up to the request's `limit`.
    pub tables: Vec<Table>,
    /// How many there are in all.
    pub count: u64,
    /// The answers in all of them.
    pub answers: u64,
    /// About how much memory all of them take.
    pub bytes: u64,
}

/// One table.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Table {
    /// The call that it answers, in Prolog syntax.
    pub call: String,
    /// The answers that it holds.
    pub answers: u64,
    /// About how much memory it takes.
    pub bytes: u64,
    /// False while a query is still filling it.
    pub complete: bool,
}

/// The queries that are running in a session.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct QueryList {
    /// The queries, the longest-running first.
    pub queries: Vec<RunningQuery>,
}

/// A query that has not ended.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct RunningQuery {
    /// The name by which to cancel it.
    pub id: String,
    /// Its goal.
    pub goal: String,
    /// The version that it sees.
    pub version: u64,
    /// How long ago it started.
    pub elapsed_ms: f64,
}
