//! Tables: which rows answer which call, and who has read them.
//!
//! The [`TableSpace`] holds the rows of all facts and tables. A complete table is the one place where
//! the two executors meet.

mod calls;
mod eviction;
mod ids;
mod readers;
mod space;

pub(crate) use calls::{CallPattern, StoredCall};
pub(crate) use ids::{CallSetId, Depth, TableId};
pub(crate) use space::{Status, TableSpace};
