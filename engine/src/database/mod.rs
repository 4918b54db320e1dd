//! The database: load, change, ask.
//!
//! [`Database`] only hands its parts to those who do the work: `prepare`, `commit` and `follow` for a change,
//! `queries`, `run` and `route` for a query, and `tidy` in between. `verify` and `assume` work in a second database.

mod ask;
mod assume;
mod catalog;
mod change;
mod commit;
mod declared;
mod describe;
mod follow;
mod guard;
mod handle;
mod inspect;
mod loan;
mod naming;
mod options;
mod page;
mod pattern;
mod plans;
mod prepare;
mod queries;
mod query;
mod refresh;
mod route;
mod run;
mod scenario;
mod tidy;
mod typed;
mod typos;
mod verify;
mod warnings;
mod watch;
mod watches;
mod write;

pub use change::{Edit, Outcome, Pin, Rows};
pub use describe::{
    CheckInfo, Diagnostics, Memory, PlanStep, PredicateInfo, PredicateKind, RulePlan, TableInfo,
};
pub use guard::{Verdict, Violation};
pub use handle::Database;
pub use options::Options;
pub use pattern::Pattern;
pub use prepare::Prepared;
pub use query::{Progress, Query, QueryId, Summary};
pub use watches::{News, WatchId};
