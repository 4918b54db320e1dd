//! What a journal remembers from one change to the next.

use std::collections::VecDeque;

use foldhash::HashMap;
use tabulog_engine::Outcome;
use tabulog_schemas::Changed;

use crate::error::{Result, bad_request};
use crate::record;
use crate::store::{Author, Entry, Key};
use crate::tuning;

#[derive(Default)]
pub(super) struct Ledger {
    /// The author under which this server writes the session. `None` before its first write, and after one
    /// whose outcome is unknown.
    pub author: Option<Author>,
    /// The version of the store's snapshot, as far as this server knows.
    base: u64,
    /// Stored bytes that a new snapshot would need again: those of the last one, and of bulk loads since.
    solid: u64,
    /// Stored bytes that a new snapshot might save: those of all other entries.
    loose: u64,
    /// For each recent `Idempotency-Key`, the fingerprint of its request and the reply that it got.
    recent: HashMap<String, (u32, Changed)>,
    recent_order: VecDeque<String>,
}

impl Ledger {
    /// Counts an entry that is in the log, or a snapshot that was loaded.
    pub fn count(&mut self, entry: &Entry, outcome: &Outcome) {
        let bytes = entry.record.len() as u64;
        if record::starts_afresh(&entry.record) {
            self.loose += std::mem::replace(&mut self.solid, bytes);
        } else if bytes >= tuning::BULK_RECORD_BYTES
            && outcome.removed == 0
            && outcome.added * tuning::BULK_BYTES_PER_NEW_FACT >= bytes
        {
            self.solid += bytes;
        } else {
            self.loose += bytes + tuning::LOG_ENTRY_BYTES + outcome.removed * tuning::LOG_ROW_BYTES;
        }
    }

    /// A snapshot costs as much as the session is large, so one is due only when the log has grown
    /// by as much. That keeps the store, and start-up, within a small multiple of the data.
    pub fn is_snapshot_due(&self, least_bytes: u64) -> bool {
        self.loose > self.solid.max(least_bytes)
    }

    /// Notes that the store has a snapshot at version `base`, by this server or another. `bytes` is its
    /// size, if that is known.
    pub fn rebase(&mut self, base: u64, bytes: Option<usize>) {
        if base > self.base {
            self.base = base;
            self.loose = 0;
            self.solid = bytes.map_or(self.solid, |bytes| bytes as u64);
        }
    }

    pub fn remember(&mut self, key: Key, reply: &Changed) {
        if self.recent_order.len() == tuning::RECENT_REPLIES
            && let Some(oldest) = self.recent_order.pop_front()
        {
            self.recent.remove(&oldest);
        }
        let mut brief = Changed::default();
        brief.version = reply.version;
        brief.added = reply.added;
        brief.removed = reply.removed;
        self.recent_order.push_back(key.text.clone());
        self.recent.insert(key.text, (key.fingerprint, brief));
    }

    /// If `key` was used before, the reply to repeat. `stored` is the used keys that the store found. If
    /// there is a store, it overrules this server's memory, since another server may have dropped the
    /// session.
    pub fn replay(&self, key: &Key, stored: Option<&[(Key, u64)]>) -> Option<Result<Changed>> {
        let recent = self.recent.get(&key.text);
        let (fingerprint, version) = match stored {
            Some(stored) => stored
                .iter()
                .find(|(used, _)| used.text == key.text)
                .map(|(used, version)| (used.fingerprint, *version))?,
            None => recent.map(|(fingerprint, reply)| (*fingerprint, reply.version))?,
        };
        if fingerprint != key.fingerprint {
            let message =
                format!("this Idempotency-Key was used for another request, which made version {version}");
            return Some(Err(bad_request(message).with_help("use a new key for each change")));
        }
        let mut reply = recent
            .map(|(_, reply)| reply.clone())
            .filter(|reply| reply.version == version)
            .unwrap_or_default();
        reply.version = version;
        reply.replayed = true;
        Some(Ok(reply))
    }
}
