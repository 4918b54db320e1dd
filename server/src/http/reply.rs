//! Replies that are sent whole: documents and errors.

use axum::body::Body;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::Response;
use serde::Serialize;
use tabulog_schemas::{Error, ErrorBody, ErrorCode, Status};

pub(super) fn of_type(content_type: &'static str, body: impl Into<Body>) -> Response {
    let mut response = Response::new(body.into());
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static(content_type));
    response
}

pub(super) fn json(value: &impl Serialize) -> Response {
    let mut bytes = serde_json::to_vec(value).expect("the wire types always serialize");
    bytes.push(b'\n');
    of_type("application/json", bytes)
}

pub(super) fn status(word: &str) -> Response {
    let mut status = Status::default();
    status.status = word.to_owned();
    json(&status)
}

/// The reply to a request that has nothing to tell but its success.
pub(super) fn done() -> Response {
    status("ok")
}

pub(super) fn with_status(status: StatusCode, mut response: Response) -> Response {
    *response.status_mut() = status;
    response
}

/// The reply for an error. It carries the error as an extension, for the log.
pub(super) fn error(error: Error) -> Response {
    let status = StatusCode::from_u16(error.code.status()).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    let body = ErrorBody::from(error);
    let mut response = with_status(status, json(&body));
    let advice = match body.error.code {
        ErrorCode::Busy | ErrorCode::Unavailable => Some((header::RETRY_AFTER, "1")),
        ErrorCode::Unauthorized => Some((header::WWW_AUTHENTICATE, "Bearer")),
        _ => None,
    };
    response.headers_mut().extend(advice.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response.extensions_mut().insert(body.error);
    response
}
