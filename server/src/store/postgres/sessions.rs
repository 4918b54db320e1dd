//! What a store does, in PostgreSQL's SQL.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use async_trait::async_trait;
use tabulog_postgres::Target;
use tokio::sync::broadcast;
use tokio_postgres::Row;
use tokio_postgres::types::Type;

use super::connect::Connector;
use super::failure::{read_only, unavailable};
use super::history::{AUTHORS_KEPT, SessionRow, number};
use super::migrations;
use super::notices::Notices;
use super::pool::{ConnectionPool, Parameter, Transaction};
use super::turn::{LockedTurn, lock};
use crate::error::{Result, no_session, too_many_sessions};
use crate::record;
use crate::store::contract::{
    Author, Entry, KEY_SECONDS, Notice, PART_BYTES, Position, Reading, Shared, Store, Turn, check_unbroken,
    join_parts,
};
use crate::tuning;

pub(crate) struct Postgres {
    connector: Arc<Connector>,
    /// A pool separate from `readers`: a writer that holds a session's lock may need to read before it can
    /// finish, and must not wait for a connection that another writer holds.
    writers: ConnectionPool,
    readers: ConnectionPool,
    notices: Arc<Notices>,
}

impl Postgres {
    pub async fn open(location: &str) -> Result<Postgres> {
        let connector = Arc::new(Connector::new(Target::read(location, "--store")?));
        let writers = ConnectionPool::new(connector.clone(), tuning::POSTGRES_WRITERS);
        let readers = ConnectionPool::new(connector.clone(), tuning::POSTGRES_READERS);
        migrations::run(writers.begin(tuning::POSTGRES_STATEMENT_TIME).await?).await?;
        Ok(Postgres { writers, readers, notices: Arc::new(Notices::start(connector.clone())), connector })
    }

    async fn reading(&self, time: Duration) -> Result<Transaction> {
        self.readers.begin(time).await.and_then(with_tables)
    }

    async fn writing(&self) -> Result<Transaction> {
        self.writers.begin(tuning::POSTGRES_STATEMENT_TIME).await.and_then(with_tables).and_then(writable)
    }
}

/// What is read during a restore would be wrong, and what is written would be lost.
fn with_tables(transaction: Transaction) -> Result<Transaction> {
    let missing =
        || unavailable("PostgreSQL lacks tabulog's tables or their primary keys, as during a restore");
    Some(transaction).filter(|transaction| transaction.has_tables).ok_or_else(missing)
}

fn writable(transaction: Transaction) -> Result<Transaction> {
    if transaction.is_read_only { Err(read_only()) } else { Ok(transaction) }
}

async fn replace_snapshot(
    transaction: &mut Transaction,
    session: &str,
    snapshot: &Entry,
    author: Author,
) -> Result<()> {
    transaction.query("DELETE FROM tabulog.snapshots WHERE session = $1", &[(&session, Type::TEXT)]).await?;
    for (part, data) in (0i32..).zip(snapshot.record.chunks(PART_BYTES)) {
        let values: [Parameter; 5] = [
            (&session, Type::TEXT),
            (&snapshot.version.cast_signed(), Type::INT8),
            (&part, Type::INT4),
            (&data, Type::BYTEA),
            (&author.0, Type::INT8),
        ];
        transaction.query("INSERT INTO tabulog.snapshots VALUES ($1, $2, $3, $4, $5)", &values).await?;
    }
    Ok(())
}

#[async_trait]
impl Store for Postgres {
    async fn check(&self) -> Result<()> {
        let mut transaction = self.reading(tuning::POSTGRES_CHECK_TIME).await.and_then(writable)?;
        transaction.script("SELECT authors FROM tabulog.sessions LIMIT 0").await
    }

