//! The one way by which a session's version moves: its own changes, and those that it reads from
//! the store. A task on the session's lane works through them, and ends when there are none.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};

use parking_lot::Mutex;
use tabulog_schemas::{Changed, Error, ErrorCode};
use tokio::sync::oneshot;

use super::batch::{Staged, Stager};
use super::change::Change;
use super::ledger::Ledger;
use super::queue::{Job, Queue, Waiter};
use crate::actor::Engine;
use crate::error::{Result, internal};
use crate::follow::Followers;
use crate::record;
use crate::runtime::{Charge, yield_now};
use crate::store::{Append, Author, Entry, Position, Reading, Shared, Store, Turn};

/// How many records a first load replays before it lets other sessions run.
const RECORDS_AT_ONCE: usize = 128;

pub(crate) struct Journal {
    session: String,
    engine: Arc<Engine>,
    followers: Arc<Followers>,
    store: Option<Arc<dyn Store>>,
    loaded: AtomicBool,
    /// Who made the version that the engine is at.
    latest_author: Mutex<Author>,
    /// The store's count of interruptions when it was last known to have that version.
    confirmed_at: AtomicU64,
    snapshotting: AtomicBool,
    work: Mutex<Work>,
}

#[derive(Default)]
struct Work {
    queue: Queue,
    /// `None` while a task is at work and has it.
    ledger: Option<Box<Ledger>>,
}

impl Journal {
    pub fn new(
        session: &str,
        engine: Arc<Engine>,
        followers: Arc<Followers>,
        store: Option<Arc<dyn Store>>,
    ) -> Arc<Journal> {
        Arc::new(Journal {
            session: session.to_owned(),
            engine,
            followers,
            loaded: AtomicBool::new(store.is_none()),
            latest_author: Mutex::default(),
            confirmed_at: AtomicU64::new(0),
            snapshotting: AtomicBool::new(false),
            store,
            work: Mutex::new(Work { ledger: Some(Box::default()), ..Work::default() }),
        })
    }

    pub fn is_loaded(&self) -> bool {
        self.loaded.load(SeqCst)
    }

    /// Exact only between two jobs. Others may take it as a hint.
    pub fn position(&self) -> Position {
        Position { version: self.engine.gate.version(), author: *self.latest_author.lock() }
    }

    /// Whether the store was seen to have this copy's history since contact with it was last lost.
    pub fn is_confirmed(&self) -> bool {
        self.interruptions() == self.confirmed_at.load(SeqCst)
    }

    fn interruptions(&self) -> u64 {
        self.store.as_ref().and_then(|store| store.shared()).map_or(0, Shared::interruptions)
    }

    /// `interruptions` must have been counted before the store was asked.
    pub fn confirm(&self, interruptions: u64) {
        self.confirmed_at.fetch_max(interruptions, SeqCst);
    }

    /// Makes a change. It goes ahead even if the caller stops waiting.
    pub async fn submit(self: &Arc<Journal>, change: Change, places: Option<[Charge; 2]>) -> Result<Changed> {
        let (reply, replied) = oneshot::channel();
        self.add_work(|queue| queue.write(change, Waiter { reply, _places: places }));
        replied.await.unwrap_or_else(|_| Err(internal()))
    }

    /// Reads what the store has, unless the session is loaded and at `version` by then.
    pub async fn read_store(self: &Arc<Journal>, version: u64) -> Result<()> {
        let (reply, replied) = oneshot::channel();
        self.add_work(|queue| queue.read(version, Some(reply)));
        replied.await.unwrap_or_else(|_| Err(internal()))
    }

    /// As `read_store`, without waiting.
    pub fn follow(self: &Arc<Journal>, version: u64) {
        self.add_work(|queue| queue.read(version, None));
    }

    /// Ends everything that the session does, and returns its last version.
    pub fn close(&self, reason: Error) -> u64 {
        let version = self.engine.gate.close(reason.clone());
        self.followers.close(&reason);
        version
    }

    fn add_work(self: &Arc<Journal>, add: impl FnOnce(&mut Queue)) {
        let mut work = self.work.lock();
        add(&mut work.queue);
        if let Some(ledger) = work.ledger.take() {
            drop(work);
            self.engine.lane.spawn(Shift { journal: self.clone(), ledger: Some(ledger) }.work());
        }
    }

