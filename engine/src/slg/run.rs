//! Running the machine for a slice: rounds of instructions, and between them all that instructions cannot do.

use std::task::Poll;
use std::time::Instant;

use super::context::{Context, Need, Stop};
use super::machine::{LongWorkKind, Machine};
use super::parts::{Counters, Measurement};
use super::reports::Report;
use super::{abandon, dispatch, in_order};
use crate::answers::Answers;
use crate::error::{Error, Result};
use crate::limits::out_of_memory;
use crate::pause::Slice;
use crate::table::{Depth, TableId, TableSpace};
use crate::tuning::slg::{PROFILED_ROUND_STEPS, ROUND_STEPS, SCRATCH_BYTES_PER_STEP};
use crate::world::World;

/// The stacks are addressed by 32-bit numbers.
const LARGEST_STACKS: usize = 3 << 30;

/// Why [`Machine::run`] has returned.
#[derive(Clone, Copy)]
pub(crate) enum Pause {
    SliceEnded,
    Reports(Report),
    QueryOver,
}

impl Machine {
    /// Runs until the slice is over, `answers` is full, or there is something to report, as there is once it has
    /// taken `report_at` steps. When the query is over or has failed, the caller must [`Machine::abandon`] it.
    pub fn run(
        &mut self,
        world: &mut World,
        answers: &mut Answers,
        slice: Slice,
        report_at: u64,
    ) -> Result<Pause> {
        loop {
            let (bytes_before, started) = (world.shared_bytes(), self.profile.is_some().then(Instant::now));
            let pause = match self.run_round(world, answers) {
                Ok(()) | Err(Stop::LongWork) => Ok(None),
                Err(Stop::Done) => Ok(Some(Pause::QueryOver)),
                Err(Stop::Need(need)) => self.provide(*need, world),
                Err(Stop::Error(error)) => Err(error),
            };
            self.budget.note_shared_bytes(bytes_before, world.shared_bytes());
            if let (Some(profile), Some(started)) = (&mut self.profile, started) {
                profile.entry(world.code[self.pc].site.rule()).or_default().1 += started.elapsed();
            }
            if let Some(pause) = pause.map_err(|error| self.locate(error, world))? {
                return Ok(pause);
            }
            self.check_memory(world)?;
            if self.budget.counters.steps >= report_at {
                return Ok(Pause::Reports(Report::Work));
            } else if slice.is_over() || answers.is_full() {
                return Ok(Pause::SliceEnded);
            }
        }
    }

    fn run_round(&mut self, world: &mut World, answers: &mut Answers) -> Result<(), Stop> {
        let World { terms, program, code, tables, limits, patience, .. } = world;
        let cx = &mut Context { code, program, tables, terms, limits, patience: *patience, answers };
        self.budget
            .start_round(if self.profile.is_some() { PROFILED_ROUND_STEPS } else { ROUND_STEPS }, cx.terms);
        let mut ended =
            if self.long_work.is_some() { self.resume_long_work(cx) } else { dispatch::run_round(self, cx) };
        if let Err(Stop::Error(error)) = ended {
            ended = in_order::recover(self, error, cx).map_err(Stop::Error);
        }
        self.budget.end_round(cx.terms);
        ended
    }

    #[cold]
    fn resume_long_work(&mut self, cx: &mut Context<'_>) -> Result<(), Stop> {
        let mut work = self.long_work.take().expect("there is some");
        let steps_before = cx.terms.steps();
        cx.terms.take_announced();
        match &mut work.coroutine {
            LongWorkKind::Walk(step) => {
                if let Poll::Ready((heap, frame, sequel)) = step.resume(cx.terms) {
                    self.heap = heap;
                    self.frames.slots()[..frame.len()].copy_from_slice(&frame);
                    let outcome = sequel(self, cx);
                    return dispatch::take_outcome(self, outcome, cx.code);
                }
            }
            LongWorkKind::Settlement(coroutine) => {
                if let Poll::Ready(residual) = coroutine.resume(cx.tables) {
                    self.residual = residual;
                    return Ok(());
                }
            }
        }
        work.steps += cx.terms.steps() - steps_before;
        work.announced_bytes = work.announced_bytes.max(cx.terms.take_announced());
        self.long_work = Some(work);
        Ok(())
    }

