//! What happens round every request that comes from a socket: the checks for browsers, the
//! request's id, its line in the log, and its metrics.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Instant, SystemTime};

use axum::Router;
use axum::body::Body;
use axum::extract::Request;
use axum::http::{HeaderName, HeaderValue, Method, StatusCode, Uri, header};
use axum::response::Response;
use futures_util::FutureExt;
use tabulog_schemas::Error;
use tower::ServiceExt;

use super::app::App;
use super::browser::{BrowserRules, allow_origin};
use super::reply;
use super::routes::{Operation, router};
use crate::error::internal;

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
/// Tells clients that other servers share the store, so that `min_version` is worth sending.
const SHARED: HeaderName = HeaderName::from_static("tabulog-shared");

pub(crate) struct Front {
    app: Arc<App>,
    router: Router,
    browsers: BrowserRules,
    is_shared: bool,
    next_id: AtomicU64,
}

impl Front {
    pub fn new(app: Arc<App>, browsers: BrowserRules) -> Front {
        // Counting from the clock keeps ids apart across restarts.
        let now = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_nanos() as u64);
        let is_shared = app.registry.shared_store().is_some();
        let router = router(app.clone(), crate::console::routes());
        Front { router, app, browsers, is_shared, next_id: AtomicU64::new(now) }
    }

    pub async fn handle(&self, request: Request) -> Response {
        let (started, id) = (Instant::now(), self.id(&request));
        let (method, uri) = (request.method().clone(), request.uri().clone());
        let mut response = match self.browsers.check(request.headers()) {
            Ok(None) => self.route(request).await,
            Ok(Some(origin)) => {
                let is_preflight = method == Method::OPTIONS;
                let no_content = || reply::with_status(StatusCode::NO_CONTENT, Response::new(Body::empty()));
                let mut response = if is_preflight { no_content() } else { self.route(request).await };
                allow_origin(origin, is_preflight, response.headers_mut());
                response
            }
            Err(error) => reply::error(error),
        };
        self.report(&id, &method, &uri, &response, started);
        let headers = response.headers_mut();
        headers.insert(REQUEST_ID, id);
        headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
        if self.is_shared {
            headers.insert(SHARED, HeaderValue::from_static("1"));
        }
        response
    }

    async fn route(&self, request: Request) -> Response {
        match AssertUnwindSafe(self.router.clone().oneshot(request)).catch_unwind().await {
            Ok(Ok(response)) => response,
            Err(_) => reply::error(internal()),
        }
    }

    /// The id that the client or a proxy gave, if it is plain, or else a new one.
    fn id(&self, request: &Request) -> HeaderValue {
        let is_plain = |id: &&HeaderValue| {
            (1..=128).contains(&id.len())
                && id.as_bytes().iter().all(|byte| byte.is_ascii_alphanumeric() || b"-_.:".contains(byte))
        };
        let new = || format!("{:016x}", self.next_id.fetch_add(1, Relaxed)).try_into().expect("hex digits");
        request.headers().get(REQUEST_ID).filter(is_plain).cloned().unwrap_or_else(new)
    }

    /// Logs no query string, header or body: they may hold tokens and data.
    fn report(&self, id: &HeaderValue, method: &Method, uri: &Uri, response: &Response, started: Instant) {
        let (status, elapsed) = (response.status(), started.elapsed());
        let operation = response.extensions().get::<Operation>().map_or("other", |operation| operation.0);
        let metrics = &self.app.context().metrics;
        metrics.requests.with_label_values(&[operation, status.as_str()]).inc();
        metrics.request_seconds.observe(elapsed.as_secs_f64());

        let error = response.extensions().get::<Error>();
        macro_rules! log {
            ($level:ident $(, $name:ident = $value:expr)*) => {
                tracing::$level!(
                    request_id = id.to_str().ok(),
                    method = method.as_str(),
                    path = uri.path(),
                    status = status.as_u16(),
                    elapsed_ms = elapsed.as_micros() as f64 / 1e3,
                    code = error.map(|error| error.code.as_str()),
                    $($name = $value,)*
                    "request"
                )
            };
        }
        if status.is_server_error() {
            log!(error, error = error.map(|error| error.message.as_str()));
        } else if matches!(operation, "health" | "ready" | "metrics") {
            log!(debug);
        } else {
            log!(info);
        }
    }
}