    /// Brings the engine up to the store.
    async fn catch_up(&self, ledger: &mut Ledger) -> Result<()> {
        let Some(store) = &self.store else { return Ok(()) };
        self.engine.gate.open_version()?;
        let (after, interruptions) = (self.is_loaded().then(|| self.position()), self.interruptions());
        let reading =
            store.read(&self.session, after).await.inspect_err(|error| self.close_if_dropped(error))?;
        let Reading::Entries(entries, author) = reading else { return Err(self.close_as_forked()) };
        if let Some(first) = entries.first() {
            self.engine.wait_for_readers().await;
            if after.is_none_or(|after| first.version != after.version + 1) {
                ledger.rebase(first.version, Some(0));
            }
        }
        for (number, entry) in entries.iter().enumerate() {
            let replayed = self.engine.with(|state| {
                let outcome = self.engine.replay(state, &entry.record)?;
                self.engine.gate.advance(entry.version).map(|()| outcome)
            });
            ledger.count(entry, &replayed.inspect_err(|error| self.abandon(error))?);
            self.followers.publish(entry);
            // No query starts before the first load, so that one can let other sessions run.
            if after.is_none() && number.is_multiple_of(RECORDS_AT_ONCE) {
                yield_now().await;
            }
        }
        *self.latest_author.lock() = author;
        self.confirm(interruptions);
        self.loaded.store(true, SeqCst);
        self.engine.tidy_now();
        Ok(())
    }

    /// Makes a batch of changes. The outer error is the result of them all.
    async fn write(&self, changes: Vec<Change>, ledger: &mut Ledger) -> Result<Vec<Result<Changed>>> {
        let keys = changes.iter().flat_map(|change| &change.key).map(|key| key.text.clone()).collect();
        let turn = self.take_turn(keys, ledger).await?;
        let mut stager = Stager::new(&self.engine, self.engine.gate.open_version()?, changes.len());
        let (mut staged, mut results) = (Vec::new(), Vec::new());
        for change in changes {
            let used_keys = turn.as_ref().map(|turn| turn.used_keys());
            let replayed = change.key.as_ref().and_then(|key| ledger.replay(key, used_keys));
            results.push(
                replayed.or_else(|| stager.stage(change).map(|change| staged.push(change)).err().map(Err)),
            );
        }
        if !staged.is_empty() {
            if let Some(turn) = turn {
                self.log(turn, &mut staged, ledger).await?;
            }
            self.engine.wait_for_readers().await;
        }
        let mut applied = staged.into_iter().map(|change| self.apply(change, ledger));
        Ok(results.into_iter().filter_map(|result| result.or_else(|| applied.next())).collect())
    }

    async fn take_turn(&self, keys: Vec<String>, ledger: &mut Ledger) -> Result<Option<Box<dyn Turn>>> {
        let Some(store) = &self.store else { return Ok(None) };
        let turn = store.begin(&self.session, keys).await;
        if turn.as_ref().is_err_and(|error| error.code == ErrorCode::NotFound) {
            // Reading tells a session that was dropped from one that the store has lost.
            self.catch_up(ledger).await?;
        }
        let turn = turn?;
        if let Some(head) = turn.head() {
            if head.position() != self.position() {
                self.catch_up(ledger).await?;
            }
            ledger.rebase(head.base, None);
        }
        Ok(Some(turn))
    }

    async fn log(&self, turn: Box<dyn Turn>, staged: &mut [Staged], ledger: &mut Ledger) -> Result<()> {
        let (mut entries, mut keys) = (Vec::new(), Vec::new());
        for change in staged {
            let record = self.engine.resume(change.generation, |database| Ok(change.record(database)))?;
            entries.push(Entry { version: change.version, record });
            keys.extend(change.key.clone().map(|key| (key, change.version)));
        }
        // A write that seemed to fail may be in the store all the same, or have been there for others
        // to see. So the store is read again, and its author is not used for another change.
        let author = ledger.author.take().unwrap_or_else(Author::random);
        let look_again = |_: &Error| self.work.lock().queue.read(u64::MAX, None);
        turn.append(Append { after: self.position(), author, entries, keys })
            .await
            .inspect_err(look_again)?;
        ledger.author = Some(author);
        self.engine.context.metrics.appends.inc();
        Ok(())
    }

    fn apply(&self, mut change: Staged, ledger: &mut Ledger) -> Result<Changed> {
        let (engine, version, key) = (&self.engine, change.version, change.key.take());
        let needs_record = self.store.is_some() || !self.followers.is_empty();
        let record =
            engine.resume(change.generation, |database| Ok(needs_record.then(|| change.record(database))));
        let applied = record.and_then(|record| {
            engine.gate.advance(version)?;
            Ok((engine.with(|state| change.apply(state))?, record))
        });
        let ((outcome, reply), record) = applied.inspect_err(|error| self.abandon(error))?;
        *self.latest_author.lock() = ledger.author.unwrap_or_default();
        if let Some(entry) = record.map(|record| Entry { version, record }) {
            ledger.count(&entry, &outcome);
            self.followers.publish(&entry);
        }
        key.into_iter().for_each(|key| ledger.remember(key, &reply));
        engine.context.metrics.changes.inc();
        Ok(reply)
    }

