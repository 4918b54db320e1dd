//! Requests that carry a goal.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::change::Assumption;
use crate::is_default;
use crate::term::{Bindings, Rows};

/// When answers pass from a table to its callers. All give the same answers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Scheduling {
    /// Local, but batched where only some answers are needed.
    #[default]
    Auto,
    /// Once a component of calls is complete.
    Local,
    /// As they are found.
    Batched,
    /// Each at once, depth first.
    SingleStack,
    /// No caller waits: clauses that loop are run again.
    Linear,
}

/// Which calls share a table, for tables that declare nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Tabling {
    /// Subsumptive where that is safe and pays.
    #[default]
    Auto,
    /// Calls that are equal up to the names of their variables.
    Variant,
    /// A call uses the table of an earlier, more general call.
    Subsumptive,
    /// As subsumptive, and a general call takes over from running specific ones.
    Retroactive,
}

/// How the values of an answer are written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum TermStyle {
    /// As JSON values.
    #[default]
    Json,
    /// As strings in Prolog syntax.
    Text,
}

/// Declares a struct with the fields of a query and some more. `#[serde(flatten)]` cannot do it:
/// it neither refuses unknown fields nor keeps raw values.
macro_rules! with_query_fields {
    ($(#[$meta:meta])* $name:ident { $($more:tt)* }) => {
        $(#[$meta])*
        #[derive(Clone, Debug, Default, Serialize, Deserialize)]
        #[cfg_attr(test, derive(schemars::JsonSchema))]
        #[serde(deny_unknown_fields)]
        #[non_exhaustive]
        pub struct $name {
            /// Any rule body; the final `.` is optional.
            pub goal: String,
            /// Values for the goal's variables. They are data, never parsed, and are left out of answers.
            #[serde(default, skip_serializing_if = "Bindings::is_empty")]
            pub params: Bindings,
            /// Stop after so many answers.
            #[serde(default, skip_serializing_if = "Option::is_none")]
            pub limit: Option<u64>,
            /// Send no answers, only their number.
            #[serde(default, skip_serializing_if = "is_default")]
            pub count: bool,
            /// A time limit below the server's own.
            #[serde(default, skip_serializing_if = "Option::is_none")]
            pub timeout_ms: Option<u64>,
            /// A memory limit below the server's own.
            #[serde(default, skip_serializing_if = "Option::is_none")]
            pub memory_mb: Option<u64>,
            /// When answers pass from a table to its callers.
            #[serde(default, skip_serializing_if = "is_default")]
            pub scheduling: Scheduling,
            /// Which calls share a table.
            #[serde(default, skip_serializing_if = "is_default")]
            pub tabling: Tabling,
            /// How values are written.
            #[serde(default, skip_serializing_if = "is_default")]
            pub terms: TermStyle,
            /// Wait until the session has reached this version.
            #[serde(default, skip_serializing_if = "Option::is_none")]
            pub min_version: Option<u64>,
            /// Answer as if this change were made.
            #[serde(default, skip_serializing_if = "Option::is_none")]
            pub assume: Option<Assumption>,
            /// The variables to sort by, in standard order. A `-` before one reverses it. The goal's other variables break ties.
            #[serde(default, skip_serializing_if = "Vec::is_empty")]
            pub order_by: Vec<String>,
            /// Give only the answers that sort after these values: those of `order_by`, or a whole answer.
            #[serde(default, skip_serializing_if = "Bindings::is_empty")]
            pub after: Bindings,
            /// Run the goal once for each of these sets of parameters. All have the same names.
            #[serde(default, skip_serializing_if = "Option::is_none")]
            pub each: Option<Vec<Bindings>>,
            $($more)*
        }

        impl $name {
            /// A request for `goal`, with default settings.
            pub fn new(goal: impl Into<String>) -> $name {
                $name { goal: goal.into(), ..$name::default() }
            }
        }
    };
}

/// Converts between two such structs, keeping the fields of the query.
macro_rules! convert {
    ($($from:ident => $to:ident),*) => {$(
        impl From<$from> for $to {
            #[allow(clippy::needless_update)]
            fn from(from: $from) -> $to {
                $to {
                    goal: from.goal,
                    params: from.params,
                    limit: from.limit,
                    count: from.count,
                    timeout_ms: from.timeout_ms,
                    memory_mb: from.memory_mb,
                    scheduling: from.scheduling,
                    tabling: from.tabling,
                    terms: from.terms,
                    min_version: from.min_version,
                    assume: from.assume,
                    order_by: from.order_by,
                    after: from.after,
                    each: from.each,
                    ..$to::default()
                }
            }
        }
    )*};
}

with_query_fields! {
    /// A goal to answer, watch or explain.
    QueryRequest {
        /// For a watch: a version whose answers the client has. It then gets only what changed after that.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub since: Option<u64>,
    }
}

with_query_fields! {
    /// A query that brings its own rules and facts.
    OneShotRequest {
        /// The text of one rule set.
        #[serde(default, skip_serializing_if = "String::is_empty")]
        pub rules: String,
        /// Rows by relation.
        #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
        pub facts: BTreeMap<String, Rows>,
    }
}

with_query_fields! {
    /// A goal whose plan is wanted.
    PlanRequest {
        /// Also run the goal, and give the time and the rows of each rule.
        #[serde(default, skip_serializing_if = "is_default")]
        pub profile: bool,
    }
}

convert!(
    QueryRequest => OneShotRequest, OneShotRequest => QueryRequest,
    QueryRequest => PlanRequest, PlanRequest => QueryRequest
);
