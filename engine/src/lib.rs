//! A tabling engine to embed: load facts and rules, change them, ask recursive questions.
//!
//! ```
//! use tabulog_engine::{Answers, Database, Edit, Progress, Query, View};
//!
//! let mut database = Database::default();
//! let rules = "path(X, Y) :- edge(X, Y).  path(X, Y) :- path(X, Z), edge(Z, Y).";
//! let mut edges = database.rows(2);
//! for edge in [["a", "b"], ["b", "c"], ["c", "a"]] {
//!     edges.push(&edge.map(|node| database.terms_mut().text(node)));
//! }
//! database.apply(vec![Edit::SetRules("graph".into(), rules.into()), Edit::Assert("edge".into(), edges)])?;
//!
//! let query = database.start(&Query::new("path(a, To)"))?;
//! let (mut answers, mut reached) = (Answers::default(), Vec::new());
//! loop {
//!     let progress = database.step(query, &mut answers)?;
//!     for (values, _truth) in answers.iter() {
//!         if let View::Text(node) = database.terms().view(values[0]) {
//!             reached.push(node.to_owned());
//!         }
//!     }
//!     if progress != Progress::Running {
//!         break;
//!     }
//! }
//! reached.sort();
//! assert_eq!(reached, ["a", "b", "c"]);
//! # Ok::<(), tabulog_engine::Error>(())
//! ```

mod answers;
mod builtin;
mod database;
mod discard;
mod error;
mod explain;
mod footprint;
mod graph;
mod indexing;
mod language;
mod limits;
mod lint;
mod logical;
mod maintain;
mod pause;
mod plan;
mod program;
mod relational;
mod rows;
mod slg;
#[doc(hidden)]
pub mod souffle;
mod strategy;
mod syntax;
mod table;
mod term;
mod tuning;
mod well_founded;
mod world;

pub use answers::{Answers, Truth};
#[doc(hidden)]
pub use database::{CheckInfo, Pattern, Verdict, Violation};
pub use database::{
    Database, Diagnostics, Edit, Memory, News, Options, Outcome, Pin, PlanStep, PredicateInfo, PredicateKind,
    Prepared, Progress, Query, QueryId, Rows, RulePlan, Summary, TableInfo, WatchId,
};
pub use error::{Error, ErrorCode, Place, Warning};
pub use explain::{Explainer, Explanation, Failure, Justification, Origin, ProofStep};
pub use language::{ColumnType, Columns, NamedColumn};
pub use limits::Limits;
pub use num_bigint::BigInt;
pub use strategy::{Executor, Scheduling, Tabling};
pub use syntax::{FactReader, TermWriter};
pub use term::{Terms, Value, View};