    /// After a fault while applying. A stored session is closed, to be loaded again on its next use.
    fn abandon(&self, cause: &Error) {
        if self.engine.gate.is_closed() {
            return;
        }
        tracing::error!(session = self.session, error = cause.message, "a change could not be applied");
        self.followers.close(cause);
        if self.store.is_some() {
            self.engine.gate.close(cause.clone());
        }
    }

    fn close_if_dropped(&self, error: &Error) {
        if error.code == ErrorCode::NotFound {
            self.close(error.clone());
        }
    }

    /// Gives up a copy that has changes which the store lacks. Its next use loads the session again.
    fn close_as_forked(&self) -> Error {
        let (session, version) = (&self.session, self.engine.gate.version());
        tracing::error!(
            session,
            version,
            "the store went back in time, as after a failover or a restore: its history lacks this version, \
             so the session is loaded again"
        );
        let message = format!(
            "the store went back in time: its history of `{session}` lacks changes up to version {version}"
        );
        let error = Error::new(ErrorCode::Unavailable, message)
            .with_help("the session is loaded again, and its versions may start lower: try again");
        self.close(error.clone());
        error
    }

    /// Takes a snapshot if one is due. It is written while the session goes on.
    fn snapshot(self: &Arc<Journal>, ledger: &mut Ledger) -> Result<()> {
        let least_bytes = self.engine.context.settings.snapshot_kb.saturating_mul(1024);
        let Some(store) = self.store.clone().filter(|_| ledger.is_snapshot_due(least_bytes)) else {
            return Ok(());
        };
        if self.snapshotting.load(SeqCst) {
            return Ok(());
        }
        let version = self.engine.gate.open_version()?;
        let record = self.engine.with(|state| Ok(record::of_database(&state.database)))?;
        ledger.rebase(version, Some(record.len()));
        self.snapshotting.store(true, SeqCst);
        let (journal, author) = (self.clone(), self.position().author);
        tokio::spawn(async move {
            match store.compact(&journal.session, Entry { version, record }, author).await {
                Ok(()) => journal.engine.context.metrics.snapshots.inc(),
                Err(error) => {
                    tracing::warn!(session = journal.session, error = error.message, "no snapshot was made")
                }
            }
            journal.snapshotting.store(false, SeqCst);
        });
        Ok(())
    }
}

/// The task at work. It hands the ledger back when it ends, even by a panic.
struct Shift {
    journal: Arc<Journal>,
    ledger: Option<Box<Ledger>>,
}

impl Shift {
    async fn work(mut self) {
        let journal = self.journal.clone();
        let mut has_just_read = false;
        while let Some((job, ledger)) = self.next_job(has_just_read) {
            has_just_read = matches!(job, Job::Read(..));
            match job {
                Job::Read(version, readers) => {
                    let is_there = journal.is_loaded() && journal.engine.gate.version() >= version;
                    let result = if is_there { Ok(()) } else { journal.catch_up(ledger).await };
                    readers.into_iter().for_each(|reader| drop(reader.send(result.clone())));
                }
                Job::Write(changes, waiters) => {
                    let results = journal.write(changes, ledger).await;
                    let results = results.unwrap_or_else(|error| vec![Err(error); waiters.len()]);
                    journal.engine.tidy_now();
                    for (Waiter { reply, _places }, result) in waiters.into_iter().zip(results) {
                        drop(_places);
                        let _ = reply.send(result);
                    }
                    let _ = journal.snapshot(ledger);
                }
            }
            yield_now().await;
        }
    }

    fn next_job(&mut self, has_just_read: bool) -> Option<(Job, &mut Ledger)> {
        let mut work = self.journal.work.lock();
        let Some(job) = work.queue.next(has_just_read) else {
            work.ledger = self.ledger.take();
            return None;
        };
        Some((job, self.ledger.as_mut()?))
    }
}

impl Drop for Shift {
    fn drop(&mut self) {
        if let Some(ledger) = self.ledger.take() {
            *self.journal.work.lock() = Work { ledger: Some(ledger), ..Work::default() };
        }
    }
}
