//! Rows and answers as bytes.

mod block;

mod framing;
mod rows;

pub(crate) use framing::Framing;
pub(crate) use rows::{Cells, RowEncoder};
