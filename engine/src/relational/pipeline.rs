//! Passing batches through a rule's operators, depth first, and pausing in between.

use std::panic::{RefUnwindSafe, UnwindSafe};

use super::batch::{Bindings, ColumnSlot, Sets};
use super::context::{Evaluated, Workspace};
use super::planner::Corrections;
use crate::rows::Leaf;
use crate::term::Value;

/// Whether an operator has more to make of its input.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Input {
    Unfinished,
    Spent,
}

impl Input {
    #[inline]
    pub fn spent_if(condition: bool) -> Input {
        if condition { Input::Spent } else { Input::Unfinished }
    }
}

pub(super) trait Operator: Send + Sync + UnwindSafe + RefUnwindSafe {
    /// Does a bounded share of the work on the stage's batch, and puts what comes of it in the output.
    /// It must leave a batch that is not fresh where it can take it up again.
    fn advance(&mut self, io: &mut Io<'_>, cx: &mut Workspace<'_>) -> Evaluated<Input>;

    /// Called when no more input will come. Whether it has rows left, for `advance` to give.
    fn end_input(&mut self) -> bool {
        false
    }

    /// Drops what it holds of a run that is given up .
    fn abandon(&mut self) {}

    /// Notes where the planner's estimates were wrong.
    fn report(&self, _corrections: &mut Corrections) {}

    fn bytes(&self) -> usize {
        0
    }
}

pub(super) struct Step {
    pub operator: Box<dyn Operator>,
    /// The constants that it reads as columns.
    pub constants: Vec<(ColumnSlot, Value)>,
    /// The columns of its input that later steps read.
    pub carried: Vec<ColumnSlot>,
}

/// The steps of one conjunction.
pub(super) struct Steps {
    pub steps: Vec<Step>,
    pub slots: usize,
    /// The columns to start with, and the columns of the result.
    pub inputs: Vec<ColumnSlot>,
    pub head: Vec<ColumnSlot>,
    pub head_constants: Vec<(ColumnSlot, Value)>,
}

impl Steps {
    pub fn abandon(&mut self) {
        for step in &mut self.steps {
            step.operator.abandon();
        }
    }

    pub fn report(&self, corrections: &mut Corrections) {
        for step in &self.steps {
            step.operator.report(corrections);
        }
    }

    pub fn bytes(&self) -> usize {
        self.steps.iter().map(|step| step.operator.bytes()).sum()
    }
}

/// A step's input, and how far the step has come with it. Stages are reused from rule to rule.
#[derive(Default)]
pub(super) struct Stage {
    pub batch: Bindings,
    /// Whether the operator has yet to begin on the batch.
    pub is_fresh: bool,
    is_spent: bool,
    /// The next row, or the next of `ranges`.
    pub next: usize,
    /// For rows of the batch, the places of the rows that they may match.
    pub ranges: Vec<(u32, std::ops::Range<u32>)>,
    /// The rows of the batch that go on, and the row of a relation that each has met.
    pub parents: Vec<u32>,
    pub numbers: Vec<u32>,
    /// The sets of the latest output.
    pub leaves: Vec<Leaf>,
    /// The shares of the batch that were done before the latest output, and with it.
    pub done: (f32, f32),
}

pub(super) struct Io<'a> {
    pub stage: &'a mut Stage,
    pub output: &'a mut Bindings,
    pub carried: &'a [ColumnSlot],
    pub earlier: &'a [Stage],
}

impl Io<'_> {
    /// Starts the output with the carried columns of the rows in `stage.parents`.
    #[inline]
    pub fn carry(&mut self) {
        self.output.gather(&self.stage.batch, self.carried, &self.stage.parents);
    }

    /// As `carry`, for an operator that has spent its input and has let each row through at most once.
    #[inline]
    pub fn carry_survivors(&mut self) {
        if self.stage.parents.len() == self.stage.batch.len { self.carry_all() } else { self.carry() }
    }

    #[inline]
    pub fn carry_all(&mut self) {
        self.output.take(&mut self.stage.batch, self.carried);
    }

    /// Where the sets are that this stage computes.
    pub fn own_sets(&self) -> Option<Sets> {
        Some(Sets::Computed(self.earlier.len()))
    }
}

