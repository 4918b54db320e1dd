//! Rows and tables.
//!
//! Facts and answers are both kept in a [`Relation`]: flat, append-only rows, so that a row's
//! number is its time stamp. The [`TableSpace`] holds them all and finds the table for a call.

mod bulk;
mod calls;
mod eviction;
mod index;
mod key;
mod leaf;
mod lookup;
mod membership;
mod moded;
mod neighbours;
mod numbers;
mod readers;
mod relation;
mod selection;
mod sharded;
mod sieve;
mod space;
mod word_map;

pub(crate) use calls::{CallPattern, CallSetId};
pub(crate) use key::{Key, KeySpec, RowKey, key_word};
pub(crate) use leaf::Members;
pub(crate) use moded::{Mode, Offer};
pub(crate) use neighbours::intersect;
pub(crate) use relation::{Relation, RowState};
pub(crate) use selection::Selection;
pub(crate) use sieve::{passing, runs};
pub(crate) use space::{Status, TableId, TableSpace};
pub(crate) use word_map::{Vacant, WordMap};
