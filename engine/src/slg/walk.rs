//! Steps that walk terms, and so may take any time.
//!
//! Such a step has two halves. Its *work* sees only the terms, the heap and the current frame, and
//! can be run again from its start. If it proves long it goes on as a coroutine, and the machine
//! does nothing else until it is over. Its *sequel* takes the result and may do anything.

use std::borrow::Borrow;
use std::sync::Mutex;

use smallvec::SmallVec;

use super::machine::{Context, Machine, Need, Outcome};
use crate::builtin;
use crate::error::{Error, ErrorCode, Result};
use crate::limits::Limits;
use crate::term::{Coroutine, Heap, Kind, Numbering, Terms, Value};

pub(super) type Row = SmallVec<[Value; 8]>;

/// What the work of a step can reach.
pub(super) struct Walk<'a> {
    pub terms: &'a mut Terms,
    pub heap: &'a mut Heap,
    pub frame: &'a mut [Value],
    pub limits: &'a Limits,
}

impl Walk<'_> {
    /// The live term for an operand.
    #[inline(always)]
    pub fn load(&mut self, operand: Value) -> Value {
        match operand.kind() {
            Kind::Var => self.frame[operand.id()],
            Kind::Pattern => self.heap.instantiate(self.terms, operand, self.frame),
            _ => operand,
        }
    }

    /// Appends the stored form of each operand to `row`, with their variables numbered together.
    #[inline]
    pub fn store_all<'v>(
        &mut self,
        operands: impl IntoIterator<Item = &'v Value>,
        row: &mut impl Extend<Value>,
    ) {
        let mut numbering = None::<Numbering>;
        for &operand in operands {
            let term = self.load(operand);
            row.extend([if term.is_ground() {
                term
            } else {
                self.heap.store(self.terms, term, numbering.get_or_insert_default())
            }]);
        }
    }

    pub fn stored_row(&mut self, operands: &[Value]) -> Row {
        let mut row = Row::new();
        self.store_all(operands, &mut row);
        row
    }

    /// The live form of stored terms whose variables are numbered together.
    pub fn live_row(&mut self, stored: &[Value]) -> Row {
        let mut variables = Vec::new();
        stored.iter().map(|&term| self.heap.refresh(self.terms, term, &mut variables)).collect()
    }

    /// As `live_row`, with the variables the younger the higher their number.
    pub fn live_row_by_age(&mut self, stored: &[Value]) -> Row {
        let count =
            stored.iter().flat_map(|&term| self.terms.variables(term)).max().map_or(0, |last| last + 1);
        let mut variables: Vec<Value> = (0..count).map(|_| self.heap.variable()).collect();
        stored.iter().map(|&term| self.heap.refresh(self.terms, term, &mut variables)).collect()
    }

    #[inline]
    pub fn builtins(&mut self) -> builtin::Context<'_> {
        builtin::Context { terms: self.terms, heap: self.heap, limits: self.limits }
    }
}

