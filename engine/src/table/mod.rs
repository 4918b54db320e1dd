//! Tables: which rows answer which call, and who has read them.
//!
//! The [`TableSpace`] holds the rows of all facts and tables. A complete table is the one place where
//! the two executors meet.

mod calls;
mod census;
mod eviction;
mod ids;
mod purge;
mod readers;
mod record;
mod space;
mod tuples;

pub(crate) use calls::{CallKey, CallPattern, StoredCall};
pub(crate) use eviction::{Evictor, Sweeper};
pub(crate) use ids::{CallSetId, Depth, TableId};
pub(crate) use record::{Follows, Status};
pub(crate) use space::TableSpace;
