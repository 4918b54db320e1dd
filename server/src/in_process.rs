//! The API without sockets.

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::http::{Request, Response};
use tabulog_schemas::Diagnostics;
use tower::ServiceExt;

use crate::actor::Context;
use crate::http::{App, Tokens, check_files, router};
use crate::machine;
use crate::session::Registry;
use crate::settings::Settings;
use crate::tuning;

/// A server in this process, with its sessions in memory. It asks for no token, and limits nothing
/// but single terms and its share of the machine's memory.
///
/// ```
/// # tokio::runtime::Builder::new_current_thread().enable_time().build()?.block_on(async {
/// use tabulog_server::{Body, InProcess};
///
/// let server = InProcess::new();
/// let request = axum::http::Request::get("/healthz").body(Body::empty())?;
/// assert_eq!(server.call(request).await.status(), 200);
/// # Ok::<(), Box<dyn std::error::Error>>(()) })?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct InProcess {
    router: Router,
}

impl InProcess {
    /// For a single run: a change drops all tables, and queries pay nothing to prepare for one.
    pub fn new() -> InProcess {
        InProcess::start(false)
    }

    /// For many changes and queries: tables follow changes.
    pub fn interactive() -> InProcess {
        InProcess::start(true)
    }

    fn start(incremental: bool) -> InProcess {
        crate::allocator::return_large_blocks();
        let settings = Settings {
            max_query_ms: 0,
            max_query_mb: 0,
            max_server_mb: machine::memory_mb() / 4 * tuning::IN_PROCESS_MEMORY_QUARTERS,
            max_body_mb: u64::MAX,
            max_file_mb: u64::MAX,
            stall_ms: u64::MAX,
            threads: 1,
            ..Settings::default()
        };
        let registry = Registry::new(Context::new(settings, incremental), None);
        InProcess { router: router(Arc::new(App { registry, tokens: Tokens::default() }), Router::new()) }
    }

    /// Answers a request as a server would. Both bodies stream, and dropping the reply cancels its query.
    ///
    /// Make all calls within one tokio runtime, with timers enabled.
    pub async fn call<B>(&self, request: Request<B>) -> Response<Body>
    where
        B: http_body::Body<Data = bytes::Bytes> + Send + 'static,
        B::Error: Into<axum::BoxError>,
    {
        let Ok(response) = self.router.clone().oneshot(request.map(Body::new)).await;
        response
    }
}

impl Default for InProcess {
    fn default() -> InProcess {
        InProcess::new()
    }
}

/// All errors and warnings of some rule files, given as names and bytes, taken together.
pub fn check(files: &[(&str, &[u8])]) -> Diagnostics {
    check_files(files)
}
