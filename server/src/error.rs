//! The server speaks in the errors of the wire. This turns the engine's into them.

use tabulog_engine as engine;
use tabulog_schemas::{Error, ErrorCode, Warning};

pub(crate) type Result<T> = std::result::Result<T, Error>;

pub(crate) fn bad_request(message: impl Into<String>) -> Error {
    Error::new(ErrorCode::BadRequest, message)
}

pub(crate) fn from_engine(from: engine::Error) -> Error {
    let mut error = Error::new(from.code().as_str().into(), from.message());
    error.help = from.help().map(str::to_owned);
    if let Some(place) = from.place() {
        error.source = Some(place.source.clone());
        (error.line, error.column) = (Some(place.line.into()), Some(place.column.into()));
        (error.excerpt, error.excerpt_column) =
            (Some(place.excerpt.clone()), Some(place.excerpt_column.into()));
    }
    error
}

pub(crate) fn warning_from_engine(from: engine::Warning) -> Warning {
    let mut warning = Warning::new(from.message);
    warning.help = from.help;
    if let Some(place) = from.place {
        warning.source = Some(place.source);
        (warning.line, warning.column) = (Some(place.line.into()), Some(place.column.into()));
        (warning.excerpt, warning.excerpt_column) = (Some(place.excerpt), Some(place.excerpt_column.into()));
    }
    warning
}
