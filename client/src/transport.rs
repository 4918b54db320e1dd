//! How requests reach a server.

use std::io;
use std::pin::Pin;

use bytes::Bytes;
use http_body_util::combinators::UnsyncBoxBody;

use crate::error::Result;

/// The streamed body of a request or a reply.
pub type Body = UnsyncBoxBody<Bytes, io::Error>;

/// A reply whose head is yet to come.
pub type Reply<'a> = Pin<Box<dyn Future<Output = Result<http::Response<Body>>> + Send + 'a>>;

/// Carries HTTP requests. Implement it to reach a server in the same process, or to mock one.
pub trait Transport: Send + Sync + 'static {
    /// Sends a request whose URI is a path and a query. Dropping the reply cancels the request.
    fn send(&self, request: http::Request<Body>) -> Reply<'_>;
}
