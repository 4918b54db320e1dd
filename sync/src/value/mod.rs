//! The values of a session, and how PostgreSQL's become them.

mod array;
mod json;
mod kind;
mod term;

pub(crate) use kind::{Kind, Scalar};
pub(crate) use term::{Row, Value, write_list};
