//! Makes one connection, to whichever of the hosts takes writes.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;
use tabulog_postgres::{Host, Role, Target};
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tokio_postgres::error::SqlState;
use tokio_postgres::{AsyncMessage, Client, Config, Notification};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::failure::{unavailable, with_causes};
use crate::error::Result;
use crate::tuning;

pub(super) struct Connector {
    target: Target,
    /// The host that took writes last. It is tried first, so that a silent one costs only one wait.
    primary: Mutex<Option<Host>>,
    is_on_standby: AtomicBool,
    /// Counts the connections that broke, and the changes of host.
    pub interruptions: Arc<AtomicU64>,
}

/// Dropping it closes it.
pub(super) struct Connection {
    pub client: Client,
    /// What `LISTEN` receives. The channel closes when the connection does.
    pub notifications: mpsc::Receiver<Notification>,
    /// As it was when the connection was made.
    pub is_read_only: bool,
    pub host: Host,
    driver: JoinHandle<()>,
}

/// Why one host will not do.
type Attempt<T> = std::result::Result<T, String>;

impl Connector {
    pub fn new(target: Target) -> Connector {
        Connector {
            target,
            primary: Mutex::new(None),
            is_on_standby: AtomicBool::new(false),
            interruptions: Arc::default(),
        }
    }

    /// Connects to a host that takes writes or, if there is none, to a standby.
    pub async fn connect(&self) -> Result<Connection> {
        let mut standby = None;
        let mut failures = Vec::new();
        let mut note =
            |host: &Host, why: String| failures.push(format!("{}:{}: {why}", host.name, host.port));
        let primary = self.primary.lock().clone();
        let mut hosts = self.target.hosts.clone();
        hosts.sort_by_key(|host| {
            primary.as_ref().is_none_or(|primary| (&primary.name, primary.port) != (&host.name, host.port))
        });
        for host in hosts {
            let mut addresses = self.target.in_time(host.addresses()).await.unwrap_or_else(|why| {
                note(&host, why);
                Vec::new()
            });
            addresses.sort_by_key(|address| Some(address) != primary.as_ref());
            for address in addresses {
                match self.target.in_time(self.connect_to(&address)).await {
                    Err(why) => note(&host, why),
                    Ok(connection) => match (self.target.role, connection.is_read_only) {
                        (Role::Any, true) => standby = standby.or(Some(connection)),
                        (Role::Writable, true) => note(&host, "it is read-only".into()),
                        (Role::ReadOnly, false) => note(&host, "it is not read-only".into()),
                        _ => return Ok(self.choose(connection)),
                    },
                }
            }
        }
        let none = || unavailable(format!("cannot connect to PostgreSQL at {}", failures.join("; at ")));
        standby.map(|standby| self.choose(standby)).ok_or_else(none)
    }

    /// A second connection to the host of `connection`.
    pub async fn connect_beside(&self, connection: &Connection) -> Result<Connection> {
        self.target.in_time(self.connect_to(&connection.host)).await.map_err(unavailable)
    }

    /// Whether new connections go to `host`. A server must not use two hosts that both take writes.
    pub fn is_primary(&self, host: &Host) -> bool {
        self.primary.lock().as_ref() == Some(host)
    }

    fn choose(&self, connection: Connection) -> Connection {
        let Connection { host, is_read_only, .. } = &connection;
        let was_on_standby = self.is_on_standby.swap(*is_read_only, Relaxed);
        if !is_read_only {
            let before = self.primary.lock().replace(host.clone());
            if was_on_standby || before.as_ref() != Some(host) {
                self.interruptions.fetch_add(1, Relaxed);
                tracing::info!(host = host.name, port = host.port, "connected to PostgreSQL");
            }
        } else if !was_on_standby {
            tracing::warn!(host = host.name, port = host.port, "PostgreSQL is read-only: writes fail");
        }
        connection
    }

    async fn connect_to(&self, host: &Host) -> Attempt<Connection> {
        let mut config = self.target.config_for(host);
        let mut failures = Vec::new();
        for &encryption in self.target.encryptions_for(host) {
            let tls = MakeRustlsConnect::new(self.target.tls_for(encryption).map_err(|error| error.message)?);
            let error =
                match Connection::open(config.ssl_mode(encryption), tls, host, self.interruptions.clone())
                    .await
                {
                    Ok(connection) => return Ok(connection),
                    Err(error) => error,
                };
            failures.push(with_causes(&error));
            if error.code().is_some_and(|code| *code != SqlState::INVALID_AUTHORIZATION_SPECIFICATION) {
                break;
            }
        }
        failures.dedup();
        Err(failures.join("; and then "))
    }
}

impl Connection {
    async fn open(
        config: &Config,
        tls: MakeRustlsConnect,
        host: &Host,
        interruptions: Arc<AtomicU64>,
    ) -> std::result::Result<Connection, tokio_postgres::Error> {
        let (client, mut messages) = config.connect(tls).await?;
        let (heard, notifications) = mpsc::channel(tuning::UNREAD_NOTIFICATIONS);
        let driver = tokio::spawn(async move {
            while let Some(Ok(message)) = std::future::poll_fn(|context| messages.poll_message(context)).await
            {
                if let AsyncMessage::Notification(notification) = message {
                    let _ = heard.try_send(notification);
                }
            }
            interruptions.fetch_add(1, Relaxed);
        });
        let mut connection =
            Connection { client, notifications, is_read_only: false, host: host.clone(), driver };
        let row =
            connection.client.query_typed_one("SELECT current_setting('transaction_read_only')", &[]).await?;
        connection.is_read_only = row.try_get::<_, &str>(0)? == "on";
        Ok(connection)
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.driver.abort();
    }
}
