//! One table in place of many, for calls that agree on some of their arguments.
//!
//! Listing what a user may read asks `denied(ann, D)` for each of thousands of documents, and each call gets a
//! table. The one table for `denied(ann, _)` would answer them all, and may be tiny, or huge. So a second machine
//! works on it, for a share of the steps that those calls take. If it gets there, later calls find that table.

use std::task::Poll;

use crate::answers::Answers;
use crate::logical::DatalogPart;
use crate::pause::Slice;
use crate::program::{Effects, PredicateId};
use crate::rows::Row;
use crate::slg::{Counters, Machine, Pause, QuerySettings, Report, Reports};
use crate::strategy::Tabling;
use crate::table::{TableId, TableSpace};
use crate::term::Value;
use crate::tuning::routing::{GENERALISING_ODDS, HEAD_START, LEAST_TABLES_GENERALISED, STEPS_BETWEEN_LOOKS};
use crate::world::World;

type Call = (PredicateId, Row);

pub(super) struct Generaliser {
    settings: QuerySettings,
    /// At its last look: the machine's steps, and the tables that it had made.
    seen: (u64, usize),
    /// The machine's steps at which it wants to look again.
    pub next_look: u64,
    attempt: Option<Box<Attempt>>,
    /// The predicates whose general call has raised an error, or outgrown its memory.
    failed: Vec<PredicateId>,
    /// The work of the attempts that have ended.
    spent: Counters,
}

struct Attempt {
    call: Call,
    machine: Machine,
    /// The steps that it may have taken by now.
    credit: u64,
}

impl Generaliser {
    /// `settings` are those of the query's own machine.
    pub fn new(settings: QuerySettings) -> Generaliser {
        let next_look = if settings.reports == Reports::None { u64::MAX } else { STEPS_BETWEEN_LOOKS };
        let settings = QuerySettings {
            query: settings.query.wrapping_sub(1),
            reader: TableId::NONE,
            profile: false,
            reports: Reports::None,
            ..settings
        };
        Generaliser {
            settings,
            seen: (0, 0),
            next_look,

            attempt: None,
            failed: Vec::new(),
            spent: Counters::default(),
        }
    }

    /// Looks at what the machine has done since the last time.
    pub fn observe(&mut self, machine: &Machine, datalog: &mut DatalogPart, world: &mut World) {
        let now = (machine.counters().steps, machine.tables().len());
        let (steps, before) = (now.0 - self.seen.0, self.seen.1);
        self.seen = now;
        let makes_many = (now.1 - before) as u64 >= LEAST_TABLES_GENERALISED;
        // Later on, the router's own reports are often enough to notice a start.
        self.next_look =
            if makes_many || now.0 < HEAD_START { now.0 + STEPS_BETWEEN_LOOKS } else { u64::MAX };
        if !makes_many || self.settings.tabling != Tabling::Auto {
            return;
        }
        // A recursion makes many calls by its nature, so only calls that enter one from outside count.
        let World { program, terms, tables, .. } = &*world;
        let (old, new): (Vec<_>, Vec<_>) =
            machine.open_calls(tables).partition(|call| call.serial as usize <= before);
        let Some((id, table)) = new.first().and_then(|call| Some((call.predicate, call.table?))) else {
            return;
        };
        if old.last().is_some_and(|caller| program[caller.predicate].tier == program[id].tier)
            || !tables[tables[table].set].pattern.flat
        {
            return;
        }
        let earlier = machine.tables()[before..]
            .iter()
            .find(|&&it| tables.is_table(it) && tables[it].set == tables[table].set);
        let Some(general) = earlier.and_then(|&it| generalisation(&tables.call(it), &tables.call(table)))
        else {
            return;
        };
        let is_safe = program[id].sharing(Tabling::Auto, true) == Tabling::Subsumptive
            && !program[id].traits.effects.any(Effects::GROWS)
            && datalog.check(id, program, terms).is_ok();
        if !is_safe || self.failed.contains(&id) {
            return;
        }
        if self.attempt.as_ref().is_none_or(|attempt| attempt.call != (id, general.clone())) {
            self.end_attempt(&mut world.tables);
            let memory_limit = self.settings.memory_limit.saturating_sub(machine.total_bytes()) / 8;
            let machine = Machine::for_table(
                id,
                general.clone(),
                QuerySettings { memory_limit, ..self.settings },
                world,
            );
            self.attempt = Some(Box::new(Attempt { call: (id, general), machine, credit: 0 }));
        }
        if let Some(attempt) = &mut self.attempt {
            attempt.credit += steps / GENERALISING_ODDS;
        }
    }

    /// Uses up the second machine's credit.
    #[inline]
    pub fn advance(&mut self, world: &mut World, slice: Slice) -> Poll<()> {
        let Some(attempt) = self.attempt.as_mut().filter(|it| it.machine.counters().steps < it.credit) else {
            return Poll::Ready(());
        };
        match attempt.machine.run(world, &mut Answers::default(), slice, attempt.credit) {
            Ok(Pause::SliceEnded) => return Poll::Pending,
            Ok(Pause::Reports(Report::Work)) => return Poll::Ready(()),
            Ok(Pause::QueryOver) => {}
            Ok(Pause::Reports(Report::Call(_))) | Err(_) => self.failed.push(attempt.call.0),
        }
        self.end_attempt(&mut world.tables);
        Poll::Ready(())
    }

    pub fn end_attempt(&mut self, tables: &mut TableSpace) {
        self.spent = self.counters();
        if let Some(mut attempt) = self.attempt.take() {
            attempt.machine.abandon(tables);
            for &table in attempt.machine.tables() {
                tables.recount(table);
            }
        }
    }

    pub fn counters(&self) -> Counters {
        let (a, b) = (self.spent, self.attempt.as_ref().map(|it| it.machine.counters()).unwrap_or_default());
        Counters {
            generators: a.generators + b.generators,
            derived: a.derived + b.derived,
            stored: a.stored + b.stored,
            consumed: a.consumed + b.consumed,
            steps: a.steps + b.steps,
        }
    }

    pub fn bytes(&self) -> usize {
        self.attempt.as_ref().map_or(0, |it| it.machine.own_bytes() + it.machine.table_bytes())
    }
}

/// The call that has only the ground arguments which both have. `None` if they have none in common, or all.
fn generalisation(a: &[Value], b: &[Value]) -> Option<Row> {
    let mut variables = (0..).map(Value::var);
    let general: Row = a
        .iter()
        .zip(b)
        .filter_map(|(&a, &b)| if a == b && a.is_ground() { Some(a) } else { variables.next() })
        .collect();
    let ground = |call: &[Value]| call.iter().filter(|argument| argument.is_ground()).count();
    (1..ground(b)).contains(&ground(&general)).then_some(general)
}
