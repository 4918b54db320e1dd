//! Connections to PostgreSQL. Every wait is bounded, so that a database that is away gives a quick 503.

use std::time::Duration;

use deadpool_postgres::{Manager, Object, Pool, PoolError};
use percent_encoding::percent_decode_str;
use tabulog_schemas::{Error, ErrorCode};
use tokio_postgres::error::SqlState;
use tokio_postgres::types::ToSql;
use tokio_postgres::{Config, Row};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::error::{Result, bad_request};
use crate::store::contract::{Head, in_doubt};
use crate::tls;

const CONNECT_TIME: Duration = Duration::from_secs(5);
/// For a statement, its wait for a lock included.
pub(super) const STATEMENT_TIME: Duration = Duration::from_secs(30);
/// For reading a whole session.
const READ_TIME: Duration = Duration::from_secs(600);
/// A server that froze while it held a session's lock loses it. The locks need read committed.
const SESSION_SETTINGS: &str =
    r"-c idle_in_transaction_session_timeout=60s -c default_transaction_isolation=read\ committed";

/// A database and the way to reach it.
#[derive(Clone)]
pub(super) struct Target {
    pub config: Config,
    pub tls: MakeRustlsConnect,
}

impl Target {
    /// Reads a URL as libpq does. The driver knows nothing of verifying, so that part is taken out first.
    pub fn parse(url: &str) -> Result<Target> {
        let (base, options) = url.split_once('?').unwrap_or((url, ""));
        let (mut verify, mut authority, mut kept) = (false, None, Vec::new());
        for option in options.split('&').filter(|option| !option.is_empty()) {
            match option.split_once('=') {
                Some(("sslmode", "verify-ca" | "verify-full")) => {
                    verify = true;
                    kept.push("sslmode=require");
                }
                Some(("sslrootcert", file)) => {
                    verify = true;
                    authority =
                        (file != "system").then(|| percent_decode_str(file).decode_utf8_lossy().into_owned());
                }
                _ => kept.push(option),
            }
        }
        let mut config: Config = format!("{base}?{}", kept.join("&")).parse().map_err(|error| {
            bad_request(format!("the PostgreSQL URL cannot be read: {}", with_causes(&error)))
        })?;
        if config.get_password().is_none()
            && let Ok(password) = std::env::var("PGPASSWORD")
        {
            config.password(password);
        }
        let options = format!("{SESSION_SETTINGS} {}", config.get_options().unwrap_or_default());
        config.options(options).application_name("tabulog").connect_timeout(CONNECT_TIME);
        config.keepalives_idle(Duration::from_secs(10)).tcp_user_timeout(STATEMENT_TIME);
        let tls = if verify { tls::verifying_client(authority.as_deref())? } else { tls::trusting_client() };
        Ok(Target { config, tls: MakeRustlsConnect::new(tls) })
    }
}

pub(super) struct Connections(Pool);

impl Connections {
    pub fn new(target: &Target, size: usize) -> Connections {
        let manager = Manager::new(target.config.clone(), target.tls.clone());
        let builder = Pool::builder(manager).max_size(size).runtime(deadpool_postgres::Runtime::Tokio1);
        let builder = builder.create_timeout(Some(CONNECT_TIME)).wait_timeout(Some(STATEMENT_TIME));
        Connections(builder.build().expect("a runtime was named"))
    }

    pub async fn lease(&self) -> Result<Lease> {
        match self.0.get().await {
            Ok(connection) => Ok(Lease(Some(connection))),
            Err(PoolError::Backend(error)) => Err(describe(&error)),
            Err(_) => Err(no_answer()),
        }
    }

    pub fn close(&self) {
        self.0.close();
    }
}

/// A connection from the pool. Unless it is released or committed, it is closed and not put back:
/// it may be in the middle of anything.
pub(super) struct Lease(Option<Object>);

impl Lease {
    fn connection(&self) -> &Object {
        self.0.as_ref().expect("held until the lease ends")
    }

    /// Waits for no lock, so a database that hangs is noticed soon.
    pub async fn begin(&self) -> Result<()> {
        within(CONNECT_TIME, self.connection().batch_execute("BEGIN")).await
    }

    pub async fn script(&self, sql: &str) -> Result<()> {
        within(STATEMENT_TIME, self.connection().batch_execute(sql)).await
    }

    pub async fn query(&self, sql: &str, values: &[&(dyn ToSql + Sync)]) -> Result<Vec<Row>> {
        self.query_within(STATEMENT_TIME, sql, values).await
    }

    /// As `query`, for a result that may have gigabytes.
    pub async fn query_at_length(&self, sql: &str, values: &[&(dyn ToSql + Sync)]) -> Result<Vec<Row>> {
        self.query_within(READ_TIME, sql, values).await
    }

    async fn query_within(
        &self,
        time: Duration,
        sql: &str,
        values: &[&(dyn ToSql + Sync)],
    ) -> Result<Vec<Row>> {
        let statement = within(STATEMENT_TIME, self.connection().prepare_cached(sql)).await?;
        within(time, self.connection().query(&statement, values)).await
    }

    /// Locks a session's row until the transaction ends.
    pub async fn lock_head(&self, session: &str) -> Result<Option<Head>> {
        let lock = "SELECT version, base FROM tabulog.sessions WHERE name = $1 AND NOT dropped FOR UPDATE";
        let head =
            |row: &Row| Head { version: row.get::<_, i64>(0) as u64, base: row.get::<_, i64>(1) as u64 };
        Ok(self.query(lock, &[&session]).await?.first().map(head))
    }

    pub async fn commit(self) -> Result<()> {
        self.script("COMMIT").await.map_err(in_doubt)?;
        self.release();
        Ok(())
    }

    pub fn release(mut self) {
        self.0 = None;
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        drop(self.0.take().map(Object::take));
    }
}

pub(super) async fn within<T>(
    time: Duration,
    work: impl Future<Output = std::result::Result<T, tokio_postgres::Error>>,
) -> Result<T> {
    tokio::time::timeout(time, work).await.map_err(|_| no_answer())?.map_err(|error| describe(&error))
}

fn no_answer() -> Error {
    Error::new(ErrorCode::Unavailable, "PostgreSQL does not answer in time")
}

fn describe(error: &tokio_postgres::Error) -> Error {
    let code = if error.code() == Some(&SqlState::DISK_FULL) {
        ErrorCode::StorageFull
    } else {
        ErrorCode::Unavailable
    };
    Error::new(code, format!("PostgreSQL: {}", with_causes(error)))
}

fn with_causes(error: &(dyn std::error::Error + 'static)) -> String {
    let chain = std::iter::successors(Some(error), |error| error.source());
    chain.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}
