//! Terms to and from JSON text. Neither way recurses or builds a tree in between.

mod read;
#[cfg(test)]
pub(crate) mod tests;
mod write;

pub(crate) use read::{read_row, read_rows, read_value};
pub(crate) use write::{JsonWriter, write_string};
