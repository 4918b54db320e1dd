//! What can be asked of an engine.

mod answer;
mod describe;
mod explain;
mod export;
mod outputs;
mod plan;

pub(crate) use answer::answer;
pub(crate) use describe::{describe, tables};
pub(crate) use explain::explain;
pub(crate) use export::{DumpLine, dump, export};
pub(crate) use outputs::outputs;
pub(crate) use plan::plan;
