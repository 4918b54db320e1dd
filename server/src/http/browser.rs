//! Keeps web pages of other origins from using the server.
//!
//! `Origin` stops a page that calls the server directly. `Host` stops one whose own name has been
//! pointed at the server's address, which makes the browser take the two for one origin.

use std::net::IpAddr;

use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, header};
use tabulog_schemas::{Error, ErrorCode};
use tower_http::cors::{AllowOrigin, CorsLayer};

use crate::error::Result;
use crate::tuning;

pub(crate) struct BrowserRules {
    /// Origins that may call from a browser; `*` is all.
    pub origins: Vec<String>,
    /// Names of the server, beside its addresses and `localhost`; `*` is all.
    pub hosts: Vec<String>,
    /// Whether a name without a dot passes, such as a container's. Nobody outside can own one.
    pub short_hosts: bool,
}

/// Where a request that may pass comes from.
pub(super) enum Caller {
    /// The server's own pages, or no page at all.
    Own,
    OtherOrigin,
}

impl BrowserRules {
    pub(super) fn check(&self, headers: &HeaderMap) -> Result<Caller> {
        let text = |value: &HeaderValue| String::from_utf8_lossy(value.as_bytes()).into_owned();
        let host = headers.get(header::HOST);
        if let Some(host) = host.filter(|host| !host.to_str().is_ok_and(|host| self.allows_host(host))) {
            return Err(Error::new(
                ErrorCode::Forbidden,
                format!("this server does not answer to `{:.100}`", text(host)),
            )
            .with_help("if that is its name, start it with --allow-host NAME"));
        }
        let Some(value) = headers.get(header::ORIGIN) else { return Ok(Caller::Own) };
        let origin = text(value);
        let authority = origin.strip_prefix("http://").or_else(|| origin.strip_prefix("https://"));
        if authority
            .zip(host)
            .is_some_and(|(authority, host)| host.as_bytes().eq_ignore_ascii_case(authority.as_bytes()))
        {
            return Ok(Caller::Own);
        }
        if self
            .origins
            .iter()
            .any(|allowed| allowed == "*" || allowed.trim_end_matches('/').eq_ignore_ascii_case(&origin))
        {
            return Ok(Caller::OtherOrigin);
        }
        Err(Error::new(ErrorCode::Forbidden, format!("pages from `{origin:.100}` may not use this server"))
            .with_help("to let them, start it with --cors-origin ORIGIN"))
    }

    fn allows_host(&self, host: &str) -> bool {
        let has_port = |(_, port): &(&str, &str)| port.bytes().all(|byte| byte.is_ascii_digit());
        let name = host.rsplit_once(':').filter(has_port).map_or(host, |(name, _)| name);
        name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
            || name.eq_ignore_ascii_case("localhost")
            || (self.short_hosts && !name.contains('.'))
            || self.hosts.iter().any(|allowed| {
                allowed == "*" || [name, host].iter().any(|given| allowed.eq_ignore_ascii_case(given))
            })
    }
}

/// Tells a browser that a page may read the reply. Use it only on requests whose origin was allowed.
pub(super) fn cors() -> CorsLayer {
    let named = HeaderName::from_static;
    let standard = [header::AUTHORIZATION, header::CONTENT_TYPE, header::CONTENT_ENCODING];
    let own = ["idempotency-key", "last-event-id", "x-request-id", "tabulog-end-mark"].map(named);
    CorsLayer::new()
        .allow_origin(AllowOrigin::mirror_request())
        .allow_methods([Method::GET, Method::POST, Method::PUT, Method::DELETE])
        .allow_headers([&standard[..], &own].concat())
        .expose_headers(["retry-after", "x-request-id", "tabulog-shared", "tabulog-end-mark"].map(named))
        .max_age(tuning::PREFLIGHT_CACHE_TIME)
}
