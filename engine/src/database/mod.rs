//! The database: load, change, ask.
//!
//! [`Database`] only hands its parts to those who do the work: `prepare`, `commit` and `follow` for a change,
//! `queries`, `run` and `route` for a query, and `tidy` in between.

mod ask;
mod catalog;
mod change;
mod commit;
mod declared;
mod describe;
mod follow;
mod handle;
mod inspect;
mod naming;
mod options;
mod plans;
mod prepare;
mod queries;
mod query;
mod refresh;
mod route;
mod run;
mod tidy;
mod typed;
mod warnings;
mod watch;
mod watches;
mod write;

pub use change::{Edit, Outcome, Pin, Rows};
pub use describe::{Diagnostics, Memory, PlanStep, PredicateInfo, PredicateKind, RulePlan, TableInfo};
pub use handle::Database;
pub use options::Options;
pub use prepare::Prepared;
pub use query::{Progress, Query, QueryId, Summary};
pub use watches::{News, WatchId};
