//! The SQL of the embedded store. Each function runs inside a transaction.

use rusqlite::{Connection, OptionalExtension, Row, params};

use crate::error::{Result, damaged, no_session, too_many_sessions};
use crate::record;
use crate::store::contract::{
    Entry, Head, KEY_SECONDS, Key, PART_BYTES, check_unbroken, join_parts, moved_on,
};

/// The outer error rolls the transaction back. The inner one is a refusal, before anything was written.
pub(super) type Outcome<T> = rusqlite::Result<Result<T>>;

/// A dropped session keeps its row, so that its versions are never used again.
pub(super) const SCHEMA: &str = "
    CREATE TABLE sessions (
        name TEXT PRIMARY KEY, version INTEGER NOT NULL, base INTEGER NOT NULL, dropped INTEGER NOT NULL
    ) STRICT, WITHOUT ROWID;
    CREATE TABLE records (
        session TEXT NOT NULL, version INTEGER NOT NULL, part INTEGER NOT NULL, data BLOB NOT NULL,
        PRIMARY KEY (session, version, part)
    ) STRICT;
    CREATE TABLE keys (
        session TEXT NOT NULL, key TEXT NOT NULL, fingerprint INTEGER NOT NULL, version INTEGER NOT NULL,
        made INTEGER NOT NULL, PRIMARY KEY (session, key)
    ) STRICT, WITHOUT ROWID;";

fn version(row: &Row<'_>, column: usize) -> rusqlite::Result<u64> {
    row.get(column).map(i64::cast_unsigned)
}

fn head(connection: &Connection, session: &str) -> rusqlite::Result<Option<Head>> {
    connection
        .prepare_cached("SELECT version, base FROM sessions WHERE name = ? AND NOT dropped")?
        .query_row([session], |row| {
            Ok(Head { version: version(row, 0)?, base: version(row, 1)?, ..Head::default() })
        })
        .optional()
}

fn set_head(connection: &Connection, session: &str, head: Head) -> rusqlite::Result<()> {
    let mut statement = connection.prepare_cached("REPLACE INTO sessions VALUES (?, ?, ?, FALSE)")?;
    statement.execute(params![session, head.version as i64, head.base as i64]).map(drop)
}

fn insert(connection: &Connection, session: &str, entry: &Entry) -> rusqlite::Result<()> {
    let mut statement = connection.prepare_cached("INSERT INTO records VALUES (?, ?, ?, ?)")?;
    for (part, data) in (0i64..).zip(entry.record.chunks(PART_BYTES)) {
        statement.execute(params![session, entry.version as i64, part, data])?;
    }
    Ok(())
}

pub(super) fn list(connection: &Connection) -> Outcome<Vec<(String, u64)>> {
    let mut statement = connection.prepare_cached("SELECT name, version FROM sessions WHERE NOT dropped")?;
    let rows = statement.query_map([], |row| Ok((row.get(0)?, version(row, 1)?)))?;
    rows.collect::<rusqlite::Result<_>>().map(Ok)
}

pub(super) fn create(connection: &Connection, session: &str, room: u64) -> Outcome<(u64, bool)> {
    if let Some(head) = head(connection, session)? {
        return Ok(Ok((head.version, false)));
    }
    let mut count = connection.prepare_cached("SELECT count(*) FROM sessions WHERE NOT dropped")?;
    if count.query_row([], |row| row.get(0).map(i64::cast_unsigned))? >= room {
        return Ok(Err(too_many_sessions()));
    }
    let mut next = connection.prepare_cached("SELECT version + 1 FROM sessions WHERE name = ?")?;
    let version = next.query_row([session], |row| version(row, 0)).optional()?.unwrap_or(0);
    set_head(connection, session, Head { version, base: version, ..Head::default() })?;
    insert(connection, session, &Entry { version, record: record::of_nothing() })?;
    Ok(Ok((version, true)))
}

