//! The flags that name a server and a session, and what one command leaves for the next.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;
use std::time::Duration;
use std::{env, fs};

use clap::Args;
use tabulog_schemas::{Error, ErrorCode};

use super::failure::{Failure, Outcome};
use super::report;
use crate::tuning;
use crate::{Client, Session, Settings};

#[allow(
    missing_docs,
    reason = "clap would show them as the description of each command that has these flags"
)]
#[derive(Args)]
#[command(next_help_heading = "Server")]
pub struct Remote {
    /// The server
    #[arg(long, env = "TABULOG_URL", default_value = "http://127.0.0.1:7411", hide_env_values = true)]
    url: String,
    /// The session
    #[arg(long, short, env = "TABULOG_SESSION", default_value = "default", value_name = "NAME")]
    session: String,
    /// The bearer token
    #[arg(long, env = "TABULOG_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// Trust the certificates in this PEM file in place of the system's
    #[arg(long, env = "TABULOG_CA_CERT", value_name = "FILE")]
    ca_cert: Option<String>,
    /// How often to try again when the server is busy or the connection breaks
    #[arg(long, env = "TABULOG_RETRIES", value_name = "N", default_value_t = Settings::default().retries)]
    retries: u32,
    /// Give up on a server that shows no sign of life for so many milliseconds; 0 for never
    #[arg(long, env = "TABULOG_PATIENCE_MS", value_name = "MS")]
    #[arg(default_value_t = Settings::default().patience.as_millis() as u64)]
    patience_ms: u64,
}

impl Remote {
    /// The name of the session.
    pub fn session_name(&self) -> &str {
        &self.session
    }

    /// The session, through a new client. It need not exist.
    pub fn open(&self) -> Result<Session, Error> {
        self.session().map_err(report::error_of)
    }

    pub(super) fn client(&self) -> Outcome<Client> {
        let read = |path: &String| fs::read(path).map_err(|error| Failure::unreadable(path, &error));
        let settings = Settings {
            token: self.token.clone().filter(|token| !token.is_empty()),
            ca_certificates: self.ca_cert.as_ref().map(read).transpose()?,
            retries: self.retries,
            patience: if self.patience_ms == 0 {
                Duration::MAX
            } else {
                Duration::from_millis(self.patience_ms)
            },
        };
        Ok(Client::with_settings(&self.url, &settings)?)
    }

    /// The session, set to see what an earlier command wrote through another server.
    pub(super) fn session(&self) -> Outcome<Session> {
        self.session_named(&self.session)
    }

    pub(super) fn session_named(&self, name: &str) -> Outcome<Session> {
        let session = self.client()?.session(name);
        session.require_version(self.recall(name).unwrap_or(0));
        Ok(session)
    }

    pub(super) async fn created_session(&self) -> Outcome<Session> {
        let session = self.session()?;
        match session.create().await {
            // A token that may not create a session may still use one.
            Err(error) if error.code() != Some(&ErrorCode::Forbidden) => Err(error.into()),
            _ => Ok(session),
        }
    }

    /// Saves the version that this command wrote. If several servers share the store, the next command may
    /// reach one that lags, and can then wait for this version.
    pub(super) fn remember(&self, session: &Session) {
        if session.is_shared()
            && let Some(version) = session.min_version()
            && let Some(path) = self.note(session.name())
        {
            // The change was made, so a home that cannot be written must not fail the command.
            if let Some(folder) = path.parent() {
                let _ = fs::create_dir_all(folder);
            }
            let _ = fs::write(path, version.to_string());
        }
    }

    fn recall(&self, session: &str) -> Option<u64> {
        let path = self.note(session)?;
        let age = path.metadata().ok()?.modified().ok()?.elapsed().unwrap_or_default();
        if age >= tuning::REMEMBER_WRITE_TIME {
            return None;
        }
        fs::read_to_string(path).ok()?.parse().ok()
    }

    /// The file that holds the last version written to `session` through this URL.
    fn note(&self, session: &str) -> Option<PathBuf> {
        let mut hasher = DefaultHasher::new();
        (&self.url, session).hash(&mut hasher);
        Some(state_folder()?.join("versions").join(format!("{:016x}", hasher.finish())))
    }
}

/// Where the command line keeps things between runs.
pub(super) fn state_folder() -> Option<PathBuf> {
    let named = env::var_os("XDG_STATE_HOME").filter(|folder| !folder.is_empty()).map(PathBuf::from);
    Some(named.or_else(|| Some(env::home_dir()?.join(".local/state")))?.join("tabulog"))
}
