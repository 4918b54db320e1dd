//! What an explanation says.

use crate::answers::Truth;

/// Why a goal holds, or why it does not.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Explanation {
    /// `None` if the goal is false.
    pub truth: Option<Truth>,
    /// The step that proves the goal, unless it is false.
    pub root: Option<usize>,
    /// Each proved goal once. The premises of a true step come before it; only undefined steps form loops.
    pub steps: Vec<ProofStep>,
    /// For a false goal: where each rule that could match stopped.
    pub failures: Vec<Failure>,
}

/// One goal of a proof.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ProofStep {
    /// The goal with its values filled in, in Prolog syntax.
    pub goal: String,
    /// What makes it hold.
    pub by: Justification,
    /// Whether it is true or undefined.
    pub truth: Truth,
    /// The rule or fact, if it stands in a rule set.
    pub origin: Option<Origin>,
    /// The steps that it rests on: for a rule, its goals in written order.
    pub premises: Vec<usize>,
}

/// What makes a step of a proof hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Justification {
    /// It is a fact, loaded or in a rule set.
    Fact,
    /// It is the head of a rule whose goals hold, or a query of several goals.
    Rule,
    /// A built-in or library predicate says so.
    Builtin,
    /// The negated goal is false; or it is undefined, and is then the premise.
    Negation,
    /// It sums up the solutions of a goal, which are the premises.
    Aggregate,
}

impl Justification {
    /// The name in lower case.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Fact => "fact",
            Self::Rule => "rule",
            Self::Builtin => "builtin",
            Self::Negation => "negation",
            Self::Aggregate => "aggregate",
        }
    }
}

/// Where a clause stands.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Origin {
    /// The rule set's name.
    pub source: String,
    /// From 1.
    pub line: u32,
}

/// How far one rule got with a false goal.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Failure {
    /// The rule. `None` if the goal has no rule that could match, or is a query of several goals.
    pub origin: Option<Origin>,
    /// The goal that it stopped at, with the values known by then. It can be explained in turn.
    pub goal: String,
    /// The goals that held before it, with the same values.
    pub held: Vec<String>,
    /// Why that goal fails, in a few words.
    pub reason: String,
}
