//! An extra engine for the reads of a busy session.

use std::sync::Arc;

use parking_lot::Mutex;
use tokio::time::Instant;

use super::feed::Feed;
use crate::error::Result;
use crate::tuning;

pub(super) struct Replica {
    pub feed: Arc<Feed>,
    /// `None` until it has loaded its snapshot.
    last_used: Mutex<Option<Instant>>,
}

impl Replica {
    pub fn start(feed: Arc<Feed>) -> Arc<Replica> {
        let replica = Arc::new(Replica { feed, last_used: Mutex::new(None) });
        let own = replica.clone();
        replica.feed.engine.lane.spawn(async move {
            let replicas = &own.feed.engine.context.metrics.replicas;
            replicas.inc();
            let Err(reason) = own.follow().await;
            own.feed.close(reason);
            replicas.dec();
        });
        replica
    }

    /// Whether it can answer as the session's own engine would at `version`.
    pub fn is_at(&self, version: u64) -> bool {
        self.last_used.lock().is_some()
            && self.feed.engine.gate.open_version().is_ok_and(|own| own == version)
    }

    pub fn mark_used(&self) {
        *self.last_used.lock() = Some(Instant::now());
    }

    /// Replays changes until the replica is closed, and fails with the reason for that.
    async fn follow(&self) -> Result<std::convert::Infallible> {
        loop {
            if let Some(entry) = self.feed.next(tuning::REPLICA_IDLE_TIME).await? {
                self.feed.apply(&entry).await?;
            }
            let mut last_used = self.last_used.lock();
            if last_used.get_or_insert_with(Instant::now).elapsed() > tuning::REPLICA_IDLE_TIME
                && self.feed.engine.load.used() == 0
            {
                *last_used = None;
                self.feed.retire();
            }
        }
    }
}
