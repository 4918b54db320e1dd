//! Rows and answers as bytes.

mod block;
mod columnar;
mod framing;
mod rows;

pub(crate) use columnar::{Batch, Columnar, ColumnarWriter, Kind};
pub(crate) use framing::{Framing, column_names};
pub(crate) use rows::{Cells, RowEncoder};
