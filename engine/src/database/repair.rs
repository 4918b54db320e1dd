//! Keeping complete tables right when facts change.
//!
//! Each table has recorded the keys that it read, so a changed row reaches only the tables that
//! would have seen it. For each, the delta rules of its predicate run on the changed rows, and
//! what they derive is that table's own change, which goes on to its readers.
//!
//! An insertion is just that. A deletion is "delete and rederive": first find, in the old state,
//! every row with a derivation that uses a deleted one; remove them all; then put back, as
//! insertions, those that still have a derivation.
//!
//! A table that cannot be repaired (it negates or aggregates what changed, or has modes), or for
//! which repair turns out dearer than starting again, is dropped with all that depend on it.

use std::collections::VecDeque;

use hashbrown::{HashMap, HashSet};

use super::queries::Queries;
use super::tidy::Upkeep;
use crate::answers::Answers;
use crate::pause::Slice;
use crate::plan::EntryKey;
use crate::program::{Functor, PredicateId, PredicateOrigin, delta_rules};
use crate::rows::{Relation, RowState};
use crate::slg::{Machine, Pause, QuerySettings, Reports, Sink};
use crate::strategy::{Scheduling, Tabling};
use crate::table::{Status, TableId};
use crate::term::Value;
use crate::tuning::repair::{FEW_ROWS, FIRST_STEPS, MOST_STEPS, STEPS_PER_ROW, STEPS_PER_RUN};
use crate::world::World;

/// Whether a change is so large a part of its relation that all who read that may as well start again.
pub(super) fn is_sweeping(changed: usize, rows: usize) -> bool {
    changed > rows / 2 + FEW_ROWS
}

#[derive(Clone, Copy, PartialEq)]
enum RepairPhase {
    Overdelete,
    Insert,
}

/// A table, and the predicate whose rows have changed for it: `None` for its own, to be rederived.
type RepairJob = (TableId, Option<PredicateId>);

pub(super) struct Repair {
    phase: RepairPhase,
    queue: VecDeque<RepairJob>,
    /// The changed rows of each job, with all arguments of their predicate.
    pending: HashMap<RepairJob, Relation>,
    /// The rows that each table is to lose.
    overdeleted: Vec<(TableId, Relation)>,
    /// The tables that were reached, each with its place in `overdeleted`.
    touched: HashMap<TableId, usize>,
    /// The tables to drop at the end of the phase.
    doomed: HashSet<TableId>,
    allowed: u64,
    spent: u64,
}

impl Repair {
    fn new(phase: RepairPhase) -> Repair {
        Repair {
            phase,
            queue: VecDeque::new(),
            pending: HashMap::new(),
            overdeleted: Vec::new(),
            touched: HashMap::new(),
            doomed: HashSet::new(),
            allowed: FIRST_STEPS,
            spent: 0,
        }
    }

    fn add(&mut self, job: RepairJob, row: &[Value]) {
        let rows = self.pending.entry(job).or_insert_with(|| {
            self.queue.push_back(job);
            Relation::new(row.len())
        });
        rows.insert(row);
        self.spent += 1;
    }

    fn is_over_budget(&self) -> bool {
        self.spent > self.allowed.min(MOST_STEPS)
    }
}

/// The parts of a database that repair works on.
pub(super) struct Repairer<'a> {
    pub world: &'a mut World,
    /// The tables that hold the changed rows of each arity while delta rules run.
    pub scratch: &'a mut HashMap<usize, TableId>,
    pub queries: &'a mut Queries,
    pub upkeep: &'a mut Upkeep,
    pub memory_limit: usize,
}

