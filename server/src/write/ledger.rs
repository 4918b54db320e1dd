//! What a journal remembers from one change to the next.

use std::collections::VecDeque;

use foldhash::HashMap;
use tabulog_engine::Outcome;
use tabulog_schemas::Changed;

use crate::error::{Result, bad_request};
use crate::record;
use crate::store::{Author, Entry, Key};

/// Replies kept for retries. A store remembers keys for longer, but only with their versions.
const RECENT_REPLIES: usize = 4096;
/// What an entry costs to store and to replay beside its bytes.
const ENTRY_BYTES: u64 = 256;
/// About what a row takes in a record.
const ROW_BYTES: u64 = 8;
/// A record of this size that adds facts is about as compact as a snapshot of them.
const BULK_BYTES: u64 = 64 << 10;

#[derive(Default)]
pub(super) struct Ledger {
    /// Under which this copy of the session writes. `None` until it does, and after a write in doubt.
    pub author: Option<Author>,
    /// The version of the store's snapshot, as far as this server knows.
    base: u64,
    /// Stored bytes that a snapshot would keep, and bytes that it might do away with.
    solid: u64,
    loose: u64,
    recent: HashMap<String, (u32, Changed)>,
    recent_order: VecDeque<String>,
}

impl Ledger {
    /// Counts an entry that is in the log, or a snapshot that was loaded.
    pub fn count(&mut self, entry: &Entry, outcome: &Outcome) {
        let bytes = entry.record.len() as u64;
        if record::starts_afresh(&entry.record) {
            self.loose += std::mem::replace(&mut self.solid, bytes);
        } else if bytes >= BULK_BYTES && outcome.removed == 0 && outcome.added * 1024 >= bytes {
            self.solid += bytes;
        } else {
            self.loose += bytes + ENTRY_BYTES + outcome.removed * ROW_BYTES;
        }
    }

    /// A snapshot costs as much as the session is large, so one is due only when the log has grown
    /// by as much. That keeps the store, and start-up, within a small multiple of the data.
    pub fn is_snapshot_due(&self, least_bytes: u64) -> bool {
        self.loose > self.solid.max(least_bytes)
    }

    /// Notes a snapshot at version `base`, whoever made it.
    pub fn rebase(&mut self, base: u64, bytes: Option<usize>) {
        if base > self.base {
            (self.base, self.loose) = (base, 0);
            self.solid = bytes.map_or(self.solid, |bytes| bytes as u64);
        }
    }

    pub fn remember(&mut self, key: Key, reply: &Changed) {
        if self.recent_order.len() == RECENT_REPLIES {
            self.recent_order.pop_front().and_then(|oldest| self.recent.remove(&oldest));
        }
        let mut brief = Changed::default();
        (brief.version, brief.added, brief.removed) = (reply.version, reply.added, reply.removed);
        self.recent_order.push_back(key.text.clone());
        self.recent.insert(key.text, (key.fingerprint, brief));
    }

    /// The reply to a request whose key was used before. `stored` is what the store knows of
    /// keys; where there is one it decides, since other servers may have dropped the session.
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
        (reply.version, reply.replayed) = (version, true);
        Some(Ok(reply))
    }
}
