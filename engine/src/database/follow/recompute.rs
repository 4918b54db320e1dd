//! Computing the machine's tables for one recursion again, where they could not be repaired.
//!
//! All tables of the recursion that the change may reach lose their rows at once, so that none is made from
//! another's old ones. Those that something else depends on are then computed in place, and hand on only the
//! difference. The others go, and come back when they are called.

use std::collections::VecDeque;
use std::task::{Poll, ready};

use hashbrown::HashSet;

use super::agenda::{Agenda, Follower};
use super::promote::Promotion;
use crate::answers::Answers;
use crate::maintain::Difference;
use crate::pause::Slice;
use crate::rows::Relation;
use crate::slg::{Machine, Pause};
use crate::strategy::Scheduling;
use crate::table::{Follows, Status, TableId};
use crate::tuning::maintenance::{LEAST_PROMOTED_ROWS, MOST_PROMOTIONS, PROMOTION_WORK_PER_ROW};
use crate::tuning::repair::{FIRST_STEPS, MOST_STEPS, RECOMPUTING_STEPS_PER_ROW, STEPS_PER_RUN};
use crate::tuning::routing::WORK_PER_STEP;
use crate::world::World;

/// A table that is to get new rows.
struct Emptied {
    table: TableId,
    old_rows: Relation,
    /// The ways that are left to try. The first has the work that it may take.
    promotion: Option<u64>,
    may_run_machine: bool,
}

enum Computing {
    Promotion(Box<Promotion>),
    Machine(Box<Machine>),
}

#[derive(Default)]
pub(super) struct Recomputation {
    /// The tables that have been reached and have yet to lose their rows.
    reached: Vec<TableId>,
    seen: HashSet<TableId>,
    emptied: VecDeque<Emptied>,
    computing: Option<Computing>,
    difference: Difference,
    renewed: Vec<TableId>,
    /// Those that could not get new rows. They stay empty to the end, as the next machine may call them.
    failed: Vec<Emptied>,
    allowed: u64,
    spent: u64,
}

impl Recomputation {
    pub fn new(touched: Vec<TableId>) -> Recomputation {
        Recomputation {
            seen: touched.iter().copied().collect(),
            reached: touched,
            allowed: FIRST_STEPS,
            ..Recomputation::default()
        }
    }

    pub fn advance(&mut self, agenda: &mut Agenda, follower: &mut Follower<'_>, slice: Slice) -> Poll<()> {
        if !self.reached.is_empty() {
            for _ in 0..64 {
                let Some(table) = self.reached.pop() else { break };
                self.empty(table, agenda, follower);
            }
        } else if self.computing.is_some() {
            self.compute(agenda, follower, slice);
        } else if let Some(next) = self.emptied.front_mut() {
            match follower.world.tables[next.table].status {
                Status::Complete => ready!(self.compare(agenda, follower.world)),
                Status::Free => {
                    self.difference = Difference::default();
                    self.failed.extend(self.emptied.pop_front());
                }
                _ => self.start(follower),
            }
        } else {
            // What has been computed since may rest on the answers that one of those streamed.
            let failed = self.failed.drain(..).map(|it| it.restore(follower.world)).collect();
            agenda.drop_in_turn(failed, follower.world);
            for &table in self.renewed.iter().filter(|&&it| follower.world.tables.is_table(it)) {
                agenda.tell(table, follower.world.predicate_of(table));
            }
            return Poll::Ready(());
        }
        Poll::Pending
    }

    fn empty(&mut self, table: TableId, agenda: &mut Agenda, follower: &mut Follower<'_>) {
        let world = &mut *follower.world;
        if !world.tables.is_table(table) {
            return;
        }
        let mut is_read = world.tables.watched.contains(&table);
        for reader in world.tables.readers(table) {
            let is_in_turn = agenda.is_in_turn(reader, world);
            is_read |= !is_in_turn;
            self.reached.extend((is_in_turn && self.seen.insert(reader)).then_some(reader));
        }
        // A repair that has failed may have removed most of them.
        let removed = agenda.changes.get(&table).map_or(0, |change| change.lost.live());
        let (record, rows) = (&world.tables[table], (world.tables[table].answers.live() + removed) as u64);

        self.allowed += 2 * STEPS_PER_RUN + RECOMPUTING_STEPS_PER_ROW * rows;
        let is_whole =
            record.status == Status::Complete && record.follows != Follows::Never && !agenda.is_sweeping;
        let (set, has_churned) = (record.set, record.has_churned());
        let promotion = match follower.watches.promotion_work(table) {
            _ if !is_whole => None,
            Some(work) => Some(work),
            None if rows >= LEAST_PROMOTED_ROWS
                && world.tables.is_listed(table)
                && !world.tables[set].resists_promotion
                && has_failed_before(table, world)
                && agenda.promotions < MOST_PROMOTIONS =>
            {
                agenda.promotions += 1;
                Some(rows * PROMOTION_WORK_PER_ROW)
            }
            None => None,
        };
        let may_run_machine = is_whole && is_read && !has_churned && world.tables.is_listed(table);
        if promotion.is_none() && !may_run_machine {
            agenda.drop_table(table, world);
            return;
        }
        let old_rows = world.tables.take_rows(table);
        world.tables[table].status = Status::Abandoned;
        world.tables[table].follows = Follows::ByDeltaRules;
        world.tables[table].churn += 1;
        self.emptied.push_back(Emptied { table, old_rows, promotion, may_run_machine });
    }

