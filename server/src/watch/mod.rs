//! Watches: goals whose changes are sent to clients.
//!
//! The session's own database keeps the answers of each watched goal, and says after a commit what they lost
//! and gained. The `hub` posts that to the `mailbox` of the goal's `topic`, whose task encodes it once for all
//! of its `audience`. So a writer waits neither for encoding nor for a client, and a topic that a change does
//! not touch does not even wake.

mod audience;
mod history;
mod hub;
mod lines;
mod mailbox;
mod refresh;
mod topic;

pub(crate) use audience::Watcher;
pub(crate) use hub::Hub;
pub(crate) use topic::watch;
