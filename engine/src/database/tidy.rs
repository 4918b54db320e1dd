//! Upkeep: keeping tables under their budget, and reclaiming terms and plans.
//!
//! The chores on tables do a share each time, in proportion to the work since the last. Those on terms and
//! plans take one pass over the database, and so wait until about as much work has been done.

use super::catalog::{Catalog, RuleSets};
use super::change::Outcome;
use super::describe::Memory;
use super::queries::Queries;
use super::run::Run;
use super::watches::Watches;
use crate::maintain::KeptStrata;
use crate::plan::Code;
use crate::program::Program;
use crate::table::{Evictor, Status, Sweeper, TableId, TableSpace};
use crate::term::Marker;
use crate::tuning::upkeep::{
    BULK_LOAD, FULLEST_CACHE, LEAST_GARBAGE, LEAST_SHARE, MOST_RECORDS_TO_SIFT, MOST_SHARE,
    MOST_TRANSIENT_GOALS, TERM_BYTES_PER_FACT,
};
use crate::world::World;

#[derive(Default)]
pub(super) struct Upkeep {
    rule_bytes: usize,
    /// The machine's steps since the last share.
    steps: usize,
    terms_after_collection: usize,
    /// Whether tables that were forgotten under a running query wait to be dropped.
    has_unlisted: bool,
    evictor: Evictor,
    sweeper: Sweeper,
}

impl Upkeep {
    pub fn note_work(&mut self, steps: u64) {
        self.steps += steps as usize;
    }

    pub fn memory(&self, world: &World, queries: &Queries, watches: &Watches) -> Memory {
        Memory {
            terms: world.terms.bytes(),
            facts: world.tables.fact_bytes() + self.rule_bytes,
            tables: world.tables.bytes() + queries.runs().map(Run::table_bytes).sum::<usize>(),
            queries: world.code.bytes()
                + watches.stale_bytes
                + queries
                    .running
                    .values()
                    .flat_map(|running| &running.page)
                    .map(|page| page.bytes())
                    .sum::<usize>()
                + queries.runs().map(|run| run.own_bytes(world)).sum::<usize>(),
        }
    }
}

/// The parts of a database that upkeep works on.
pub(super) struct Keeper<'a> {
    pub upkeep: &'a mut Upkeep,
    pub world: &'a mut World,
    pub catalog: &'a mut Catalog,
    pub queries: &'a mut Queries,
    pub watches: &'a mut Watches,
    pub table_budget: usize,
}

