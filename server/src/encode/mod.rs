//! Rows and answers as bytes.

mod block;
mod diff;
mod framing;
mod rows;

pub(crate) use diff::difference;
pub(crate) use framing::Framing;
pub(crate) use rows::{Cells, RowEncoder};
