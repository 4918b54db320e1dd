//! Transactions on pooled connections.
//!
//! Nothing outlives its transaction, neither a setting nor a prepared statement. A pooler such as
//! PgBouncer refuses settings at start-up, and may give the connection behind it to somebody else.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use deadpool::managed::{self, Metrics, Object, PoolError, RecycleError, RecycleResult};
use tabulog_schemas::Error;
use tokio_postgres::types::{ToSql, Type};
use tokio_postgres::{Client, Row, SimpleQueryMessage};

use super::connect::{Connection, Connector};
use super::failure::{describe, no_answer, within};
use crate::error::Result;
use crate::store::contract::in_doubt;
use crate::tuning;

pub(super) type Parameter<'a> = (&'a (dyn ToSql + Sync), Type);

struct Manager(Arc<Connector>);

impl managed::Manager for Manager {
    type Type = Connection;
    type Error = Error;

    async fn create(&self) -> Result<Connection> {
        self.0.connect().await
    }

    async fn recycle(&self, connection: &mut Connection, _: &Metrics) -> RecycleResult<Error> {
        let is_usable = !connection.client.is_closed() && self.0.is_primary(&connection.host);
        if is_usable { Ok(()) } else { Err(RecycleError::message("closed, or to a former primary")) }
    }
}

pub(super) struct ConnectionPool(managed::Pool<Manager>);

impl ConnectionPool {
    pub fn new(connector: Arc<Connector>, size: usize) -> ConnectionPool {
        let builder = managed::Pool::builder(Manager(connector)).max_size(size);
        let builder =
            builder.runtime(deadpool::Runtime::Tokio1).wait_timeout(Some(tuning::POSTGRES_STATEMENT_TIME));
        ConnectionPool(builder.build().expect("a runtime was named"))
    }

    /// Begins a transaction in which PostgreSQL stops any statement that takes more than `time`.
    pub async fn begin(&self, time: Duration) -> Result<Transaction> {
        let connection = self.connection().await?;
        let is_new = Object::metrics(&connection).recycle_count == 0;
        let begun = Transaction::begin(connection, time).await;
        if is_new || begun.as_ref().is_ok_and(|transaction| !transaction.is_read_only) {
            return begun;
        }
        // Its host has gone or stepped down since the last use, and another may have taken over.
        drop(begun);
        self.0.manager().0.interruptions.fetch_add(1, Relaxed);
        let _ = self.0.retain(|_, _| false);
        Transaction::begin(self.connection().await?, time).await
    }

    async fn connection(&self) -> Result<Object<Manager>> {
        self.0.get().await.map_err(|error| match error {
            PoolError::Backend(error) => error,
            _ => no_answer(),
        })
    }

    pub fn close(&self) {
        self.0.close();
    }
}

/// Dropping it rolls it back, and stops its statement if one is running.
pub(super) struct Transaction {
    /// `None` once it has ended.
    connection: Option<Object<Manager>>,
    stage: Stage,
    time: Duration,
    /// The id of the process that runs it.
    backend: Option<i32>,
    pub is_read_only: bool,
    /// Whether the tables are all there with their primary keys, which a restore makes last of all.
    pub has_tables: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Idle,
    InStatement,
    /// In BEGIN or COMMIT. A commit is never cancelled: that would end its wait for a synchronous
    /// standby, and a retry would then acknowledge a change that the standby lacks.
    AtBoundary,
}

