//! Serves the console, whose source is in `server/console`. It is all in the binary.

use axum::Router;
use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use axum::routing::get;

/// The page may load nothing from other origins, and run no script but the console's. The editor needs
/// inline styles.
const POLICY: &str = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; base-uri 'none'; frame-ancestors 'none'";

const FILES: [(&str, &str, &str); 5] = [
    ("/", "text/html; charset=utf-8", include_str!("../console/src/index.html")),
    ("/console/icon.svg", "image/svg+xml", include_str!("../console/src/icon.svg")),
    ("/console/console.js", "text/javascript; charset=utf-8", include_str!("../console/dist/console.js")),
    ("/console/console.css", "text/css; charset=utf-8", include_str!("../console/dist/console.css")),
    ("/console/licenses.txt", "text/plain; charset=utf-8", include_str!("../console/dist/licenses.txt")),
];

pub(crate) fn routes<State: Clone + Send + Sync + 'static>() -> Router<State> {
    FILES.into_iter().fold(Router::new(), |router, (path, content_type, text)| {
        let headers = [
            (CONTENT_TYPE, content_type),
            (CONTENT_SECURITY_POLICY, POLICY),
            (X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (CACHE_CONTROL, "no-cache"),
        ];
        router.route(path, get(async move || (headers, text)))
    })
}
