//! The queue from a session to one follower.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tabulog_schemas::{Error, ErrorCode};
use tokio::sync::Notify;
use tokio::time::Instant;

use super::topic::Watcher;
use crate::actor::Engine;
use crate::error::Result;
use crate::runtime::{Charge, yield_now};
use crate::store::Entry;
use crate::tuning;

pub(super) enum Item {
    Change(Entry),
    Watcher(Box<Watcher>),
}

impl Item {
    fn bytes(&self) -> usize {
        size_of::<(Instant, Item)>() + if let Item::Change(entry) = self { entry.record.len() } else { 0 }
    }
}

/// A follower: its engine, and the queue of changes and new watchers that it has yet to handle.
pub(super) struct Feed {
    pub engine: Arc<Engine>,
    queue: Mutex<VecDeque<(Instant, Item)>>,
    backlog: Charge,
    arrived: Notify,
}

impl Feed {
    pub fn new(engine: Arc<Engine>) -> Feed {
        Feed {
            backlog: engine.context.memory.charge(0),
            engine,
            queue: Mutex::default(),
            arrived: Notify::new(),
        }
    }

    /// Gives `item` back if the follower has ended.
    pub fn push(&self, item: Item) -> std::result::Result<(), Item> {
        if self.backlog.amount()
            > tuning::FOLLOWER_BACKLOG_BYTES
                .min(self.backlog.meter().limit() / tuning::FOLLOWER_BACKLOG_DIVISOR)
        {
            self.close(lagged("changes came faster than the watched goals could be evaluated"));
        }
        let mut queue = self.queue.lock();
        if self.engine.gate.is_closed() {
            return Err(item);
        }
        self.backlog.set(self.backlog.amount() + item.bytes());
        queue.push_back((Instant::now(), item));
        self.arrived.notify_one();
        Ok(())
    }

    /// The next item, or `None` if none came within `patience`. Fails once the follower has ended.
    pub async fn next(&self, patience: Duration) -> Result<Option<Item>> {
        yield_now().await;
        loop {
            self.engine.gate.open_version()?;
            if let Some(item) = self.pop() {
                return Ok(Some(item));
            }
            if tokio::time::timeout(patience, self.arrived.notified()).await.is_err() {
                return Ok(None);
            }
        }
    }

    pub fn pop(&self) -> Option<Item> {
        let mut queue = self.queue.lock();
        let (_, item) = queue.pop_front()?;
        self.backlog.set(self.backlog.amount() - item.bytes());
        Some(item)
    }

    /// How long the oldest change has been waiting.
    pub fn lag(&self) -> Duration {
        let queue = self.queue.lock();
        let oldest = queue.iter().find(|(_, item)| matches!(item, Item::Change(_)));
        oldest.map_or(Duration::ZERO, |(since, _)| since.elapsed())
    }

    pub fn close(&self, reason: Error) {
        let _no_pushing = self.queue.lock();
        self.engine.gate.close(reason);
        self.arrived.notify_one();
    }

    /// Ends a follower that is no longer needed, unless a new watcher is waiting in its queue.
    pub fn retire(&self) {
        let queue = self.queue.lock();
        if !queue.iter().any(|(_, item)| matches!(item, Item::Watcher(_))) {
            self.engine.gate.close(Error::new(ErrorCode::Unavailable, "the engine was put away: try again"));
        }
    }

    /// Replays one change.
    pub async fn apply(&self, entry: &Entry) -> Result<()> {
        let engine = &self.engine;
        engine.wait_for_readers().await;
        engine.with(|state| {
            engine.replay(state, &entry.record)?;
            engine.tidy(&mut state.database);
            engine.gate.advance(entry.version)
        })
    }
}

pub(super) fn lagged(why: &str) -> Error {
    Error::new(ErrorCode::Lagged, format!("the watch fell too far behind: {why}")).with_help("watch again")
}