/// The leaves that a column of sets points to.
#[inline]
pub(super) fn leaves<'a>(sets: Option<Sets>, stages: &'a [Stage], cx: &'a Workspace<'_>) -> &'a [Leaf] {
    match sets.expect("the column has sets") {
        Sets::Stored(relation, view) => cx.leaves(relation, view),
        Sets::Computed(depth) => &stages[depth].leaves,
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Passage {
    /// [`Pipeline::output`] has solutions.
    Batch,
    Paused,
    Done,
}

#[derive(Default)]
pub(super) struct Pipeline {
    /// One for each step, and one for the result.
    pub stages: Vec<Stage>,
    depth: usize,
    /// The steps before this one will get no more input, and have none.
    floor: usize,
}

impl Pipeline {
    /// Starts on the bindings of the inputs that lie end to end in `rows`; without inputs, on one.
    pub fn start(&mut self, steps: &Steps, rows: &[Value]) {
        if self.stages.len() <= steps.steps.len() {
            self.stages.resize_with(steps.steps.len() + 1, Stage::default);
        }
        for stage in self.stages[..=steps.steps.len()].iter_mut() {
            stage.batch.make_room(steps.slots);
        }
        match &steps.inputs[..] {
            [] => self.stages[0].batch.len = 1,
            inputs => self.stages[0].batch.transpose(inputs, rows),
        }
        self.floor = 0;
        self.enter(0, steps);
    }

    #[inline]
    fn enter(&mut self, depth: usize, steps: &Steps) {
        let stage = &mut self.stages[depth];
        stage
            .batch
            .fill_constants(steps.steps.get(depth).map_or(&steps.head_constants, |step| &step.constants));
        stage.is_fresh = true;
        stage.is_spent = false;
        stage.next = 0;
        stage.done = (0.0, 1.0);
        self.depth = depth;
    }

    pub fn next(&mut self, steps: &mut Steps, cx: &mut Workspace<'_>) -> Evaluated<Passage> {
        loop {
            let depth = self.depth;
            if self.stages[depth].is_spent {
                if depth > self.floor {
                    self.depth -= 1;
                } else if !self.flush(steps) {
                    return Ok(Passage::Done);
                }
                continue;
            }
            let Some(step) = steps.steps.get_mut(depth) else {
                self.stages[depth].is_spent = true;
                return Ok(Passage::Batch);
            };
            if cx.is_due() {
                return Ok(Passage::Paused);
            }
            let (earlier, [stage, next, ..]) = self.stages.split_at_mut(depth) else {
                unreachable!("each step has a stage after it")
            };
            next.batch.len = 0;
            cx.spend(4);
            let io = &mut Io { stage, output: &mut next.batch, carried: &step.carried, earlier };
            stage.is_spent = step.operator.advance(io, cx)? == Input::Spent;
            if next.batch.len > 0 {
                self.enter(depth + 1, steps);
            }
        }
    }

    /// Goes on with the next step that has held rows back. False if there is none.
    fn flush(&mut self, steps: &mut Steps) -> bool {
        let mut later = steps.steps.iter_mut().enumerate().skip(self.floor);
        let Some((depth, _)) =
            later.find_map(|(depth, step)| step.operator.end_input().then_some((depth, ())))
        else {
            return false;
        };
        self.stages[depth].batch.len = 0;
        self.floor = depth;
        self.enter(depth, steps);
        true
    }

    /// The solutions, after [`Passage::Batch`].
    #[inline]
    pub fn output(&self) -> &Bindings {
        &self.stages[self.depth].batch
    }

    /// How many solutions each row of the output stands for, through the sets in `slots`.
    pub fn multiplicities(&self, slots: &[ColumnSlot], cx: &Workspace<'_>) -> Vec<u64> {
        let (batch, mut counts) = (self.output(), vec![1_u64; self.output().len]);
        for (place, &slot) in slots.iter().enumerate() {
            if batch.sets(slot).is_some() && !slots[..place].contains(&slot) {
                let leaves = leaves(batch.sets(slot), &self.stages, cx);
                let sizes = batch[slot].iter().map(|number| leaves[number.word() as usize].len() as u64);
                for (count, size) in counts.iter_mut().zip(sizes) {
                    *count = count.saturating_mul(size);
                }
            }
        }
        counts
    }

    /// About what share of the whole run is done.
    pub fn progress(&self) -> f64 {
        let within = |inner: f32, stage: &Stage| stage.done.0 + (stage.done.1 - stage.done.0) * inner;
        self.stages[..self.depth].iter().rev().fold(0.5, within).into()
    }
}
