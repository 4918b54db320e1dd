//! A tabling engine to embed: load facts and rules, change them, ask recursive questions.
#![allow(dead_code, unused_imports)]

mod answers;
mod builtin;
mod database;
mod error;
mod explain;
mod limits;
mod evaluation;
mod plan;
mod program;
mod strategy;
mod syntax;
mod table;
mod term;

pub use answers::{Answers, Truth};
pub use database::{
    Database, Diagnostics, Edit, Memory, Options, Outcome, Pin, PlanStep, PredicateInfo, PredicateKind,
    Prepared, Progress, Query, QueryId, Rows, RulePlan, Summary, TableInfo,
};
pub use error::{Error, ErrorCode, Place, Warning};
pub use explain::{Explainer, Explanation, Failure, Justification, Origin, ProofStep};
pub use limits::Limits;
pub use num_bigint::BigInt;
pub use strategy::{Scheduling, Tabling};
pub use syntax::FactReader;
pub use term::{Terms, Value, View};
