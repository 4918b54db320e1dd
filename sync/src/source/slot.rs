//! The replication slot, which keeps the changes that were not confirmed yet.

use serde::Deserialize;
use tokio::time::{Instant, sleep};

use crate::failure::{Failure, Outcome};
use crate::lsn::Lsn;
use crate::wire::Connection;
use crate::{quote, tuning};

#[derive(Deserialize)]
pub(crate) struct Slot {
    /// From where it can send. `None` if PostgreSQL has removed log that it needs.
    pub confirmed: Option<Lsn>,
    pub is_active: bool,
    /// How much log it keeps PostgreSQL from removing.
    pub kept_bytes: u64,
    is_ours: bool,
}

/// Keeps other syncs from the slot for as long as `sql` is open. A slot is marked as in use only while it streams,
/// which would let one replace it during another's copy.
pub(crate) async fn claim(sql: &mut Connection, name: &str) -> Outcome {
    let key = quote::literal(&format!("tabulog sync {name}"));
    let deadline = Instant::now() + tuning::RELEASE_PATIENCE;
    while sql.execute(&format!("SELECT pg_try_advisory_lock(hashtextextended({key}, 0))")).await? != ["t"] {
        if Instant::now() >= deadline {
            let error = Failure::overtaken(format!("another sync is using the slot {name}")).into_error();
            return Err(Failure::Overtaken(
                error.with_help("stop that one, or give each a --slot of its own"),
            ));
        }
        sleep(tuning::FIRST_PAUSE).await;
    }
    Ok(())
}

pub(crate) async fn read(sql: &mut Connection, name: &str) -> Outcome<Option<Slot>> {
    let query = format!(
        "SELECT CASE WHEN wal_status <> 'lost' THEN confirmed_flush_lsn END AS confirmed, active AS is_active,
            greatest(pg_current_wal_lsn() - restart_lsn, 0)::int8 AS kept_bytes,
            coalesce(database = current_database() AND plugin = 'pgoutput', false) AS is_ours
        FROM pg_replication_slots WHERE slot_name = {}",
        quote::literal(name)
    );
    match sql.select::<Slot>(&query).await?.pop() {
        Some(slot) if !slot.is_ours => Err(Failure::wrong(
            format!("the slot {name} belongs to another database or another program"),
            "give another name with --slot",
        )),
        slot => Ok(slot),
    }
}

/// Makes it, and starts a transaction that sees just the changes that it will not send. Gives its position.
pub(crate) async fn create(replication: &mut Connection, name: &str) -> Outcome<Lsn> {
    replication.execute("BEGIN READ ONLY ISOLATION LEVEL REPEATABLE READ").await?;
    let command =
        format!("CREATE_REPLICATION_SLOT {} LOGICAL pgoutput USE_SNAPSHOT", quote::identifier(name));
    replication
        .execute(&command)
        .await?
        .get(1)
        .and_then(|point| point.parse().ok())
        .ok_or_else(Failure::garbled)
}

/// Gives whether there was one.
pub(crate) async fn remove(sql: &mut Connection, name: &str) -> Outcome<bool> {
    let deadline = Instant::now() + tuning::RELEASE_PATIENCE;
    loop {
        match read(sql, name).await? {
            None => return Ok(false),
            Some(slot) if slot.is_active && Instant::now() < deadline => sleep(tuning::FIRST_PAUSE).await,
            Some(_) => {
                sql.execute(&format!("SELECT pg_drop_replication_slot({})", quote::literal(name))).await?;
                return Ok(true);
            }
        }
    }
}
