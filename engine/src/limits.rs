//! Bounds on single terms, so that no one step of the engine runs long or allocates much.

use crate::error::{Error, ErrorCode, Result};

/// Bounds on what one term may be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// How deep a term that is read may nest. A list's length is not depth.
    pub term_depth: usize,
    /// The size of an integer, in bits.
    pub integer_bits: u64,
    /// The bytes that one built-in may allocate, and that one term may take when printed.
    pub term_bytes: usize,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits { term_depth: 1_000_000, integer_bits: 1 << 20, term_bytes: 256 << 20 }
    }
}

impl Limits {
    /// To be called before building `what`, which would take about `bytes`.
    pub(crate) fn check_bytes(&self, bytes: usize, what: &str) -> Result<()> {
        if bytes <= self.term_bytes {
            return Ok(());
        }
        let message = format!("{what} would take more than {} MB", self.term_bytes >> 20);
        Err(Error::new(ErrorCode::MemoryLimit, message))
    }
}

/// The error for a query that has outgrown its `limit`, or with none the engine's own bounds.
pub(crate) fn out_of_memory(limit: Option<usize>) -> Error {
    let message = match limit {
        Some(limit) => format!("the query needs more than its limit of {} MB", limit.div_ceil(1 << 20)),
        None => "the query needs more memory than the engine can address".to_owned(),
    };
    Error::new(ErrorCode::MemoryLimit, message)
}
