//! Proofs and failures, worked out on demand.

mod explanation;

pub use explanation::{Explanation, Failure, Justification, Origin, ProofStep};

use crate::database::{Database, Query};
use crate::error::{Error, ErrorCode, Result};

/// An explanation that is being worked out. Step it to its end, or cancel it.
pub struct Explainer {}

impl Database {
    /// Reads and checks a goal to explain, and does none of the work. If the goal has several
    /// answers, one is explained.
    pub fn explain(&mut self, _query: &Query) -> Result<Explainer> {
        Err(Error::new(ErrorCode::BadRequest, "explanations are not available yet"))
    }
}

impl Explainer {
    /// Does a slice of the work, like [`Database::step`]. A result or an error ends it.
    pub fn step(&mut self, _database: &mut Database) -> Result<Option<Explanation>> {
        Ok(Some(Explanation::default()))
    }

    /// Ends it early. Does nothing if it has ended.
    pub fn cancel(&mut self, _database: &mut Database) {}
}
