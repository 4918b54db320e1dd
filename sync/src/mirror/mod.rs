//! The session, as the copy of the tables: what it records of them, their rows, and changes to both.

// Each module imports only those above it.
mod facts;

mod record;

mod lookup;

pub(crate) use facts::{Facts, file_options};
pub(crate) use record::{COPIES, Mirror, Position, Record, copies_fact};
