//! A turn at writing is a transaction that holds the lock on its session's row.
//!
//! Taking the lock before a change is checked, and not comparing versions afterwards, means that
//! servers take turns and none is starved by a quicker one.

use std::sync::Arc;

use async_trait::async_trait;
use tokio_postgres::types::ToSql;

use super::connect::Lease;
use super::notices::Notices;
use crate::error::{Result, no_session};
use crate::store::contract::{Entry, Head, Key, PART_BYTES, Turn, moved_on};

pub(super) struct LockedTurn {
    /// `None` once the transaction has ended.
    lease: Option<Lease>,
    session: String,
    head: Head,
    used_keys: Vec<(Key, u64)>,
    notices: Arc<Notices>,
}

impl LockedTurn {
    pub async fn take(
        lease: Lease,
        session: &str,
        keys: Vec<String>,
        notices: Arc<Notices>,
    ) -> Result<LockedTurn> {
        const KEYS: &str =
            "SELECT key, fingerprint, version FROM tabulog.keys WHERE session = $1 AND key = ANY($2)";
        lease.begin().await?;
        let Some(head) = lease.lock_head(session).await? else {
            lease.commit().await?;
            return Err(no_session(session));
        };
        let rows = if keys.is_empty() { Vec::new() } else { lease.query(KEYS, &[&session, &keys]).await? };
        let used_key = |row: &tokio_postgres::Row| {
            (Key { text: row.get(0), fingerprint: row.get::<_, i64>(1) as u32 }, row.get::<_, i64>(2) as u64)
        };
        let used_keys = rows.iter().map(used_key).collect();
        Ok(LockedTurn { lease: Some(lease), session: session.to_owned(), head, used_keys, notices })
    }
}

#[async_trait]
impl Turn for LockedTurn {
    fn head(&self) -> Option<Head> {
        Some(self.head)
    }

    fn used_keys(&self) -> &[(Key, u64)] {
        &self.used_keys
    }

    async fn append(mut self: Box<Self>, entries: Vec<Entry>, keys: Vec<(Key, u64)>) -> Result<()> {
        const ADD_PART: &str = "INSERT INTO tabulog.log VALUES ($1, $2, $3, $4)";
        const APPEND: &str = "
            WITH log AS (
                INSERT INTO tabulog.log SELECT $1, version, 0, data FROM unnest($3::bigint[], $4::bytea[]) AS new(version, data)),
            keys AS (
                INSERT INTO tabulog.keys SELECT $1, *, now() FROM unnest($5::text[], $6::bigint[], $7::bigint[]))
            UPDATE tabulog.sessions SET version = $2 WHERE name = $1";
        let (Some(first), Some(last)) = (entries.first(), entries.last()) else { return Ok(()) };
        if first.version != self.head.version + 1 {
            return Err(moved_on());
        }
        let lease = self.lease.take().expect("a turn appends once");
        let (mut versions, mut first_parts) = (Vec::new(), Vec::new());
        for entry in &entries {
            let mut parts = entry.record.chunks(PART_BYTES);
            versions.push(entry.version as i64);
            first_parts.push(parts.next().unwrap_or_default());
            for (part, data) in (1i32..).zip(parts) {
                lease.query(ADD_PART, &[&self.session, &(entry.version as i64), &part, &data]).await?;
            }
        }
        let texts: Vec<&str> = keys.iter().map(|(key, _)| key.text.as_str()).collect();
        let fingerprints: Vec<i64> = keys.iter().map(|(key, _)| key.fingerprint.into()).collect();
        let made: Vec<i64> = keys.iter().map(|&(_, version)| version as i64).collect();
        let values: [&(dyn ToSql + Sync); 7] =
            [&self.session, &(last.version as i64), &versions, &first_parts, &texts, &fingerprints, &made];
        lease.query(APPEND, &values).await?;
        lease.commit().await?;
        self.notices.send(&self.session, Some(last.version));
        Ok(())
    }
}

impl Drop for LockedTurn {
    fn drop(&mut self) {
        // Nothing was written, so this only frees the lock and keeps the connection.
        if let Some(lease) = self.lease.take() {
            tokio::spawn(lease.commit());
        }
    }
}