impl Repairer<'_> {
    pub fn drop_readers(&mut self, table: TableId) {
        let readers = self.world.tables.take_readers(table);
        self.world.tables.drop_with_readers(readers);
    }

    /// To be called once the `added` rows are among the facts.
    pub(super) fn repair_after_insertion(&mut self, functor: Functor, facts: TableId, added: &Relation) {
        let mut repair = Repair::new(RepairPhase::Insert);
        self.start_repair(&mut repair, functor, facts, added);
        self.propagate(&mut repair);
    }

    /// Finds what the tables are to lose, while the `removed` rows are still among the facts.
    pub(super) fn overdelete(&mut self, functor: Functor, facts: TableId, removed: &Relation) -> Repair {
        let mut repair = Repair::new(RepairPhase::Overdelete);
        self.start_repair(&mut repair, functor, facts, removed);
        self.propagate(&mut repair);
        repair
    }

    /// Ends that repair, once the rows are gone.
    pub(super) fn rederive(&mut self, mut repair: Repair) {
        repair.phase = RepairPhase::Insert;
        for (table, rows) in std::mem::take(&mut repair.overdeleted) {
            if self.world.tables[table].status != Status::Complete {
                continue;
            }
            for row in rows.rows() {
                let answers = &mut self.world.tables[table].answers;
                if let Some(number) = answers.find(row) {
                    answers.set_state(number, RowState::Dead);
                }
                repair.add((table, None), &self.whole_row(table, row));
            }
            self.world.tables[table].answers.compact_if_sparse();
        }
        self.propagate(&mut repair);
    }

    fn start_repair(&mut self, repair: &mut Repair, functor: Functor, facts: TableId, changed: &Relation) {
        let predicate = self
            .world
            .program
            .with_origin(&PredicateOrigin::Loaded(functor))
            .expect("a loaded relation has a predicate");
        if is_sweeping(changed.live(), self.world.tables[facts].answers.live()) {
            return self.drop_readers(facts);
        }
        self.notify_readers(repair, facts, predicate, changed);
    }

    /// Makes jobs of the `changed` rows of `table`, which belongs to `predicate`.
    fn notify_readers(
        &mut self,
        repair: &mut Repair,
        table: TableId,
        predicate: PredicateId,
        changed: &Relation,
    ) {
        for row in changed.rows() {
            let whole = self.whole_row(table, row);
            for reader in self.world.tables.readers_of_row(table, row, &self.world.terms) {
                if !repair.touched.contains_key(&reader) {
                    let answers = &self.world.tables[reader].answers;
                    repair.allowed += STEPS_PER_ROW * answers.live() as u64 + STEPS_PER_RUN;
                    repair.touched.insert(reader, repair.overdeleted.len());
                    repair.overdeleted.push((reader, Relation::new(answers.width())));
                }
                repair.add((reader, Some(predicate)), &whole);
            }
            if repair.is_over_budget() {
                return repair.doomed.extend(self.world.tables.readers(table));
            }
        }
    }

    /// A row of a table with the bound arguments of its call put back.
    fn whole_row(&self, table: TableId, row: &[Value]) -> smallvec::SmallVec<[Value; 8]> {
        if self.world.tables[table].status == Status::Facts {
            return row.into();
        }
        self.world.tables.whole_answer(table, row, &self.world.terms)
    }

    fn propagate(&mut self, repair: &mut Repair) {
        while let Some(job @ (table, changed)) = repair.queue.pop_front() {
            let rows = repair.pending.remove(&job).expect("a queued job has rows");
            if repair.doomed.contains(&table) {
                continue;
            }
            let derived = self.derive(repair, table, changed, rows);
            match derived.and_then(|derived| self.absorb(repair, table, &derived)) {
                Some(own_change) => {
                    let predicate = PredicateId(self.world.tables[self.world.tables[table].set].predicate);
                    self.notify_readers(repair, table, predicate, &own_change);
                }
                None => _ = repair.doomed.insert(table),
            }
        }
        self.world.tables.drop_with_readers(repair.doomed.drain().collect());
    }

    /// What the delta rules derive for `table` from the changed `rows`. `None` if it cannot be repaired.
    fn derive(
        &mut self,
        repair: &mut Repair,
        table: TableId,
        changed: Option<PredicateId>,
        rows: Relation,
    ) -> Option<Relation> {
        let (world, scratch) = (&mut *self.world, &mut *self.scratch);
        let (record, arity) = (&world.tables[table], rows.width());
        let (id, pattern) =
            (PredicateId(world.tables[record.set].predicate), world.tables[record.set].pattern);
        if record.status != Status::Complete
            || !record.is_repairable
            || !pattern.flat
            || repair.is_over_budget()
        {
            return None;
        }
        let mut derived = Relation::new(record.answers.width());
        let delta = *scratch.entry(arity).or_insert_with(|| world.tables.add_facts(Relation::new(arity)));
        let rules = delta_rules(&mut world.program, id, changed, &world.terms, |_| delta)?;
        world.tables[delta].answers = rows;
        let all_ran = rules.iter().all(|&rule| self.run_delta_rule(repair, rule, table, &mut derived));
        self.world.tables[delta].answers = Relation::new(arity);
        self.world.tables.take_readers(delta);
        all_ran.then_some(derived)
    }

    /// Whether it ran to its end.
    fn run_delta_rule(
        &mut self,
        repair: &mut Repair,
        rule: PredicateId,
        table: TableId,
        derived: &mut Relation,
    ) -> bool {
        let query = self.queries.next_stamp();
        let world = &mut *self.world;
        let (pattern, arguments) =
            (world.tables[world.tables[table].set].pattern, world.tables.call(table, &world.terms));
        let (code, mut sources) = world.compiler();
        let entry =
            code.ensure_entry(rule, EntryKey { pattern, as_written: false, in_order: false }, &mut sources);
        let settings = QuerySettings {
            query,
            scheduling: Scheduling::Local,
            tabling: Tabling::Auto,
            memory_limit: self.memory_limit,
            track_reads: repair.phase == RepairPhase::Insert,
            reader: table,
            profile: false,
            reports: Reports::None,
        };
        let mut machine =
            Machine::new(rule, entry, &arguments, Sink::new(derived.width(), true, None, false), settings);

        let (mut answers, spent) = (Answers::default(), repair.spent + STEPS_PER_RUN);
        let ended = loop {
            answers.reset(derived.width());
            let over = machine.run(world, &mut answers, Slice::start(), u64::MAX);
            for (row, _) in answers.iter() {
                derived.insert(row);
            }
            repair.spent = spent + machine.counters().steps;
            match over {
                Ok(Pause::SliceEnded) if !repair.is_over_budget() => {}
                over => break matches!(over, Ok(Pause::QueryOver)),
            }
        };
        machine.abandon(&mut world.tables);
        if repair.phase == RepairPhase::Overdelete {
            // A table made from the old state would miss the deletions that have been passed on already.
            repair.doomed.extend(machine.tables());
        }
        self.upkeep.note_work(machine.table_bytes(), machine.counters().steps);
        ended
    }

    /// Enters derived rows in a table, or in what it is to lose, and gives those that are a change.
    /// `None` if it has lost so many over time that it is better made anew.
    fn absorb(&mut self, repair: &mut Repair, table: TableId, derived: &Relation) -> Option<Relation> {
        let (record, mut change) = (&mut self.world.tables[table], Relation::new(derived.width()));
        for row in derived.rows() {
            let is_change = match repair.phase {
                RepairPhase::Insert => record.answers.insert(row),
                RepairPhase::Overdelete => {
                    record.answers.contains(row) && repair.overdeleted[repair.touched[&table]].1.insert(row)
                }
            };
            if is_change {
                change.append(row);
            }
        }
        // Even a job that changes nothing may leave a key on record that no fact has any more.
        record.churn = record.churn.saturating_add(
            1 + if repair.phase == RepairPhase::Overdelete { change.count() as u32 } else { 0 },
        );
        (record.churn as usize <= record.answers.live() + 4096).then_some(change)
    }
}
