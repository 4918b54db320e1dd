//! The sessions of a server.

use std::collections::BTreeMap;
use std::hash::BuildHasher;
use std::sync::Arc;

use dashmap::DashMap;
use dashmap::mapref::entry::Entry;
use foldhash::fast::{FixedState, RandomState};
use tabulog_schemas::SessionSummary;

use super::ticket::{Session, Ticket};
use crate::actor::{Context, Deadline, Engine};
use crate::error::{Result, bad_request, no_session, too_many_sessions};
use crate::names;
use crate::runtime::Meter;
use crate::store::{Shared, Store};
use crate::tuning;

pub(crate) struct Registry {
    pub context: Arc<Context>,
    pub store: Option<Arc<dyn Store>>,
    /// The requests in all sessions.
    pub requests: Arc<Meter>,
    pub(super) sessions: DashMap<String, Arc<Session>, RandomState>,
    /// Without a store: the last versions of dropped sessions, which must not be used again.
    dropped: DashMap<String, u64, RandomState>,
    /// Locks that keep a name from being created and dropped at the same time. The hash of the name picks
    /// one.
    naming: [tokio::sync::Mutex<()>; tuning::NAMING_LOCKS],
}

impl Registry {
    pub fn new(context: Arc<Context>, store: Option<Arc<dyn Store>>) -> Arc<Registry> {
        Arc::new(Registry {
            requests: Meter::new(context.settings.max_requests as usize),
            context,
            store,
            sessions: DashMap::with_hasher_and_shard_amount(RandomState::default(), tuning::REGISTRY_SHARDS),
            dropped: DashMap::with_hasher_and_shard_amount(RandomState::default(), tuning::REGISTRY_SHARDS),
            naming: Default::default(),
        })
    }

    /// The store, if other servers may use it too.
    pub fn shared_store(&self) -> Option<&dyn Shared> {
        self.store.as_ref()?.shared()
    }

    /// The number of sessions in memory.
    pub fn loaded(&self) -> usize {
        self.sessions.len()
    }

    /// A ticket for the session `name`, which is loaded if need be.
    pub async fn open(&self, name: &str) -> Result<Ticket> {
        self.open_reading(name, None).await
    }

    /// As `open`, once the session has reached `min_version`.
    pub async fn open_at(&self, name: &str, min_version: Option<u64>, deadline: Deadline) -> Result<Ticket> {
        let ticket = self.open_reading(name, min_version).await?;
        match min_version {
            Some(version) if !ticket.engine.gate.reach(version, deadline.at).await? => {
                Err(deadline.expired(&format!("the session did not reach version {version}")))
            }
            _ => Ok(ticket),
        }
    }

    /// Opens a session, and first catches up with the store if the session is not loaded or its version is
    /// below `wanted`.
    pub async fn open_reading(&self, name: &str, wanted: Option<u64>) -> Result<Ticket> {
        loop {
            let (ticket, is_new) = self.admit(name)?;
            let journal = &ticket.journal;
            let gate = &ticket.engine.gate;
            let mut opened = gate.open_version();
            if let Ok(version) = opened
                && ticket.is_stored
                && (!journal.is_loaded() || Some(version) < wanted)
            {
                opened = journal.read_store(wanted.unwrap_or(0)).await.map(|()| version);
            } else if opened.is_ok() && wanted > Some(0) && !journal.is_confirmed() {
                // Contact with the store was lost, and after a failover the wanted version number may stand
                // for other data than in this copy. So ask the store. If it is still away, this copy is the
                // best there is.
                let _ = tokio::time::timeout(tuning::CONFIRM_TIME, journal.read_store(u64::MAX)).await;
                opened = gate.open_version();
            }
            let Err(error) = opened else { return Ok(ticket) };
            let is_closed = ticket.is_stored && gate.is_closed();
            self.sessions.remove_if(name, |_, session| session.is_stored && session.engine.gate.is_closed());
            // The closed copy is now out of the map. If this request did not load it, the session may have
            // been created again since, so try once more.
            if is_new || !is_closed {
                return Err(error);
            }
        }
    }

    /// A ticket for the session, and whether the session was newly put in the map. The ticket is taken under
    /// the map's lock, so that the session cannot be unloaded in between.
    fn admit(&self, name: &str) -> Result<(Ticket, bool)> {
        if let Some(session) = self.sessions.get(name) {
            return Ok((session.admit(&self.requests)?, false));
        }
        let store = self.store_of(name).ok_or_else(|| no_session(name))?;
        match self.sessions.entry(name.to_owned()) {
            Entry::Occupied(entry) => Ok((entry.get().admit(&self.requests)?, false)),
            Entry::Vacant(entry) => {
                let session = Session::new(
                    name,
                    Engine::new(&self.context, self.context.incremental),
                    Some(store.clone()),
                );
                let ticket = session.admit(&self.requests)?;
                entry.insert(session);
                Ok((ticket, true))
            }
        }
    }

