//! A request that has been authorized, as handlers see it.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{FromRequestParts, RawPathParams, Request};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, Version, header};
use serde::de::DeserializeOwned;

use super::access::{Need, Rights};
use super::app::App;
use crate::error::{Result, bad_request, internal};
use crate::multipart::Multipart;
use crate::names;
use crate::runtime::Charge;
use crate::session::Ticket;
use crate::settings::milliseconds;
use crate::store::Key;
use crate::tuning;
use crate::upload::{SizeLimit, Upload};

const KEY_BYTES: usize = 255;
const IDEMPOTENCY_KEY: HeaderName = HeaderName::from_static("idempotency-key");

pub(super) struct Call {
    pub app: Arc<App>,
    /// The session that the path names. Empty if it names none.
    pub session: String,
    /// The rule set, relation or query that the path names. Empty if it names none.
    pub item: String,
    pub rights: Rights,
    /// The size of the body that `bytes` or `json` read.
    pub body_bytes: usize,
    parts: Parts,
    body: Body,
    checksum: u32,
    body_memory: Option<Charge>,
}

impl Call {
    pub async fn new(app: Arc<App>, request: Request, need: Need) -> Result<Call> {
        let (mut parts, body) = request.into_parts();
        let path = RawPathParams::from_request_parts(&mut parts, &()).await;
        let mut names = path.iter().flatten().map(|(_, name)| name.to_owned());
        let session = names.next();
        let item = names.next().unwrap_or_default();
        let rights = app.tokens.authorize(&parts.headers, need, session.as_deref())?;
        path.map_err(|_| bad_request("a name in the path is not UTF-8"))?;
        session.as_deref().map_or(Ok(()), names::check_session)?;
        let session = session.unwrap_or_default();
        Ok(Call { app, session, item, rights, body_bytes: 0, parts, body, checksum: 0, body_memory: None })
    }

    pub fn headers(&self) -> &HeaderMap {
        &self.parts.headers
    }

    pub fn version(&self) -> Version {
        self.parts.version
    }

    pub fn content_type(&self) -> Option<&str> {
        self.headers().get(header::CONTENT_TYPE)?.to_str().ok()
    }

    /// The query string.
    pub fn options<T: DeserializeOwned>(&self) -> Result<T> {
        serde_urlencoded::from_str(self.parts.uri.query().unwrap_or_default())
            .map_err(|error| bad_request(format!("the query string is wrong: {error}")))
    }

    pub fn ticket(&self) -> impl Future<Output = Result<Ticket>> + Send {
        self.app.registry.open(&self.session)
    }

    /// The body of a request that brings a file. Pass `gunzip` as false for a fact file: the importer
    /// detects and unpacks gzip by itself.
    pub fn file(&mut self, gunzip: bool) -> Result<Upload> {
        Ok(self.upload(SizeLimit::of_file(self.app.settings()), gunzip)?.with_checksum(self.start_checksum()))
    }

    /// The body of a request that brings many files. The size limit applies to each file, not to their
    /// total.
    pub fn form(&mut self) -> Result<Multipart> {
        Multipart::new(self.upload(SizeLimit::NONE, true)?, self.content_type())
    }

    pub async fn bytes(&mut self) -> Result<Vec<u8>> {
        let limit = SizeLimit::of_body(self.app.settings());
        let mut upload = self.upload(limit, true)?.with_checksum(self.start_checksum());
        let bytes = upload.collect(self.body_memory.insert(self.app.context().memory.charge(0))).await?;
        self.checksum = upload.checksum();
        self.body_bytes = bytes.len();
        Ok(bytes)
    }

    /// The body, whatever its content type says, so that a bare `curl -d` works.
    pub async fn json<T: DeserializeOwned + Send + 'static>(&mut self) -> Result<T> {
        let bytes = self.bytes().await?;
        if bytes.len() <= tuning::PARSE_INLINE_BYTES {
            return parse(&bytes);
        }
        tokio::task::spawn_blocking(move || parse(&bytes)).await.unwrap_or_else(|_| Err(internal()))
    }

    /// The request's `Idempotency-Key`. `checksum` is that of the upload, if the handler read it itself.
    pub fn key(&self, checksum: Option<u32>) -> Result<Option<Key>> {
        let Some(value) = self.headers().get(IDEMPOTENCY_KEY) else { return Ok(None) };
        match value.to_str() {
            Ok(text) if (1..=KEY_BYTES).contains(&text.len()) => {
                Ok(Some(Key { text: text.to_owned(), fingerprint: checksum.unwrap_or(self.checksum) }))
            }
            _ => Err(bad_request(format!("an Idempotency-Key is 1 to {KEY_BYTES} ASCII characters"))),
        }
    }

    /// For a request with an `Idempotency-Key`: a checksum of its method and URL, to which the body is then
    /// added. It tells a retry from another request that reuses the key.
    pub fn start_checksum(&self) -> Option<crc32fast::Hasher> {
        self.headers().get(IDEMPOTENCY_KEY)?;
        let mut checksum = crc32fast::Hasher::new();
        let uri = &self.parts.uri;
        for text in [self.parts.method.as_str(), uri.path(), uri.query().unwrap_or_default()] {
            checksum.update(text.as_bytes());
        }
        Some(checksum)
    }

    fn upload(&mut self, limit: SizeLimit, gunzip: bool) -> Result<Upload> {
        let mut upload =
            Upload::new(std::mem::take(&mut self.body), limit, milliseconds(self.app.settings().stall_ms));
        match self
            .headers()
            .get(header::CONTENT_ENCODING)
            .map(|name| name.as_bytes().to_ascii_lowercase())
            .as_deref()
        {
            Some(b"gzip" | b"x-gzip") if gunzip => upload.gunzip(),
            None | Some(b"gzip" | b"x-gzip" | b"identity") => {}
            Some(_) => return Err(bad_request("the only Content-Encoding that the server reads is gzip")),
        }
        Ok(upload)
    }
}

fn parse<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    // serde would also fill a struct from an array.
    if !bytes.trim_ascii_start().starts_with(b"{") {
        return Err(bad_request("the request's body must be a JSON object"));
    }
    serde_json::from_slice(bytes)
        .map_err(|error| bad_request(format!("the request's JSON is wrong: {:.500}", error.to_string())))
}
