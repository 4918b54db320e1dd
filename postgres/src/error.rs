//! Errors have the API's type, so that callers can pass them on as they are.

use tabulog_schemas::{Error, ErrorCode};

pub(crate) type Result<T> = std::result::Result<T, Error>;

pub(crate) fn bad_request(message: impl Into<String>) -> Error {
    Error::new(ErrorCode::BadRequest, message)
}