    async fn list(&self) -> Result<Vec<(String, u64)>> {
        const LIST: &str = "SELECT name, version FROM tabulog.sessions WHERE NOT dropped";
        let rows = self.reading(tuning::POSTGRES_STATEMENT_TIME).await?.query(LIST, &[]).await?;
        Ok(rows.iter().map(|row| (row.get("name"), number(row, "version"))).collect())
    }

    async fn create(&self, session: &str, room: u64) -> Result<(u64, bool)> {
        // A session that is created again keeps its list of authors, so that other servers do not take the
        // drop for a store that went back in time.
        const CREATE: &str = "
            INSERT INTO tabulog.sessions AS old SELECT $1, 0, 0, FALSE, ARRAY[$3], ARRAY[0]
            WHERE (SELECT count(*) FROM tabulog.sessions WHERE NOT dropped) < $2
            ON CONFLICT (name) DO UPDATE SET version = old.version + 1, base = old.version + 1, dropped = FALSE,
                authors = ($3 || old.authors)[:$4], reached = ((old.version + 1) || old.reached)[:$4]
            WHERE old.dropped RETURNING version";
        let mut transaction = self.writing().await?;
        let author = Author::random();
        let values: [Parameter; 4] = [
            (&session, Type::TEXT),
            (&i64::try_from(room).unwrap_or(i64::MAX), Type::INT8),
            (&author.0, Type::INT8),
            (&(AUTHORS_KEPT as i32), Type::INT4),
        ];
        let created = transaction.query(CREATE, &values).await?;
        let Some(version) = created.first().map(|row| number(row, "version")) else {
            let existing = transaction.query(SessionRow::SELECT, &values[..1]).await?;
            let existing = existing.first().map(SessionRow::read).filter(|row| !row.is_dropped);
            return existing.map(|row| (row.head.version, false)).ok_or_else(too_many_sessions);
        };
        let snapshot = Entry { version, record: record::of_nothing() };
        replace_snapshot(&mut transaction, session, &snapshot, author).await?;
        transaction.commit().await?;
        self.notices.send(session, Some(version));
        Ok((version, true))
    }

    async fn remove(&self, session: &str) -> Result<bool> {
        const REMOVE: &str = "
            WITH log AS (DELETE FROM tabulog.log WHERE session = $1),
                 snapshot AS (DELETE FROM tabulog.snapshots WHERE session = $1),
                 keys AS (DELETE FROM tabulog.keys WHERE session = $1)
            UPDATE tabulog.sessions SET dropped = TRUE WHERE name = $1";
        let mut transaction = self.writing().await?;
        if lock(&mut transaction, session).await?.is_none_or(|row| row.is_dropped) {
            return Ok(false);
        }
        transaction.query(REMOVE, &[(&session, Type::TEXT)]).await?;
        transaction.commit().await?;
        self.notices.send(session, None);
        Ok(true)
    }

    async fn read(&self, session: &str, after: Option<Position>) -> Result<Reading> {
        // One statement, so that it sees one state. Its first row is the session's, and the others are parts.
        const READ: &str = "
            WITH head AS (
                SELECT *, COALESCE($2 >= version OR EXISTS (
                    SELECT FROM tabulog.log WHERE session = $1 AND version = $2 + 1), FALSE) AS in_log
                FROM tabulog.sessions WHERE name = $1)
            SELECT version, base, dropped, authors, reached, CASE WHEN in_log THEN $2 + 1 ELSE base END AS first,
                -1::bigint AS place, -1 AS part, NULL::bytea AS data FROM head
            UNION ALL
            SELECT NULL, NULL, NULL, NULL, NULL, NULL, s.version, s.part, s.data FROM tabulog.snapshots s, head
            WHERE s.session = $1 AND NOT in_log
            UNION ALL
            SELECT NULL, NULL, NULL, NULL, NULL, NULL, l.version, l.part, l.data FROM tabulog.log l
            WHERE l.session = $1 AND l.version > (SELECT CASE WHEN in_log THEN $2 ELSE base END FROM head)
            ORDER BY place, part";
        let mut transaction = self.reading(tuning::POSTGRES_READ_TIME).await?;
        let version = after.map(|after| after.version.cast_signed());
        let mut rows =
            transaction.query(READ, &[(&session, Type::TEXT), (&version, Type::INT8)]).await?.into_iter();
        let is_standby = transaction.is_read_only;
        drop(transaction);
        let found = rows.next().map(|row| (SessionRow::read(&row), number(&row, "first")));
        let has_forked =
            after.is_some_and(|after| !found.as_ref().is_some_and(|(row, _)| row.history.contains(after)));
        match found.filter(|(row, _)| !row.is_dropped && !has_forked) {
            Some((SessionRow { head, .. }, first)) => {
                let entries = join_parts(rows.map(|row| (number(&row, "place"), row.get("data"))));
                check_unbroken(session, entries.iter().map(|entry| entry.version), first, head)?;
                Ok(Reading::Entries(entries, head.author))
            }
            // What a standby lacks may be on its way there.
            None if is_standby => Err(read_only()),
            None if has_forked => Ok(Reading::Forked),
            None => Err(no_session(session)),
        }
    }

