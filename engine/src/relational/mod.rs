//! The set-at-a-time executor: it computes the strata of a logical plan bottom-up, semi-naively.
//!
//! Take `path(X, Y) :- path(X, Z), edge(Z, Y)`.
//!
//! 1. The rule hands `X` on unchanged, so `grouping` has `path` kept as a set of `X` for each `Y`.
//! 2. The `fixpoint` runs the rule on the *delta*: the rows of `path` that are new since its last turn.
//! 3. The `planner` orders the rule's literals from what it measures of the relations, and `compile`
//!    makes a `pipeline` of operators. A binding there has one value or a whole set for each variable.
//!    The delta gives `Z` with a set of `X`, and an index of `edge` gives each `Y`.
//! 4. The set is united with `path`'s set for `Y`, 64 rows at a time where both are bitmaps. What was
//!    new goes into the next delta.
//!
//! It knows no heap, no choices and no delays. It meets the SLG machine only at complete tables.

mod admission;
mod batch;
mod compile;
mod context;
mod evaluation;
mod fixpoint;
mod grouping;
mod growth;
mod job;
mod operator;
mod pending;
mod pipeline;
mod planner;
mod publish;
mod report;
mod store;
mod stream;

pub(crate) use context::{Halt, Shared, WorkCounters};
pub(crate) use evaluation::{Evaluation, Retention};
pub(crate) use publish::{Destination, Recipe, whole_table};
pub(crate) use report::RuleReport;
pub(crate) use stream::Stream;
