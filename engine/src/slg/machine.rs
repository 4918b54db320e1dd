//! The state of one query, and the few moves that all operations share.

use std::borrow::Borrow;
use std::time::Duration;

use hashbrown::{HashMap, HashSet};

use super::context::{Context, Need, Proceed, QuerySettings, Stop};
use super::parts::{
    Alternative, Batches, Budget, Choice, Choices, CompletionStack, Consumers, Continuation, Delays, Frames,
    Prefixes, Residual, Sequences, Sink, Subgoal, Walk,
};
use super::strategy::{Directory, Strategy};
use crate::builtin::{Collector, Solution};
use crate::error::Result;
use crate::pause::{Coroutine, LongStep};
use crate::plan::{Entry, EntryKey, Pc, Site, load};
use crate::program::PredicateId;
use crate::rows::Key;
use crate::strategy::Tabling;
use crate::table::{CallPattern, Depth, TableSpace};
use crate::term::{Heap, Value};

/// The answers that each rule derived, and the time spent in it.
pub(crate) type Profile = HashMap<Site, (u64, Duration)>;

pub(crate) struct Machine {
    // Where the current clause stands. A choice saves these, and backtracking restores them.
    pub(super) pc: Pc,
    /// The subgoal for which the clause is finding answers.
    pub(super) owner: Depth,
    pub(super) delays: Delays,
    pub(super) is_backtracking: bool,

    // Prolog's stacks.
    pub(super) frames: Frames,
    pub(super) heap: Heap,
    pub(super) choices: Choices,

    // What tabling adds.
    pub(super) subgoals: CompletionStack,
    pub(super) consumers: Consumers,
    pub(super) residual: Residual,
    pub(super) strategy: Strategy,
    pub(super) sequences: Sequences,

    pub(super) scratch: Scratch,
    pub(super) long_work: Option<LongWork>,
    pub(super) settings: QuerySettings,
    pub(super) budget: Budget,
    pub sink: Sink,
    pub profile: Option<Profile>,
}

/// What operations keep between two instructions, or only to save work.
#[derive(Default)]
pub struct Scratch {
    /// What the current instruction knows of the rows that it wants.
    pub key: Key,
    pub row: Vec<Value>,
    pub batches: Batches,
    pub solution: Option<Box<Solution>>,
    /// The collector that backtracking has just closed.
    pub closed: Option<Box<Collector>>,
    pub prefixes: Prefixes,
    pub reported: HashSet<(PredicateId, bool)>,
}