pub(super) type Sequel = Box<dyn FnOnce(&mut Machine, &mut Context<'_>) -> Outcome + Send>;
pub(super) type Work = Box<dyn FnOnce(&mut Walk<'_>) -> Sequel + Send>;

/// A step that is going on as a coroutine. It has the machine's heap, and a copy of the frame.
pub(super) struct LongStep {
    /// The mutex only keeps the database `Sync`.
    coroutine: Mutex<Coroutine<(Heap, Vec<Value>, Sequel)>>,
    pub heap_bytes: usize,
    /// What it has said that it builds.
    pub announced_bytes: usize,
    steps: usize,
    /// About what it takes for itself: lists of items, sets of visited terms, the term that it builds.
    pub scratch_bytes: usize,
}

/// A walk keeps up to this much for each of its steps, but no more in all than the terms take.
const SCRATCH_PER_STEP: usize = 8;

impl Machine {
    /// Runs `work` on `input`, then `sequel` on its result. The caller must return the outcome at
    /// once: the sequel may run in a later slice.
    #[inline(always)]
    pub(super) fn walk<I, R>(
        &mut self,
        cx: &mut Context<'_>,
        input: &I,
        mut work: impl FnMut(&mut Walk<'_>, &I) -> R + Send + 'static,
        sequel: impl FnOnce(&mut Machine, R, &mut Context<'_>) -> Outcome + Send + 'static,
    ) -> Outcome
    where
        I: ToOwned<Owned: Send + 'static> + ?Sized,
        R: Send + 'static,
    {
        let mark = self.heap.mark();
        let (heap, frame, limits) = (&mut self.heap, &mut self.slots[self.frame..], cx.limits);
        let attempted = cx.terms.attempt(|terms| work(&mut Walk { terms, heap, frame, limits }, input));
        self.fuel -= cx.terms.take_effort();
        if let Some(result) = attempted {
            return sequel(self, result, cx);
        }
        self.heap.undo(mark);
        let input = input.to_owned();
        Err(Need::Coroutine(Box::new(move |walk| {
            let result = work(walk, input.borrow());
            Box::new(move |machine, cx| sequel(machine, result, cx))
        }))
        .into())
    }

    /// As `walk`, for an instruction that only succeeds, fails or raises.
    #[inline(always)]
    pub(super) fn test<I: ToOwned<Owned: Send + 'static> + ?Sized>(
        &mut self,
        cx: &mut Context<'_>,
        input: &I,
        work: impl FnMut(&mut Walk<'_>, &I) -> Result<bool> + Send + 'static,
    ) -> Outcome {
        self.walk(cx, input, work, |machine, holds, cx| machine.go_on_if(holds?, cx))
    }

    /// Moves to the next instruction, which is run only if the current one `holds`.
    #[inline(always)]
    pub(super) fn go_on_if(&mut self, holds: bool, cx: &Context<'_>) -> Outcome {
        self.pc = cx.code[self.pc].next;
        Ok(holds)
    }

    pub(super) fn start_long_step(&mut self, work: Work, limits: Limits) -> Result<()> {
        let mut frame = self.slots[self.frame..self.end_of(self.frame)].to_vec();
        let (heap_bytes, mut heap) = (self.heap.bytes(), std::mem::take(&mut self.heap));
        let coroutine = Coroutine::new(move |terms| {
            let sequel = work(&mut Walk { terms, heap: &mut heap, frame: &mut frame, limits: &limits });
            (heap, frame, sequel)
        });
        let coroutine = coroutine.map_err(|error| {
            Error::new(
                ErrorCode::MemoryLimit,
                format!("there is no room for work on so large a term: {error}"),
            )
        })?;
        self.long_step = Some(LongStep {
            coroutine: Mutex::new(coroutine),
            heap_bytes,
            announced_bytes: 0,
            steps: 0,
            scratch_bytes: 0,
        });
        Ok(())
    }

    /// Gives the long step one slice. `None` until it is over.
    #[cold]
    pub(super) fn resume_long_step(&mut self, cx: &mut Context<'_>) -> Option<Outcome> {
        let step = self.long_step.as_mut()?;
        cx.terms.take_announced();
        let ended = step.coroutine.get_mut().expect("it is never locked").resume(cx.terms);
        let effort = cx.terms.take_effort();
        (self.fuel, step.steps) = (self.fuel - effort, step.steps + effort as usize);
        let walked = (step.steps * SCRATCH_PER_STEP).min(cx.terms.bytes() + step.heap_bytes);
        step.announced_bytes = step.announced_bytes.max(cx.terms.take_announced());
        step.scratch_bytes = walked.saturating_sub(step.announced_bytes);
        let (heap, frame, sequel) = ended?;
        (self.heap, self.long_step) = (heap, None);
        self.slots[self.frame..][..frame.len()].copy_from_slice(&frame);
        Some(sequel(self, cx))
    }
}