pub(super) fn remove(connection: &Connection, session: &str) -> Outcome<bool> {
    connection.execute("DELETE FROM records WHERE session = ?", [session])?;
    connection.execute("DELETE FROM keys WHERE session = ?", [session])?;
    Ok(Ok(connection
        .execute("UPDATE sessions SET dropped = TRUE WHERE name = ? AND NOT dropped", [session])?
        > 0))
}

/// The record at `base` is the snapshot, and those after it are the log.
pub(super) fn read(connection: &Connection, session: &str, after: Option<u64>) -> Outcome<Vec<Entry>> {
    let Some(head) = head(connection, session)? else { return Ok(Err(no_session(session))) };
    let first =
        after.filter(|after| (head.base..=head.version).contains(after)).map_or(head.base, |after| after + 1);
    let parts = connection
        .prepare_cached(
            "SELECT version, data FROM records WHERE session = ? AND version >= ? ORDER BY version, part",
        )?
        .query_map(params![session, first as i64], |row| Ok((version(row, 0)?, row.get(1)?)))?
        .collect::<rusqlite::Result<Vec<_>>>()?;
    let entries = join_parts(parts);
    Ok(check_unbroken(session, entries.iter().map(|entry| entry.version), first, head).map(|()| entries))
}

pub(super) fn keys(connection: &Connection, session: &str, texts: Vec<String>) -> Outcome<Vec<(Key, u64)>> {
    let mut statement =
        connection.prepare_cached("SELECT fingerprint, version FROM keys WHERE session = ? AND key = ?")?;
    let mut used = Vec::new();
    for text in texts {
        let found =
            statement.query_row([session, &text], |row| Ok((row.get(0)?, version(row, 1)?))).optional()?;
        used.extend(found.map(|(fingerprint, version)| (Key { text, fingerprint }, version)));
    }
    Ok(Ok(used))
}

pub(super) fn append(
    connection: &Connection,
    session: &str,
    entries: &[Entry],
    keys: &[(Key, u64)],
) -> Outcome<()> {
    let Some(mut head) = head(connection, session)? else { return Ok(Err(no_session(session))) };
    if entries.first().is_some_and(|first| first.version != head.version + 1) {
        return Ok(Err(moved_on()));
    }
    for entry in entries {
        insert(connection, session, entry)?;
        head.version = entry.version;
    }
    for (key, version) in keys {
        let mut statement =
            connection.prepare_cached("REPLACE INTO keys VALUES (?, ?, ?, ?, unixepoch())")?;
        statement.execute(params![session, key.text, key.fingerprint, *version as i64])?;
    }
    set_head(connection, session, head).map(Ok)
}

pub(super) fn compact(connection: &Connection, session: &str, snapshot: &Entry) -> Outcome<()> {
    let is_newer = |head: &Head| (head.base + 1..=head.version).contains(&snapshot.version);
    let Some(head) = head(connection, session)?.filter(is_newer) else { return Ok(Ok(())) };
    connection.execute(
        "DELETE FROM records WHERE session = ? AND version <= ?",
        params![session, snapshot.version as i64],
    )?;
    connection.execute(
        "DELETE FROM keys WHERE session = ? AND made < unixepoch() - ?",
        params![session, KEY_SECONDS],
    )?;
    insert(connection, session, snapshot)?;
    set_head(connection, session, Head { base: snapshot.version, ..head }).map(Ok)
}

/// Checks SQLite's own structures, then every record of every session.
pub(super) fn verify(connection: &Connection) -> Outcome<()> {
    let verdict: String = connection.query_row("PRAGMA integrity_check(1)", [], |row| row.get(0))?;
    if verdict != "ok" {
        return Ok(Err(damaged(verdict.replace('\n', " "))));
    }
    for (session, _) in list(connection)?.into_iter().flatten() {
        let checked = read(connection, &session, None)?
            .and_then(|entries| entries.iter().try_for_each(|entry| record::verify(&entry.record).map(drop)));
        if let Err(mut error) = checked {
            error.source = Some(format!("session `{session}`"));
            return Ok(Err(error));
        }
    }
    Ok(Ok(()))
}
