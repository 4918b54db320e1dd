//! The shared store. A row lock orders the writes to a session; nothing else is agreed on.

mod connect;
mod migrations;
mod notices;
mod turn;

use std::sync::Arc;

use async_trait::async_trait;
use tokio::sync::broadcast;
use tokio_postgres::Row;

use self::connect::{Connections, Lease, Target};
use self::notices::Notices;
use self::turn::LockedTurn;
use super::contract::{
    Entry, Head, KEY_SECONDS, Notice, PART_BYTES, Store, Turn, check_unbroken, join_parts,
};
use crate::error::{Result, no_session, too_many_sessions};
use crate::record;

pub(super) struct Postgres {
    /// Apart from the others, because whoever holds a turn may need to read before it can finish.
    writers: Connections,
    readers: Connections,
    notices: Arc<Notices>,
}

impl Postgres {
    pub async fn open(url: &str) -> Result<Postgres> {
        let target = Target::parse(url)?;
        let (writers, readers) = (Connections::new(&target, 8), Connections::new(&target, 4));
        migrations::run(writers.lease().await?).await?;
        Ok(Postgres { writers, readers, notices: Arc::new(Notices::start(target)) })
    }
}

fn number(row: &Row, column: usize) -> u64 {
    row.get::<_, i64>(column).cast_unsigned()
}

fn head_of(row: &Row) -> Head {
    Head { version: number(row, 0), base: number(row, 1) }
}

const HEAD: &str = "SELECT version, base FROM tabulog.sessions WHERE name = $1 AND NOT dropped";

async fn replace_snapshot(lease: &Lease, session: &str, snapshot: &Entry) -> Result<()> {
    lease.query("DELETE FROM tabulog.snapshots WHERE session = $1", &[&session]).await?;
    for (part, data) in (0i32..).zip(snapshot.record.chunks(PART_BYTES)) {
        let insert = "INSERT INTO tabulog.snapshots VALUES ($1, $2, $3, $4)";
        lease.query(insert, &[&session, &(snapshot.version as i64), &part, &data]).await?;
    }
    Ok(())
}

#[async_trait]
impl Store for Postgres {
    async fn check(&self) -> Result<()> {
        self.list(Some(Vec::new())).await.map(drop)
    }

    async fn list(&self, only: Option<Vec<String>>) -> Result<Vec<(String, u64)>> {
        let lease = self.readers.lease().await?;
        let all = "SELECT name, version FROM tabulog.sessions WHERE NOT dropped";
        let some = "SELECT name, version FROM tabulog.sessions WHERE NOT dropped AND name = ANY($1)";
        let rows = match only {
            None => lease.query(all, &[]).await?,
            Some(names) => lease.query(some, &[&names]).await?,
        };
        lease.release();
        Ok(rows.iter().map(|row| (row.get(0), number(row, 1))).collect())
    }

    async fn create(&self, session: &str, room: u64) -> Result<(u64, bool)> {
        const CREATE: &str = "
            INSERT INTO tabulog.sessions AS old SELECT $1, 0, 0, FALSE
            WHERE (SELECT count(*) FROM tabulog.sessions WHERE NOT dropped) < $2
            ON CONFLICT (name) DO UPDATE SET version = old.version + 1, base = old.version + 1, dropped = FALSE
            WHERE old.dropped RETURNING version";
        let lease = self.writers.lease().await?;
        lease.begin().await?;
        let created = lease.query(CREATE, &[&session, &i64::try_from(room).unwrap_or(i64::MAX)]).await?;
        let Some(version) = created.first().map(|row| number(row, 0)) else {
            let existing = lease.query(HEAD, &[&session]).await?;
            lease.commit().await?;
            return existing.first().map(|row| (number(row, 0), false)).ok_or_else(too_many_sessions);
        };
        replace_snapshot(&lease, session, &Entry { version, record: record::of_nothing() }).await?;
        lease.commit().await?;
        self.notices.send(session, Some(version));
        Ok((version, true))
    }

