//! The transport over TCP and TLS.

use std::io;

use http_body::Body as _;
use http_body_util::BodyExt;
use reqwest::{Certificate, Url};

use crate::error::{Error, Result, root_cause};
use crate::transport::{Body, Reply, Transport};
use crate::tuning;

pub(crate) struct Network {
    http: reqwest::Client,
    /// The URL without a final slash.
    base: String,
    /// The URL as it may be shown: without a password.
    origin: String,
}

impl Network {
    pub fn new(url: &str, ca_certificates: Option<&[u8]>) -> Result<Network> {
        let with_scheme = if url.contains("://") { url.to_owned() } else { format!("http://{url}") };
        let parsed = Url::parse(&with_scheme).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let Some(url) = parsed.filter(|url| url.query().is_none() && url.fragment().is_none()) else {
            return Err(Error::Invalid(format!("{url:?} is not a URL like http://127.0.0.1:7411")));
        };
        let mut builder = reqwest::Client::builder()
            .user_agent(concat!("tabulog/", env!("CARGO_PKG_VERSION")))
            .connect_timeout(tuning::CONNECT_TIME)
            .tcp_keepalive(tuning::TCP_KEEPALIVE)
            .redirect(reqwest::redirect::Policy::none())
            // Reading the system's roots takes longer than most commands do.
            .tls_built_in_root_certs(url.scheme() == "https" && ca_certificates.is_none());
        if matches!(url.host_str(), Some("localhost" | "127.0.0.1" | "[::1]")) {
            builder = builder.no_proxy();
        }
        if let Some(pem) = ca_certificates {
            let roots = Certificate::from_pem_bundle(pem).ok().filter(|roots| !roots.is_empty());
            let roots = roots.ok_or_else(|| Error::Invalid("the CA file has no PEM certificate".into()))?;
            builder = roots.into_iter().fold(builder, reqwest::ClientBuilder::add_root_certificate);
        }
        Ok(Network {
            http: builder.build().map_err(|error| Error::Invalid(root_cause(&error)))?,
            base: url.as_str().trim_end_matches('/').to_owned(),
            origin: url.origin().ascii_serialization(),
        })
    }

    async fn exchange(&self, request: http::Request<Body>) -> Result<http::Response<Body>> {
        let (head, body) = request.into_parts();
        let body = match body.size_hint().exact() {
            Some(_) => body.collect().await.map_err(Error::Upload)?.to_bytes().into(),
            None => reqwest::Body::wrap_stream(body.into_data_stream()),
        };
        let request = self.http.request(head.method, format!("{}{}", self.base, head.uri));
        let reply = request.headers(head.headers).body(body).send().await.map_err(|error| {
            let cause = root_cause(&error);
            match error.is_connect() {
                true => Error::Connect(format!("cannot connect to {}: {cause}", self.origin)),
                false => Error::Interrupted(cause),
            }
        })?;
        let as_io = |error: reqwest::Error| io::Error::other(root_cause(&error));
        Ok(http::Response::from(reply).map(|body| body.map_err(as_io).boxed_unsync()))
    }
}

impl Transport for Network {
    fn send(&self, request: http::Request<Body>) -> Reply<'_> {
        Box::pin(self.exchange(request))
    }
}
