//! One database as an actor: who may read it, and when it may change.

mod batch;
mod context;
mod engine;
mod gate;
mod request;
mod run;

pub(crate) use context::Context;
pub(crate) use engine::{Engine, EngineState};
pub(crate) use request::{Deadline, engine_query, memory_limit, read_parameters};
pub(crate) use run::Run;
