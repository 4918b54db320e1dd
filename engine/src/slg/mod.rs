//! The SLG machine: goal-directed evaluation with tables, after Chen and Warren.
//!
//! With `edge(a, b)`, `edge(b, a)` and left-recursive `path/2`, the query `path(a, Y)` goes so:
//!
//! 1. No table answers the `call`, so it becomes a `generator`: it gets a table, a place on the
//!    completion stack, and a choice that will check for completion. Its clauses run.
//! 2. The first clause finds the `answer` `Y = b`, stores it and fails. The second calls `path(a, Z)`,
//!    whose table is incomplete, so the rest of the clause is saved as a `consumer`, and that fails too.
//! 3. Backtracking reaches the check for `completion`. The generator depends on nothing older, so it is
//!    the *leader* of its strongly connected component, and drives that to a fixpoint: the consumer is
//!    resumed with `b` and finds `a`, then with `a` and finds nothing new.
//! 4. The table is complete. It is published for all queries, and the caller goes on to `select` its rows.
//!
//! Read those five files first, and then `negation` and `settlement` for the well-founded semantics.
//!
//! | Layer | Has |
//! |---|---|
//! | `parts` | The stacks and lists. Each keeps its own invariants, and charges the budget for its own work |
//! | `strategy` | One paper in each file. They decide, and run nothing |
//! | `machine` | The parts of one query, together |
//! | The other files | The operations: functions on the machine `m` and the context `cx`, which call only downward |
//! | `dispatch`, `run` | The loop over instructions, and the loop over slices |

mod abandon;
mod answer;
mod arithmetic;
mod batches;
mod call;
mod completion;
mod consumer;
mod context;
mod control;
mod dispatch;
mod errors;
mod gather;
mod generator;
mod handover;
mod in_order;
mod join;
mod machine;
mod negation;
mod parts;
mod reports;
mod rows;
mod run;
mod select;
mod settlement;
mod strategy;
mod untabled;

pub(crate) use context::QuerySettings;
pub(crate) use machine::{Machine, Profile};
pub(crate) use parts::{Counters, Sink};
pub(crate) use reports::{OpenCall, Report, Reports};
pub(crate) use run::Pause;
