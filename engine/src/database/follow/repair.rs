//! Repairing the machine's tables for one recursion by delta rules.
//!
//! The delta rules of a table's predicate run on the changed rows, and what they derive is that table's own
//! change, which goes on to its readers in the recursion. For gained rows that is all. For lost ones it is
//! "delete and rederive": first find every row with a derivation that uses a lost one; remove them all; then
//! put back, as gains, those that still have a derivation.
//!
//! It fails if some table negates or aggregates what has changed, has modes, or takes more steps than
//! computing it would.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::task::{Poll, ready};

use hashbrown::HashMap;

use super::agenda::{Agenda, Follower, Inboxes};
use crate::answers::Answers;
use crate::maintain::{Change, GiveUp};
use crate::pause::Slice;
use crate::plan::EntryKey;
use crate::program::{PredicateId, Seed, delta_rules, reads_at_most_one_of};
use crate::rows::{Relation, RowState};
use crate::slg::{Machine, Pause, Report, Sink};
use crate::strategy::Scheduling;
use crate::table::{Follows, Status, TableId};
use crate::term::Value;
use crate::tuning::repair::{
    FIRST_STEPS, MOST_STEPS, MOST_STEPS_BEFORE_PROMOTION, STEPS_PER_ROW, STEPS_PER_RUN,
};
use crate::world::World;

type RepairJob = (TableId, Seed);

/// The delta rules of one job, as far as they have run.
struct RunningJob {
    table: TableId,
    delta: TableId,
    rules: Arc<[PredicateId]>,
    next_rule: usize,
    machine: Option<Box<Machine>>,
    derived: Relation,
}

#[derive(Default)]
pub(super) struct Repair {
    queue: VecDeque<RepairJob>,
    /// The rows of each job, with all arguments of their predicate.
    pending: HashMap<RepairJob, Relation>,
    running: Option<RunningJob>,
    /// While it looks for the rows that each table is to lose: those so far, and the jobs that wait for the end.
    overdeleted: Option<BTreeMap<TableId, Relation>>,
    gains: Vec<(RepairJob, Relation)>,
    /// The tables that it has reached or made.
    pub touched: BTreeSet<TableId>,
    is_hopeless: bool,
    allowed: u64,
    spent: u64,
}

impl Repair {
    pub fn new(inboxes: Inboxes, world: &World) -> Repair {
        let mut repair =
            Repair { overdeleted: Some(BTreeMap::new()), allowed: FIRST_STEPS, ..Repair::default() };
        for (table, inbox) in inboxes.into_iter().filter(|(table, _)| world.tables.is_table(*table)) {
            repair.touch(table, world);
            // The rules run on lower tables that have followed already. So they would miss a derivation that
            // has lost rows of two predicates.
            let losing: Vec<PredicateId> =
                inbox.changes.iter().filter(|it| it.1.lost.live() > 0).map(|it| it.0).collect();
            repair.is_hopeless |=
                inbox.is_unknown || !reads_at_most_one_of(&world.program, world.predicate_of(table), &losing);
            for (predicate, Change { lost, gained }) in inbox.changes {
                repair.add_job((table, Seed::Lost(predicate)), lost);
                repair.gains.push(((table, Seed::Present(predicate)), gained));
            }
        }
        repair
    }

    fn touch(&mut self, table: TableId, world: &World) {
        if self.touched.insert(table) {
            let record = &world.tables[table];
            let most = if world.tables[record.set].resists_promotion {
                u64::MAX
            } else {
                MOST_STEPS_BEFORE_PROMOTION
            };
            self.allowed += (STEPS_PER_ROW * record.answers.live() as u64).min(most) + 4 * STEPS_PER_RUN;

            self.is_hopeless |= record.status != Status::Complete
                || record.follows != Follows::ByDeltaRules
                || !world.tables[record.set].pattern.flat
                || !record.answers.is_definite();
        }
    }

    fn add_job(&mut self, job: RepairJob, rows: Relation) {
        if rows.live() > 0 {
            self.queue.push_back(job);
            self.pending.insert(job, rows);
        }
    }

    fn add_row(&mut self, job: RepairJob, row: &[Value]) {
        let rows = self.pending.entry(job).or_insert_with(|| {
            self.queue.push_back(job);
            Relation::new(row.len())
        });
        rows.insert(row);
        self.spent += 1;
    }

    /// Runs one rule, for the rest of the slice at most. After an error, the caller must `stop` it.
    pub fn advance(
        &mut self,
        agenda: &mut Agenda,
        follower: &mut Follower<'_>,
        slice: Slice,
    ) -> Poll<Result<(), GiveUp>> {
        if self.is_hopeless || self.spent > self.allowed.min(MOST_STEPS) {
            return Poll::Ready(Err(GiveUp));
        }
        let before = self.spent;
        match &self.running {
            Some(job) if job.next_rule < job.rules.len() => self.run_rule(agenda, follower, slice)?,
            Some(_) => ready!(self.absorb(agenda, follower.world)),
            None => match (self.queue.pop_front(), self.overdeleted.is_some()) {
                (Some(job), _) => self.start_job(job, follower)?,
                (None, true) => self.remove_overdeleted(agenda, follower.world),
                (None, false) => return Poll::Ready(Ok(())),
            },
        }
        agenda.steps += self.spent - before;
        Poll::Pending
    }

