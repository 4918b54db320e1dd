//! Bringing the tables up to one commit, a slice at a time.
//!
//! Each table has recorded the keys that it read, so a changed row reaches only the tables that would have
//! seen it. Those take turns, lowest first, so each finds all under it done, and hands on its own net change.
//!
//! | The turn of | First tries | Then |
//! |---|---|---|
//! | A stratum that the relational executor computed | A revision, in `maintain` | A renewal, likewise |
//! | The machine's tables for one recursion | To `repair` them by delta rules | To `recompute` them, or to `promote` a costly one to a stratum |
//!
//! Where that fails too, or nothing reads the table, it is dropped, and its next call computes it.

mod agenda;
mod pass;
mod promote;
mod recompute;
mod repair;
mod stratum;

pub(super) use agenda::{Agenda, Follower};
pub(super) use pass::Pass;