type Sequel = Box<dyn FnOnce(&mut Machine, &mut Context<'_>) -> Proceed + Send>;

/// A coroutine that has parts of the machine, which does nothing else until it is over.
pub struct LongWork {
    pub coroutine: LongWorkKind,
    /// The memory of those parts, what it has said that it builds, and its steps so far.
    pub taken_bytes: usize,
    pub announced_bytes: usize,
    pub steps: usize,
}

pub enum LongWorkKind {
    /// It gives back the heap and the frame, with what is to follow.
    Walk(LongStep<(Heap, Vec<Value>, Sequel)>),
    Settlement(Coroutine<TableSpace, Residual>),
}

impl Machine {
    /// A machine about to run `entry`, which is the plan of the predicate `query`.
    pub fn new(
        query: PredicateId,
        entry: Entry,
        parameters: &[Value],
        sink: Sink,
        settings: QuerySettings,
    ) -> Machine {
        let strategy = Strategy::new(settings.scheduling);
        let mut root = Subgoal::new(settings.reader, query, Depth::ROOT);
        root.scope = strategy.policy.scope_of_query(sink.limit);
        let mut machine = Machine {
            pc: entry.start,
            owner: Depth::ROOT,
            delays: Delays::NONE,
            is_backtracking: sink.limit == Some(0),
            frames: Frames::default(),
            heap: Heap::default(),
            choices: Choices::default(),
            subgoals: CompletionStack::new(root),
            consumers: Consumers::default(),
            residual: Residual::default(),
            strategy,
            sequences: Sequences::default(),
            scratch: Scratch::default(),
            long_work: None,
            settings,
            budget: Budget::new(settings.memory_limit),
            sink,
            profile: settings.profile.then(Profile::new),
        };
        machine.push_frame(None, entry);
        machine.frames.slots()[..parameters.len()].copy_from_slice(parameters);
        machine
    }

    #[inline(always)]
    pub(super) fn here(&self) -> Continuation {
        self.frames.at(self.pc)
    }

    #[inline(always)]
    pub(super) fn go_to(&mut self, place: Continuation) {
        self.frames.return_to(place.frame);
        self.pc = place.pc;
    }

    /// Moves to the next instruction, which is run only if the current one `holds`.
    #[inline(always)]
    pub(super) fn go_on_if(&mut self, holds: bool, cx: &Context<'_>) -> Proceed {
        self.pc = cx.code[self.pc].next;
        Ok(holds)
    }

    /// Makes a frame for a plan, and goes to its start.
    #[inline]
    pub(super) fn push_frame(&mut self, caller: Option<Continuation>, entry: Entry) {
        self.frames.push(caller, entry.frame_size, self.choices.floor());
        self.pc = entry.start;
    }

    #[inline]
    pub(super) fn push_choice(&mut self, alternative: Alternative) {
        let (at, heap, owner, delays) = (self.here(), self.heap.mark(), self.owner, self.delays);
        let protected = self.choices.floor().protected.max(self.frames.end_of(at.frame));
        self.choices.push(Choice { alternative, at, owner, delays, heap, protected });
    }

    /// The live term for an operand.
    #[inline(always)]
    pub(super) fn load(&mut self, operand: Value, cx: &mut Context<'_>) -> Value {
        load(operand, self.frames.slots(), cx.terms, &mut self.heap)
    }

    /// The plan for a call, if it has been compiled.
    #[inline]
    pub(super) fn entry(
        &self,
        id: PredicateId,
        pattern: CallPattern,
        in_order: bool,
        cx: &Context<'_>,
    ) -> Result<Entry, Stop> {
        let key = EntryKey { pattern, as_written: self.settings.tabling != Tabling::Auto, in_order };
        cx.code.entry(id, key).ok_or_else(|| Need::Entry(id, key).into())
    }

    #[inline(always)]
    pub(super) fn directory<'a>(&'a self, cx: &'a Context<'_>) -> Directory<'a> {
        let QuerySettings { query, tabling, .. } = self.settings;
        Directory {
            tables: cx.tables,
            program: cx.program,
            terms: cx.terms,
            subgoals: &self.subgoals,
            query,
            tabling,
        }
    }

    /// The scope in which a call made now may stream.
    #[inline]
    pub(super) fn scope(&self) -> Option<Depth> {
        self.subgoals[self.owner].scope.filter(|_| !self.delays.is_guarded())
    }

    #[inline(always)]
    pub(super) fn count_derived(&mut self, count: usize, cx: &Context<'_>) {
        self.budget.counters.derived += if self.owner == Depth::ROOT { 0 } else { count as u64 };
        if let Some(profile) = &mut self.profile {
            profile.entry(cx.code[self.pc].site.rule()).or_default().0 += count as u64;
        }
    }

    /// Runs `work` on `input`, and then `sequel` on its result. If the work proves long, both happen in later
    /// slices, so the caller must return the outcome at once.
    #[inline(always)]
    pub(super) fn walk<I: ToOwned<Owned: Send + 'static> + ?Sized, R: Send + 'static>(
        &mut self,
        cx: &mut Context<'_>,
        input: &I,
        mut work: impl FnMut(&mut Walk<'_>, &I) -> R + Send + 'static,
        sequel: impl FnOnce(&mut Machine, R, &mut Context<'_>) -> Proceed + Send + 'static,
    ) -> Proceed {
        let mark = self.heap.mark();
        let (heap, frame, limits) = (&mut self.heap, self.frames.slots(), cx.limits);
        if let Some(result) =
            cx.patience.attempt(cx.terms, |terms| work(&mut Walk { terms, heap, frame, limits }, input))
        {
            return sequel(self, result, cx);
        }
        self.heap.undo(mark);
        let input = input.to_owned();
        let work = move |walk: &mut Walk<'_>| -> Sequel {
            let result = work(walk, input.borrow());
            Box::new(move |machine, cx| sequel(machine, result, cx))
        };
        self.start_long_walk(Box::new(work), cx)
    }

    /// As `walk`, for an instruction that only succeeds, fails or raises an error.
    #[inline(always)]
    pub(super) fn test<I: ToOwned<Owned: Send + 'static> + ?Sized>(
        &mut self,
        cx: &mut Context<'_>,
        input: &I,
        work: impl FnMut(&mut Walk<'_>, &I) -> Result<bool> + Send + 'static,
    ) -> Proceed {
        self.walk(cx, input, work, |machine, holds, cx| machine.go_on_if(holds?, cx))
    }

    #[cold]
    fn start_long_walk(
        &mut self,
        work: Box<dyn FnOnce(&mut Walk<'_>) -> Sequel + Send>,
        cx: &Context<'_>,
    ) -> Proceed {
        let (size, taken_bytes, limits) = (self.frames.size(), self.heap.bytes(), *cx.limits);
        let mut frame = self.frames.slots()[..size].to_vec();
        let mut heap = std::mem::take(&mut self.heap);
        let step = LongStep::start(cx.patience, move |terms| {
            let sequel = work(&mut Walk { terms, heap: &mut heap, frame: &mut frame, limits: &limits });
            (heap, frame, sequel)
        })?;
        self.start_long_work(LongWorkKind::Walk(step), taken_bytes)
    }

    pub(super) fn start_long_work(&mut self, coroutine: LongWorkKind, taken_bytes: usize) -> Proceed {
        self.long_work = Some(LongWork { coroutine, taken_bytes, announced_bytes: 0, steps: 0 });
        Err(Stop::LongWork)
    }
}
