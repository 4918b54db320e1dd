//! The completion stack: the incomplete tables of a query, in strongly connected components.
//!
//! Components are found as in Gabow's path-based method. Each new subgoal starts its own; using
//! an older incomplete table merges all components from that table's upward. Under local
//! scheduling the result is exact.

use std::collections::VecDeque;

use super::consumer::{Channel, ConsumerId};
use super::machine::Machine;
use crate::footprint::{of_allocation, of_vec};
use crate::plan::{Entry, Pc};
use crate::program::PredicateId;
use crate::rows::BestFirst;
use crate::table::TableId;
use crate::term::Value;

/// A place on the completion stack.
pub(super) type Depth = u32;

/// The query itself.
pub(super) const ROOT: Depth = 0;

pub(super) struct Subgoal {
    pub table: TableId,
    /// The table that has its answers: its own, or under retroactive subsumption its predicate's.
    pub rows: TableId,
    pub predicate: u32,
    /// How many generators the query had started with it. Unlike its depth, this is not used again.
    pub serial: u32,
    pub entry: Entry,
    /// The owner of the clause that first called it.
    pub parent: Depth,
    /// If the tables that its clauses call may stream, the subgoal that wants only some answers.
    /// Streaming tables are private to that scope, since they are dropped when it has had enough.
    pub scope: Option<Depth>,
    /// The first of the consumers that take all its answers.
    pub consumers: ConsumerId,
    /// If it streams, its first caller.
    pub caller: ConsumerId,
    /// The true answers that it still needs to count as complete, or zero if it needs all.
    pub quota: u32,
    /// The clause that is running for it.
    pub alternative: Pc,
    /// The calls that have run for its table, and made none of their own.
    pub tail_calls: u8,
    pub flags: Flags,
    pub extra: Option<Box<Extra>>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Flags {
    /// Whether a new answer needs nothing but storing and waking the consumers.
    pub plain: bool,
    /// Whether it has a `Task::Wake` in its component's queue.
    pub dirty: bool,
    pub has_consumers: bool,
    /// Whether it has met its quota, and is published.
    pub satisfied: bool,
    /// Whether a more general call has taken over its work.
    pub pruned: bool,
    pub retroactive: bool,
    /// Whether its consumers take the best answers first.
    pub staged: bool,
    /// Whether its completion choice is on the stack.
    pub running: bool,
    pub private: bool,
}

/// What few subgoals need.
#[derive(Default)]
pub(super) struct Extra {
    /// The consumers that take only some answers.
    pub channels: Vec<Channel>,
    /// If it is staged, the rows that consumers may see, in order.
    pub feed: Vec<u32>,
    /// If it is pruned, the table that it takes its answers from.
    pub general: Option<TableId>,

    /// Under linear scheduling: its looping alternatives, the one that ran last, how many are
    /// still to run, and the round in which they last did.
    pub looping: Vec<Pc>,
    pub cursor: usize,
    pub remaining: usize,
    pub round: u32,
}

impl Subgoal {
    pub fn new(table: TableId, predicate: PredicateId, entry: Entry, parent: Depth) -> Subgoal {
        Subgoal {
            table,
            rows: table,
            predicate: predicate.0 as u32,
            serial: 0,
            entry,
            parent,
            scope: None,
            consumers: ConsumerId::NONE,
            caller: ConsumerId::NONE,
            quota: 0,
            alternative: entry.start,
            tail_calls: 0,
            flags: Flags::default(),
            extra: None,
        }
    }

    #[inline]
    pub fn predicate(&self) -> PredicateId {
        PredicateId(self.predicate as usize)
    }

    /// Whether its answers go to its caller as they are found.
    #[inline]
    pub fn streams(&self) -> bool {
        self.caller != ConsumerId::NONE
    }

    /// Whether running its clauses any further would be wasted.
    #[inline]
    pub fn is_retired(&self) -> bool {
        self.flags.satisfied | self.flags.pruned
    }

    pub fn extra(&mut self) -> &mut Extra {
        self.extra.get_or_insert_default()
    }

