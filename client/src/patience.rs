//! When to stop waiting for a server.
//!
//! Silence alone proves nothing, since a query or a load may rightly take minutes. So while a reply is
//! silent, the client asks the server's health route on another connection, and gives up only if that
//! is silent too. A watch and a query with a timeout promise more, and are held to it.

use std::sync::Arc;
use std::time::Duration;

use http::Request;
use tokio::time::Instant;

use crate::error::{Error, Result};
use crate::transport::{Body, Transport};
use crate::tuning;

/// How long a server lets a watch be silent before it sends a blank line.
const KEEP_ALIVE: Duration = Duration::from_secs(10);

/// What the server has promised of a reply.
#[derive(Clone, Copy)]
pub(crate) enum Promise {
    Nothing,
    /// It ends within this time.
    Timeout(Duration),
    /// It is never silent for long.
    KeepAlive,
}

impl Promise {
    pub fn of_query(timeout_ms: Option<u64>, request_bytes: usize) -> Promise {
        let travel_ms = request_bytes as u64 / tuning::SLOWEST_BYTES_PER_MS;
        timeout_ms.map_or(Promise::Nothing, |ms| {
            Promise::Timeout(Duration::from_millis(ms.saturating_add(travel_ms)))
        })
    }
}

/// The limits on waiting for the parts of one reply.
#[derive(Clone)]
pub(crate) struct Patience {
    transport: Arc<dyn Transport>,
    /// How long the server may give no sign of life.
    limit: Duration,
    promise: Promise,
    started: Instant,
}

impl Patience {
    pub fn new(transport: Arc<dyn Transport>, limit: Duration, promise: Promise) -> Patience {
        Patience { transport, limit, promise, started: Instant::now() }
    }

    /// For a reply that from here on has keep-alives.
    pub fn with_keep_alives(self) -> Patience {
        Patience { promise: Promise::KeepAlive, ..self }
    }

    /// Waits for the head of the reply, or its next bytes.
    pub async fn wait<T>(&self, coming: impl Future<Output = T>) -> Result<T> {
        tokio::select! {
            biased;
            came = coming => Ok(came),
            cause = self.broken_promise() => Err(Error::TimedOut(cause)),
            () = self.no_sign_of_life() => Err(Error::silent(self.limit)),
        }
    }

    async fn broken_promise(&self) -> String {
        match self.promise {
            Promise::Nothing => std::future::pending().await,
            Promise::Timeout(timeout) => {
                // The grace counts from now at the earliest: a caller that reads slowly gets here after the
                // timeout, while the rest of the reply may be on its way.
                sleep_awake(
                    timeout.saturating_sub(self.started.elapsed()).saturating_add(tuning::TIMEOUT_GRACE),
                )
                .await;
                "the query's time is over, and the server has not ended it".to_owned()
            }
            Promise::KeepAlive => {
                let limit = KEEP_ALIVE.saturating_add(self.limit);
                sleep_awake(limit).await;
                format!("the watch has been silent for {limit:?}, with not even a keep-alive")
            }
        }
    }

    async fn no_sign_of_life(&self) {
        loop {
            sleep_awake(self.limit / 2).await;
            let probe = Request::get("/healthz").body(Body::default()).expect("the request is well formed");
            tokio::select! {
                biased;
                // Any outcome, even a refused connection, means to wait on: a server that is shutting down
                // still finishes its requests.
                _ = self.transport.send(probe) => {}
                () = sleep_awake(self.limit / 2) => return,
            }
        }
    }
}

/// Sleeps in short steps. Time in which this process could not listen, because it was suspended or was
/// reading from a slow pipe, then counts as one step and is not held against the server.
pub(crate) async fn sleep_awake(mut left: Duration) {
    if left >= Duration::MAX / 2 {
        return std::future::pending().await;
    }
    while !left.is_zero() {
        let step = left.min(tuning::WAIT_STEP);
        tokio::time::sleep(step).await;
        left -= step;
    }
}
