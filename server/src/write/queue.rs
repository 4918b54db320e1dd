//! What waits for a session's journal, and in which order it is done.

use std::collections::VecDeque;

use tabulog_schemas::Changed;
use tokio::sync::oneshot;

use super::change::Change;
use crate::error::Result;
use crate::runtime::Charge;

const MAX_BATCH: usize = 128;

#[derive(Default)]
pub(super) struct Queue {
    changes: VecDeque<(Change, Waiter)>,
    /// A version to read the store up to, and who waits for that.
    wanted: Option<u64>,
    readers: Vec<oneshot::Sender<Result<()>>>,
}

pub(super) struct Waiter {
    pub reply: oneshot::Sender<Result<Changed>>,
    /// Its places in the queues, held even if the client has left.
    pub _places: Option<[Charge; 2]>,
}

pub(super) enum Job {
    Read(u64, Vec<oneshot::Sender<Result<()>>>),
    Write(Vec<Change>, Vec<Waiter>),
}

impl Queue {
    pub fn write(&mut self, change: Change, waiter: Waiter) {
        self.changes.push_back((change, waiter));
    }

    pub fn read(&mut self, version: u64, reader: Option<oneshot::Sender<Result<()>>>) {
        self.wanted = self.wanted.max(Some(version));
        self.readers.extend(reader);
    }

    /// Reads and writes alternate, so that a stream of other servers' changes starves no write.
    pub fn next(&mut self, has_just_read: bool) -> Option<Job> {
        if (self.changes.is_empty() || !has_just_read)
            && let Some(version) = self.wanted.take()
        {
            return Some(Job::Read(version, std::mem::take(&mut self.readers)));
        }
        if self.changes.is_empty() {
            return None;
        }
        let (changes, waiters) = self.changes.drain(..batch_size(&self.changes)).unzip();
        Some(Job::Write(changes, waiters))
    }
}

/// How many of the first changes go together. A retry waits for the change that it repeats.
fn batch_size(changes: &VecDeque<(Change, Waiter)>) -> usize {
    let mut keys = foldhash::HashSet::default();
    let joins = |(change, _): &&(Change, Waiter)| {
        change.joins_others && change.key.as_ref().is_none_or(|key| keys.insert(key.text.clone()))
    };
    changes.iter().take(MAX_BATCH).take_while(joins).count().max(1)
}
