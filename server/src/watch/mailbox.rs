//! What waits for a topic's task, in the order of the versions.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tabulog_engine::News;
use tabulog_schemas::Error;
use tokio::sync::Notify;
use tokio::time::Instant;

use super::audience::Watcher;
use crate::actor::EngineState;
use crate::error::Result;
use crate::runtime::Charge;

/// Answers that have yet to be encoded.
pub(super) struct Unsent {
    pub news: News,
    pub version: u64,
    /// That of the database which has their terms.
    pub generation: u64,
    _memory: Charge,
}

impl Unsent {
    /// `memory` is an empty charge, which it fills.
    pub fn new(news: News, version: u64, state: &EngineState, memory: Charge) -> Unsent {
        let bytes = [&news.removed, &news.added]
            .map(|rows| rows.len() * rows.iter().next().map_or(0, |row| size_of_val(row.0)));
        memory.set(size_of::<Letter>() + bytes[0] + bytes[1]);
        Unsent { news, version, generation: state.generation, _memory: memory }
    }
}

pub(super) enum Letter {
    /// What has changed after the version `from`.
    Change {
        from: u64,
        unsent: Unsent,
    },
    /// The goal has to be asked again. Writers wait a little while the `hold` lives, so that no version is skipped.
    Stale {
        from: u64,
        hold: Charge,
    },
    Newcomer(Watcher),
    /// A newcomer whose place among the changes is fixed. It has all answers, unless the watcher resumes.
    Welcome(Watcher, Unsent),
}

#[derive(Default)]
pub(super) struct Mailbox {
    letters: Mutex<VecDeque<(Instant, Letter)>>,
    end: Mutex<Option<Error>>,
    /// For a letter, the end, or a client that hangs up.
    pub bell: Arc<Notify>,
}

impl Mailbox {
    pub fn post(&self, letter: Letter) {
        self.letters.lock().push_back((Instant::now(), letter));
        self.bell.notify_one();
    }

    /// With how long it has waited.
    pub fn take(&self) -> Option<(Duration, Letter)> {
        self.letters.lock().pop_front().map(|(posted, letter)| (posted.elapsed(), letter))
    }

    pub fn is_empty(&self) -> bool {
        self.letters.lock().is_empty()
    }

    pub fn has_newcomers(&self) -> bool {
        let waits = |letter: &Letter| matches!(letter, Letter::Newcomer(it) | Letter::Welcome(it, _) if !it.out.is_hung_up());
        self.letters.lock().iter().any(|(_, letter)| waits(letter))
    }

    pub fn end(&self, reason: &Error) {
        self.end.lock().get_or_insert_with(|| reason.clone());
        self.bell.notify_one();
    }

    /// Fails with the reason if the topic is to end.
    pub fn check(&self) -> Result<()> {
        self.end.lock().clone().map_or(Ok(()), Err)
    }
}
