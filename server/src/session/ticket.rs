//! A session in memory, and a request's right to use it.

use std::ops::Deref;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tabulog_schemas::{Changed, Error, ErrorCode};

use crate::actor::Engine;
use crate::error::Result;
use crate::follow::Followers;
use crate::runtime::{Charge, Meter};
use crate::store::Store;
use crate::watch::Hub;
use crate::write::{Change, Journal};

pub(crate) struct Session {
    pub engine: Arc<Engine>,
    pub followers: Arc<Followers>,
    pub hub: Arc<Hub>,
    pub watchers: Arc<Meter>,
    pub(super) journal: Arc<Journal>,
    pub(super) is_stored: bool,
    queue: Arc<Meter>,
    last_used: Mutex<Instant>,
}

impl Session {
    /// An empty session. One with a store has yet to be loaded.
    pub(super) fn new(name: &str, engine: Arc<Engine>, store: Option<Arc<dyn Store>>) -> Arc<Session> {
        let context = engine.context.clone();
        let (followers, hub) = (Followers::new(engine.clone()), Hub::new(engine.clone()));
        Arc::new(Session {
            is_stored: store.is_some(),
            journal: Journal::new(name, engine.clone(), followers.clone(), hub.clone(), store),
            engine,
            followers,
            hub,
            watchers: Meter::new(context.settings.max_watchers as usize),
            queue: Meter::new(context.settings.max_queue as usize),
            last_used: Mutex::new(Instant::now()),
        })
    }

    /// How long nobody has used or watched it.
    pub(super) fn idle_for(&self) -> Duration {
        let mut last_used = self.last_used.lock();
        if self.queue.used() > 0 || self.watchers.used() > 0 {
            *last_used = Instant::now();
            return Duration::ZERO;
        }
        last_used.elapsed()
    }

    /// Counts one more request against the session's limit and against `all`, the server's. Fails with
    /// `busy` if either is reached.
    pub(super) fn admit(self: &Arc<Session>, all: &Arc<Meter>) -> Result<Ticket> {
        let busy = |who: &str, limit: usize, flag: &str| {
            Error::new(ErrorCode::Busy, format!("the {who} has {limit} requests waiting or running"))
                .with_help(format!("try again shortly; the server's {flag} sets this limit"))
        };
        let own = self.queue.admit().ok_or_else(|| busy("session", self.queue.limit(), "--max-queue"))?;
        let shared = all.admit().ok_or_else(|| busy("server", all.limit(), "--max-requests"))?;
        *self.last_used.lock() = Instant::now();
        Ok(Ticket { session: self.clone(), places: [own, shared] })
    }
}

/// A request's admission to a session. While it lives, the session stays in memory, and the request counts
/// against the limits on queues.
pub(crate) struct Ticket {
    session: Arc<Session>,
    places: [Charge; 2],
}

impl Ticket {
    pub async fn write(self, change: Change) -> Result<Changed> {
        self.session.journal.submit(change, Some(self.places)).await
    }

    /// As `write`, but keeps the ticket, for a request that goes on to query the session.
    pub async fn write_and_stay(&self, change: Change) -> Result<Changed> {
        self.session.journal.submit(change, None).await
    }

    /// The least busy engine to read from. Hold the charge until the read ends: it marks the engine as busy.
    pub fn reader(&self) -> (Arc<Engine>, Charge) {
        let engine = self.followers.pick();
        let load = engine.load.charge(1);
        (engine, load)
    }
}

impl Deref for Ticket {
    type Target = Session;

    fn deref(&self) -> &Session {
        &self.session
    }
}