    /// A session that only the bearer of the ticket can reach, and that ends with it.
    pub fn one_shot(&self) -> Result<Ticket> {
        Session::new("", Engine::new(&self.context, false), None).admit(&self.requests)
    }

    /// Creates a session unless it exists. Returns it, and whether it is new.
    pub async fn create(&self, name: &str) -> Result<(SessionSummary, bool)> {
        let _turn = self.naming_turn(name).await;
        let known = self.sessions.get(name).map(|session| session.clone());
        let (version, is_new) = match (self.store_of(name), &known) {
            (Some(store), _) => store.create(name, self.context.settings.max_sessions).await?,
            (None, Some(session)) => (session.engine.gate.version(), false),
            (None, None) if names::is_scratch(name) => {
                return Err(bad_request(
                    "names of this form are for scratch sessions, which POST /v1/sessions makes",
                ));
            }
            (None, None) => (self.add_unstored(name)?, true),
        };
        // This server may still have a session of that name which another dropped, or the store lost.
        if let Some(session) = known.filter(|session| is_new && session.journal.is_loaded()) {
            match session.journal.read_store(u64::MAX).await {
                Err(error) if !session.engine.gate.is_closed() => return Err(error),
                _ => {}
            }
        }
        Ok((self.summary(name, version), is_new))
    }

    pub fn create_scratch(&self) -> Result<SessionSummary> {
        let name = names::new_scratch();
        self.add_unstored(&name).map(|version| self.summary(&name, version))
    }

    fn add_unstored(&self, name: &str) -> Result<u64> {
        if self.sessions.len() as u64 >= self.context.settings.max_sessions {
            return Err(too_many_sessions());
        }
        let session = Session::new(name, Engine::new(&self.context, self.context.incremental), None);
        let version = self.dropped.remove(name).map_or(0, |(_, last)| last + 1);
        session.engine.gate.advance(version)?;
        self.sessions.insert(name.to_owned(), session);
        Ok(version)
    }

    pub async fn remove(&self, name: &str) -> Result<()> {
        let _turn = self.naming_turn(name).await;
        let was_stored = match self.store_of(name) {
            Some(store) => Some(store.remove(name).await?),
            None => None,
        };
        let last_version =
            self.sessions.remove(name).map(|(_, session)| session.journal.close(no_session(name)));
        if let Some(version) = last_version
            && was_stored.is_none()
            && !names::is_scratch(name)
        {
            self.dropped.insert(name.to_owned(), version);
        }
        if was_stored.unwrap_or(last_version.is_some()) { Ok(()) } else { Err(no_session(name)) }
    }

    pub async fn list(&self) -> Result<Vec<SessionSummary>> {
        let mut versions = BTreeMap::new();
        if let Some(store) = &self.store {
            versions.extend(store.list().await?);
        }
        let unstored = self.sessions.iter().filter(|session| !session.is_stored);
        versions.extend(unstored.map(|session| (session.key().clone(), session.engine.gate.version())));
        Ok(versions.iter().map(|(name, &version)| self.summary(name, version)).collect())
    }

    /// The engines that answer a session's queries. For a session in memory this takes no ticket, since
    /// listing and cancelling queries must work even when its queue is full.
    pub async fn engines(&self, name: &str) -> Result<Vec<Arc<Engine>>> {
        let followers = self
            .sessions
            .get(name)
            .filter(|session| session.journal.is_loaded())
            .map(|session| session.followers.clone());
        match followers {
            Some(followers) => Ok(followers.answering()),
            None => self.open(name).await.map(|ticket| ticket.followers.answering()),
        }
    }

    /// Ends all watches, which would otherwise never end.
    pub fn end_watches(&self, reason: &tabulog_schemas::Error) {
        for session in &self.sessions {
            session.hub.end(reason);
        }
    }

    fn summary(&self, name: &str, version: u64) -> SessionSummary {
        let mut summary = SessionSummary::default();
        summary.name = name.to_owned();
        summary.version = version;
        summary.scratch = names::is_scratch(name);
        summary.loaded = self.sessions.get(name).is_some_and(|session| session.journal.is_loaded());
        summary
    }

    fn store_of(&self, name: &str) -> Option<&Arc<dyn Store>> {
        self.store.as_ref().filter(|_| !names::is_scratch(name))
    }

    async fn naming_turn(&self, name: &str) -> tokio::sync::MutexGuard<'_, ()> {
        self.naming[FixedState::default().hash_one(name) as usize % self.naming.len()].lock().await
    }
}
