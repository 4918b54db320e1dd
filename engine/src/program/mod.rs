//! Programs: from clauses as read to predicates with goals, and what can be known of them
//! before they run.

mod all_solutions;
mod analysis;
mod build;
mod clause;
mod declaration;
mod delta;
mod dynamic;
mod flow;
mod library;
mod missing;
mod modes;
mod normalise;
mod order;
mod predicate;
mod rule_set;
mod scope;
mod store;
mod succession;

pub(crate) use analysis::{Use, calls};
pub(crate) use clause::{
    Clause, Collect, Comparison, Goal, GoalId, GoalKind, Negation, PredicateId, Sequence, Source,
};
pub(crate) use declaration::Functor;
pub(crate) use dynamic::Shape;
pub(crate) use library::{is_in_library, is_library_module};
pub(crate) use order::{Class, Order, Solutions};
pub(crate) use predicate::{Effects, Kind, Origin, Part, Predicate, Quota};
pub(crate) use rule_set::{RuleSet, indicator, is_construct};
pub(crate) use store::Program;
