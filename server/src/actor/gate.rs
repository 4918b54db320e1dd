//! An engine's version, and the rule by which queries and writes take turns.
//!
//! A commit ends every query that is running. So a write first waits, for a bounded time, for the
//! *protected* ones: those that were there before it, or that have sent answers. A query that
//! arrives during the wait starts at once. If it is short it simply finishes; if the commit comes
//! first it starts again, protected this time, and its client never knows.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::Mutex;
use tabulog_schemas::{Error, ErrorCode, RunningQuery};
use tokio::sync::Notify;
use tokio::time::Instant;

use crate::error::Result;
use crate::runtime::Waker;

/// Holds the version, and the list of running queries that a write may have to wait for.
#[derive(Default)]
pub(crate) struct Gate {
    state: Mutex<GateState>,
    changed: Notify,
}

#[derive(Default)]
struct GateState {
    version: u64,
    /// Why the engine serves no more, as when its session was dropped.
    closed: Option<Box<Error>>,
    write_waiting: bool,
    readers: BTreeMap<u64, ListedQuery>,
}

/// A running query. One that ends within its first slice is never listed, since no write can come in
/// between.
pub(super) struct ListedQuery {
    pub goal: String,
    pub started: Instant,
    pub version: u64,
    pub protected: bool,
    pub cancelled: bool,
    /// Wakes the query if it is waiting for a slow client, so that it notices a cancellation or a commit.
    pub waker: Option<Waker>,
}

impl GateState {
    fn check_open(&self) -> Result<()> {
        self.closed.as_deref().cloned().map_or(Ok(()), Err)
    }
}

impl Gate {
    pub fn version(&self) -> u64 {
        self.state.lock().version
    }

    /// The version, unless the gate is closed.
    pub fn open_version(&self) -> Result<u64> {
        let state = self.state.lock();
        state.check_open().map(|()| state.version)
    }

    pub fn is_closed(&self) -> bool {
        self.state.lock().closed.is_some()
    }

    pub fn is_write_waiting(&self) -> bool {
        self.state.lock().write_waiting
    }

    /// Ends all reads and refuses all writes from now on. Returns the last version.
    pub fn close(&self, reason: Error) -> u64 {
        self.update(|state| {
            state.closed.get_or_insert(Box::new(reason));
            state.version
        })
    }

    /// Waits until no protected query is left, or for at most `patience`. Commit before the next `await`, so
    /// that no new query starts in between.
    pub async fn wait_for_readers(&self, patience: Duration) {
        self.state.lock().write_waiting = true;
        let all_gone = |state: &GateState| !state.readers.values().any(|reader| reader.protected);
        self.wait(Instant::now() + patience, all_gone).await;
        self.update(|state| state.write_waiting = false);
    }

    /// Moves to `version`, which ends the queries that are still running.
    pub fn advance(&self, version: u64) -> Result<()> {
        self.update(|state| {
            state.check_open()?;
            state.version = version;
            Ok(())
        })
    }

    /// Waits until the version is at least `version`, and returns whether it is.
    pub async fn reach(&self, version: u64, deadline: Instant) -> Result<bool> {
        self.wait(deadline, |state| state.version >= version).await;
        Ok(self.open_version()? >= version)
    }

    pub fn running(&self) -> Vec<RunningQuery> {
        let describe = |(id, reader): (&u64, &ListedQuery)| {
            let mut query = RunningQuery::default();
            query.id = id.to_string();
            query.goal = reader.goal.clone();
            query.version = reader.version;
            query.elapsed_ms = reader.started.elapsed().as_micros() as f64 / 1e3;
            query
        };
        self.state.lock().readers.iter().map(describe).collect()
    }

    /// Returns whether the query was running here.
    pub fn cancel(&self, id: u64) -> bool {
        self.update(|state| {
            let Some(reader) = state.readers.get_mut(&id) else { return false };
            reader.cancelled = true;
            true
        })
    }

    /// Lists a query, and returns its id.
    pub(super) fn enter(&self, reader: ListedQuery) -> u64 {
        static NEXT_ID: AtomicU64 = AtomicU64::new(1);
        let id = NEXT_ID.fetch_add(1, Relaxed);
        self.state.lock().readers.insert(id, reader);
        id
    }

    pub(super) fn leave(&self, id: u64) {
        self.state.lock().readers.remove(&id);
        self.changed.notify_waiters();
    }

    /// Lets a write that is already waiting go first, until `deadline`. From then on, writes wait for the
    /// query.
    pub(super) async fn protect(&self, id: u64, deadline: Instant) {
        self.wait(deadline, |state| !state.write_waiting).await;
        if let Some(reader) = self.state.lock().readers.get_mut(&id) {
            reader.protected = true;
        }
    }

    /// Whether a query may go on.
    pub(super) fn check(&self, id: u64) -> Result<()> {
        let state = self.state.lock();
        state.check_open()?;
        match state.readers.get(&id) {
            Some(reader) if reader.cancelled => {
                Err(Error::new(ErrorCode::Cancelled, "the query was cancelled"))
            }
            Some(reader) if reader.version != state.version => {
                let message =
                    format!("a change to version {} could wait for the query no longer", reader.version);
                Err(Error::new(ErrorCode::Superseded, message)
                    .with_help("ask again; the server's --write-wait-ms sets how long a change waits"))
            }
            _ => Ok(()),
        }
    }

    fn update<T>(&self, change: impl FnOnce(&mut GateState) -> T) -> T {
        let mut state = self.state.lock();
        let result = change(&mut state);
        state.readers.values().flat_map(|reader| &reader.waker).for_each(Waker::wake);
        drop(state);
        self.changed.notify_waiters();
        result
    }

    async fn wait(&self, deadline: Instant, is_ready: impl Fn(&GateState) -> bool) {
        let is_over = |state: &GateState| state.closed.is_some() || is_ready(state);
        loop {
            let changed = self.changed.notified();
            if is_over(&self.state.lock()) || tokio::time::timeout_at(deadline, changed).await.is_err() {
                return;
            }
        }
    }
}
