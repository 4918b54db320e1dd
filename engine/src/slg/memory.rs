//! The memory of one query.
//!
//! No instruction says what it allocates. Now and then the query's stacks and tables are measured, and in
//! between its counters give an estimate. Measuring visits each of them, so it waits until that is a small
//! part of the work, and is done more often as the limit comes near.

use super::machine::Counters;

/// What is assumed of a new answer and a new table until they are measured.
const ANSWER_BYTES: usize = 24;
const TABLE_BYTES: usize = 256;
/// More than a step takes on average in any long run.
const MOST_BYTES_PER_STEP: usize = 64;

/// What a query has added to the world and to its own stacks.
#[derive(Clone, Copy, Default)]
pub(super) struct Measurement {
    pub stacks: usize,
    pub tables: usize,
    /// How many tables, subgoals and choices had to be visited.
    pub records: usize,
}

#[derive(Default)]
pub(crate) struct Memory {
    limit: usize,
    measured: Measurement,
    /// The counters at that time, and the steps at which to measure again.
    counters: Counters,
    due: u64,
    /// By how much the terms, the plans and the record of reads have grown in the query's turns.
    shared: usize,
    /// The tables that another executor has made for the query.
    pub received: usize,
}

impl Memory {
    pub(super) fn new(limit: usize) -> Memory {
        Memory { limit, ..Memory::default() }
    }

    pub(super) fn limit(&self) -> usize {
        self.limit
    }

    /// Notes what [`World::shared_bytes`](super::World::shared_bytes) was before and after some of its work.
    pub fn note_shared(&mut self, before: usize, after: usize) {
        self.shared = (self.shared + after).saturating_sub(before);
    }

    /// `stacks` is the size of the stacks themselves, which is always known.
    pub(super) fn is_due(&self, stacks: usize, now: Counters) -> bool {
        now.steps >= self.due || self.total(stacks, now) > self.limit
    }

    pub(super) fn set(&mut self, measured: Measurement, stacks: usize, now: Counters) {
        (self.measured, self.counters) = (measured, now);
        let safe_steps = self.limit.saturating_sub(self.total(stacks, now)) / MOST_BYTES_PER_STEP;
        self.due = now.steps + safe_steps.clamp(measured.records / 2, measured.records * 16) as u64;
    }

    /// What hangs on the stacks, which is freed when the query ends.
    pub(super) fn held_by_stacks(&self) -> usize {
        self.measured.stacks
    }

    pub(super) fn tables(&self, now: Counters) -> usize {
        self.measured.tables
            + (now.stored - self.counters.stored) as usize * ANSWER_BYTES
            + (now.generators - self.counters.generators) as usize * TABLE_BYTES
    }

    pub(super) fn total(&self, stacks: usize, now: Counters) -> usize {
        stacks + self.measured.stacks + self.tables(now) + self.shared + self.received
    }
}
