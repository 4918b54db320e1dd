//! The database that is followed: its catalog, its publication and slot, and its stream of changes.

pub(crate) mod catalog;
mod pgoutput;
pub(crate) mod publication;
pub(crate) mod setup;
pub(crate) mod slot;
mod stream;
pub(crate) mod visibility;

pub(crate) use pgoutput::{Commit, Decoder};
pub(crate) use stream::{Event, Stream};
