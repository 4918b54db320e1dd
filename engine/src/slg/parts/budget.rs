//! What one query has spent, in steps and in memory.
//!
//! No operation charges anything, so none can forget to. Each instruction is a step. Work on terms is
//! counted by the term store, and other work that grows with the data by the part that does it.
//!
//! Memory is measured, not charged. That visits every stack entry and table, so it waits until it is a small
//! share of the work, and comes more often near the limit. In between, the counters give an estimate.

use crate::table::TableId;
use crate::term::Terms;
use crate::tuning::slg::{ANSWER_BYTES, MOST_BYTES_PER_STEP, TABLE_BYTES};

#[derive(Clone, Copy, Default)]
pub(crate) struct Counters {
    pub generators: u64,
    pub derived: u64,
    pub stored: u64,
    pub consumed: u64,
    /// A measure of all the work, which does not depend on the machine's speed.
    pub steps: u64,
}

#[derive(Clone, Copy, Default)]
pub struct Measurement {
    /// What the entries of the stacks own. The size of the stacks themselves is known at any time.
    pub owned: usize,
    pub tables: usize,
    /// How many entries and tables had to be visited.
    pub records: usize,
}

#[derive(Default)]
pub struct Budget {
    pub counters: Counters,
    /// Of the current round of instructions: the steps so far, apart from those on terms. It ends when
    /// these and the term store's count together reach `due`.
    spent: usize,
    due: usize,
    term_steps_before: usize,

    pub memory_limit: usize,
    /// The tables that the query has made.
    pub tables: Vec<TableId>,
    measured: Measurement,
    counters_when_measured: Counters,
    next_measuring: u64,
    /// By how much the terms, the plans and the record of reads have grown in the query's turns.
    shared_bytes: usize,
    /// The tables that another executor has made for the query.
    pub received_bytes: usize,
}

impl Budget {
    pub fn new(memory_limit: usize) -> Budget {
        Budget { memory_limit, ..Budget::default() }
    }

    pub fn start_round(&mut self, steps: usize, terms: &Terms) {
        self.term_steps_before = terms.steps();
        self.due = terms.steps() + steps;
    }

    /// Pays for one instruction, unless the round is over.
    #[inline(always)]
    pub fn take_step(&mut self, terms: &Terms) -> bool {
        self.spent += 1;
        self.spent + terms.steps() <= self.due
    }

    #[inline(always)]
    pub(super) fn spend(&mut self, steps: usize) {
        self.spent += steps;
    }

    /// Has the clock read after the current instruction.
    pub fn cut_round_short(&mut self) {
        self.due = 0;
    }

    pub fn end_round(&mut self, terms: &Terms) {
        self.counters.steps +=
            (std::mem::take(&mut self.spent) + terms.steps() - self.term_steps_before) as u64;
    }

    /// Notes what the world's shared memory was before and after some of the query's work.
    pub fn note_shared_bytes(&mut self, before: usize, after: usize) {
        self.shared_bytes = (self.shared_bytes + after).saturating_sub(before);
    }

    /// `stacks` is the size of the stacks themselves. An estimate alone never ends a query.
    pub fn is_due_to_measure(&self, stacks: usize) -> bool {
        self.counters.steps >= self.next_measuring || self.total_bytes(stacks) > self.memory_limit
    }

    pub fn set_measured(&mut self, measured: Measurement, stacks: usize) {
        self.measured = measured;
        self.counters_when_measured = self.counters;
        let safe_steps = self.memory_limit.saturating_sub(self.total_bytes(stacks)) / MOST_BYTES_PER_STEP;
        self.next_measuring =
            self.counters.steps + safe_steps.clamp(measured.records / 2, measured.records * 16) as u64;
    }

    pub fn owned_bytes(&self) -> usize {
        self.measured.owned
    }

    pub fn table_bytes(&self) -> usize {
        let answers = self.counters.stored - self.counters_when_measured.stored;
        let tables = self.counters.generators - self.counters_when_measured.generators;
        self.measured.tables + answers as usize * ANSWER_BYTES + tables as usize * TABLE_BYTES
    }

    /// All that counts towards the limit.
    pub fn total_bytes(&self, stacks: usize) -> usize {
        stacks + self.owned_bytes() + self.table_bytes() + self.shared_bytes + self.received_bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_on_terms_ends_a_round_though_nobody_charges_it() {
        let (mut budget, mut terms) = (Budget::default(), Terms::default());
        budget.start_round(100, &terms);
        assert!(budget.take_step(&terms));
        terms.spend(100);
        assert!(!budget.take_step(&terms));
        budget.end_round(&terms);
        assert_eq!(budget.counters.steps, 102);
    }

    #[test]
    fn memory_is_measured_sooner_near_the_limit() {
        let due_after = |tables| {
            let mut budget = Budget::new(1 << 30);
            budget.set_measured(Measurement { owned: 0, tables, records: 1000 }, 0);
            budget.counters.steps = 1000;
            budget.is_due_to_measure(0)
        };
        assert_eq!([due_after(1 << 20), due_after((1 << 30) - 100)], [false, true]);
    }
}
