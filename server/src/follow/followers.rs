//! The replicas of one session.

use std::sync::Arc;

use parking_lot::Mutex;
use tabulog_schemas::Error;

use super::feed::Feed;
use super::replica::Replica;

use crate::actor::Engine;
use crate::error::Result;
use crate::record;
use crate::store::Entry;
use crate::tuning;

pub(crate) struct Followers {
    /// The session's own engine, which takes the writes.
    leader: Arc<Engine>,
    state: Mutex<Roster>,
}

#[derive(Default)]
struct Roster {
    replicas: Vec<Arc<Replica>>,
    /// Whether a replica has been asked for and is not in the list yet.
    replica_coming: bool,
}

impl Roster {
    fn feeds(&self) -> impl Iterator<Item = &Arc<Feed>> {
        self.replicas.iter().map(|replica| &replica.feed)
    }
}

impl Followers {
    pub fn new(leader: Arc<Engine>) -> Arc<Followers> {
        Arc::new(Followers { leader, state: Mutex::default() })
    }

    pub fn is_empty(&self) -> bool {
        self.state.lock().feeds().next().is_none()
    }

    /// Queues a change for every follower. Call it on the leader's lane with no `await` since the commit, or
    /// a follower that starts in between would get the change twice.
    pub fn publish(&self, entry: &Entry) {
        for feed in self.state.lock().feeds() {
            feed.push(entry.clone());
        }
    }

    /// Lets go of those that have ended.
    pub fn prune(&self) {
        self.state.lock().replicas.retain(|replica| !replica.feed.engine.gate.is_closed());
    }

    pub fn close(&self, reason: &Error) {
        for feed in self.state.lock().feeds() {
            feed.close(reason.clone());
        }
    }

    /// The engines that answer queries, the leader first.
    pub fn answering(&self) -> Vec<Arc<Engine>> {
        let state = self.state.lock();
        let replicas = state.replicas.iter().map(|replica| replica.feed.engine.clone());
        std::iter::once(self.leader.clone()).chain(replicas).collect()
    }

    /// The memory that the followers' engines take.
    pub fn bytes(&self) -> usize {
        self.state.lock().feeds().map(|feed| feed.engine.bytes()).sum()
    }

    /// The least busy engine that is at the session's version. If all are busy and there may be
    /// more, another is started for the queries to come.
    pub fn pick(self: &Arc<Followers>) -> Arc<Engine> {
        let allowed = self.leader.context.settings.replicas as usize;
        if allowed <= 1 || self.leader.load.used() == 0 {
            return self.leader.clone();
        }
        let mut state = self.state.lock();
        let version = self.leader.gate.version();
        let load = |replica: &Replica| replica.feed.engine.load.used();
        let best = state
            .replicas
            .iter()
            .filter(|replica| replica.is_at(version))
            .min_by_key(|replica| load(replica));
        let best = best
            .filter(|replica| load(replica) < self.leader.load.used())
            .inspect(|replica| replica.mark_used());
        let engine = best.map_or(&self.leader, |replica| &replica.feed.engine).clone();
        if engine.load.used() > 0
            && state.replicas.len() + 1 < allowed
            && !state.replica_coming
            && self.has_room()
        {
            state.replica_coming = true;
            let followers = self.clone();
            self.leader.lane.spawn(async move { followers.add_replica() });
        }
        engine
    }

    /// A replica only adds speed, so it is started only if much of the server's memory stays free.
    fn has_room(&self) -> bool {
        let memory = &self.leader.context.memory;
        memory.used() + self.leader.bytes() < memory.limit() / tuning::REPLICA_MEMORY_DIVISOR
    }

    fn add_replica(&self) {
        if let Ok(feed) = self.fork() {
            self.state.lock().replicas.push(Replica::start(feed.clone()));
            // If the session was closed before it was listed, it has missed that.
            if let Err(reason) = self.leader.gate.open_version() {
                feed.close(reason);
            }
        }
        self.state.lock().replica_coming = false;
    }

    /// A new follower, with a snapshot in its queue.
    fn fork(&self) -> Result<Arc<Feed>> {
        let version = self.leader.gate.open_version()?;
        let record = self.leader.with(|state| Ok(record::of_database(&state.database)))?;
        let feed = Arc::new(Feed::new(Engine::new(&self.leader.context, true)));
        feed.push(Entry { version, record });
        Ok(feed)
    }
}

impl Drop for Followers {
    fn drop(&mut self) {
        self.close(&crate::error::stopping());
    }
}
