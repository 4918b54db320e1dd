//! The queue from a session to one replica.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tabulog_schemas::{Error, ErrorCode};
use tokio::sync::Notify;

use crate::actor::Engine;
use crate::error::Result;
use crate::runtime::{Charge, yield_now};
use crate::store::Entry;
use crate::tuning;

fn bytes_of(entry: &Entry) -> usize {
    size_of::<Entry>() + entry.record.len()
}

/// A replica's engine, and the queue of changes that it has yet to replay.
pub(super) struct Feed {
    pub engine: Arc<Engine>,
    queue: Mutex<VecDeque<Entry>>,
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

    /// Ends a replica that is too far behind.
    pub fn push(&self, entry: Entry) {
        if self.backlog.amount()
            > tuning::FOLLOWER_BACKLOG_BYTES
                .min(self.backlog.meter().limit() / tuning::FOLLOWER_BACKLOG_DIVISOR)
        {
            return self.retire();
        }
        let mut queue = self.queue.lock();
        self.backlog.set(self.backlog.amount() + bytes_of(&entry));
        queue.push_back(entry);
        self.arrived.notify_one();
    }

    /// The next change, or `None` if none came within `patience`. Fails once the replica has ended.
    pub async fn next(&self, patience: Duration) -> Result<Option<Entry>> {
        yield_now().await;
        loop {
            self.engine.gate.open_version()?;
            if let Some(entry) = self.pop() {
                return Ok(Some(entry));
            }
            if tokio::time::timeout(patience, self.arrived.notified()).await.is_err() {
                return Ok(None);
            }
        }
    }

    fn pop(&self) -> Option<Entry> {
        let mut queue = self.queue.lock();
        queue.pop_front().inspect(|entry| self.backlog.set(self.backlog.amount() - bytes_of(entry)))
    }

    pub fn close(&self, reason: Error) {
        self.engine.gate.close(reason);
        self.arrived.notify_one();
    }

    pub fn retire(&self) {
        self.close(Error::new(ErrorCode::Unavailable, "the engine was put away: try again"));
    }

    /// Replays one change.
    pub async fn apply(&self, entry: &Entry) -> Result<()> {
        let engine = &self.engine;
        engine.wait_for_readers().await;
        engine.with(|state| {
            engine.replay(state, &entry.record).and_then(|_| engine.gate.advance(entry.version))
        })?;
        while !engine.with(|state| Ok(state.database.follow_commit()))? {
            yield_now().await;
        }
        engine.tidy_now();
        Ok(())
    }
}
