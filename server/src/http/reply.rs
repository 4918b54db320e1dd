//! Replies: documents, errors and streams.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::body::Body;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::Response;
use bytes::Bytes;
use http_body::Frame;
use serde::Serialize;
use tabulog_schemas::{Error, ErrorBody, ErrorCode, Status};
use tokio::time::{Instant, Sleep};

use crate::error::Result;
use crate::runtime::PipeReader;

/// How long a watch is silent before it sends a blank line.
const KEEP_ALIVE: Duration = Duration::from_secs(10);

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

/// Waits for the first chunk, so that an early error becomes the status. A reply that is whole by
/// then leaves in one write, with its length.
pub(super) async fn stream(
    content_type: &'static str,
    mut pipe: PipeReader,
    keep_alive: bool,
) -> Result<Response> {
    let first =
        std::future::poll_fn(|context| pipe.poll_chunk(context)).await.transpose()?.unwrap_or_default();
    if pipe.is_finished() {
        return Ok(of_type(content_type, first));
    }
    let silence = keep_alive.then(|| Box::pin(tokio::time::sleep(KEEP_ALIVE)));
    let mut response = of_type(content_type, Body::new(Stream { first: Some(first), pipe, silence }));
    // Tells nginx not to hold the chunks back.
    response.headers_mut().insert("x-accel-buffering", HeaderValue::from_static("no"));
    response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    Ok(response)
}

struct Stream {
    first: Option<Bytes>,
    pipe: PipeReader,
    silence: Option<Pin<Box<Sleep>>>,
}

impl http_body::Body for Stream {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>>>> {
        let Stream { first, pipe, silence } = &mut *self;
        let polled =
            first.take().map_or_else(|| pipe.poll_chunk(context), |first| Poll::Ready(Some(Ok(first))));
        let chunk = match (polled, &mut *silence) {
            (Poll::Pending, Some(silence)) => {
                ready!(silence.as_mut().poll(context));
                Some(Ok(Bytes::from_static(b"\n")))
            }
            (polled, _) => ready!(polled),
        };
        silence.iter_mut().for_each(|silence| silence.as_mut().reset(Instant::now() + KEEP_ALIVE));
        Poll::Ready(chunk.map(|chunk| chunk.map(Frame::data)))
    }
}
