//! The tables in PostgreSQL, as the steps that make them. A step that was released never changes.

use tokio_postgres::types::Type;

use super::failure::{read_only, unavailable};
use super::pool::Transaction;
use crate::error::Result;

const STEPS: [&str; 2] = [TABLES, HISTORY];

const TABLES: &str = "
    CREATE TABLE tabulog.sessions (
        name text PRIMARY KEY, version bigint NOT NULL, base bigint NOT NULL, dropped boolean NOT NULL);
    CREATE TABLE tabulog.log (
        session text, version bigint, part integer, data bytea NOT NULL, PRIMARY KEY (session, version, part));
    CREATE TABLE tabulog.snapshots (LIKE tabulog.log INCLUDING ALL);
    CREATE TABLE tabulog.keys (
        session text, key text, fingerprint bigint NOT NULL, version bigint NOT NULL, made timestamptz NOT NULL,
        PRIMARY KEY (session, key));
    ALTER TABLE tabulog.log ALTER data SET STORAGE EXTERNAL;
    ALTER TABLE tabulog.snapshots ALTER data SET STORAGE EXTERNAL;";

/// Gives each session a [history](super::history).
///
/// A running server may hold a session's row while it reads on another connection. That read would
/// queue behind the table lock, so the lock is asked for only a moment at a time.
///
/// The constraints refuse the writes and snapshots of servers that know no histories.
const HISTORY: &str = "
    SET LOCAL lock_timeout = '500ms';
    DO $$ BEGIN LOOP
        BEGIN
            LOCK tabulog.sessions, tabulog.snapshots;
            EXIT;
        EXCEPTION WHEN lock_not_available THEN
            PERFORM pg_sleep(0.1);
        END;
    END LOOP; END $$;
    ALTER TABLE tabulog.sessions ADD authors bigint[], ADD reached bigint[];
    UPDATE tabulog.sessions SET authors = ARRAY[(random() * 2 ^ 62)::bigint], reached = ARRAY[version];
    ALTER TABLE tabulog.sessions ADD CONSTRAINT upgrade_tabulog_to_write
        CHECK (authors[1] IS NOT NULL AND reached[1] IS NOT DISTINCT FROM version);
    ALTER TABLE tabulog.snapshots ADD author bigint,
        ADD CONSTRAINT upgrade_tabulog_to_write CHECK (author IS NOT NULL) NOT VALID;";

/// Takes the steps that the database lacks. Servers that start together wait for each other.
pub(super) async fn run(mut transaction: Transaction) -> Result<()> {
    if transaction.has_tables && steps_taken(&mut transaction).await? == STEPS.len() {
        return Ok(());
    }
    if transaction.is_read_only {
        return Err(read_only().with_help("the schema must first be made or migrated on the primary"));
    }
    transaction.script("SELECT pg_advisory_xact_lock(hashtext('tabulog migrations'))").await?;
    // Asked first, because even `IF NOT EXISTS` needs the right to create.
    let exists =
        "SELECT to_regnamespace('tabulog') IS NOT NULL, to_regclass('tabulog.migrations') IS NOT NULL";
    let found = transaction.query(exists, &[]).await?;
    if !found[0].get::<_, bool>(0) {
        transaction.script("CREATE SCHEMA tabulog").await?;
    }
    if !found[0].get::<_, bool>(1) {
        let create =
            "CREATE TABLE tabulog.migrations (version integer PRIMARY KEY, made timestamptz NOT NULL)";
        transaction.script(create).await?;
    }
    let taken = steps_taken(&mut transaction).await?;
    for (version, step) in (1i32..).zip(STEPS).skip(taken) {
        transaction.script(step).await?;
        transaction
            .query("INSERT INTO tabulog.migrations VALUES ($1, now())", &[(&version, Type::INT4)])
            .await?;
    }
    transaction.commit().await.map_err(|error| unavailable(error.message))?;
    if (1..STEPS.len()).contains(&taken) {
        tracing::info!(from = taken, to = STEPS.len(), "migrated the store's schema");
    }
    Ok(())
}

/// Fails if there are more than this tabulog knows.
async fn steps_taken(transaction: &mut Transaction) -> Result<usize> {
    let rows = transaction.query("SELECT COALESCE(max(version), 0) FROM tabulog.migrations", &[]).await?;
    let taken = rows[0].get::<_, i32>(0) as usize;
    let known = STEPS.len();
    if taken > known {
        let message =
            format!("the store has format version {taken}, newer than the {known} that this tabulog reads");
        return Err(unavailable(message).with_help("use a newer tabulog"));
    }
    Ok(taken)
}
