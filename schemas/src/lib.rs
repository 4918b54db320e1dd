//! The wire types of tabulog's HTTP API.
//!
//! Every struct may gain fields: start from `Default` or `new`, and set the fields that you need.
//!
//! ```
//! use tabulog_schemas::{Line, QueryRequest};
//!
//! let mut request = QueryRequest::new("path(From, To)");
//! request.params.insert("From".into(), "ams".into());
//! assert_eq!(serde_json::to_string(&request)?, r#"{"goal":"path(From, To)","params":{"From":"ams"}}"#);
//!
//! let Line::Answer(answer) = serde_json::from_str(r#"{"answer":{"To":"lis"}}"#)? else { panic!() };
//! assert_eq!(answer.bindings.get("To").and_then(|to| to.as_text()).as_deref(), Some("lis"));
//! # Ok::<(), serde_json::Error>(())
//! ```

mod change;
mod check;
mod csv;
mod error;
mod explain;
mod line;
#[cfg(test)]
mod openapi;
mod query;
mod session;
mod souffle;
mod term;

pub use change::{
    Assumption, Changed, Column, ExportOptions, FactFormat, ImportOptions, LoadOptions, LoadedFile,
    Transaction,
};
pub use check::{CheckRequest, Diagnostics};
#[doc(hidden)]
pub use csv::write_csv_cell;
pub use error::{Error, ErrorBody, ErrorCode, Warning};
pub use explain::{Explanation, Failure, Plan, PlanStep, ProofStep, RulePlan};
pub use line::{Answer, Done, Line, Stats, Truth};
pub use query::{OneShotRequest, PlanRequest, QueryRequest, Scheduling, Tabling, TermStyle};
pub use session::{
    Check, ColumnInfo, Memory, Predicate, QueryList, RuleSet, RunningQuery, SessionInfo, SessionList,
    SessionSummary, Status, Table, TableList,
};
#[doc(hidden)]
pub use souffle::{Bundle, BundleRequest, ProgramFile, ProgramInput};
pub use souffle::{OutputLine, OutputOptions, OutputPart};
pub use term::{Bindings, Rows, Term};

/// The API as an OpenAPI 3.1 document, in JSON.
pub const OPENAPI: &str = include_str!("../generated/openapi.json");

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
