//! How a Parquet file is refused.

use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};

use parquet::errors::ParquetError;

use crate::import::problem::{ImportResult, Problem, quote};

pub(super) fn damaged(cause: impl Display) -> Problem {
    Problem::new(format!("the Parquet file is damaged: {:.200}", cause.to_string()))
}

pub(super) fn unsupported(what: impl Display) -> Problem {
    Problem::new(format!("{what} cannot be loaded"))
        .help("write the file again without this column, or with the column cast to text")
}

pub(super) fn in_column(problem: Problem, name: &str) -> Problem {
    Problem { message: format!("column {}: {}", quote(name), problem.message), ..problem }
}

/// Calls the library, which panics on some damaged files. `call` must not touch the database.
pub(super) fn guarded<T>(call: impl FnOnce() -> Result<T, ParquetError>) -> ImportResult<T> {
    match catch_unwind(AssertUnwindSafe(call)) {
        Ok(Ok(done)) => Ok(done),
        Ok(Err(ParquetError::External(error))) => match error.downcast::<Carried>() {
            Ok(carried) => Err(carried.0),
            Err(error) => Err(damaged(error)),
        },
        Ok(Err(ParquetError::General(message) | ParquetError::EOF(message))) => Err(damaged(message)),
        Ok(Err(ParquetError::NYI(message))) => Err(unsupported(format!("this encoding ({message:.200})"))),
        Ok(Err(error)) => Err(damaged(error)),
        Err(_) => Err(damaged("its data contradicts its description")),
    }
}

/// Wraps a problem so that it passes through the library, and out of [`guarded`] unchanged.
pub(super) fn carried(problem: Problem) -> ParquetError {
    ParquetError::External(Box::new(Carried(problem)))
}

#[derive(Debug)]
struct Carried(Problem);

impl Display for Carried {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(&self.0.message)
    }
}

impl std::error::Error for Carried {}