impl Keeper<'_> {
    /// Puts a new build of the program in place, and forgets what was known of the old one.
    pub fn install(&mut self, sets: RuleSets, program: Program) {
        self.catalog.install(sets, program, self.world);
        self.queries.forget_goals();
        self.watches.note_departures(self.world);
        self.upkeep.rule_bytes = self.catalog.rule_sets.values().map(|set| set.source.text.len() * 4).sum();
    }

    pub(super) fn note_change(&mut self, outcome: &Outcome) {
        let (upkeep, added) = (&mut *self.upkeep, outcome.added as usize);
        // The terms that came with new facts are no garbage, unless others have gone.
        if outcome.removed == 0 && added >= BULK_LOAD {
            upkeep.terms_after_collection =
                self.world.terms.bytes().min(upkeep.terms_after_collection + added * TERM_BYTES_PER_FACT);
        }
        upkeep.sweeper.has_changes = true;
        if self.world.code.is_outdated(&self.world.tables) {
            self.world.code = Code::default();
        }
    }

    fn is_idle(&self) -> bool {
        self.queries.runs().next().is_none()
    }

    /// Does all but reclaim terms, and gives whether that is due.
    pub fn tidy(&mut self) -> bool {
        if !self.is_idle() {
            return false;
        }
        let has_unlisted = std::mem::take(&mut self.upkeep.has_unlisted);
        if has_unlisted && self.world.tables.records() > MOST_RECORDS_TO_SIFT {
            self.clear_tables();
        } else if has_unlisted {
            let tables = &mut self.world.tables;
            tables.drop_with_readers(tables.ids().filter(|&id| !tables.is_listed(id)).collect());
        }
        self.tidy_tables();
        // Each watch has goals of its own, which a new build would only have to make again.
        let watched_goals = self.watches.text_bytes * 4 + self.watches.count() * 64;
        if self.world.program.transient_goals > MOST_TRANSIENT_GOALS + watched_goals {
            self.rebuild_program();
        }
        let garbage = self.world.terms.bytes().saturating_sub(self.upkeep.terms_after_collection);
        garbage > LEAST_GARBAGE
            && garbage > self.upkeep.memory(self.world, self.queries, self.watches).total() / 3
    }

    fn tidy_tables(&mut self) {
        let (tables, upkeep, now) = (&mut self.world.tables, &mut *self.upkeep, self.queries.stamp());
        let steps = std::mem::take(&mut upkeep.steps);
        // A query that has made very many tables has kept the others waiting for longer than this will.
        let share = (LEAST_SHARE + steps).min(MOST_SHARE.max(steps / 32));
        tables.drop_new_shared_indexes();
        tables.go_on_counting(2 + steps.min(MOST_SHARE) / 256);
        upkeep.sweeper.sweep(tables, now, share / 4);
        let fullest = (self.table_budget as f64 * FULLEST_CACHE) as usize;
        // What dropped tables have read is on record until a purge, and is no reason to drop more.
        let excess = tables.bytes().saturating_sub(fullest + tables.stale_readers_bytes());
        upkeep.evictor.evict(tables, now, excess, share / 2);
        self.watches.note_departures(self.world);
        let is_urgent = self.world.tables.bytes() > fullest + (self.table_budget - fullest) / 4;
        self.world.tables.purge(share, is_urgent);
    }

    pub fn clear_tables(&mut self) {
        if self.is_idle() {
            self.world.tables.drop_tables();
            self.world.strata = Default::default();
            self.upkeep.sweeper = Sweeper::default();
            return self.watches.note_departures(self.world);
        }
        let tables = &mut self.world.tables;
        let settled: Vec<TableId> =
            tables.ids().filter(|&id| tables[id].status != Status::Incomplete).collect();
        for id in settled {
            tables.unlist(id);
        }
        self.upkeep.has_unlisted = true;
    }

    /// Frees the goals of past queries, and all plans.
    fn rebuild_program(&mut self) {
        let sets = self.catalog.rule_sets.clone();
        let program = self.catalog.build(&sets, std::iter::empty(), &mut self.world.terms, &mut Vec::new());
        self.install(sets, program);
    }

    /// `mark_others` marks the terms that a second database uses.
    pub fn collect_terms(&mut self, mark_others: impl FnOnce(&mut Marker<'_>)) {
        self.forget_plans();
        let World { terms, tables, program, strata, .. } = &mut *self.world;
        let mut marks = terms.marks();
        mark_roots((tables, program, strata), self.watches, self.catalog, &mut marks);
        mark_others(&mut marks);
        let marked = marks.finish();
        terms.sweep(&marked);
        self.upkeep.terms_after_collection = terms.bytes();
    }

    /// Marks the terms that it uses of another database's store.
    pub fn mark(&mut self, marks: &mut Marker<'_>) {
        self.forget_plans();
        let World { tables, program, strata, .. } = &mut *self.world;
        mark_roots((tables, program, strata), self.watches, self.catalog, marks);
    }

    /// They hold terms that nothing marks.
    fn forget_plans(&mut self) {
        self.queries.forget_made_goals();
        self.world.code = Code::default();
    }
}

fn mark_roots(
    (tables, program, strata): (&mut TableSpace, &Program, &mut KeptStrata),
    watches: &mut Watches,
    catalog: &Catalog,
    marks: &mut Marker<'_>,
) {
    tables.collect(marks);
    tables.go_on_counting(usize::MAX);
    program.mark(marks);
    strata.mark(marks);
    watches.mark(marks);
    for set in catalog.rule_sets.values() {
        set.mark(marks);
    }
}