    fn start(&mut self, follower: &mut Follower<'_>) {
        let next = self.emptied.front_mut().expect("one is left");
        if let Some(work) = next.promotion.take() {
            self.computing =
                Promotion::start(next.table, work, follower).map(Box::new).map(Computing::Promotion);
            if self.computing.is_none() {
                note_resistance(next.table, follower);
            }
        } else if std::mem::take(&mut next.may_run_machine) && self.spent < self.allowed.min(MOST_STEPS) {
            let (settings, world) =
                (follower.settings(Scheduling::Auto, TableId::NONE), &mut *follower.world);
            let call = world.tables.call(next.table);
            let machine = Machine::for_table(world.predicate_of(next.table), call, settings, world);
            self.computing = Some(Computing::Machine(Box::new(machine)));
            self.spent += STEPS_PER_RUN;
        } else {
            self.failed.extend(self.emptied.pop_front());
        }
    }

    fn compute(&mut self, agenda: &mut Agenda, follower: &mut Follower<'_>, slice: Slice) {
        let is_over = match self.computing.as_mut().expect("it is computing") {
            Computing::Promotion(promotion) => {
                let (before, outcome) = (promotion.work(), promotion.advance(follower));
                agenda.steps += ((promotion.work() - before) as f64 / WORK_PER_STEP) as u64;
                if let Poll::Ready(Err(_)) = outcome {
                    note_resistance(self.emptied[0].table, follower);
                }
                outcome.is_ready()
            }
            Computing::Machine(machine) => {
                let before = machine.counters().steps;
                let report_at = before + self.allowed.min(MOST_STEPS).saturating_sub(self.spent);
                let pause = machine.run(follower.world, &mut Answers::default(), slice, report_at);
                self.spent += machine.counters().steps - before;
                agenda.steps += machine.counters().steps - before;
                !matches!(pause, Ok(Pause::SliceEnded))
            }
        };
        if is_over {
            self.end_computing(follower.world);
        }
    }

    fn end_computing(&mut self, world: &mut World) {
        if let Some(Computing::Machine(mut machine)) = self.computing.take() {
            machine.abandon(&mut world.tables);
            for &made in machine.tables() {
                world.tables.recount(made);
            }
        }
    }

    fn compare(&mut self, agenda: &mut Agenda, world: &mut World) -> Poll<()> {
        let Emptied { table, old_rows, .. } = self.emptied.front_mut().expect("one is left");
        let (table, record) = (*table, &world.tables[*table]);
        // Columns of other calls may be parts of their arguments, and a view's rows are elsewhere.
        let is_flat = world.tables[record.set].pattern.flat;
        let change =
            if record.is_view { None } else { Some(ready!(self.difference.poll(old_rows, &record.answers))) };
        match change.filter(|change| is_flat || change.is_empty()) {
            Some(change) => change.add_to(&mut agenda.changes, table),
            None => agenda.tell_unknown(table, world),
        }

        self.renewed.push(table);
        self.emptied.pop_front();
        Poll::Ready(())
    }

    /// Gives the tables that are behind the facts, or whose readers are.
    pub fn stop(mut self, world: &mut World) -> Vec<TableId> {
        self.end_computing(world);
        let emptied = self.emptied.into_iter().chain(self.failed).map(|it| it.restore(world));
        emptied.chain(self.reached).chain(self.renewed).collect()
    }
}

impl Emptied {
    /// Puts the old rows back, since a watch will compare its next answers with them.
    fn restore(self, world: &mut World) -> TableId {
        world.tables.put_back_rows(self.table, self.old_rows);
        self.table
    }
}

fn has_failed_before(table: TableId, world: &mut World) -> bool {
    let (set, call) = (world.tables[table].set, world.tables.call(table));
    world.tables[set].note_unrepaired(&call)
}

/// Sees to it that no like call is tried again.
fn note_resistance(table: TableId, follower: &mut Follower<'_>) {
    follower.watches.note_resistance(table);
    let set = follower.world.tables[table].set;
    follower.world.tables[set].resists_promotion = true;
}
