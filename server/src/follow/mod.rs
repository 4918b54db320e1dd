//! Replicas: further engines that follow a session's changes, for its readers.
//!
//! A replica starts from a snapshot and replays each record after it, on a lane of its own. A
//! writer only puts the record in the replica's queue, so nothing that a replica does slows it.

mod feed;
mod followers;
mod replica;

pub(crate) use followers::Followers;