    async fn begin(&self, session: &str, keys: Vec<String>) -> Result<Box<dyn Turn>> {
        Ok(Box::new(LockedTurn::take(self.writing().await?, session, keys, self.notices.clone()).await?))
    }

    async fn compact(&self, session: &str, snapshot: Entry, author: Author) -> Result<()> {
        // The log back to the snapshot before this one stays, for servers that are a little behind.
        const TRIM: &str = "
            WITH log AS (DELETE FROM tabulog.log WHERE session = $1 AND version <= $2),
                 keys AS (DELETE FROM tabulog.keys WHERE session = $1 AND made < now() - $4 * interval '1 second')
            UPDATE tabulog.sessions SET base = $3 WHERE name = $1";
        let mut transaction = self.writing().await?;
        let position = Position { version: snapshot.version, author };
        let Some(row) = lock(&mut transaction, session).await?.filter(|row| row.history.contains(position))
        else {
            return Err(unavailable(format!("version {} is not of the store's history", snapshot.version)));
        };
        if row.is_dropped || snapshot.version <= row.head.base {
            return Ok(());
        }
        replace_snapshot(&mut transaction, session, &snapshot, author).await?;
        let values: [Parameter; 4] = [
            (&session, Type::TEXT),
            (&row.head.base.cast_signed(), Type::INT8),
            (&snapshot.version.cast_signed(), Type::INT8),
            (&KEY_SECONDS, Type::INT8),
        ];
        transaction.query(TRIM, &values).await?;
        transaction.commit().await
    }

    fn shared(&self) -> Option<&dyn Shared> {
        Some(self)
    }

    async fn close(&self) {
        self.writers.close();
        self.readers.close();
    }
}

#[async_trait]
impl Shared for Postgres {
    fn notices(&self) -> broadcast::Receiver<Notice> {
        self.notices.subscribe()
    }

    async fn poll(&self, sessions: Vec<String>) -> Result<Vec<(String, Position)>> {
        const POSITIONS: &str = "
            SELECT name, version, authors[1] AS author FROM tabulog.sessions WHERE NOT dropped AND name = ANY($1)";
        let rows = self
            .reading(tuning::POSTGRES_STATEMENT_TIME)
            .await?
            .query(POSITIONS, &[(&sessions, Type::TEXT_ARRAY)])
            .await;
        if rows.is_err() {
            // A backup or a standby may be older than the last migration. The next poll then succeeds.
            migrations::run(self.reading(tuning::POSTGRES_STATEMENT_TIME).await?).await?;
        }
        let position =
            |row: &Row| Position { version: number(row, "version"), author: Author(row.get("author")) };
        Ok(rows?.iter().map(|row| (row.get("name"), position(row))).collect())
    }

    fn interruptions(&self) -> u64 {
        self.connector.interruptions.load(Relaxed)
    }
}
