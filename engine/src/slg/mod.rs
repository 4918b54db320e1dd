//! The evaluator: SLG resolution as a state machine on explicit stacks.
//!
//! With `edge(a, b)`, `edge(b, a)` and left-recursive `path/2`, the query `path(a, Y)` goes so:
//!
//! 1. The call has no table, so it becomes a *generator*: it gets a table, a place on the
//!    completion stack, and a choice that will check for completion. Its clauses run.
//! 2. The first clause finds `Y = b`, stores it and fails. The second calls `path(a, Z)`, which is
//!    incomplete, so the rest of the clause is saved as a *consumer*, and that fails too.
//! 3. Backtracking reaches the completion check. The generator depends on nothing older, so it is
//!    the *leader* of its strongly connected component and drives it to a fixpoint: the consumer
//!    is resumed with `b` and finds `a`, then with `a` and finds nothing new.
//! 4. The table is complete. It is published for all queries, and the caller reads it.
//!
//! That is local scheduling (Freire, Swift and Warren). The other strategies are small departures
//! from it, each made where it applies: see `generator`, `answer`, `linear` and `retroactive`.
//! Under a cut or a condition, relations answer in Prolog's order instead: see `in_order`.

mod answer;
mod arithmetic;
mod batch;
mod bulk;
mod call;
mod choice;

mod completion;
mod constraint;
mod consumer;
mod control;
mod delay;
mod dispatch;
mod frames;
mod gather;
mod generator;
mod handover;
mod in_order;
mod join;
mod linear;
mod machine;
mod memory;
mod negation;

mod prefix;
mod read;
mod report;
mod residual;
mod retroactive;
mod sequences;
mod sink;
mod subgoal;
mod untabled;
mod walk;
mod well_founded;
mod window;

pub(crate) use handover::{OpenCall, Report, Reports};
pub(crate) use machine::{Counters, Machine, Pause, Profile, Settings, World};
pub(crate) use report::out_of_memory;
pub(crate) use sink::Sink;
