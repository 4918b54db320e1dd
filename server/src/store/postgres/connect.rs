//! Makes one connection, to whichever of the hosts takes writes.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tokio_postgres::config::SslMode as Encryption;
use tokio_postgres::error::SqlState;
use tokio_postgres::{AsyncMessage, Client, Config, Notification};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::conninfo::{Host, Role, SslMode, Target, password_for};
use super::failure::{unavailable, with_causes};
use super::tls;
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
            let mut addresses = self.in_time(addresses_of(&host)).await.unwrap_or_else(|why| {
                note(&host, why);
                Vec::new()
            });
            addresses.sort_by_key(|address| Some(address) != primary.as_ref());
            for address in addresses {
                match self.in_time(self.connect_to(&address)).await {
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
        self.in_time(self.connect_to(&connection.host)).await.map_err(unavailable)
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

    async fn in_time<T>(&self, attempt: impl Future<Output = Attempt<T>>) -> Attempt<T> {
        let time = self.target.connect_timeout;
        let silent = |_| Err(format!("no answer within {} s, which connect_timeout sets", time.as_secs()));
        tokio::time::timeout(time, attempt).await.unwrap_or_else(silent)
    }

    /// With `prefer` and `allow`, a host that refuses one kind of connection is offered the other.
    async fn connect_to(&self, host: &Host) -> Attempt<Connection> {
        let settings = &self.target.tls;
        let encryptions: &[Encryption] = match settings.mode {
            _ if host.is_socket() => &[Encryption::Disable],
            SslMode::Disable => &[Encryption::Disable],
            SslMode::Allow => &[Encryption::Disable, Encryption::Require],
            // A certificate that fails its check is no reason to go on without any.
            SslMode::Prefer if settings.verification >= SslMode::VerifyCa => &[Encryption::Prefer],
            SslMode::Prefer => &[Encryption::Prefer, Encryption::Disable],
            SslMode::Require | SslMode::VerifyCa | SslMode::VerifyFull => &[Encryption::Require],
        };
        let mut config = self.config_for(host);
        let mut failures = Vec::new();
        for &encryption in encryptions {
            let tls =
                tls::connector(settings, encryption != Encryption::Disable).map_err(|error| error.message)?;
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

    fn config_for(&self, host: &Host) -> Config {
        let mut config = self.target.config.clone();
        config.host(&host.name).port(host.port);
        if let Some(address) = host.address {
            config.hostaddr(address);
        }
        if let (None, Some(file)) = (config.get_password(), &self.target.passfile) {
            let dbname = config.get_dbname().unwrap_or_default();
            let user = config.get_user().unwrap_or_default();
            if let Some(password) =
                password_for(file, [host.name_for_password(), &host.port.to_string(), dbname, user])
            {
                config.password(password);
            }
        }
        config
    }
}

/// The driver could look names up itself, but would give all their addresses one time limit.
async fn addresses_of(host: &Host) -> Attempt<Vec<Host>> {
    if host.is_socket() || host.address.is_some() {
        return Ok(vec![host.clone()]);
    }
    let found =
        tokio::net::lookup_host((host.name.as_str(), host.port)).await.map_err(|error| error.to_string())?;
    Ok(found.map(|address| Host { address: Some(address.ip()), ..host.clone() }).collect())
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
