//! Terms to and from JSON text. Neither way recurses or builds a tree in between.

mod keyed;
mod object;
mod read;
mod tagged;
#[cfg(test)]
pub(crate) mod tests;
mod write;

pub(crate) use keyed::KeyedRows;
pub(crate) use object::{constant, object};
pub(crate) use read::{read_row, read_rows, read_value};
pub(crate) use tagged::split_string;
pub(crate) use write::{JsonWriter, write_string};
