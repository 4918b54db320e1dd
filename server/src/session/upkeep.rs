//! Background work: unloading idle sessions, and following the changes that other servers make.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::broadcast::{self, error::RecvError};

use super::registry::Registry;
use super::ticket::Session;
use crate::names;
use crate::settings::milliseconds;
use crate::store::{Notice, Position};
use crate::tuning;

/// Starts tasks that run as long as the runtime.
pub(crate) fn start_upkeep(registry: &Arc<Registry>) {
    let own = registry.clone();
    tokio::spawn(async move {
        loop {
            tokio::time::sleep(tuning::SWEEP_INTERVAL).await;
            sweep(&own).await;
        }
    });
    if let Some(store) = registry.shared_store() {
        tokio::spawn(hear(registry.clone(), store.notices()));
        tokio::spawn(poll(registry.clone()));
    }
}

fn is_short_of_memory(registry: &Registry) -> bool {
    registry.context.memory.used() > registry.context.memory.limit() / 5 * tuning::MEMORY_SHORT_FIFTHS
}

async fn sweep(registry: &Registry) {
    let settings = &registry.context.settings;
    let stored_idle = milliseconds(settings.idle_ms);
    let stored_idle = if is_short_of_memory(registry) {
        stored_idle.min(tuning::IDLE_TIME_WHEN_SHORT)
    } else {
        stored_idle
    };
    let is_unwanted = |name: &String, session: &Arc<Session>| {
        let patience = match session.is_stored {
            true if session.engine.gate.is_closed() => return true,
            true if session.journal.is_loaded() => stored_idle,
            true => Duration::ZERO,
            false if names::is_scratch(name) => milliseconds(settings.scratch_idle_ms),
            false => Duration::MAX,
        };
        session.idle_for() > patience
    };
    let mut unwanted = Vec::new();
    for session in &registry.sessions {
        session.followers.prune();
        if is_unwanted(session.key(), session.value()) {
            unwanted.push(session.key().clone());
        }
    }
    // While the store is unreachable, a session that is unloaded could not be loaded again, so it stays.
    let may_unload = match &registry.store {
        Some(store) if !unwanted.is_empty() => store.check().await.is_ok(),
        _ => true,
    };
    let holds_data = |session: &Session| session.is_stored && session.journal.is_loaded();
    for name in unwanted {
        registry.sessions.remove_if(&name, |name, session| {
            (may_unload || !holds_data(session)) && is_unwanted(name, session)
        });
    }
    shed_tables(registry).await;
}

/// Forgets the tables of the sessions used least recently, until memory is no longer short.
async fn shed_tables(registry: &Registry) {
    if !is_short_of_memory(registry) {
        return;
    }
    let with_idle_time = |session: &Arc<Session>| (session.idle_for(), session.followers.clone());
    let mut sessions: Vec<_> = registry.sessions.iter().map(|session| with_idle_time(&session)).collect();
    sessions.retain(|(idle, _)| *idle > tuning::SWEEP_INTERVAL);
    sessions.sort_by_key(|(idle, _)| std::cmp::Reverse(*idle));
    for engine in sessions.iter().flat_map(|(_, followers)| followers.answering()) {
        if engine.has_tables() && is_short_of_memory(registry) {
            let _ = engine.clear_tables().await;
        }
    }
}

/// Has a loaded session catch up with a change by another server. `version` is `None` if the session was
/// reported dropped, which reading the store will confirm.
fn follow(registry: &Registry, name: &str, version: Option<u64>) {
    let version = version.unwrap_or(u64::MAX);
    if let Some(session) =
        registry.sessions.get(name).filter(|session| session.engine.gate.version() < version)
    {
        session.journal.follow(version);
    }
}

async fn hear(registry: Arc<Registry>, mut notices: broadcast::Receiver<Notice>) {
    loop {
        match notices.recv().await {
            Ok(notice) => follow(&registry, &notice.session, notice.version),
            Err(RecvError::Lagged(_)) => {}
            Err(RecvError::Closed) => return,
        }
    }
}

async fn poll(registry: Arc<Registry>) {
    let Some(store) = registry.shared_store() else { return };
    let mut was_away = false;
    loop {
        tokio::time::sleep(tuning::STORE_POLL_INTERVAL).await;
        let loaded =
            registry.sessions.iter().filter(|session| session.is_stored && session.journal.is_loaded());
        let names: Vec<String> = loaded.map(|session| session.key().clone()).collect();
        let interruptions = store.interruptions();
        let listed = store.poll(names.clone()).await;
        match (&listed, was_away) {
            (Ok(_), true) => tracing::info!("the store is back"),
            (Err(error), false) => tracing::warn!(error = error.message, "the store is away"),
            _ => {}
        }
        was_away = listed.is_err();
        if let Ok(listed) = listed {
            let positions: HashMap<String, Position> = listed.into_iter().collect();
            for session in names.iter().filter_map(|name| registry.sessions.get(name)) {
                if positions.get(session.key()) == Some(&session.journal.position()) {
                    session.journal.confirm(interruptions);
                } else {
                    session.journal.follow(u64::MAX);
                }
            }
        }
    }
}
