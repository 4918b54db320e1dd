//! What waits for a session's journal, and in which order it is done.

use std::collections::VecDeque;

use tabulog_schemas::Changed;
use tokio::sync::oneshot;

use super::change::Change;
use crate::error::Result;
use crate::runtime::Charge;
use crate::tuning;

#[derive(Default)]
pub(super) struct Queue {
    changes: VecDeque<(Change, Waiter)>,
    /// A version to read the store up to, and who waits for that.
    wanted: Option<u64>,
    readers: Vec<oneshot::Sender<Result<()>>>,
}

pub(super) struct Waiter {
    pub reply: oneshot::Sender<Result<Changed>>,
    /// Keeps the change counted against `--max-queue` and `--max-requests` until it is made, even if the
    /// client has left.
    pub _places: Option<[Charge; 2]>,
}

pub(super) enum JournalJob {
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
    pub fn next(&mut self, has_just_read: bool) -> Option<JournalJob> {
        if (self.changes.is_empty() || !has_just_read)
            && let Some(version) = self.wanted.take()
        {
            return Some(JournalJob::Read(version, std::mem::take(&mut self.readers)));
        }
        if self.changes.is_empty() {
            return None;
        }
        let (changes, waiters) = self.changes.drain(..batch_size(&self.changes)).unzip();
        Some(JournalJob::Write(changes, waiters))
    }
}

/// How many of the first changes can share a batch. The batch ends before a repeated `Idempotency-Key`, so
/// that a retry sees the outcome of the original.
fn batch_size(changes: &VecDeque<(Change, Waiter)>) -> usize {
    let mut keys = foldhash::HashSet::default();
    let joins = |(change, _): &&(Change, Waiter)| {
        change.joins_others && change.key.as_ref().is_none_or(|key| keys.insert(key.text.clone()))
    };
    changes.iter().take(tuning::BATCH_CHANGES).take_while(joins).count().max(1)
}
