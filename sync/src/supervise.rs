//! Starts to follow, from the session's position or from a new copy, and starts over after each failure.

use std::convert::Infallible;

use tabulog_client::schemas::Error;
use tabulog_client::{Remote, report};
use tabulog_postgres::Target;
use tokio::time::{Instant, sleep};

use crate::copy::Copy;
use crate::failure::{Failure, Outcome};
use crate::follow::{Basis, Follower};
use crate::lsn::Lsn;
use crate::mirror::{Mirror, Position, Record};
use crate::retry::Retry;
use crate::source::catalog::Selection;
use crate::source::slot::{self, Slot};
use crate::source::{Stream, publication, setup};
use crate::table::Table;
use crate::tuning;
use crate::wire::{self, Connection};

pub(crate) struct Supervisor<'a> {
    target: &'a Target,
    remote: &'a Remote,
    selection: Selection,
    slot: &'a str,
    /// Why the next attempt must copy, whatever the session and the slot say.
    stale: Option<String>,
    /// Why it last said that it copies. A copy that is refused is tried many times.
    announced: Option<String>,
    has_made_contact: bool,
    /// When it last began to follow.
    followed_since: Option<Instant>,
    /// Whether PostgreSQL had the slot when last seen.
    pub has_slot: bool,
}

impl<'a> Supervisor<'a> {
    pub fn new(
        target: &'a Target,
        remote: &'a Remote,
        selection: Selection,
        slot: &'a str,
    ) -> Supervisor<'a> {
        Supervisor {
            target,
            remote,
            selection,
            slot,
            stale: None,
            announced: None,
            has_made_contact: false,
            followed_since: None,
            has_slot: false,
        }
    }

    /// It ends only for what is wrong from the start. What goes wrong later may be put right again, so it waits.
    pub async fn run(&mut self) -> Error {
        let launched = Instant::now();
        let mut retry = Retry::default();
        loop {
            let started = Instant::now();
            let Err(failure) = self.attempt().await;
            if self
                .followed_since
                .is_some_and(|since| since >= started && since.elapsed() >= tuning::CHECK_INTERVAL)
            {
                retry = Retry::default();
            }
            let has_waited = !self.has_made_contact && launched.elapsed() >= tuning::FIRST_CONTACT_PATIENCE;
            let pause = match failure {
                Failure::Wrong(error) if self.followed_since.is_none() => return error,
                Failure::Away(error) if has_waited => return error,
                Failure::Refused(error) => retry.after_refusal(error, started.elapsed()),
                Failure::Stale(reason) => {
                    self.stale = Some(reason);
                    retry.next_pause()
                }
                Failure::Away(error) | Failure::Overtaken(error) | Failure::Wrong(error) => {
                    if retry.report(&error) {
                        report::note("trying again");
                    }
                    retry.next_pause()
                }
            };
            sleep(pause).await;
        }
    }

    async fn attempt(&mut self) -> Outcome<Infallible> {
        let name = self.slot;
        let mirror = Mirror::new(self.remote, name)?;
        let mut sql = wire::connect(self.target).await?;
        let mut replication = setup::connect_for_replication(self.target, &mut sql).await?;
        let reached = mirror.create_session().await;
        self.has_made_contact |= reached.is_ok();
        slot::claim(&mut sql, name).await?;
        // The source is looked after first, so that it does not suffer while a table is unfit or the server is away.
        publication::withdraw_unfit(&mut sql, name).await?;
        if self.stale.is_some() {
            slot::remove(&mut sql, name).await?;
        }
        let slot = slot::read(&mut sql, name).await?;
        self.has_slot = slot.is_some();
        let tables = self.selection.read(&mut sql).await?;
        reached?;

        let record = mirror.record(&tables).await?;
        let had_publication = publication::read(&mut sql, name).await?.is_some();
        let publication_version = publication::ensure(&mut sql, name, &tables).await?;
        let (cluster, end) = setup::identify(&mut replication).await?;
        let source = format!("{cluster}.{publication_version}");
        let resumed = self.stale.clone().map_or_else(|| resume(&record, &tables, slot, &source, end), Err);
        let position = match resumed {
            Ok(position) => position,
            Err(reason) => {
                let copy =
                    Copy { selection: &self.selection, tables: &tables, mirror: &mirror, record: &record };
                if self.announced.replace(reason.clone()).as_ref() != Some(&reason) {
                    report::note(&format!(
                        "copying, once the transactions that are open now have ended: {reason}"
                    ));
                }
                self.has_slot = true;
                let copied = copy_with_new_slot(&copy, &mut sql, &mut replication, name, source).await;
                if copied.is_err() && slot::remove(&mut sql, name).await.is_ok() {
                    self.has_slot = false;
                }
                // A command that cannot work leaves nothing behind. The reason matters more than a failure to tidy up.
                if matches!(copied, Err(Failure::Wrong(_))) && !had_publication {
                    _ = publication::remove(&mut sql, name).await;
                }
                copied?
            }
        };
        (self.stale, self.announced) = (None, None);

        let stream = Stream::start(replication, name, position.lsn).await?;
        self.followed_since = Some(Instant::now());
        report::note(&format!("following from {} through the slot {name}", position.lsn));
        let basis = Basis {
            selection: &self.selection,
            tables: &tables,
            slot: name,
            publication_version: &publication_version,
        };
        Follower::new(basis, &mirror, sql, stream, position).run().await
    }
}

async fn copy_with_new_slot(
    copy: &Copy<'_>,
    sql: &mut Connection,
    replication: &mut Connection,
    name: &str,
    source: String,
) -> Outcome<Position> {
    slot::remove(sql, name).await?;
    let position = Position { lsn: slot::create(replication, name).await?, source };
    copy.run(replication, &position).await.map(|()| position)
}

/// The session's position if the slot can go on from there, or else why not. `end` is that of the source's log.
fn resume(
    record: &Record,
    tables: &[Table],
    slot: Option<Slot>,
    source: &str,
    end: Lsn,
) -> Result<Position, String> {
    let position = record.position.as_ref().filter(|position| !position.source.is_empty());
    let position = position.ok_or("the session has no position")?;
    if !record.shapes.keys().eq(tables.iter().map(|table| &table.relation)) {
        return Err("the list of tables has changed".into());
    }
    for table in tables {
        if record.shapes.get(&table.relation) != Some(&table.shape) {
            return Err(format!("the definition of {} has changed", table.name));
        } else if !record.loaded.contains(&table.relation) {
            return Err(format!("`{}` was dropped from the session", table.relation));
        }
    }
    let confirmed =
        slot.ok_or("the slot is gone")?.confirmed.ok_or("PostgreSQL has removed log that the slot needs")?;
    if position.source != source || position.lsn > end {
        Err("the publication was altered, or the database was restored or replaced".into())
    } else if confirmed > position.lsn {
        Err("the session is older than what the slot has kept".into())
    } else {
        Ok(position.clone())
    }
}
