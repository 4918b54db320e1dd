//! The handle to a server.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use http::{HeaderValue, Method};
use tabulog_schemas::{OneShotRequest, SessionList, SessionSummary, Status};

use crate::error::{Error, Result};
use crate::lines::Lines;
use crate::network::Network;
use crate::patience::sleep_awake;
use crate::request::{Connection, Request};
use crate::session::Session;
use crate::transport::Transport;
use crate::tuning;

/// How to reach a server. Start from the default and set the fields that you need.
#[derive(Clone)]
#[non_exhaustive]
pub struct Settings {
    /// The bearer token.
    pub token: Option<String>,
    /// Certificates in PEM form to trust in place of the system's.
    pub ca_certificates: Option<Vec<u8>>,
    /// How often to try again when the server is busy, its store is away or the connection breaks.
    pub retries: u32,
    /// How long a server may give no sign of life before a call fails with [`Error::TimedOut`]. Work that
    /// takes longer is waited for as long as the server answers `/healthz`. [`Duration::MAX`] waits for ever.
    pub patience: Duration,
}

impl Default for Settings {
    fn default() -> Settings {
        Settings {
            token: None,
            ca_certificates: None,
            retries: tuning::DEFAULT_RETRIES,
            patience: tuning::DEFAULT_PATIENCE,
        }
    }
}

/// A handle to a server. Clones share its connections and know of each other's writes.
#[derive(Clone)]
pub struct Client {
    connection: Arc<Connection>,
    /// The latest version that this client made, by session.
    written: Arc<Mutex<HashMap<String, Arc<AtomicU64>>>>,
}

impl Client {
    /// A client of the server at `url`, with default settings. It connects on first use.
    pub fn new(url: &str) -> Result<Client> {
        Client::with_settings(url, &Settings::default())
    }

    /// A client of the server at `url`.
    pub fn with_settings(url: &str, settings: &Settings) -> Result<Client> {
        Client::with_transport(Network::new(url, settings.ca_certificates.as_deref())?, settings)
    }

    /// A client whose requests go through `transport`.
    pub fn with_transport(transport: impl Transport, settings: &Settings) -> Result<Client> {
        let connection = Connection {
            transport: Arc::new(transport),
            authorization: settings.token.as_deref().map(bearer).transpose()?,
            retries: settings.retries,
            patience: settings.patience,
            reached: AtomicBool::new(false),
            shared_store: AtomicBool::new(false),
        };
        Ok(Client { connection: Arc::new(connection), written: Arc::default() })
    }

    /// A handle to the session `name`, which need not exist yet.
    pub fn session(&self, name: &str) -> Session {
        let mut written = self.written.lock().unwrap_or_else(PoisonError::into_inner);
        Session::new(self.connection.clone(), name, written.entry(name.to_owned()).or_default().clone())
    }

    /// Makes a session that is not stored and is dropped when idle.
    pub async fn scratch_session(&self) -> Result<Session> {
        let made: SessionSummary = self.connection.fetch(Request::new(Method::POST, &["sessions"])?).await?;
        Ok(Session::new(self.connection.clone(), &made.name, Arc::default()))
    }

    /// The sessions that this client may read.
    pub async fn sessions(&self) -> Result<SessionList> {
        self.connection.fetch(Request::new(Method::GET, &["sessions"])?).await
    }

    /// Succeeds if the server is up and can reach its store. It needs no token, and with all its retries
    /// takes no longer than [`Settings::patience`].
    pub async fn ready(&self) -> Result<()> {
        let patience = self.connection.patience;
        tokio::select! {
            biased;
            status = self.connection.fetch::<Status>(Request::to(Method::GET, "/readyz".into())) => status.map(drop),
            () = sleep_awake(patience) => Err(Error::TimedOut(format!("the server was not ready within {patience:?}"))),
        }
    }

    /// Runs a query that brings its own rules and facts.
    pub async fn query(&self, query: &OneShotRequest) -> Result<Lines> {
        let request = Request::new(Method::POST, &["query"])?.timed_json(query, query.timeout_ms);
        Ok(Lines::new(self.connection.send(request).await?.into_body()))
    }
}

fn bearer(token: &str) -> Result<HeaderValue> {
    let mut value = HeaderValue::try_from(format!("Bearer {}", token.trim()))
        .map_err(|_| Error::Invalid("the token has a character that a header cannot carry".into()))?;
    value.set_sensitive(true);
    Ok(value)
}
