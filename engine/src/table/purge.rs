//! Taking dropped tables off the lists of readers, a share at a time, so that their ids can be used again.

use super::ids::TableId;
use super::readers::{ReadCounts, Readers, ReadersCursor};

/// One pass over all lists.
#[derive(Default)]
pub(super) struct Purge {
    /// The tables that were dropped before it began. It is empty between two passes.
    dropped: Vec<TableId>,
    /// A bit for each of those. Unlike the tables themselves, it fits the cache.
    bits: Vec<u64>,
    /// The table whose readers are next.
    next: usize,
    cursor: ReadersCursor,
    reads_after_last: usize,
}

impl Purge {
    /// A pass for tables whose ids are below `span`.
    pub fn of(dropped: Vec<TableId>, span: usize) -> Purge {
        let mut bits = vec![0; span.div_ceil(64)];
        for id in &dropped {
            bits[id.0 as usize / 64] |= 1 << (id.0 % 64);
        }
        Purge { dropped, bits, ..Purge::default() }
    }

    pub fn count(&self) -> usize {
        self.dropped.len()
    }

    /// Whether enough may be stale, since this pass ended, to pay for another.
    pub fn another_pays(&self, dropped: usize, span: usize, counts: &ReadCounts) -> bool {
        let stale = dropped + counts.reads.saturating_sub(self.reads_after_last);
        stale > (span + self.reads_after_last) / 4 + 256
    }

    /// To be called when the record of a table's readers starts anew.
    pub fn forget_place_in(&mut self, id: TableId) {
        if self.next == id.0 as usize {
            self.cursor = ReadersCursor::default();
        }
    }

    /// Does so much `work`. At the end of the pass, its ids go to `free`.
    pub fn go_on(
        &mut self,
        all: &mut [Readers],
        counts: &mut ReadCounts,
        mut work: usize,
        free: &mut Vec<TableId>,
    ) {
        let stays =
            |id: TableId| self.bits.get(id.0 as usize / 64).is_none_or(|bits| bits >> (id.0 % 64) & 1 == 0);
        while work > 0
            && let Some(readers) = all.get_mut(self.next)
            && readers.poll_retain(&mut self.cursor, &mut work, stays, counts).is_ready()
        {
            self.next += 1;
            self.cursor = ReadersCursor::default();
        }
        if self.next >= all.len() {
            free.append(&mut self.dropped);
            self.reads_after_last = counts.reads;
        }
    }
}
