//! The state of one query, and running it for a slice of time.

use std::time::{Duration, Instant};

use hashbrown::{HashMap, HashSet};

use super::batch::Scratch;
use super::choice::Choice;
use super::consumer::Consumer;
use super::delay::{DelayLists, Delays, Derivation};
use super::handover::{Report, Reports};
use super::memory::{Measurement, Memory};
use super::prefix::Prefixes;
use super::residual::Settlement;
use super::retroactive::SharedAnswers;
use super::sequences::Sequences;
use super::sink::Sink;
use super::subgoal::{Component, Depth, ROOT, Subgoal};
use super::walk::{LongStep, Work};
use crate::answers::Answers;
use crate::builtin::Collector;
use crate::error::{Error, Result};
use crate::footprint;
use crate::limits::Limits;
use crate::plan::{Code, Entry, EntryKey, Pc, Site, Sources};
use crate::program::{PredicateId, Program, Shape};
use crate::rows::Key;
use crate::strategy::{Scheduling, Tabling};
use crate::table::{CallSetId, TableId, TableSpace};
use crate::term::{Heap, SLICE, Terms, Value};

/// What all the queries of a database share.
#[derive(Default)]
pub(crate) struct World {
    pub terms: Terms,
    pub program: Program,
    pub code: Code,
    pub tables: TableSpace,
    pub limits: Limits,
}

impl World {
    /// The memory of what any query may add to, apart from the tables' rows.
    pub fn shared_bytes(&self) -> usize {
        self.terms.bytes() + self.code.bytes() + self.tables.readers_bytes()
    }

    pub fn compiler(&mut self) -> (&mut Code, Sources<'_>) {
        (
            &mut self.code,
            Sources { program: &mut self.program, tables: &mut self.tables, terms: &mut self.terms },
        )
    }
}

/// The world as instructions see it. They cannot compile: they stop and say what they [`Need`].
pub(super) struct Context<'a> {
    pub code: &'a Code,
    pub program: &'a Program,
    pub tables: &'a mut TableSpace,
    pub terms: &'a mut Terms,
    pub limits: &'a Limits,
    pub answers: &'a mut Answers,
}

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    /// Marks the tables that this query owns or has used.
    pub query: u32,
    pub scheduling: Scheduling,
    pub tabling: Tabling,
    pub memory_limit: usize,
    /// Whether to record which rows each table reads.
    pub track_reads: bool,
    /// The table that the query's own reads are recorded for, if it repairs one.
    pub reader: TableId,
    pub profile: bool,
    pub reports: Reports,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Counters {
    pub generators: u64,
    pub derived: u64,
    pub stored: u64,
    pub consumed: u64,
    /// A measure of all the work, which does not depend on the machine's speed.
    pub steps: u64,
}

/// Why the instructions stop running.
pub(super) enum Stop {
    /// The current instruction goes on, or is run again, once this is there.
    Need(Box<Need>),
    Error(Error),
    Done,
}

pub(super) enum Need {
    Instruction,
    Version(u64),
    Entry(PredicateId, EntryKey),
    DynamicGoal(Shape),
    Coroutine(Work),
    /// A word from whoever routes calls.
    Routing(Report),
}

/// Why [`Machine::run`] has returned.
#[derive(Clone, Copy)]
pub(crate) enum Pause {
    SliceEnded,
    Reports(Report),
    QueryOver,
}

impl From<Error> for Stop {
    fn from(error: Error) -> Stop {
        Stop::Error(error)
    }
}

impl From<Need> for Stop {
    #[cold]
    fn from(need: Need) -> Stop {
        Stop::Need(Box::new(need))
    }
}

/// `true` to go on at the machine's `pc`, `false` to backtrack.
pub(super) type Outcome = std::result::Result<bool, Stop>;

/// The answers that each rule derived, and the time spent in it.
pub(crate) type Profile = HashMap<Site, (u64, Duration)>;

pub(crate) struct Machine {
    pub(super) pc: Pc,
    /// Where the current frame's slots start.
    pub(super) frame: usize,
    /// The subgoal for which the current clause is finding answers.
    pub(super) owner: Depth,
    pub(super) delays: Delays,
    /// Whether the next thing to do is to backtrack.
    pub(super) failing: bool,
    /// The steps left before the clock is read.
    pub(super) fuel: i64,

    pub(super) slots: Vec<Value>,
    pub(super) heap: Heap,
    pub(super) choices: Vec<Choice>,

