//! Tables: which rows answer which call, and who has read them.
//!
//! The [`TableSpace`] holds the rows of all facts and tables. A complete table is the one place where
//! the two executors meet.

mod calls;
mod eviction;
mod readers;
mod space;

pub(crate) use calls::{CallPattern, CallSetId};
pub(crate) use space::{Status, TableId, TableSpace};
