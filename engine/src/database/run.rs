//! One running query: the two executors taking turns within each slice.

use std::time::Duration;

use super::describe::RulePlan;
use super::query::Summary;
use super::route::{Router, Turn};
use crate::answers::Answers;
use crate::error::{Error, ErrorCode, Result};
use crate::logical::DatalogPart;
use crate::pause::Slice;
use crate::slg::{Machine, Pause, Profile};
use crate::table::TableSpace;
use crate::world::World;

pub(super) struct Run {
    pub machine: Machine,
    router: Router,
    /// With profiling: the time of all its slices.
    time: Duration,
}

/// What a profiled query has measured.
pub(super) struct Measurements {
    pub slg: Profile,
    pub relational: Vec<RulePlan>,
    pub time: Duration,
}

impl Run {
    pub fn new(machine: Machine, router: Router) -> Run {
        Run { machine, router, time: Duration::ZERO }
    }

    /// Works for one slice. Whether the query is over.
    pub fn step(
        &mut self,
        datalog: &mut DatalogPart,
        world: &mut World,
        answers: &mut Answers,
    ) -> Result<bool> {
        let slice = Slice::start();
        let is_over = self.take_turns(datalog, world, answers, slice);
        if self.machine.profile.is_some() {
            self.time += slice.elapsed();
        }
        if let Ok(false) = is_over {
            self.router.end_slice(answers);
        }
        is_over
    }

    fn take_turns(
        &mut self,
        datalog: &mut DatalogPart,
        world: &mut World,
        answers: &mut Answers,
        slice: Slice,
    ) -> Result<bool> {
        loop {
            match self.router.advance(&mut self.machine, datalog, world, answers, slice)? {
                Turn::Machine => {}
                turn => return Ok(turn == Turn::QueryOver),
            }
            let pause = self.machine.run(world, answers, slice, self.router.report_at());
            self.router.withhold(answers);
            let cause = |error: Error| match error.code() {
                ErrorCode::MemoryLimit => self.router.take_suspected_error().unwrap_or(error),
                _ => error,
            };
            match pause.map_err(cause)? {
                Pause::Reports(report) => self.router.route(report, &self.machine, datalog, world)?,
                Pause::SliceEnded => return Ok(false),
                Pause::QueryOver => return Ok(true),
            }
            if slice.is_over() || answers.is_full() {
                return Ok(false);
            }
        }
    }

    /// Gives up the tables that are not complete, and has the others counted.
    pub fn end(&mut self, tables: &mut TableSpace) {
        self.machine.abandon(tables);
        self.router.end(tables);
        for &table in self.machine.tables() {
            tables.recount(table);
        }
    }

    pub fn steps(&self) -> u64 {
        self.machine.counters().steps + self.router.steps()
    }

    pub fn summary(&self) -> Summary {
        let (sink, slg, relational) = (&self.machine.sink, self.machine.counters(), self.router.counters());
        let side = self.router.side_counters();
        Summary {
            answers: self.router.answers().unwrap_or(sink.answers),
            undefined: sink.undefined,
            truncated: sink.is_truncated(),
            generators: slg.generators + relational.relations + side.generators,
            derived: slg.derived + side.derived + relational.derived,
            stored: slg.stored + side.stored + relational.stored,
            consumed: slg.consumed + side.consumed + relational.consumed,
            steps: self.steps(),
        }
    }

    pub fn measurements(&mut self, world: &World) -> Measurements {
        Measurements {
            slg: self.machine.profile.take().unwrap_or_default(),
            relational: self.router.profile(world),
            time: self.time,
        }
    }

    /// The memory of its tables that the table space has not counted yet.
    pub fn table_bytes(&self) -> usize {
        self.machine.table_bytes()
    }

    /// The memory that is freed when it ends.
    pub fn own_bytes(&self, world: &World) -> usize {
        self.machine.own_bytes() + self.machine.scratch_bytes(world) + self.router.bytes()
    }
}
