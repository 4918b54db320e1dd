//! Keeps web pages of other origins from using the server.
//!
//! `Origin` stops a page that calls the server directly. `Host` stops one whose own name has been
//! pointed at the server's address, which makes the browser take the two for one origin.

use std::net::IpAddr;

use axum::http::{HeaderMap, HeaderValue, header};
use tabulog_schemas::{Error, ErrorCode};

use crate::error::Result;

pub(crate) struct BrowserRules {
    /// Origins that may call from a browser; `*` is all.
    pub origins: Vec<String>,
    /// Names of the server, beside its addresses and `localhost`; `*` is all.
    pub hosts: Vec<String>,
    /// Whether a name without a dot passes, such as a container's. Nobody outside can own one.
    pub short_hosts: bool,
}

impl BrowserRules {
    /// Returns the request's origin if that is another one, which was allowed.
    pub(super) fn check(&self, headers: &HeaderMap) -> Result<Option<HeaderValue>> {
        let text = |value: &HeaderValue| String::from_utf8_lossy(value.as_bytes()).into_owned();
        let host = headers.get(header::HOST);
        if let Some(host) = host.filter(|host| !host.to_str().is_ok_and(|host| self.allows_host(host))) {
            return Err(Error::new(
                ErrorCode::Forbidden,
                format!("this server does not answer to `{:.100}`", text(host)),
            )
            .with_help("if that is its name, start it with --allow-host NAME"));
        }
        let Some(value) = headers.get(header::ORIGIN) else { return Ok(None) };
        let origin = text(value);
        let authority = origin.strip_prefix("http://").or_else(|| origin.strip_prefix("https://"));
        if authority
            .zip(host)
            .is_some_and(|(authority, host)| host.as_bytes().eq_ignore_ascii_case(authority.as_bytes()))
        {
            return Ok(None);
        }
        if self
            .origins
            .iter()
            .any(|allowed| allowed == "*" || allowed.trim_end_matches('/').eq_ignore_ascii_case(&origin))
        {
            return Ok(Some(value.clone()));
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

/// Tells a browser that `origin` may read the reply.
pub(super) fn allow_origin(origin: HeaderValue, is_preflight: bool, headers: &mut HeaderMap) {
    let mut set = |name, value| headers.insert(name, HeaderValue::from_static(value));
    set(header::VARY, "origin");
    if is_preflight {
        set(header::ACCESS_CONTROL_ALLOW_METHODS, "GET, POST, PUT, DELETE");
        set(
            header::ACCESS_CONTROL_ALLOW_HEADERS,
            "authorization, content-type, content-encoding, idempotency-key, x-request-id",
        );
        set(header::ACCESS_CONTROL_MAX_AGE, "600");
    } else {
        set(header::ACCESS_CONTROL_EXPOSE_HEADERS, "retry-after, x-request-id, tabulog-shared");
    }
    headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
}