    pub fn owned_bytes(&self) -> usize {
        let Some(extra) = &self.extra else { return 0 };
        let lists = of_vec(&extra.channels) + of_vec(&extra.feed) + of_vec(&extra.looping);
        of_allocation(size_of::<Extra>()) + lists + extra.channels.iter().map(Channel::bytes).sum::<usize>()
    }
}

#[derive(Default)]
pub(super) struct Component {
    pub leader: Depth,
    /// The lengths of the machine's lists when the leader was called. All beyond is this component's.
    pub consumers: u32,
    pub saved: u32,
    pub residual: u32,
    pub delay_lists: u32,
    pub agenda: Option<Box<Agenda>>,
}

impl Component {
    pub fn owned_bytes(&self) -> usize {
        let Some(agenda) = &self.agenda else { return 0 };
        let held =
            agenda.held.last().map_or(0, |(_, row)| agenda.held.len() * of_allocation(size_of_val(&**row)));
        let tasks = of_allocation(agenda.tasks.capacity() * size_of::<Task>());
        of_allocation(size_of::<Agenda>()) + tasks + agenda.staged.bytes() + of_vec(&agenda.held) + held
    }
}

#[derive(Clone, Copy)]
pub(super) enum Task {
    /// Find the consumers for which this subgoal has new answers.
    Wake(Depth),
    Resume(ConsumerId),
    /// Start this pruned subgoal on the answers of the one that subsumes it.
    Forward(Depth),
}

/// What is left to do in a component.
#[derive(Default)]
pub(super) struct Agenda {
    /// First in, first out, so that answers gather and pass in batches.
    pub tasks: VecDeque<Task>,
    /// The staged rows of `min` and `max` tables.
    pub staged: BestFirst<Depth>,
    /// Undefined answers, held back until no true derivation can come.
    pub held: Vec<(Depth, Box<[Value]>)>,
    /// Under linear scheduling: the current round, the progress when it began, and how far the
    /// search for members that it has missed has come.
    pub round: u32,
    pub progress: Option<u64>,
    pub swept: Depth,
}

impl Agenda {
    fn absorb(&mut self, mut other: Agenda) {
        if self.tasks.len() < other.tasks.len() {
            std::mem::swap(&mut self.tasks, &mut other.tasks);
        }
        self.tasks.extend(other.tasks);
        self.staged.absorb(other.staged);
        if self.held.len() < other.held.len() {
            std::mem::swap(&mut self.held, &mut other.held);
        }
        self.held.append(&mut other.held);
    }
}

impl Machine {
    #[inline]
    pub(super) fn subgoal(&mut self, depth: Depth) -> &mut Subgoal {
        &mut self.subgoals[depth as usize]
    }

    pub(super) fn push_subgoal(&mut self, subgoal: Subgoal) {
        self.components.push(Component {
            leader: self.subgoals.len() as Depth,
            consumers: self.consumers.len() as u32,
            saved: self.saved.len() as u32,
            residual: self.residual.len() as u32,
            delay_lists: self.delay_lists.len(),
            agenda: None,
        });
        self.subgoals.push(subgoal);
    }

    /// The place of the component that has the subgoal at `depth`.
    #[inline]
    pub(super) fn component_of(&self, depth: Depth) -> usize {
        let top = self.components.len() - 1;
        if self.components[top].leader <= depth {
            top
        } else {
            self.components.partition_point(|it| it.leader <= depth) - 1
        }
    }

    #[inline]
    pub(super) fn agenda(&mut self, depth: Depth) -> &mut Agenda {
        let component = self.component_of(depth);
        self.components[component].agenda.get_or_insert_default()
    }

    /// Records that the current clause depends on the incomplete subgoal at `depth`.
    #[inline]
    pub(super) fn depend_on(&mut self, depth: Depth) {
        while let Some(upper) = self.components.pop_if(|component| component.leader > depth) {
            let (Some(upper), Some(lower)) = (upper.agenda, self.components.last_mut()) else { continue };
            match &mut lower.agenda {
                Some(agenda) => agenda.absorb(*upper),
                empty => *empty = Some(Box::new(Agenda { round: 0, progress: None, swept: 0, ..*upper })),
            }
        }
    }
}
