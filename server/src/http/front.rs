//! What happens round every request that comes from a socket: the checks for browsers, the
//! request's id, its line in the log, and its metrics.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Instant;

use axum::Router;
use axum::extract::Request;
use axum::http::{HeaderName, HeaderValue, Method, StatusCode, Uri, header};
use axum::response::Response;
use tabulog_schemas::Error;
use tower::{ServiceBuilder, ServiceExt};
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::cors::CorsLayer;
use tower_http::request_id::{MakeRequestUuid, PropagateRequestIdLayer, SetRequestIdLayer};

use super::app::App;
use super::browser::{BrowserRules, Caller, cors};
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
    cors: CorsLayer,
    is_shared: bool,
}

impl Front {
    pub fn new(app: Arc<App>, browsers: BrowserRules) -> Front {
        let is_shared = app.registry.shared_store().is_some();
        let router = router(app.clone(), crate::console::routes());
        let router = router.layer(CatchPanicLayer::custom(|_| reply::error(internal())));
        Front { router, app, browsers, cors: cors(), is_shared }
    }

    pub async fn handle(&self, mut request: Request) -> Response {
        // The id that a client or a proxy gave goes into the log, so it is kept only if it is plain.
        if !request.headers().get(REQUEST_ID).is_none_or(is_plain) {
            request.headers_mut().remove(REQUEST_ID);
        }
        let service = ServiceBuilder::new()
            .layer(SetRequestIdLayer::new(REQUEST_ID, MakeRequestUuid))
            .layer(PropagateRequestIdLayer::new(REQUEST_ID))
            .service_fn(|request| self.answer(request));
        let Ok(response) = service.oneshot(request).await;
        response
    }

    async fn answer(&self, request: Request) -> Result<Response, Infallible> {
        let started = Instant::now();
        let id = request.headers()[REQUEST_ID].clone();
        let method = request.method().clone();
        let uri = request.uri().clone();
        let mut response = match self.browsers.check(request.headers()) {
            Ok(Caller::Own) => self.router.clone().oneshot(request).await?,
            Ok(Caller::OtherOrigin) => {
                let service = ServiceBuilder::new().layer(&self.cors).service(self.router.clone());
                let response = service.oneshot(request).await?;
                let is_preflight = method == Method::OPTIONS;
                if is_preflight { reply::with_status(StatusCode::NO_CONTENT, response) } else { response }
            }
            Err(error) => reply::error(error),
        };
        self.report(&id, &method, &uri, &response, started);
        let headers = response.headers_mut();
        headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
        if self.is_shared {
            headers.insert(SHARED, HeaderValue::from_static("1"));
        }
        Ok(response)
    }

    /// Logs no query string, header or body: they may hold tokens and data.
    fn report(&self, id: &HeaderValue, method: &Method, uri: &Uri, response: &Response, started: Instant) {
        let status = response.status();
        let elapsed = started.elapsed();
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

fn is_plain(id: &HeaderValue) -> bool {
    let is_allowed = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_.:".contains(byte);
    (1..=128).contains(&id.len()) && id.as_bytes().iter().all(is_allowed)
}