impl Transaction {
    async fn begin(connection: Object<Manager>, time: Duration) -> Result<Transaction> {
        // The row locks need read committed. A server that freezes while it holds one loses it.
        let script = format!(
            "BEGIN ISOLATION LEVEL READ COMMITTED;
             SET LOCAL statement_timeout = {};
             SET LOCAL lock_timeout = {};
             SET LOCAL idle_in_transaction_session_timeout = '60s';
             SELECT pg_backend_pid(), current_setting('transaction_read_only'), num_nulls(
                 to_regclass('tabulog.sessions_pkey'), to_regclass('tabulog.snapshots_pkey'),
                 to_regclass('tabulog.log_pkey'), to_regclass('tabulog.keys_pkey'))",
            time.as_millis(),
            tuning::POSTGRES_STATEMENT_TIME.as_millis(),
        );
        let mut transaction = Transaction {
            connection: Some(connection),
            stage: Stage::AtBoundary,
            time,
            backend: None,
            is_read_only: true,
            has_tables: false,
        };
        for message in
            within(tuning::POSTGRES_ANSWER_TIME, transaction.connection().client.simple_query(&script))
                .await?
        {
            if let SimpleQueryMessage::Row(row) = message {
                transaction.backend = row.get(0).and_then(|id| id.parse().ok());
                transaction.is_read_only = row.get(1) == Some("on");
                transaction.has_tables = row.get(2) == Some("0");
            }
        }
        transaction.stage = Stage::Idle;
        Ok(transaction)
    }

    fn connection(&self) -> &Connection {
        self.connection.as_ref().expect("held until the transaction ends")
    }

    pub async fn script(&mut self, sql: &str) -> Result<()> {
        self.statement(async |client| client.batch_execute(sql).await).await
    }

    pub async fn query(&mut self, sql: &str, parameters: &[Parameter<'_>]) -> Result<Vec<Row>> {
        self.statement(async |client| client.query_typed(sql, parameters).await).await
    }

    /// Runs one statement. PostgreSQL's `statement_timeout` should end a slow one. The longer timeout here
    /// is for a host that has gone silent.
    async fn statement<T>(
        &mut self,
        run: impl AsyncFnOnce(&Client) -> std::result::Result<T, tokio_postgres::Error>,
    ) -> Result<T> {
        self.stage = Stage::InStatement;
        let answer =
            tokio::time::timeout(self.time + tuning::POSTGRES_ANSWER_TIME, run(&self.connection().client))
                .await;
        let answer = answer.map_err(|_| no_answer())?;
        self.stage = Stage::Idle;
        answer.map_err(|error| describe(&error))
    }

    pub async fn commit(mut self) -> Result<()> {
        self.stage = Stage::AtBoundary;
        within(self.time, self.connection().client.batch_execute("COMMIT")).await.map_err(in_doubt)?;
        self.connection = None;
        Ok(())
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        let Some(connection) = self.connection.take() else { return };
        match tokio::runtime::Handle::try_current() {
            Ok(runtime) if self.stage != Stage::AtBoundary => {
                let running = self.backend.filter(|_| self.stage == Stage::InStatement);
                runtime.spawn(roll_back(connection, running, self.is_read_only));
            }
            _ => drop(Object::take(connection)),
        }
    }
}

/// Cancels any running statement and rolls back. Just closing the connection would not do, since a backend
/// that waits for a lock does not notice that. The connection keeps its place in the pool meanwhile, so that
/// waiting backends cannot pile up.
async fn roll_back(connection: Object<Manager>, running_backend: Option<i32>, is_read_only: bool) {
    if let Some(backend) = running_backend {
        // If this fails, the statement ends at its time limit.
        let _ = cancel(&connection, backend).await;
    }
    let rolled_back = within(tuning::POSTGRES_ANSWER_TIME, connection.client.batch_execute("ROLLBACK")).await;
    // Such a connection leaves the pool. A cancellation that arrives late would hit its next user, and
    // dropping one to a standby makes the next request look for the primary again.
    if rolled_back.is_err() || running_backend.is_some() || is_read_only {
        drop(Object::take(connection));
    }
}

/// Cancels a backend's statement through a second connection. The driver's own cancel request hangs up so
/// early that PgBouncer discards it.
async fn cancel(connection: &Object<Manager>, backend: i32) -> Result<()> {
    let Some(pool) = Object::pool(connection) else { return Ok(()) };
    let beside = pool.manager().0.connect_beside(connection).await?;
    let values: [Parameter; 1] = [(&backend, Type::INT4)];
    within(tuning::POSTGRES_ANSWER_TIME, beside.client.query_typed("SELECT pg_cancel_backend($1)", &values))
        .await
        .map(drop)
}
