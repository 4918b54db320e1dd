//! Terms: one hash-consed store per database, and a heap per query for terms with variables.
//!
//! A term has two forms. The *stored* form lives in [`Terms`]; its variables are numbered, and
//! it is what facts, clauses and tables hold. The *live* form may also point into a [`Heap`],
//! where variables can be bound. A ground stored term is both, which is why ground data needs
//! no copying. Every walk over a term uses an explicit stack.

mod contents;
mod copy;
mod dif;
mod extremes;
mod heap;
mod id_table;
mod interner;
mod meter;
mod order;
mod ordinals;
mod store;
mod texts;
mod unify;
mod value;

pub(crate) use copy::Numbering;
pub(crate) use extremes::has_date_shape;
pub(crate) use heap::{Heap, HeapMark};
pub(crate) use id_table::{IdTable, hash_values};

pub(crate) use order::compare_live;
pub(crate) use store::Marker;
pub use store::{Terms, View};
pub use value::Value;
pub(crate) use value::{ValueKind, has_pattern};
