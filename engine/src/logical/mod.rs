//! The Datalog part of a program as plain data: relations, their rules, and strata.
//!
//! It knows no join order, no index and no term id. From
//!
//! ```prolog
//! open(X, Y) :- (road(X, Y) ; road(Y, X)), \+ closed(at(Y)).
//! ```
//!
//! `lower` makes two rules without disjunctions or nested terms, of which the first is
//! `open(X, Y) :- road(X, Y), _1 = at(Y), not closed(_1)`. The passes in `rewrite` then go from rules
//! to rules, and `builder` sorts the relations into strata. `datalog` says which predicates all this
//! can be done for, or why not.

mod builder;
mod constants;
mod datalog;
mod demand;
mod factor;
mod lower;
mod plan;
mod print;
mod rewrite;
mod rule;
mod specialise;

pub(crate) use builder::{PlanBuilder, PlanSources};
pub(crate) use datalog::DatalogPart;
pub(crate) use demand::{Demand, Demanded, needs};
pub(crate) use plan::{Plan, RelationId, Role, Stratum, StratumId};
pub(crate) use print::Printer;
pub(crate) use rule::{
    Assumption, Atom, ClausePlace, Conjunction, Literal, LiteralKind, Nested, Operation, Postfix, Rule, Term,
    Variable, Wanted,
};