    /// The completion stack.
    pub(super) subgoals: Vec<Subgoal>,
    pub(super) components: Vec<Component>,
    pub(super) consumers: Vec<Consumer>,
    /// The frames that consumers have saved.
    pub(super) saved: Vec<Value>,
    pub(super) delay_lists: DelayLists,
    /// The residual program: the derivations of conditional answers.
    pub(super) residual: Vec<Derivation>,
    /// This query's own tables for calls whose listed table it cannot use.
    pub(super) private: HashMap<(CallSetId, Value), Vec<Depth>>,
    pub(super) shared_answers: SharedAnswers,
    pub(super) sequences: Sequences,
    /// Rises with every new answer. Linear tabling is at a fixpoint when a round leaves it alone.
    pub(super) progress: u64,
    pub(super) last_round: u32,
    pub(super) last_serial: u32,
    pub(super) prefixes: Prefixes,

    /// The collector that backtracking has just closed.
    pub(super) closed: Option<Box<Collector>>,
    pub(super) long_step: Option<LongStep>,
    /// While the newest component's conditional answers are being settled.
    pub(super) settlement: Option<Box<Settlement>>,
    pub(super) scratch: Scratch,
    pub(super) key: Key,

    pub(super) row: Vec<Value>,

    pub(super) settings: Settings,
    pub memory: Memory,
    pub sink: Sink,
    pub counters: Counters,
    pub profile: Option<Profile>,
    /// The tables that it has made.
    pub made: Vec<TableId>,
    /// The steps at which to report on its work.
    pub next_report: u64,
    /// The predicates whose calls it has reported, and whether those were whole.
    pub(super) reported: HashSet<(PredicateId, bool)>,
}

const STEPS_BETWEEN_CHECKS: i64 = 2048;
const STEPS_BETWEEN_SAMPLES: i64 = 61;

impl Machine {
    /// A machine about to run `entry`, which is the plan of the predicate `query`.
    pub fn new(
        query: PredicateId,
        entry: Entry,
        parameters: &[Value],
        sink: Sink,
        settings: Settings,
    ) -> Machine {
        let streams = match settings.scheduling {
            Scheduling::Auto => sink.limit.is_some(),
            scheduling => matches!(scheduling, Scheduling::Batched | Scheduling::SingleStack),
        };
        let mut machine = Machine {
            pc: entry.start,
            frame: 0,
            owner: ROOT,
            delays: Delays::NONE,
            failing: sink.limit == Some(0),
            fuel: 0,
            slots: Vec::new(),
            heap: Heap::default(),
            choices: Vec::new(),
            subgoals: vec![Subgoal {
                scope: streams.then_some(ROOT),
                ..Subgoal::new(settings.reader, query, entry, ROOT)
            }],
            components: vec![Component::default()],
            consumers: Vec::new(),
            saved: Vec::new(),
            delay_lists: DelayLists::default(),
            residual: Vec::new(),
            private: HashMap::new(),
            shared_answers: SharedAnswers::default(),
            sequences: Sequences::default(),
            progress: 0,
            last_round: 0,
            last_serial: 0,
            prefixes: Prefixes::default(),
            closed: None,
            long_step: None,
            settlement: None,
            scratch: Scratch::default(),
            key: Key::default(),

            row: Vec::new(),
            settings,
            memory: Memory::new(settings.memory_limit),
            sink,
            counters: Counters::default(),
            profile: settings.profile.then(Profile::new),
            made: Vec::new(),
            next_report: u64::MAX,
            reported: HashSet::new(),
        };
        machine.push_root_frame(entry.frame_size);
        machine.slots[machine.frame..][..parameters.len()].copy_from_slice(parameters);
        machine
    }

