//! The one way by which a session's version moves: its own changes, and those that it reads from
//! the store. A task on the session's lane works through them, and ends when there are none.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::vec::IntoIter;

use parking_lot::Mutex;
use tabulog_schemas::{Changed, Error, ErrorCode};
use tokio::sync::oneshot;

use super::batch::{Staged, Stager};
use super::change::Change;
use super::ledger::Ledger;
use super::queue::{JournalJob, Queue, Waiter};
use crate::actor::Engine;
use crate::error::{Result, internal, stopping};
use crate::follow::Followers;
use crate::record;
use crate::runtime::{Charge, yield_now};
use crate::store::{Append, Author, Entry, Position, Reading, Shared, Store, Turn};
use crate::tuning;
use crate::watch::Hub;

/// Orders a session's changes, and takes each through the store, the engine, the watches and the followers.
pub(crate) struct Journal {
    session: String,
    engine: Arc<Engine>,
    followers: Arc<Followers>,
    hub: Arc<Hub>,
    store: Option<Arc<dyn Store>>,
    loaded: AtomicBool,
    /// The author of the version that the engine is at.
    latest_author: Mutex<Author>,
    /// The store's count of interruptions when it was last known to have that version.
    confirmed_at: AtomicU64,
    snapshotting: AtomicBool,
    work: Mutex<Backlog>,
}

#[derive(Default)]
struct Backlog {
    queue: Queue,
    /// `None` while a [`Shift`] is running, which holds the ledger. So at most one runs.
    ledger: Option<Box<Ledger>>,
}

impl Journal {
    pub fn new(
        session: &str,
        engine: Arc<Engine>,
        followers: Arc<Followers>,
        hub: Arc<Hub>,
        store: Option<Arc<dyn Store>>,
    ) -> Arc<Journal> {
        Arc::new(Journal {
            session: session.to_owned(),
            engine,
            followers,
            hub,
            loaded: AtomicBool::new(store.is_none()),
            latest_author: Mutex::default(),
            confirmed_at: AtomicU64::new(0),
            snapshotting: AtomicBool::new(false),
            store,
            work: Mutex::new(Backlog { ledger: Some(Box::default()), ..Backlog::default() }),
        })
    }

    pub fn is_loaded(&self) -> bool {
        self.loaded.load(SeqCst)
    }

    /// The version and author that the engine is at. They are read one after the other, so only the
    /// journal's own task can rely on them; for others they are a hint.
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

    /// Notes that the store has this copy's history. Read `interruptions` before asking the store, so that a
    /// loss of contact during the question still counts.
    pub fn confirm(&self, interruptions: u64) {
        self.confirmed_at.fetch_max(interruptions, SeqCst);
    }

    /// Makes a change. It goes ahead even if the caller stops waiting.
    pub async fn submit(self: &Arc<Journal>, change: Change, places: Option<[Charge; 2]>) -> Result<Changed> {
        let (reply, replied) = oneshot::channel();
        self.add_work(|queue| queue.write(change, Waiter { reply, _places: places }));
        replied.await.unwrap_or_else(|_| Err(internal()))
    }

