//! Rows: how relations are stored, searched and measured. It knows nothing of calls, queries or rules.
//!
//! Facts and complete tables are both kept in a [`Relation`]: flat, append-only rows, so that a row's
//! number is its time stamp. [`Groups`] keep rows by key instead, with one column as a set.

mod buckets;
mod bulk;
mod columns;
mod groups;
mod id;
mod index;
mod key;
mod leaf;
mod lookup;
mod membership;
mod moded;
mod numbers;
mod ordered;
mod relation;
mod selection;
mod sharded;
mod sieve;
mod statistics;
mod word_map;

pub(crate) use columns::{KeyColumns, KeyRanges, poll_has_each};
pub(crate) use groups::{GroupList, GroupReader, Groups, NO_GROUP};
pub(crate) use id::{Rank, Row, RowId};
pub(crate) use key::{Key, KeySpec, RowKey, key_word};
pub(crate) use leaf::Leaf;
pub(crate) use moded::{BestFirst, Mode, Offer, beats, priority};
pub(crate) use ordered::rounded;
pub(crate) use relation::{Relation, RowState};
pub(crate) use selection::Selection;
pub(crate) use sharded::Sharded;
pub(crate) use sieve::{passing, runs};
pub(crate) use statistics::{Spread, Statistics};
pub(crate) use word_map::{MapCursor, Vacant, WordMap};
