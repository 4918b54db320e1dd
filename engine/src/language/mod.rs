//! The goals that the language itself gives a meaning, as types.
//!
//! Prolog's spelling of them stands in `spelling` and nowhere else. Whoever takes a goal apart, to compile,
//! translate or explain it, matches on a [`Construct`].

mod admission;
mod columns;
mod comparison;
mod construct;
mod spelling;

pub(crate) use admission::Admission;
pub(crate) use columns::ColumnNames;
pub use columns::{ColumnType, Columns, NamedColumn};
pub(crate) use comparison::Comparison;
pub(crate) use construct::{AllSolutions, Construct, Gatherer, Ranking, Sequence, Standing};
pub(crate) use spelling::{is_reserved, suggested_names};
