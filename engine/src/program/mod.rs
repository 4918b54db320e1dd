//! Programs: from clauses as read to predicates with goals, and what can be known of them
//! before they run.

mod advice;
mod all_solutions;
mod analysis;
mod build;
mod checks;
mod clause;
mod declaration;
mod delta;
mod dynamic;
mod equivalence;
mod flow;
mod library;
mod missing;
mod modes;
mod normalise;
mod order;
mod overlay;
mod predicate;
mod ranking;
mod rule_set;
mod scope;
mod store;
mod succession;

pub(crate) use advice::circular_call;
pub(crate) use analysis::{Use, calls};
pub(crate) use checks::{Check, CheckKind, Reach, negated};
pub(crate) use clause::{Clause, ClauseText, Collect, Goal, GoalId, GoalKind, Negation, PredicateId, Source};

pub(crate) use declaration::Functor;
pub(crate) use delta::{delta_rules, reads_at_most_one_of};
pub(crate) use dynamic::GoalShape;
pub(crate) use library::{is_in_library, is_library_module};
pub(crate) use missing::{missing_warnings, unknown_to_constraints};
pub(crate) use order::{Class, Order, Solutions};
pub(crate) use overlay::{Overlay, OverlayPart};
pub(crate) use predicate::{DefinedAs, Effects, Part, Predicate, PredicateOrigin, Quota, Seed, Tier};
pub(crate) use rule_set::{DeclaredColumns, Definition, RuleSet, indicator};
pub(crate) use store::Program;
pub(crate) use succession::successors;
