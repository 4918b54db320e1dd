//! Has a session's tables follow each commit, and posts what changed to the topics.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use parking_lot::Mutex;
use tabulog_engine::WatchId;
use tabulog_schemas::{Error, ErrorCode};

use super::mailbox::{Letter, Mailbox, Unsent};
use crate::actor::{Engine, EngineState};
use crate::runtime::{Meter, yield_now};
use crate::tuning;

/// Apart from `end`, call its methods only from the engine's lane.
pub(crate) struct Hub {
    pub(super) engine: Arc<Engine>,
    pub(super) topics: Mutex<Topics>,
    /// The stale topics that writers wait for.
    holds: Arc<Meter>,
    /// How long writers may be kept waiting beyond what is free, and when that was worked out.
    credit: Mutex<(Duration, Instant)>,
    has_task: AtomicBool,
}

#[derive(Default)]
pub(super) struct Topics {
    pub by_request: HashMap<String, Arc<Mailbox>>,
    pub by_watch: HashMap<WatchId, Arc<Mailbox>>,
    /// The last version whose changes have all been posted.
    posted: u64,
    /// As the engine counted them at that time.
    rebuilds: u64,
}

impl Hub {
    pub fn new(engine: Arc<Engine>) -> Arc<Hub> {
        Arc::new(Hub {
            engine,
            topics: Mutex::default(),
            holds: Meter::new(usize::MAX),
            credit: Mutex::new((tuning::MOST_FOLLOWING_CREDIT, Instant::now())),
            has_task: AtomicBool::new(false),
        })
    }

    /// To be called after a commit. What takes more than a slice goes on in the background.
    pub fn follow(self: &Arc<Hub>) {
        if !self.advance() && !self.has_task.swap(true, SeqCst) {
            let hub = self.clone();
            self.engine.lane.spawn(async move {
                while !hub.advance() {
                    yield_now().await;
                }
                hub.has_task.store(false, SeqCst);
            });
        }
    }

    /// To be called before a commit, which drops the tables that have yet to follow the last one. It gives
    /// those and the stale topics a bounded time. Gives whether other tasks have run meanwhile.
    pub async fn settle(&self) -> bool {
        let started = Instant::now();
        let is_settled = || self.advance() && self.holds.used() == 0;
        if is_settled() {
            return false;
        }
        let (left, since) = *self.credit.lock();
        let credit =
            (left + since.elapsed() / tuning::FOLLOWING_CREDIT_DIVISOR).min(tuning::MOST_FOLLOWING_CREDIT);
        loop {
            yield_now().await;
            if is_settled() || started.elapsed() > tuning::FREE_FOLLOWING_TIME + credit {
                break;
            }
        }
        let spent = started.elapsed().saturating_sub(tuning::FREE_FOLLOWING_TIME);
        *self.credit.lock() = (credit.saturating_sub(spent), Instant::now());
        true
    }

    /// Does a slice of following the last commit. Whether that is done, and all its changes are posted.
    pub(super) fn advance(&self) -> bool {
        let advanced = self.engine.with(|state| {
            let (mut topics, version) = (self.topics.lock(), self.engine.gate.version());
            if std::mem::replace(&mut topics.rebuilds, state.rebuilds) != state.rebuilds {
                topics.end(
                    &Error::new(ErrorCode::Unavailable, "the session was reloaded").with_help("watch again"),
                );
            }
            if !state.database.follow_commit() {
                return Ok(false);
            }
            // Before any news pins the terms.
            if topics.posted != version {
                self.engine.tidy(&mut state.database);
            }
            for watch in state.database.take_touched_watches() {
                if let Some(mailbox) = topics.by_watch.get(&watch) {
                    mailbox.post(self.letter(watch, topics.posted, state));
                }
            }
            topics.posted = version;
            Ok(true)
        });
        // After a panic there is a new database, whose watches have to be ended.
        advanced.unwrap_or_else(|_| self.engine.gate.is_closed())
    }

    /// What has become of a watch whose answers are known up to the version `from`.
    pub(super) fn letter(&self, watch: WatchId, from: u64, state: &mut EngineState) -> Letter {
        let (version, memory) = (self.engine.gate.version(), &self.engine.context.memory);
        match state.database.take_news(watch) {
            Some(news) => {
                Letter::Change { from, unsent: Unsent::new(news, version, state, memory.charge(0)) }
            }
            None => Letter::Stale { from, hold: self.holds.charge(1) },
        }
    }

    /// Ends the watches that there are now.
    pub fn end(&self, reason: &Error) {
        self.topics.lock().end(reason);
    }
}

impl Topics {
    fn end(&mut self, reason: &Error) {
        self.by_watch.clear();
        for (_, mailbox) in self.by_request.drain() {
            mailbox.end(reason);
        }
    }
}
