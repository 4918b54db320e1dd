//! The server uses the API's error type throughout. This file converts the engine's errors to it, and words
//! the common ones.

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
        error.line = Some(place.line.into());
        error.column = Some(place.column.into());
        error.excerpt = Some(place.excerpt.clone());
        error.excerpt_column = Some(place.excerpt_column.into());
    }
    error
}

pub(crate) fn warning_from_engine(from: engine::Warning) -> Warning {
    let mut warning = Warning::new(from.message);
    warning.help = from.help;
    if let Some(place) = from.place {
        warning.source = Some(place.source);
        warning.line = Some(place.line.into());
        warning.column = Some(place.column.into());
        warning.excerpt = Some(place.excerpt);
        warning.excerpt_column = Some(place.excerpt_column.into());
    }
    warning
}

/// What a request gets after a panic. The cause is in the log.
pub(crate) fn internal() -> Error {
    Error::new(ErrorCode::Internal, "the server met a fault of its own, which its log describes")
}

pub(crate) fn no_session(name: &str) -> Error {
    Error::new(ErrorCode::NotFound, format!("there is no session `{name}`"))
        .with_help(format!("create it with PUT /v1/sessions/{name}, or with `tabulog load`"))
}

pub(crate) fn stopping() -> Error {
    Error::new(ErrorCode::Unavailable, "the server is shutting down")
}

pub(crate) fn damaged(what: impl std::fmt::Display) -> Error {
    Error::new(ErrorCode::Internal, format!("the store is damaged: {what}"))
}

pub(crate) fn no_relation(name: &str) -> Error {
    Error::new(ErrorCode::NotFound, format!("no facts were ever loaded for `{name}`"))
}

pub(crate) fn no_rule_set(name: &str) -> Error {
    Error::new(ErrorCode::NotFound, format!("there is no rule set `{name}`"))
}

pub(crate) fn too_many_sessions() -> Error {
    Error::new(ErrorCode::Busy, "the server has as many sessions as it may")
        .with_help("drop one, or raise --max-sessions")
}
