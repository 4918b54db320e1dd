//! Where stored sessions live: for each, a snapshot and the log of the changes after it.
//!
//! A store holds [records](crate::record) and knows nothing of terms. Tables are never stored.

mod contract;
mod location;
mod postgres;
mod sqlite;

pub(crate) use contract::{Append, Author, Entry, Key, Notice, Position, Reading, Shared, Store, Turn};
pub(crate) use location::open;
