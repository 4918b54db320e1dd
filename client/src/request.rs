//! One request: its path and body, its retries, and the reading of its reply.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use bytes::Bytes;
use http::header::{AUTHORIZATION, RETRY_AFTER};
use http::{HeaderValue, Method, Response, StatusCode};
use http_body_util::BodyExt;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tabulog_schemas::{ErrorBody, ErrorCode};

use crate::error::{Error, Result};
use crate::patience::{Patience, Promise};
use crate::transport::{Body, Transport};
use crate::tuning;
use crate::upload::Upload;

pub(crate) const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');

pub(crate) struct Request {
    method: Method,
    uri: String,
    body: Upload,
    promise: Promise,
    headers: Vec<(&'static str, String)>,
}

impl Request {
    /// A request for the path below `/v1` that has these segments.
    pub fn new(method: Method, segments: &[&str]) -> Result<Request> {
        let mut uri = String::from("/v1");
        for segment in segments {
            // URLs give these a meaning of their own, however they are escaped.
            if matches!(*segment, "" | "." | "..") {
                return Err(Error::Invalid(format!("{segment:?} cannot be a name")));
            }
            uri.push('/');
            uri.extend(utf8_percent_encode(segment, ESCAPED));
        }
        Ok(Request::to(method, uri))
    }

    pub fn to(method: Method, uri: String) -> Request {
        Request { method, uri, body: Upload::bytes(""), headers: Vec::new(), promise: Promise::Nothing }
    }

    pub fn query(mut self, options: &impl Serialize) -> Request {
        let query = serde_urlencoded::to_string(options).expect("options are flat");
        if !query.is_empty() {
            let separator = if self.uri.contains('?') { '&' } else { '?' };
            self.uri = format!("{}{separator}{query}", self.uri);
        }
        self
    }

    pub fn body(self, body: Upload) -> Request {
        Request { body, ..self }
    }

    pub fn header(mut self, name: &'static str, value: impl Into<String>) -> Request {
        self.headers.push((name, value.into()));
        self
    }

    pub fn json(self, body: &impl Serialize) -> Request {
        self.timed_json(body, None)
    }

    /// As `json`, for a query that the server ends after `timeout_ms`.
    pub fn timed_json(self, body: &impl Serialize, timeout_ms: Option<u64>) -> Request {
        let body = serde_json::to_vec(body).expect("wire types always serialize");
        let promise = Promise::of_query(timeout_ms, body.len());
        Request { promise, ..self }.header("content-type", "application/json").body(Upload::bytes(body))
    }

    /// Marks a change, which must apply once however often it is sent.
    pub fn once(self) -> Request {
        self.header("idempotency-key", random_token())
    }
}

/// 32 hexadecimal digits that nobody else will come up with.
pub(crate) fn random_token() -> String {
    // The seed of `fastrand` comes from the clock, which two processes can share.
    let random = || std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), ());
    format!("{:016x}{:016x}", random(), random())
}

/// A transport, and what goes with every request on it.
pub(crate) struct Connection {
    pub transport: Arc<dyn Transport>,
    pub authorization: Option<HeaderValue>,
    pub retries: u32,
    pub patience: Duration,
    /// Whether a server has ever replied. Until then a refused connection is a wrong URL or a server
    /// that was never started, and a long wait would only put off the message.
    pub reached: AtomicBool,
    /// Whether the server said that others share its store.
    pub shared_store: AtomicBool,
}

