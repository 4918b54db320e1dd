//! What a failure of PostgreSQL means to whoever asked.

use std::time::Duration;

use tabulog_schemas::{Error, ErrorCode};
use tokio_postgres::error::SqlState;

use crate::error::Result;

/// Bounds a wait, so that a database that is away gives a 503 and not silence.
pub(super) async fn within<T>(
    time: Duration,
    work: impl Future<Output = std::result::Result<T, tokio_postgres::Error>>,
) -> Result<T> {
    tokio::time::timeout(time, work).await.map_err(|_| no_answer())?.map_err(|error| describe(&error))
}

pub(super) fn unavailable(message: impl Into<String>) -> Error {
    Error::new(ErrorCode::Unavailable, message)
}

pub(super) fn no_answer() -> Error {
    unavailable("PostgreSQL does not answer in time")
}

pub(super) fn read_only() -> Error {
    unavailable("PostgreSQL is read-only, as a standby is, and no other host takes writes")
}

pub(super) fn describe(error: &tokio_postgres::Error) -> Error {
    let is_full = error.code() == Some(&SqlState::DISK_FULL);
    let code = if is_full { ErrorCode::StorageFull } else { ErrorCode::Unavailable };
    Error::new(code, format!("PostgreSQL: {}", with_causes(error)))
}

pub(super) fn with_causes(error: &(dyn std::error::Error + 'static)) -> String {
    let chain = std::iter::successors(Some(error), |error| error.source());
    chain.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}
