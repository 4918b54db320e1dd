//! Engines that follow a session's changes: one for its watchers, and replicas for its readers.
//!
//! A follower starts from a snapshot and replays each record after it, on a lane of its own. A
//! writer only puts the record in the follower's queue, so nothing that a follower does slows it.

mod feed;
mod followers;
mod replica;
mod topic;
mod watch;

pub(crate) use followers::Followers;
pub(crate) use topic::Watcher;
