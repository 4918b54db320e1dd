//! How a session changes: check, log, apply, acknowledge.

mod batch;
mod change;
mod constraints;
mod journal;
mod ledger;
mod load;
mod queue;
mod restore;
mod transaction;

pub(crate) use change::{Change, Draft};
pub(crate) use journal::Journal;
pub(crate) use load::Load;
pub(crate) use restore::read_dump;
pub(crate) use transaction::is_unconditional;
