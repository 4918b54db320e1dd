//! Upkeep: keeping tables under their budget, and reclaiming terms and plans.
//!
//! Each chore takes time in proportion to the database, so each waits until about as much work
//! has been done since the last time.

use super::catalog::{Catalog, RuleSets};
use super::change::Outcome;
use super::describe::Memory;
use super::queries::Queries;
use super::run::Run;
use crate::plan::Code;
use crate::program::Program;
use crate::table::{Status, TableId};
use crate::tuning::upkeep::{
    BULK_LOAD, FACT_BYTES, LEAST_GARBAGE, MOST_RECORDS_TO_SIFT, MOST_TRANSIENT_GOALS,
};
use crate::world::World;

#[derive(Default)]
pub(super) struct Upkeep {
    /// The tables' memory: as last measured, plus an estimate of what came since.
    table_bytes: usize,
    fact_bytes: usize,
    work_since_measuring: usize,
    terms_after_collection: usize,
    /// Whether hidden tables wait to be dropped.
    has_unlisted: bool,
    /// The stamp of the last query before the last search for tables that changes left behind.
    swept_at: u32,
    tables_after_sweep: usize,
    changed_since_sweep: bool,
}

impl Upkeep {
    pub fn note_work(&mut self, table_bytes: usize, steps: u64) {
        self.table_bytes += table_bytes;
        self.work_since_measuring += 1 + steps as usize / 8;
    }

    pub fn memory(&self, world: &World, queries: &Queries) -> Memory {
        Memory {
            terms: world.terms.bytes(),
            facts: self.fact_bytes,
            tables: self.table_bytes + queries.runs().map(Run::table_bytes).sum::<usize>(),
            queries: world.code.bytes() + queries.runs().map(|run| run.own_bytes(world)).sum::<usize>(),
        }
    }
}

/// The parts of a database that upkeep works on.
pub(super) struct Keeper<'a> {
    pub upkeep: &'a mut Upkeep,
    pub world: &'a mut World,
    pub catalog: &'a mut Catalog,
    pub queries: &'a mut Queries,
    pub table_budget: usize,
}

