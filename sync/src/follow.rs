//! Applies the transactions of a stream, for as long as the tables and the session stay as they were.

use std::convert::Infallible;

use tabulog_client::report;
use tokio::time::{Instant, timeout, timeout_at};

use crate::batch::Batch;
use crate::failure::{Failure, Outcome};
use crate::lag::{Backlog, Gauge};
use crate::mirror::{Mirror, Position};
use crate::retry::Retry;
use crate::source::catalog::Selection;
use crate::source::{Commit, Decoder, Event, Stream, publication, visibility};
use crate::table::Table;
use crate::wire::Connection;
use crate::{delta, tuning};

/// What a stream's changes hold for.
pub(crate) struct Basis<'a> {
    pub selection: &'a Selection,
    pub tables: &'a [Table],
    pub slot: &'a str,
    pub publication_version: &'a str,
}

pub(crate) struct Follower<'a> {
    basis: Basis<'a>,
    mirror: &'a Mirror,
    sql: Connection,
    stream: Stream,
    decoder: Decoder<'a>,
    /// The session's, and when it last moved.
    position: Position,
    moved: Instant,
    /// The whole transactions since.
    batch: Batch,
    backlog: Option<Backlog>,
    /// The ids of those that queries may not see yet.
    unseen: Vec<u32>,
    /// After a refusal the batch is kept, and grows, since a later transaction may cure it.
    refusals: Retry,
    next_attempt: Instant,
    gauge: Gauge,
}

impl<'a> Follower<'a> {
    pub fn new(
        basis: Basis<'a>,
        mirror: &'a Mirror,
        sql: Connection,
        stream: Stream,
        position: Position,
    ) -> Follower<'a> {
        Follower {
            decoder: Decoder::new(basis.tables),
            batch: Batch::new(basis.tables.len()),
            basis,
            mirror,
            sql,
            stream,
            position,
            moved: Instant::now(),
            backlog: None,
            unseen: Vec::new(),
            refusals: Retry::default(),
            next_attempt: Instant::now(),
            gauge: Gauge::default(),
        }
    }

    pub async fn run(mut self) -> Outcome<Infallible> {
        let mut next_check = Instant::now() + tuning::CHECK_INTERVAL;
        loop {
            let now = Instant::now();
            let has_gathered = self.backlog.is_some_and(|backlog| now >= backlog.since + tuning::GATHER_TIME);
            if has_gathered && now >= self.next_attempt {
                self.apply().await?;
            } else if now >= next_check {
                self.check().await?;
                next_check = Instant::now() + tuning::CHECK_INTERVAL;
            } else {
                // What has arrived is taken even when the time is up, so a backlog goes once the stream pauses.
                let wake =
                    if self.backlog.is_some() { self.next_attempt.min(next_check) } else { next_check };
                match timeout_at(wake, self.stream.next()).await {
                    Ok(event) => self.take(event?).await?,
                    Err(_) if wake < next_check => self.apply().await?,
                    Err(_) => {}
                }
            }
        }
    }

    async fn take(&mut self, event: Event) -> Outcome {
        match event {
            Event::Message(message) => {
                if let Some(commit) = self.decoder.read(&message)? {
                    self.take_commit(commit);
                }
                if self.batch.bytes() + self.decoder.transaction.bytes() > tuning::MOST_PENDING_BYTES {
                    return Err(Failure::Stale("more has changed at once than is kept in memory".into()));
                }
            }
            Event::Progress { end, wants_reply } => {
                if self.decoder.arriving.is_none() {
                    self.stream.received = self.stream.received.max(end);
                }
                if wants_reply {
                    self.stream.reply().await?;
                }
            }
        }
        Ok(())
    }

    fn take_commit(&mut self, commit: Commit) {
        self.stream.received = self.stream.received.max(commit.end);
        if !self.decoder.transaction.is_empty() {
            self.batch.take_from(&mut self.decoder.transaction);
            self.unseen.push(commit.id);
            let first = Backlog { transactions: 0, first_commit: commit.time, since: Instant::now() };
            self.backlog.get_or_insert(first).transactions += 1;
        }
    }

    /// Takes the session to the end of the last whole transaction, unless the server refuses.
    async fn apply(&mut self) -> Outcome {
        let started = Instant::now();
        let to = Position { lsn: self.stream.received, source: self.position.source.clone() };
        let applying = async {
            // A transaction that also altered a table has done more than its changes tell.
            in_time(visibility::wait_for(&mut self.sql, &std::mem::take(&mut self.unseen))).await??;
            self.basis.check(&mut self.sql).await?;
            delta::apply(self.mirror, self.basis.tables, &self.batch, &self.position, &to).await
        };
        match self.stream.during(applying).await {
            Err(Failure::Refused(error)) => {
                self.next_attempt = Instant::now() + self.refusals.after_refusal(error, started.elapsed());
                return Ok(());
            }
            // A session that was restored lacks rows too, and that is the better reason.
            Err(stale @ Failure::Stale(_)) => return self.check_position().await.and(Err(stale)),
            outcome => outcome?,
        }
        if std::mem::take(&mut self.refusals).has_reported() {
            report::note(&format!("the server has taken the rows, and the session is at {}", to.lsn));
        }
        self.stream.confirm(to.lsn).await?;
        (self.position, self.moved, self.batch) = (to, Instant::now(), Batch::new(self.basis.tables.len()));
        match self.backlog.take() {
            Some(backlog) => in_time(self.gauge.note_applied(&mut self.sql, backlog)).await?,
            None => Ok(()),
        }
    }

    /// Looks for what no change would reveal, and keeps the slot moving while only other tables change.
    async fn check(&mut self) -> Outcome {
        self.stream.confirm(self.position.lsn).await?;
        self.basis.check(&mut self.sql).await?;
        self.check_position().await?;
        // The slot may not pass the session, or a session that was restored to an older position would go unnoticed.
        let passed = self.stream.received.bytes_after(self.position.lsn);
        let is_due = passed >= tuning::IDLE_ADVANCE_BYTES
            || passed > 0 && self.moved.elapsed() >= tuning::IDLE_ADVANCE_INTERVAL;
        if is_due && Instant::now() >= self.next_attempt {
            self.apply().await?;
        }
        in_time(self.gauge.show(&mut self.sql, self.position.lsn, self.backlog)).await?
    }

    async fn check_position(&mut self) -> Outcome {
        let position = self.stream.during(self.mirror.position()).await?;
        if position.as_ref() == Some(&self.position) { Ok(()) } else { Err(Failure::position_moved()) }
    }
}

async fn in_time<T>(queries: impl Future<Output = T>) -> Outcome<T> {
    timeout(tuning::CHECK_PATIENCE, queries).await.map_err(|_| Failure::away("PostgreSQL does not answer"))
}

impl Basis<'_> {
    async fn check(&self, sql: &mut Connection) -> Outcome {
        let reading = async { (self.selection.read(sql).await, publication::read(sql, self.slot).await) };
        let (tables, publication) = in_time(reading).await?;
        let tables = match tables {
            Err(Failure::Wrong(error)) => return Err(Failure::Stale(error.message)),
            tables => tables?,
        };
        if let Some((table, _)) = self.tables.iter().zip(&tables).find(|(old, new)| old.shape != new.shape) {
            return Err(Failure::Stale(format!("the definition of {} has changed", table.name)));
        }
        match publication? {
            Some(publication) if publication.version == self.publication_version => Ok(()),
            _ => Err(Failure::Stale("the publication was altered or dropped".into())),
        }
    }
}