    /// Runs until the slice that `started` then is over, `answers` is full, or there is something to report.
    /// Once the query is over or has failed, the caller must [`Machine::abandon`] it.
    pub fn run(&mut self, world: &mut World, answers: &mut Answers, started: Instant) -> Result<Pause> {
        let mut sampled = self.profile.is_some().then(Instant::now);
        loop {
            self.fuel = if self.profile.is_some() { STEPS_BETWEEN_SAMPLES } else { STEPS_BETWEEN_CHECKS };
            let fuel = self.fuel;
            // What was spent outside the instructions is not this query's to pay for.
            world.terms.take_effort();
            let before = world.shared_bytes();
            let World { terms, program, code, tables, limits } = world;
            let cx = &mut Context { code, program, tables, terms, limits, answers };
            let stop = match self.execute(cx) {
                Some(Stop::Error(error)) => self.recover(error, cx).err().map(Stop::Error),
                stop => stop,
            };
            self.counters.steps += (fuel - self.fuel) as u64;
            let pause = match stop {
                None => Ok(None),
                Some(Stop::Done) => Ok(Some(Pause::QueryOver)),
                Some(Stop::Need(need)) => self.provide(*need, world),
                Some(Stop::Error(error)) => Err(error),
            };
            self.memory.note_shared(before, world.shared_bytes());
            let now = Instant::now();
            if let (Some(profile), Some(sampled)) = (&mut self.profile, &mut sampled) {
                profile.entry(world.code[self.pc].site.rule()).or_default().1 +=
                    now - std::mem::replace(sampled, now);
            }
            if let Some(pause) = pause.map_err(|error| self.locate(error, world))? {
                return Ok(pause);
            }
            self.check_memory(world)?;
            if self.counters.steps >= self.next_report {
                return Ok(Pause::Reports(Report::Work));
            } else if now - started >= SLICE || answers.is_full() {
                return Ok(Pause::SliceEnded);
            }
        }
    }

    fn provide(&mut self, need: Need, world: &mut World) -> Result<Option<Pause>> {
        let limits = world.limits;
        let (code, mut sources) = world.compiler();
        match need {
            Need::Routing(report) => return Ok(Some(Pause::Reports(report))),
            Need::Coroutine(work) => self.start_long_step(work, limits)?,
            Need::Instruction => code.compile(self.pc, &mut sources),
            Need::Version(ground) => _ = code.add_version(self.pc, ground),
            Need::Entry(predicate, key) => _ = code.ensure_entry(predicate, key, &mut sources),
            Need::DynamicGoal(shape) => _ = sources.program.add_dynamic_goal(&shape, sources.terms)?,
        }
        Ok(None)
    }

    /// Has the clock read after the current instruction.
    pub(super) fn end_slice(&mut self) {
        self.fuel = self.fuel.min(0);
    }

    /// Gives up the tables that are not complete.
    pub fn abandon(&mut self, tables: &mut TableSpace) {
        self.abandon_above(ROOT, tables);
    }

    /// The memory that is freed when the query ends.
    pub fn bytes(&self) -> usize {
        self.stack_bytes() + self.memory.held_by_stacks()
    }

    /// The memory of the tables that it has made.
    pub fn table_bytes(&self) -> usize {
        self.memory.tables(self.counters)
    }

    /// All that counts towards its limit.
    pub fn total_bytes(&self) -> usize {
        self.memory.total(self.stack_bytes(), self.counters)
    }

    pub(super) fn measure(&mut self, tables: &TableSpace) {
        let choices: usize = self.choices.iter().map(|choice| choice.kind.owned_bytes()).sum();
        let subgoals: usize = self.subgoals.iter().map(Subgoal::owned_bytes).sum();
        let components: usize = self.components.iter().map(Component::owned_bytes).sum();
        let private = footprint::of_map(&self.private) + self.private.len() * 32;
        let measurement = Measurement {
            stacks: choices + subgoals + components + private + self.shared_answers.bytes(),
            tables: self.made.iter().map(|&table| tables.table_bytes(table)).sum(),
            records: self.choices.len() + self.subgoals.len() + self.made.len(),
        };
        self.memory.set(measurement, self.stack_bytes(), self.counters);
    }

    pub(super) fn stack_bytes(&self) -> usize {
        let frames = size_of_val(&self.slots[..]) + size_of_val(&self.saved[..]) + self.heap.bytes();
        let choices = size_of_val(&self.choices[..]) + size_of_val(&self.made[..]);
        let tabling = size_of_val(&self.subgoals[..])
            + size_of_val(&self.components[..])
            + size_of_val(&self.consumers[..]);
        frames
            + choices
            + tabling
            + size_of_val(&self.residual[..])
            + self.delay_lists.bytes()
            + self.long_step.as_ref().map_or(0, |step| step.heap_bytes + step.announced_bytes)
            + self.sink.bytes()
            + self.prefixes.bytes
            + self.sequences.bytes
    }

    /// As `bytes`, with what a long step has taken for the time being. That is a guess, so it counts
    /// towards the database's memory, where many such steps add up, and not towards the query's limit.
    pub fn bytes_with_scratch(&self) -> usize {
        self.bytes() + self.long_step.as_ref().map_or(0, |step| step.scratch_bytes)
    }

    pub(super) fn entry_key(&self, pattern: crate::table::CallPattern) -> EntryKey {
        EntryKey { pattern, as_written: self.settings.tabling != Tabling::Auto, in_order: false }
    }
}