impl Keeper<'_> {
    /// Puts a new build of the program in place, and forgets what was known of the old one.
    pub fn install(&mut self, sets: RuleSets, program: Program) {
        self.catalog.install(sets, program, self.world);
        self.queries.forget_goals();
        self.measure_tables();
    }

    pub(super) fn note_change(&mut self, outcome: &Outcome) {
        let (upkeep, added) = (&mut *self.upkeep, outcome.added as usize);
        upkeep.work_since_measuring += 1 + added + outcome.removed as usize;
        upkeep.fact_bytes += added * FACT_BYTES;
        // The terms that came with new facts are no garbage, unless others have gone.
        if outcome.removed == 0 && added >= BULK_LOAD {
            upkeep.terms_after_collection =
                self.world.terms.bytes().min(upkeep.terms_after_collection + added * 4 * FACT_BYTES);
        }
        self.measure_if_due();
        self.upkeep.changed_since_sweep = true;
        if self.world.code.is_outdated(&self.world.tables) {
            self.world.code = Code::default();
        }
    }

    fn is_idle(&self) -> bool {
        self.queries.runs().next().is_none()
    }

    pub fn tidy(&mut self, is_pinned: bool) {
        if !self.is_idle() {
            return;
        }
        let has_unlisted = std::mem::take(&mut self.upkeep.has_unlisted);
        if has_unlisted && self.world.tables.records() > MOST_RECORDS_TO_SIFT {
            self.clear_tables();
        } else if has_unlisted {
            let tables = &mut self.world.tables;
            tables.drop_with_readers(tables.ids().filter(|&id| !tables.is_listed(id)).collect());
        }
        self.world.tables.drop_new_shared_indexes();
        self.measure_if_due();
        // An estimate alone evicts nothing.
        if self.upkeep.table_bytes > self.table_budget {
            self.measure_tables();
        }
        if self.upkeep.table_bytes > self.table_budget {
            self.evict();
        }
        self.sweep_leftovers();
        if self.world.tables.needs_purge() {
            self.world.tables.purge();
        }
        if self.world.program.transient_goals > MOST_TRANSIENT_GOALS {
            self.rebuild_program();
        }
        let garbage = self.world.terms.bytes().saturating_sub(self.upkeep.terms_after_collection);
        if garbage > LEAST_GARBAGE
            && !is_pinned
            && garbage > self.upkeep.memory(self.world, self.queries).total() / 3
        {
            self.collect_terms();
        }
    }

    pub fn clear_tables(&mut self) {
        if self.is_idle() {
            self.world.tables.drop_tables(self.upkeep.table_bytes);
            return self.measure_tables();
        }
        let tables = &mut self.world.tables;
        let settled: Vec<TableId> =
            tables.ids().filter(|&id| tables[id].status != Status::Incomplete).collect();
        for id in settled {
            tables.unlist(id);
        }
        self.upkeep.has_unlisted = true;
    }

    fn measure_if_due(&mut self) {
        if self.upkeep.work_since_measuring * 16 >= self.world.tables.span() {
            self.measure_tables();
        }
    }

    pub(super) fn measure_tables(&mut self) {
        let tables = &self.world.tables;
        self.upkeep.table_bytes =
            tables.ids().map(|id| tables.table_bytes(id)).sum::<usize>() + tables.readers_bytes();
        let rules: usize = self.catalog.rule_sets.values().map(|set| set.source.text.len() * 4).sum();
        self.upkeep.fact_bytes = tables.fact_bytes() + rules;
        self.upkeep.work_since_measuring = 0;
    }

    fn evict(&mut self) {
        let tables = &mut self.world.tables;
        if tables.records() > MOST_RECORDS_TO_SIFT {
            return self.clear_tables();
        }
        // The record of reads shrinks with the tables, and room is left so that this is not soon needed again.
        let share = 1.0 - tables.readers_bytes() as f64 / self.upkeep.table_bytes as f64;
        tables.keep_recent(self.queries.stamp(), (self.table_budget as f64 * 0.75 * share) as usize);
        self.measure_tables();
    }

    /// Changes leave tables for values that are gone. Such a table is empty, and nothing reads it.
    fn sweep_leftovers(&mut self) {
        let (tables, upkeep, now) = (&mut self.world.tables, &mut *self.upkeep, self.queries.stamp());
        if !upkeep.changed_since_sweep || tables.in_use() < 2 * upkeep.tables_after_sweep + 1024 {
            return;
        }
        let is_old = |id: TableId| now.wrapping_sub(tables[id].query) >= now.wrapping_sub(upkeep.swept_at);
        let is_left_over = |&id: &TableId| {
            tables[id].answers.live() == 0 && is_old(id) && tables.readers(id).next().is_none()
        };
        tables.drop_with_readers(tables.ids().filter(is_left_over).collect());
        upkeep.swept_at = now;
        upkeep.changed_since_sweep = false;
        upkeep.tables_after_sweep = tables
            .ids()
            .filter(|&id| tables[id].answers.live() > 0 || tables.readers(id).next().is_some())
            .count();
    }

    /// Frees the goals of past queries, and all plans.
    fn rebuild_program(&mut self) {
        let sets = self.catalog.rule_sets.clone();
        let program = self.catalog.build(&sets, std::iter::empty(), &mut self.world.terms, &mut Vec::new());
        self.install(sets, program);
    }

    fn collect_terms(&mut self) {
        self.queries.forget_made_goals();
        let world = &mut *self.world;
        world.code = Code::default();
        let mut marks = world.terms.marks();
        world.tables.collect(&mut marks);
        world.program.mark(&mut marks);
        for set in self.catalog.rule_sets.values() {
            set.mark(&mut marks);
        }
        let marked = marks.finish();
        world.terms.sweep(&marked);
        self.upkeep.terms_after_collection = world.terms.bytes();
        self.measure_tables();
    }
}
