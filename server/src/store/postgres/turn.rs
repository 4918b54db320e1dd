//! A turn at writing is a transaction that holds the lock on its session's row.
//!
//! Taking the lock before a change is checked, and not comparing versions afterwards, means that
//! servers take turns and none is starved by a quicker one.

use std::sync::Arc;

use async_trait::async_trait;
use tokio_postgres::Row;
use tokio_postgres::types::Type;

use super::history::{SessionRow, number};
use super::notices::Notices;
use super::pool::{Parameter, Transaction};
use crate::error::{Result, no_session};
use crate::store::contract::{Append, Head, Key, PART_BYTES, Position, Turn, moved_on};

/// Locks a session's row until the transaction ends.
pub(super) async fn lock(transaction: &mut Transaction, session: &str) -> Result<Option<SessionRow>> {
    let rows =
        transaction.query(&format!("{} FOR UPDATE", SessionRow::SELECT), &[(&session, Type::TEXT)]).await?;
    Ok(rows.first().map(SessionRow::read))
}

pub(super) struct LockedTurn {
    transaction: Transaction,
    session: String,
    row: SessionRow,
    used_keys: Vec<(Key, u64)>,
    notices: Arc<Notices>,
}

impl LockedTurn {
    pub async fn take(
        mut transaction: Transaction,
        session: &str,
        keys: Vec<String>,
        notices: Arc<Notices>,
    ) -> Result<LockedTurn> {
        const KEYS: &str =
            "SELECT key, fingerprint, version FROM tabulog.keys WHERE session = $1 AND key = ANY($2)";
        let row = lock(&mut transaction, session).await?.filter(|row| !row.is_dropped);
        let row = row.ok_or_else(|| no_session(session))?;
        let mut used_keys = Vec::new();
        if !keys.is_empty() {
            let used_key = |row: &Row| {
                (
                    Key { text: row.get("key"), fingerprint: number(row, "fingerprint") as u32 },
                    number(row, "version"),
                )
            };
            let rows = transaction.query(KEYS, &[(&session, Type::TEXT), (&keys, Type::TEXT_ARRAY)]).await?;
            used_keys.extend(rows.iter().map(used_key));
        }
        Ok(LockedTurn { transaction, session: session.to_owned(), row, used_keys, notices })
    }
}

#[async_trait]
impl Turn for LockedTurn {
    fn head(&self) -> Option<Head> {
        Some(self.row.head)
    }

    fn used_keys(&self) -> &[(Key, u64)] {
        &self.used_keys
    }

    async fn append(self: Box<Self>, append: Append) -> Result<()> {
        const ADD_PART: &str = "INSERT INTO tabulog.log VALUES ($1, $2, $3, $4)";
        const APPEND: &str = "
            WITH log AS (
                INSERT INTO tabulog.log SELECT $1, version, 0, data FROM unnest($2, $3) AS new(version, data)),
            keys AS (
                INSERT INTO tabulog.keys SELECT $1, *, now() FROM unnest($4, $5, $6))
            UPDATE tabulog.sessions SET version = $8[1], authors = $7, reached = $8 WHERE name = $1";
        let LockedTurn { mut transaction, session, mut row, notices, .. } = *self;
        let Append { after, author, entries, keys } = append;
        let Some(last) = entries.last() else { return Ok(()) };
        if after != row.head.position() {
            return Err(moved_on());
        }
        let mut versions = Vec::new();
        let mut first_parts = Vec::new();
        for entry in &entries {
            let version = entry.version.cast_signed();
            let mut parts = entry.record.chunks(PART_BYTES);
            versions.push(version);
            first_parts.push(parts.next().unwrap_or_default());
            for (part, data) in (1i32..).zip(parts) {
                let values: [Parameter; 4] = [
                    (&session, Type::TEXT),
                    (&version, Type::INT8),
                    (&part, Type::INT4),
                    (&data, Type::BYTEA),
                ];
                transaction.query(ADD_PART, &values).await?;
            }
        }
        let texts: Vec<&str> = keys.iter().map(|(key, _)| key.text.as_str()).collect();
        let fingerprints: Vec<i64> = keys.iter().map(|(key, _)| key.fingerprint.into()).collect();
        let made: Vec<i64> = keys.iter().map(|&(_, version)| version.cast_signed()).collect();
        row.history.advance(Position { version: last.version, author });
        let (authors, reached) = row.history.columns();
        let values: [Parameter; 8] = [
            (&session, Type::TEXT),
            (&versions, Type::INT8_ARRAY),
            (&first_parts, Type::BYTEA_ARRAY),
            (&texts, Type::TEXT_ARRAY),
            (&fingerprints, Type::INT8_ARRAY),
            (&made, Type::INT8_ARRAY),
            (&authors, Type::INT8_ARRAY),
            (&reached, Type::INT8_ARRAY),
        ];
        transaction.query(APPEND, &values).await?;
        transaction.commit().await?;
        notices.send(&session, Some(last.version));
        Ok(())
    }
}
