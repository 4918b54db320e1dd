//! What can be asked of an engine.

mod answer;
mod columnar;
mod describe;
mod dump;
mod explain;
mod export;
mod exporter;
mod outputs;
mod plan;

pub(crate) use answer::answer;
pub(crate) use columnar::answer_in_columns;
pub(crate) use describe::{describe, tables};
pub(crate) use dump::{DumpLine, dump};
pub(crate) use explain::explain;
pub(crate) use export::export;
pub(crate) use outputs::outputs;
pub(crate) use plan::plan;
