//! Streamed replies, and how a client can tell a whole one from one that was cut off.
//!
//! HTTP/1.1 marks the end of a body. HTTP/1.0, which nginx speaks to its upstreams unless told otherwise,
//! only closes the connection, as a crash does too. So there a reply must show its end in its content,
//! or else is gathered and sent with its length.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::body::Body;
use axum::http::{HeaderName, HeaderValue, Version, header};
use axum::response::Response;
use bytes::Bytes;
use http_body::Frame;
use tabulog_schemas::{Error, ErrorCode};
use tokio::time::{Instant, Sleep};

use super::call::Call;
use super::reply;
use crate::error::{Result, bad_request};
use crate::runtime::PipeReader;
use crate::upload::SizeLimit;

/// With this header, a client asks that a whole reply end with a line of the given text. The reply repeats
/// the header to confirm that it will.
pub(super) const END_MARK: HeaderName = HeaderName::from_static("tabulog-end-mark");
const END_MARK_BYTES: usize = 128;
/// How long a watch is silent before it sends a blank line.
const KEEP_ALIVE: Duration = Duration::from_secs(10);

/// How the content of a reply ends.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ending {
    /// With something that only a whole reply has, such as a `done` line or a closing bracket.
    Shown,
    /// With a row like any other.
    Unmarked,
    /// Only with an error: it is a watch.
    Never,
}

/// Makes the reply to `call` from what comes through `pipe`. It waits for the first chunk, so that an
/// early error becomes the status. A reply that is whole by then leaves in one write, with its length.
pub(super) async fn stream(
    call: Call,
    content_type: &'static str,
    ending: Ending,
    mut pipe: PipeReader,
) -> Result<Response> {
    let mark = if ending == Ending::Unmarked { end_mark(&call)? } else { None };
    let last = mark.as_ref().map(|mark| Bytes::from([mark.as_bytes(), b"\n"].concat()));
    if ending == Ending::Unmarked && mark.is_none() && call.version() < Version::HTTP_11 {
        return Ok(reply::of_type(content_type, gather(call, pipe).await?));
    }
    drop(call);
    let first = next_chunk(&mut pipe).await?.unwrap_or_default();
    let mut response = if pipe.is_finished() {
        reply::of_type(content_type, last.map_or(first.clone(), |last| [first, last].concat().into()))
    } else {
        let silence = (ending == Ending::Never).then(|| Box::pin(tokio::time::sleep(KEEP_ALIVE)));
        let body = Body::new(StreamedBody { first: Some(first), pipe, last, silence });
        let mut response = reply::of_type(content_type, body);
        // Tells nginx not to hold the chunks back.
        response.headers_mut().insert("x-accel-buffering", HeaderValue::from_static("no"));
        response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
        response
    };
    response.headers_mut().extend(mark.map(|mark| (END_MARK, mark)));
    Ok(response)
}

fn end_mark(call: &Call) -> Result<Option<HeaderValue>> {
    match call.headers().get(END_MARK) {
        Some(mark) if !(1..=END_MARK_BYTES).contains(&mark.len()) || mark.to_str().is_err() => {
            Err(bad_request(format!("a Tabulog-End-Mark is 1 to {END_MARK_BYTES} ASCII characters")))
        }
        mark => Ok(mark.cloned()),
    }
}

async fn next_chunk(pipe: &mut PipeReader) -> Result<Option<Bytes>> {
    std::future::poll_fn(|context| pipe.poll_chunk(context)).await.transpose()
}

/// All of a reply, which counts as the server's memory until it is sent.
async fn gather(call: Call, mut pipe: PipeReader) -> Result<Bytes> {
    const WAY_OUT: &str = "use HTTP/1.1 (in nginx: proxy_http_version 1.1), \
        or ask for a last line with the header Tabulog-End-Mark";
    let limit = SizeLimit::of_body(call.app.settings()).bytes;
    let memory = &call.app.context().memory;
    let mut whole = Vec::new();
    let charge = memory.charge(0);
    while let Some(chunk) = next_chunk(&mut pipe).await? {
        whole.extend_from_slice(&chunk);
        charge.set(whole.capacity());
        if whole.len() > limit {
            let message = format!(
                "this reply has more than {} MB, and over HTTP/1.0 a part of it would pass for the whole",
                limit >> 20
            );
            return Err(bad_request(message).with_help(WAY_OUT));
        }
        if !pipe.is_finished() && memory.is_over() {
            let message = "the server has no memory to gather this reply, as it must over HTTP/1.0";
            return Err(Error::new(ErrorCode::Busy, message).with_help(WAY_OUT));
        }
    }
    Ok(memory.charged(whole))
}

struct StreamedBody {
    first: Option<Bytes>,
    pipe: PipeReader,
    /// The end mark, which is sent only if the pipe ends without an error.
    last: Option<Bytes>,
    /// For a watch: the timer for the next blank line, which keeps the connection alive.
    silence: Option<Pin<Box<Sleep>>>,
}

impl http_body::Body for StreamedBody {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>>>> {
        let StreamedBody { first, pipe, last, silence } = &mut *self;
        let polled =
            first.take().map_or_else(|| pipe.poll_chunk(context), |first| Poll::Ready(Some(Ok(first))));
        let chunk = match (polled, &mut *silence) {
            (Poll::Pending, Some(silence)) => {
                ready!(silence.as_mut().poll(context));
                Some(Ok(Bytes::from_static(b"\n")))
            }
            (polled, _) => ready!(polled).or_else(|| last.take().map(Ok)),
        };
        if let Some(silence) = silence {
            silence.as_mut().reset(Instant::now() + KEEP_ALIVE);
        }
        Poll::Ready(chunk.map(|chunk| chunk.map(Frame::data)))
    }
}