    fn start_job(
        &mut self,
        job @ (table, seed): RepairJob,
        follower: &mut Follower<'_>,
    ) -> Result<(), GiveUp> {
        let (world, rows) = (&mut *follower.world, self.pending.remove(&job).expect("a queued job has rows"));
        let delta = *follower
            .scratch
            .entry(rows.width())
            .or_insert_with(|| world.tables.add_facts(Relation::new(rows.width())));
        let predicate = world.predicate_of(table);
        let rules =
            delta_rules(&mut world.program, predicate, seed, &world.terms, |_| delta).ok_or(GiveUp)?;
        world.tables[delta].answers = rows;
        let derived = Relation::new(world.tables[table].answers.width());
        self.running = Some(RunningJob { table, delta, rules, next_rule: 0, machine: None, derived });
        Ok(())
    }

    fn run_rule(&mut self, agenda: &Agenda, follower: &mut Follower<'_>, slice: Slice) -> Result<(), GiveUp> {
        let job = self.running.as_mut().expect("a job is running");
        let machine = job.machine.get_or_insert_with(|| {
            self.spent += STEPS_PER_RUN;
            let (rule, settings, world) = (
                job.rules[job.next_rule],
                follower.settings(Scheduling::Local, job.table),
                &mut *follower.world,
            );
            let (pattern, arguments) =
                (world.tables[world.tables[job.table].set].pattern, world.tables.call(job.table));
            let (code, mut sources) = world.compiler();
            let entry = code.ensure_entry(
                rule,
                EntryKey { pattern, as_written: false, in_order: false },
                &mut sources,
            );
            Box::new(Machine::new(
                rule,
                entry,
                &arguments,
                Sink::new(job.derived.width(), true, None, false),
                settings,
            ))
        });
        let (mut answers, before) = (Answers::default(), machine.counters().steps);
        answers.reset(job.derived.width());
        let report_at = before + self.allowed.saturating_sub(self.spent) + 1;
        let pause = machine.run(follower.world, &mut answers, slice, report_at);
        self.spent += machine.counters().steps - before;
        for (row, _) in answers.iter() {
            job.derived.insert(row);
        }
        match pause? {
            Pause::QueryOver => {
                job.next_rule += 1;
                self.end_machine(agenda, follower.world);
            }
            // Nobody here computes the table that it waits for.
            Pause::Reports(Report::Call(_)) => return Err(GiveUp),
            Pause::Reports(Report::Work) | Pause::SliceEnded => {}
        }
        Ok(())
    }

    fn end_machine(&mut self, agenda: &Agenda, world: &mut World) {
        let Some(mut machine) = self.running.as_mut().and_then(|job| job.machine.take()) else { return };
        machine.abandon(&mut world.tables);
        for &made in machine.tables() {
            world.tables.recount(made);
            if agenda.is_in_turn(made, world) {
                // It has been made from this recursion's old rows and the new ones of lower tables.
                self.is_hopeless |= self.overdeleted.is_some();
                self.touch(made, world);
            }
        }
    }

    fn end_job(&mut self, world: &mut World) -> Option<RunningJob> {
        self.running.take().inspect(|job| {
            world.tables.take_rows(job.delta);
            world.tables.take_readers(job.delta);
        })
    }

    /// Enters what a job has derived in its table, or in what that is to lose, and hands on what was new.
    fn absorb(&mut self, agenda: &mut Agenda, world: &mut World) -> Poll<()> {
        let job = self.running.as_ref().expect("a job has run");
        if job.derived.live() > 0 {
            ready!(world.tables[job.table].answers.poll_numbers(job.derived.width()));
        }
        let RunningJob { table, derived, .. } = self.end_job(world).expect("a job has run");
        let (width, predicate) = (derived.width(), world.predicate_of(table));
        for row in derived.rows() {
            let answers = &mut world.tables[table].answers;
            let is_new = match &mut self.overdeleted {
                Some(all) => {
                    answers.contains(row)
                        && all.entry(table).or_insert_with(|| Relation::new(width)).insert(row)
                }
                None => answers.insert(row),
            };
            if !is_new {
                continue;
            }
            if self.overdeleted.is_none() {
                agenda.changes.entry(table).or_insert_with(|| Change::new(width)).gain(row);
            }
            // The rows that are to go are still there, so they count as present.
            for reader in world
                .tables
                .readers_of_row(table, row, &world.terms)
                .filter(|&it| agenda.is_in_turn(it, world))
            {
                self.touch(reader, world);
                self.add_row((reader, Seed::Present(predicate)), &world.tables.whole_answer(table, row));
            }
        }
        self.note_churn(table, 1, world);
        Poll::Ready(())
    }

    fn note_churn(&mut self, table: TableId, rows: usize, world: &mut World) {
        let record = &mut world.tables[table];
        record.churn = record.churn.saturating_add(rows as u32);
        self.is_hopeless |= record.has_churned();
    }

    fn remove_overdeleted(&mut self, agenda: &mut Agenda, world: &mut World) {
        for (table, rows) in self.overdeleted.take().into_iter().flatten() {
            let change = agenda.changes.entry(table).or_insert_with(|| Change::new(rows.width()));
            for row in rows.rows() {
                let answers = &mut world.tables[table].answers;
                let id = answers.find(row).expect("it was found before");
                answers.set_state(id, RowState::Dead);
                change.lose(row);
                self.add_row((table, Seed::Own), &world.tables.whole_answer(table, row));
            }
            world.tables[table].answers.compact_if_sparse();
            self.note_churn(table, rows.live(), world);
        }
        for (job, rows) in std::mem::take(&mut self.gains) {
            self.add_job(job, rows);
        }
    }

    /// Gives the tables that may be behind the facts.
    pub fn stop(mut self, agenda: &Agenda, world: &mut World) -> Vec<TableId> {
        self.end_machine(agenda, world);
        self.end_job(world);
        self.touched.into_iter().collect()
    }
}
