//! `tabulog sync`: copies tables of PostgreSQL into a session, and follows them by logical replication.
//!
//! The session holds all of its state. Each change carries whole source transactions and the position after them,
//! and requires the position before them. PostgreSQL is told only of positions that the session has, so its slot is
//! never ahead. Whenever the stream cannot tell what a table now holds, all tables are copied again, as one change.

// Each module imports only those in the groups above its own.
mod failure;
mod hash;
mod lsn;
mod quote;
mod tuning;
mod value;

mod args;
mod retry;
mod table;
mod wire;

mod batch;
mod mirror;
mod source;

mod copy;
mod delta;
mod lag;

mod follow;

mod supervise;

mod command;

pub use args::Args;
pub use command::run;
