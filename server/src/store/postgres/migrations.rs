//! The tables in PostgreSQL, as the steps that make them. A step that was released never changes.

use tabulog_schemas::{Error, ErrorCode};

use super::connect::Lease;
use crate::error::Result;

const STEPS: [&str; 1] = ["
    CREATE TABLE tabulog.sessions (
        name text PRIMARY KEY, version bigint NOT NULL, base bigint NOT NULL, dropped boolean NOT NULL);
    CREATE TABLE tabulog.log (
        session text, version bigint, part integer, data bytea NOT NULL, PRIMARY KEY (session, version, part));
    CREATE TABLE tabulog.snapshots (LIKE tabulog.log INCLUDING ALL);
    CREATE TABLE tabulog.keys (
        session text, key text, fingerprint bigint NOT NULL, version bigint NOT NULL, made timestamptz NOT NULL,
        PRIMARY KEY (session, key));
    ALTER TABLE tabulog.log ALTER data SET STORAGE EXTERNAL;
    ALTER TABLE tabulog.snapshots ALTER data SET STORAGE EXTERNAL;"];

/// Takes the steps that the database lacks. Servers that start together wait for each other.
pub(super) async fn run(lease: Lease) -> Result<()> {
    lease.script("BEGIN; SELECT pg_advisory_xact_lock(hashtext('tabulog migrations'))").await?;
    // Asked first, because even `IF NOT EXISTS` needs the right to create.
    let exists =
        "SELECT to_regnamespace('tabulog') IS NOT NULL, to_regclass('tabulog.migrations') IS NOT NULL";
    let found = lease.query(exists, &[]).await?;
    if !found[0].get::<_, bool>(0) {
        lease.script("CREATE SCHEMA tabulog").await?;
    }
    if !found[0].get::<_, bool>(1) {
        lease
            .script(
                "CREATE TABLE tabulog.migrations (version integer PRIMARY KEY, made timestamptz NOT NULL)",
            )
            .await?;
    }
    let taken = lease.query("SELECT COALESCE(max(version), 0) FROM tabulog.migrations", &[]).await?[0]
        .get::<_, i32>(0);
    if taken as usize > STEPS.len() {
        let known = STEPS.len();
        let message =
            format!("the store has format version {taken}, newer than the {known} that this tabulog reads");
        return Err(Error::new(ErrorCode::Unavailable, message).with_help("use a newer tabulog"));
    }
    for (version, step) in (1i32..).zip(STEPS).skip(taken as usize) {
        lease.script(step).await?;
        lease.query("INSERT INTO tabulog.migrations VALUES ($1, now())", &[&version]).await?;
    }
    lease.commit().await
}
