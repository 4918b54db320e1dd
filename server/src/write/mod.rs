//! How a session changes: check, log, apply, acknowledge.

mod batch;
mod change;
mod journal;
mod ledger;
mod load;
mod queue;
mod restore;

pub(crate) use change::{Change, Draft, transaction_edits};
pub(crate) use journal::Journal;
pub(crate) use load::Load;
pub(crate) use restore::read_dump;