impl Connection {
    /// Sends a request until it succeeds, fails for good or has used its retries.
    pub async fn send(&self, mut request: Request) -> Result<Response<Incoming>> {
        let mut retries = if request.body.can_repeat() { self.retries } else { 0 };
        let mut pause = tuning::FIRST_RETRY_PAUSE;
        loop {
            let (error, asked_pause) = match self.attempt(&mut request).await {
                Ok(reply) if reply.status().is_success() => return Ok(reply),
                Ok(reply) => {
                    let seconds =
                        reply.headers().get(RETRY_AFTER).and_then(|v| v.to_str().ok()?.parse().ok());
                    (refusal(reply).await, seconds.map(Duration::from_secs))
                }
                Err(error) => (error, None),
            };
            let error = request.body.take_failure().map_or(error, Error::Upload);
            if retries == 0 || !self.may_pass(&error, self.retries - retries) {
                return Err(error);
            }
            let jittered = pause.mul_f64(0.5 + fastrand::f64());
            tokio::time::sleep(asked_pause.unwrap_or(jittered).min(tuning::LONGEST_RETRY_PAUSE)).await;
            retries -= 1;
            pause = (pause * 2).min(tuning::LONGEST_RETRY_PAUSE);
        }
    }

    async fn attempt(&self, request: &mut Request) -> Result<Response<Incoming>> {
        let mut head = http::Request::builder().method(&request.method).uri(&request.uri);
        for (name, value) in &request.headers {
            head = head.header(*name, value);
        }
        if let Some(authorization) = &self.authorization {
            head = head.header(AUTHORIZATION, authorization);
        }
        let body = request.body.open().map_err(Error::Upload)?;
        let whole = head.body(body).map_err(|error| Error::Invalid(error.to_string()))?;
        let patience = Patience::new(self.transport.clone(), self.patience, request.promise);
        let reply = patience.wait(self.transport.send(whole)).await??;
        self.reached.store(true, Ordering::Relaxed);
        self.shared_store.fetch_or(reply.headers().contains_key("tabulog-shared"), Ordering::Relaxed);
        Ok(reply.map(|body| Incoming { body, patience }))
    }

    /// Whether the cause of `error` may go away by itself, so that another try is worth it.
    fn may_pass(&self, error: &Error, retried: u32) -> bool {
        match error {
            // A server that never replied gets only a few tries, in case it is just starting.
            Error::Connect(_) => {
                retried < tuning::RETRIES_BEFORE_CONTACT || self.reached.load(Ordering::Relaxed)
            }
            Error::Interrupted(_) => true,
            _ => matches!(error.code(), Some(ErrorCode::Busy | ErrorCode::Unavailable)),
        }
    }

    pub async fn fetch<T: DeserializeOwned>(&self, request: Request) -> Result<T> {
        let bytes = self.send(request).await?.into_body().read_all().await?;
        serde_json::from_slice(&bytes).map_err(|error| Error::Protocol(error.to_string()))
    }
}

/// The body of a reply.
pub(crate) struct Incoming {
    pub body: Body,
    pub patience: Patience,
}

impl Incoming {
    /// The next bytes, which may be none, or `None` at the end.
    pub async fn next(&mut self) -> Result<Option<Bytes>> {
        let frame = self.patience.wait(self.body.frame()).await?.transpose();
        let frame = frame.map_err(|error| Error::Interrupted(error.to_string()))?;
        Ok(frame.map(|frame| frame.into_data().unwrap_or_default()))
    }

    pub async fn read_all(mut self) -> Result<Vec<u8>> {
        let mut whole = Vec::new();
        while let Some(data) = self.next().await? {
            whole.extend_from_slice(&data);
        }
        Ok(whole)
    }
}

/// The error in a 4xx or 5xx reply, which may come from a proxy.
async fn refusal(reply: Response<Incoming>) -> Error {
    let status = reply.status();
    let body = reply.into_body().read_all().await.unwrap_or_default();
    let code = match (serde_json::from_slice::<ErrorBody>(&body), status) {
        (Ok(body), _) => return body.error.into(),
        (_, StatusCode::TOO_MANY_REQUESTS) => ErrorCode::Busy,
        (_, StatusCode::PAYLOAD_TOO_LARGE) => ErrorCode::TooLarge,
        (_, StatusCode::BAD_GATEWAY | StatusCode::SERVICE_UNAVAILABLE | StatusCode::GATEWAY_TIMEOUT) => {
            ErrorCode::Unavailable
        }
        _ => return Error::Protocol(format!("status {status}")),
    };
    tabulog_schemas::Error::new(code, format!("a proxy replied with status {status}")).into()
}