    async fn remove(&self, session: &str) -> Result<bool> {
        let lease = self.writers.lease().await?;
        lease.begin().await?;
        let existed = lease.lock_head(session).await?.is_some();
        if existed {
            const REMOVE: &str = "
                WITH log AS (DELETE FROM tabulog.log WHERE session = $1),
                     snapshot AS (DELETE FROM tabulog.snapshots WHERE session = $1),
                     keys AS (DELETE FROM tabulog.keys WHERE session = $1)
                UPDATE tabulog.sessions SET dropped = TRUE WHERE name = $1";
            lease.query(REMOVE, &[&session]).await?;
        }
        lease.commit().await?;
        self.notices.send(session, None);
        Ok(existed)
    }

    async fn read(&self, session: &str, after: Option<u64>) -> Result<Vec<Entry>> {
        // One statement, so that it sees one state. Its first row is the head and where it starts.
        const READ: &str = "
            WITH head AS (
                SELECT version, base, COALESCE($2::bigint = version OR EXISTS (
                    SELECT FROM tabulog.log WHERE session = $1 AND version = $2 + 1), FALSE) AS in_log
                FROM tabulog.sessions WHERE name = $1 AND NOT dropped)
            SELECT version, base, CASE WHEN in_log THEN $2 + 1 ELSE base END, -1 AS part, NULL::bytea, -1::bigint AS place FROM head
            UNION ALL
            SELECT s.version, NULL, NULL, s.part, s.data, s.version FROM tabulog.snapshots s, head
            WHERE s.session = $1 AND NOT in_log
            UNION ALL
            SELECT l.version, NULL, NULL, l.part, l.data, l.version FROM tabulog.log l
            WHERE l.session = $1 AND l.version > (SELECT CASE WHEN in_log THEN $2 ELSE base END FROM head)
            ORDER BY place, part";
        let lease = self.readers.lease().await?;
        let rows = lease.query_at_length(READ, &[&session, &after.map(u64::cast_signed)]).await?;
        lease.release();
        let mut rows = rows.into_iter();
        let first = rows.next().ok_or_else(|| no_session(session))?;
        let entries = join_parts(rows.map(|row| (number(&row, 0), row.get(4))));
        check_unbroken(
            session,
            entries.iter().map(|entry| entry.version),
            number(&first, 2),
            head_of(&first),
        )?;
        Ok(entries)
    }

    async fn begin(&self, session: &str, keys: Vec<String>) -> Result<Box<dyn Turn>> {
        let lease = self.writers.lease().await?;
        Ok(Box::new(LockedTurn::take(lease, session, keys, self.notices.clone()).await?))
    }

    async fn compact(&self, session: &str, snapshot: Entry) -> Result<()> {
        // The log back to the snapshot before this one stays, for servers that are a little behind.
        const TRIM: &str = "
            WITH log AS (DELETE FROM tabulog.log WHERE session = $1 AND version <= $2),
                 keys AS (DELETE FROM tabulog.keys WHERE session = $1 AND made < now() - $4::bigint * interval '1 second')
            UPDATE tabulog.sessions SET base = $3 WHERE name = $1";
        let lease = self.writers.lease().await?;
        lease.begin().await?;
        let head = lease.lock_head(session).await?;
        if let Some(head) = head.filter(|head| (head.base + 1..=head.version).contains(&snapshot.version)) {
            replace_snapshot(&lease, session, &snapshot).await?;
            lease
                .query(TRIM, &[&session, &(head.base as i64), &(snapshot.version as i64), &KEY_SECONDS])
                .await?;
        }
        lease.commit().await
    }

    fn notices(&self) -> Option<broadcast::Receiver<Notice>> {
        Some(self.notices.subscribe())
    }

    async fn close(&self) {
        self.writers.close();
        self.readers.close();
    }
}