    fn provide(&self, need: Need, world: &mut World) -> Result<Option<Pause>> {
        let (code, mut sources) = world.compiler();
        match need {
            Need::Routing(call) => return Ok(Some(Pause::Reports(Report::Call(call)))),
            Need::Instruction => code.compile(self.pc, &mut sources),
            Need::Version(ground) => _ = code.add_version(self.pc, ground),
            Need::Entry(predicate, key) => _ = code.ensure_entry(predicate, key, &mut sources),
            Need::DynamicGoal(shape) => shape.add_procedure(sources.program, sources.terms)?,
        }
        Ok(None)
    }

    /// Gives an error the place of the innermost goal that the user wrote.
    fn locate(&self, error: Error, world: &World) -> Error {
        for site in self.frames.chain(self.pc).map(|it| world.code[it.pc].site) {
            let clause = world.program[site.predicate].clauses.get(site.clause as usize);
            if let Some(clause) = clause.filter(|clause| clause.text.source.is_some()) {
                return clause.locate(error, site.goal, &world.terms);
            }
        }
        error
    }

    /// Advice for a query that has hit a limit inside a recursive procedure.
    pub fn runaway_help(&self, world: &World) -> Option<String> {
        let mut callers = self.frames.chain(self.pc).take(100);
        callers.find_map(|it| world.program[world.code[it.pc].site.predicate].runaway_help(&world.terms))
    }

    fn check_memory(&mut self, world: &World) -> Result<()> {
        let stacks = self.stack_bytes();
        if self.budget.is_due_to_measure(stacks) {
            self.budget.set_measured(self.measure(&world.tables), stacks);
        }
        let is_full = self.heap.is_full() || world.terms.is_full() || self.budget.counters.stored > 1 << 30;
        let error = if self.budget.total_bytes(stacks) > self.budget.memory_limit {
            out_of_memory(Some(self.budget.memory_limit))
        } else if is_full || stacks > LARGEST_STACKS {
            out_of_memory(None)
        } else {
            return Ok(());
        };
        Err(match self.runaway_help(world) {
            Some(help) => error.with_help(help),
            None => error,
        })
    }

    fn stack_bytes(&self) -> usize {
        let prolog = self.frames.bytes() + self.heap.bytes() + self.choices.bytes() + self.sequences.bytes();
        let tabling = self.subgoals.bytes() + self.consumers.bytes() + self.residual.bytes();
        let long_work = self.long_work.as_ref().map_or(0, |work| work.taken_bytes + work.announced_bytes);
        prolog + tabling + long_work + self.sink.bytes() + size_of_val(&self.budget.tables[..])
    }

    fn measure(&self, tables: &TableSpace) -> Measurement {
        let stacks = self.choices.owned_bytes() + self.subgoals.owned_bytes() + self.sequences.owned_bytes();
        let own_tables = self.budget.tables.iter().copied().chain(self.strategy.shared_answers.tables());
        Measurement {
            owned: stacks + self.strategy.bytes() + self.scratch.prefixes.bytes(),
            tables: own_tables.map(|table| tables.table_bytes(table)).sum(),
            records: self.choices.height().0 as usize + self.budget.tables.len() + self.sequences.count(),
        }
    }

    /// The memory that is freed when the query ends.
    pub fn own_bytes(&self) -> usize {
        self.stack_bytes() + self.budget.owned_bytes()
    }

    /// What a long walk may have taken for the time being. That is a guess, so it counts towards the
    /// database's memory, where many such walks add up, and not towards the query's limit.
    pub fn scratch_bytes(&self, world: &World) -> usize {
        let Some(work) = &self.long_work else { return 0 };
        let walked = (work.steps * SCRATCH_BYTES_PER_STEP).min(world.terms.bytes() + work.taken_bytes);
        walked.saturating_sub(work.announced_bytes)
    }

    pub fn table_bytes(&self) -> usize {
        self.budget.table_bytes()
    }

    /// All that counts towards its limit.
    pub fn total_bytes(&self) -> usize {
        self.budget.total_bytes(self.stack_bytes())
    }

    pub fn counters(&self) -> Counters {
        self.budget.counters
    }

    /// The tables that it has made.
    pub fn tables(&self) -> &[TableId] {
        &self.budget.tables
    }

    /// Gives up the tables that are not complete.
    pub fn abandon(&mut self, tables: &mut TableSpace) {
        abandon::above(self, Depth::ROOT, tables);
    }
}