    /// Catches up with the store, unless the session is loaded and has reached `version` by the time that
    /// its turn comes. `u64::MAX` always reads.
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
        self.hub.end(&reason);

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
        let after = self.is_loaded().then(|| self.position());
        let interruptions = self.interruptions();
        let reading =
            store.read(&self.session, after).await.inspect_err(|error| self.close_if_dropped(error))?;
        let Reading::Entries(entries, author) = reading else { return Err(self.close_as_forked()) };
        if let Some(first) =
            entries.first().filter(|first| after.is_none_or(|after| first.version != after.version + 1))
        {
            ledger.rebase(first.version, Some(0));
        }
        for (number, entry) in entries.iter().enumerate() {
            // No query can see a session before its first load.
            if after.is_some() {
                self.make_way(number == 0).await;
            } else if number.is_multiple_of(tuning::RECORDS_PER_SLICE) {
                yield_now().await;
            }
            let replayed = self.engine.with(|state| {
                let outcome = self.engine.replay(state, &entry.record)?;
                self.engine.gate.advance(entry.version).map(|()| outcome)
            });
            ledger.count(entry, &replayed.inspect_err(|error| self.abandon(error))?);
            self.followers.publish(entry);
        }
        *self.latest_author.lock() = author;
        self.confirm(interruptions);
        self.loaded.store(true, SeqCst);
        Ok(())
    }

    /// Waits for what a commit would cut short. Commit before the next `await`. In a run of commits, only
    /// the first has to wait for queries, unless new ones have had the chance to start.
    async fn make_way(&self, is_first: bool) {
        if self.hub.settle().await || is_first {
            self.engine.wait_for_readers().await;
        }
    }

    /// Makes changes in as few batches as it can, and gives a result for each.
    async fn write(&self, changes: Vec<Change>, ledger: &mut Ledger) -> Vec<Result<Changed>> {
        let (count, mut changes, mut results) = (changes.len(), changes.into_iter(), Vec::new());
        while results.len() < count {
            match self.write_batch(&mut changes, ledger).await {
                Ok(made) => results.extend(made),
                Err(error) => results.resize(count, Err(error)),
            }
        }
        results
    }

    /// Makes the first of the changes. An outer error, such as a failed write to the store, fails them all.
    async fn write_batch(
        &self,
        changes: &mut IntoIter<Change>,
        ledger: &mut Ledger,
    ) -> Result<Vec<Result<Changed>>> {
        let keys =
            changes.as_slice().iter().flat_map(|change| &change.key).map(|key| key.text.clone()).collect();
        let turn = self.take_turn(keys, ledger).await?;
        let mut stager = Stager::new(&self.engine, self.engine.gate.open_version()?, changes.len());
        let mut staged = Vec::new();
        let mut results = Vec::new();
        while !stager.is_closed
            && let Some(change) = changes.next()
        {
            let used_keys = turn.as_ref().map(|turn| turn.used_keys());
            let replayed = change.key.as_ref().and_then(|key| ledger.replay(key, used_keys));
            if replayed.is_some() {
                results.push(replayed);
                continue;
            }
            match stager.stage(change).await {
                Ok(change) => {
                    staged.push(change);
                    // Its result is filled in below, once it has been applied.
                    results.push(None);
                }
                Err(error) => results.push(Some(Err(error))),
            }
        }
        if let Some(turn) = turn.filter(|_| !staged.is_empty()) {
            self.log(turn, &mut staged, ledger).await?;
        }
        let unfilled = results.iter_mut().filter(|result| result.is_none());
        for (number, (change, result)) in staged.into_iter().zip(unfilled).enumerate() {
            self.make_way(number == 0).await;
            *result = Some(self.apply(change, ledger));
        }
        Ok(results.into_iter().flatten().collect())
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
        let mut entries = Vec::new();
        let mut keys = Vec::new();
        for change in staged {
            let record = self.engine.resume(change.generation, |database| Ok(change.record(database)))?;
            entries.push(Entry { version: change.version, record });
            keys.extend(change.key.clone().map(|key| (key, change.version)));
        }
        // An append that reports failure may be in the store all the same, or other servers may have seen it
        // before it was lost. So after a failure the store is read again, and the next write takes a new
        // author.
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
        let engine = &self.engine;
        let version = change.version;
        let key = change.key.take();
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
        if let Some(key) = key {
            ledger.remember(key, &reply);
        }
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
        self.hub.end(cause);
    }

    fn close_if_dropped(&self, error: &Error) {
        if error.code == ErrorCode::NotFound {
            self.close(error.clone());
        }
    }

    /// Gives up a copy that has changes which the store lacks. Its next use loads the session again.
    fn close_as_forked(&self) -> Error {
        let session = &self.session;
        let version = self.engine.gate.version();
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
        let journal = self.clone();
        let author = self.position().author;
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

impl Drop for Journal {
    fn drop(&mut self) {
        // Goals that are kept for resuming would keep the engine in memory.
        self.hub.end(&stopping());
    }
}

/// The task that works through a journal's queue. It hands the ledger back when it ends, even by a panic, so
/// that the next one can start.
struct Shift {
    journal: Arc<Journal>,
    ledger: Option<Box<Ledger>>,
}

impl Shift {
    async fn work(mut self) {
        let journal = self.journal.clone();
        let mut has_just_read = false;
        while let Some((job, ledger)) = self.next_job(has_just_read) {
            has_just_read = matches!(job, JournalJob::Read(..));
            match job {
                JournalJob::Read(version, readers) => {
                    let is_there = journal.is_loaded() && journal.engine.gate.version() >= version;
                    let result = if is_there { Ok(()) } else { journal.catch_up(ledger).await };
                    for reader in readers {
                        let _ = reader.send(result.clone());
                    }
                }
                JournalJob::Write(changes, waiters) => {
                    let results = journal.write(changes, ledger).await;
                    journal.engine.tidy_now();
                    for (Waiter { reply, _places }, result) in waiters.into_iter().zip(results) {
                        drop(_places);
                        let _ = reply.send(result);
                    }
                    let _ = journal.snapshot(ledger);
                }
            }
            journal.hub.follow();
            yield_now().await;
        }
    }

    fn next_job(&mut self, has_just_read: bool) -> Option<(JournalJob, &mut Ledger)> {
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
            *self.journal.work.lock() = Backlog { ledger: Some(ledger), ..Backlog::default() };
        }
    }
}
