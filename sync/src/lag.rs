//! How far the session is behind its source.

use serde::Deserialize;
use tabulog_client::report;
use tokio::time::Instant;

use crate::failure::Outcome;
use crate::lsn::Lsn;
use crate::mirror::Mirror;
use crate::source::slot;
use crate::tuning;
use crate::wire::Connection;

#[derive(Deserialize)]
struct Now {
    end: Lsn,
    /// As the time of a commit, so that this machine's clock does not matter.
    time: i64,
}

async fn now(sql: &mut Connection) -> Outcome<Now> {
    let time = "(extract(epoch FROM clock_timestamp() - '2000-01-01 00:00+00') * 1e6)::int8";
    sql.select_one(&format!("SELECT pg_current_wal_flush_lsn() AS end, {time} AS time")).await
}

fn size(bytes: u64) -> String {
    match bytes {
        ..10_000 => format!("{bytes} bytes"),
        10_000..10_000_000 => format!("{} KB", bytes >> 10),
        _ => format!("{} MB", bytes >> 20),
    }
}

/// Writes a line now and then while there are changes, and nothing while there are none.
#[derive(Default)]
pub(crate) struct Gauge {
    last_line: Option<Instant>,
    /// Since that line: the transactions that were applied, and the longest that one took from its commit.
    applied: u64,
    longest_micros: i64,
}

/// The transactions that have arrived and are not in the session.
#[derive(Clone, Copy)]
pub(crate) struct Backlog {
    pub transactions: u64,
    pub first_commit: i64,
    pub since: Instant,
}

impl Gauge {
    pub async fn note_applied(&mut self, sql: &mut Connection, backlog: Backlog) -> Outcome {
        self.applied += backlog.transactions;
        self.longest_micros =
            self.longest_micros.max(now(sql).await?.time.saturating_sub(backlog.first_commit));
        Ok(())
    }

    pub async fn show(&mut self, sql: &mut Connection, position: Lsn, backlog: Option<Backlog>) -> Outcome {
        let is_early = self.last_line.is_some_and(|last| last.elapsed() < tuning::LAG_INTERVAL);
        if is_early || self.applied == 0 && backlog.is_none() {
            return Ok(());
        }
        let Now { end, time } = now(sql).await?;
        let micros = backlog.map_or(0, |it| time.saturating_sub(it.first_commit)).max(self.longest_micros);
        report::note(&format!(
            "at {position}: lag {:.3} s and {} of log; transactions: {} applied, {} waiting",
            micros as f64 / 1e6,
            size(end.bytes_after(position)),
            self.applied,
            backlog.map_or(0, |it| it.transactions),
        ));
        *self = Gauge { last_line: Some(Instant::now()), ..Gauge::default() };
        Ok(())
    }
}

/// The lines of `--status`.
pub(crate) async fn status(sql: &mut Connection, mirror: &Mirror, name: &str) -> Outcome<String> {
    // In this order, the slot of a sync that runs is never seen ahead of the session.
    let slot = slot::read(sql, name).await?;
    let position = mirror.position().await?.filter(|position| !position.source.is_empty()).map(|it| it.lsn);
    let state = match &slot {
        None => "absent",
        Some(slot) if slot.confirmed.is_none() => "lost",
        Some(slot) if slot.confirmed > position => "ahead of the session",
        Some(slot) if slot.is_active => "following",
        Some(_) => "stopped",
    };
    let mut lines = format!("slot      {name}\nstate     {state}\n");
    if let Some(position) = position {
        lines += &format!(
            "position  {position}\nlag       {} of log\n",
            size(now(sql).await?.end.bytes_after(position))
        );
    }
    if let Some(slot) = slot {
        lines += &format!("kept      {} of log\n", size(slot.kept_bytes));
    }
    Ok(lines)
}
