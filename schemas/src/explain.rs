//! Why a goal holds, and how it runs.

use serde::{Deserialize, Serialize};

use crate::line::{Done, Truth};

/// Why a goal holds, or why it does not.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Explanation {
    /// The truth of the goal.
    pub truth: Truth,
    /// The index of the step that is the goal. A false goal has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub root: Option<usize>,
    /// The steps of the proof. One that is used twice is given once.
    #[serde(default)]
    pub steps: Vec<ProofStep>,
    /// For a false goal: where each rule that could match stopped.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failures: Option<Vec<Failure>>,
    /// The version of the session that was asked.
    #[serde(default)]
    pub version: u64,
}

/// One step of a proof.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct ProofStep {
    /// What it shows, in Prolog syntax.
    pub goal: String,
    /// `fact`, `rule`, `builtin`, `negation` or `aggregate`.
    pub by: String,
    /// The rule set in which its clause stands.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
    /// The line of its clause.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub line: Option<u64>,
    /// The indexes of the steps that it rests on.
    pub premises: Vec<usize>,
    /// Given only if the step is undefined.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub truth: Option<Truth>,
}

/// A rule that could have proved a false goal.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Failure {
    /// The goal at which it stopped, in Prolog syntax. It can be explained in turn.
    pub goal: String,
    /// The goals that held before it, with the same values.
    #[serde(default)]
    pub held: Vec<String>,
    /// Why that goal fails, in a few words.
    #[serde(default)]
    pub reason: String,
    /// The rule set in which it stands.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
    /// Its line.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub line: Option<u64>,
}

/// How a goal runs.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Plan {
    /// The goal itself, then each rule that it reaches, once for each call pattern.
    pub rules: Vec<RulePlan>,
    /// The version of the session that was asked.
    pub version: u64,
    /// With `profile`: what the run found.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub done: Option<Done>,
}

/// How one rule runs for one call pattern.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct RulePlan {
    /// The call pattern, such as `path(+, -)` with `+` for a bound argument, or `query`.
    pub call: String,
    /// The rule set in which it stands.
    pub source: String,
    /// Its line.
    pub line: u64,
    /// What runs it: `slg`, which is goal-directed, or `relational`, which computes whole relations.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub executor: Option<String>,
    /// Why that executor does, for people to read.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// Its goals, in the order in which they run.
    pub steps: Vec<PlanStep>,
    /// With `profile`: the answers that it derived.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rows: Option<u64>,
    /// With `profile`: the time spent in it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub elapsed_ms: Option<f64>,
}

/// One goal of a plan.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct PlanStep {
    /// The goal, in Prolog syntax.
    pub goal: String,
    /// How it runs, such as `index on 1`, `scan`, `table` or `test`.
    pub access: String,
    /// The solutions expected each time that it runs.
    pub estimate: f64,
}
