//! The completion stack: the incomplete tables of a query, in strongly connected components.
//!
//! Components are found as in Gabow's path-based method. Each new subgoal starts its own, and using an
//! older incomplete table merges all components from that table's upward. So a component is a stretch of
//! the stack, known by its oldest subgoal, the *leader*. Under local scheduling the result is exact.

use std::collections::VecDeque;

use hashbrown::HashMap;

use super::budget::Budget;
use super::consumers::{ConsumerId, Waiters};
use super::delays::ResidualMark;
use crate::footprint::{of_allocation, of_map, of_vec};
use crate::indexing::indexed_by;
use crate::program::PredicateId;
use crate::rows::{BestFirst, RowId};
use crate::table::{CallKey, CallSetId, Depth, TableId};
use crate::term::Value;
use crate::tuning::slg::GENERATOR_STEPS;

#[derive(Default)]
pub struct Subgoal {
    pub table: TableId,
    /// The table that has its answers: its own, or under retroactive subsumption its predicate's.
    pub rows: TableId,
    pub predicate: PredicateId,
    /// How many subgoals the query had before it. Unlike its depth, this is not used again.
    pub serial: u32,
    /// The owner of the clause that first called it.
    pub parent: Depth,
    /// If the tables that its clauses call may stream, the subgoal that wants only some answers.
    /// Streaming tables are private to that scope, since they are dropped when it has had enough.
    pub scope: Option<Depth>,
    /// Its first caller, if its answers go there as they are found.
    pub streams_to: Option<ConsumerId>,
    /// The true answers that it still needs to count as complete, if fewer than all will do.
    pub quota: Option<u32>,
    /// The calls that have run for its table, and made none of their own.
    pub tail_calls: u8,
    /// Whether a new answer needs nothing but storing and waking the consumers.
    pub is_plain: bool,
    /// Whether it has met its quota, and is published.
    pub is_satisfied: bool,
    /// Whether a more general call has taken over its work.
    pub is_pruned: bool,
    pub waiters: Waiters,
}

impl Subgoal {
    pub fn new(table: TableId, predicate: PredicateId, parent: Depth) -> Subgoal {
        Subgoal { table, rows: table, predicate, parent, ..Subgoal::default() }
    }

    /// Whether running its clauses any further would be wasted.
    #[inline]
    pub fn is_retired(&self) -> bool {
        self.is_satisfied | self.is_pruned
    }
}

/// How far the machine's other lists reached when a leader was called. All beyond is its component's.
#[derive(Clone, Copy, Default)]
pub struct Marks {
    pub consumers: u32,
    pub residual: ResidualMark,
}

struct Component {
    leader: Depth,
    marks: Marks,
    /// Boxed, as most components are one subgoal that nobody waits for.
    agenda: Option<Box<Agenda>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Task {
    /// Find the consumers for which this subgoal has new answers.
    Wake(Depth),
    Resume(ConsumerId),
    /// Start this pruned subgoal on the answers of the one that subsumes it.
    Forward(Depth),
}

/// What is left to do in a component.
#[derive(Default)]
pub struct Agenda {
    /// First in, first out, so that answers gather and pass in batches.
    pub tasks: VecDeque<Task>,
    /// The rows of `min` and `max` tables that consumers may not see yet.
    pub staged: BestFirst<Depth>,
    /// Undefined answers, held back until no true derivation can come.
    pub held: Vec<(Depth, Box<[Value]>)>,
}

impl Agenda {
    /// The shorter list is the one that moves, so a long chain of merges is not quadratic.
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

    /// Takes the staged rows that have the best value.
    pub fn pop_best(
        &mut self,
        budget: &mut Budget,
    ) -> Option<impl IntoIterator<Item = (Depth, RowId)> + use<>> {
        self.staged.pop().inspect(|rows| budget.spend(rows.len()))
    }

    fn bytes(&self) -> usize {
        let held =
            self.held.last().map_or(0, |(_, row)| self.held.len() * of_allocation(size_of_val(&**row)));
        let tasks = of_allocation(self.tasks.capacity() * size_of::<Task>());
        of_allocation(size_of::<Agenda>()) + tasks + self.staged.bytes() + of_vec(&self.held) + held
    }
}

pub struct CompletionStack {
    /// The first is the query itself.
    subgoals: Vec<Subgoal>,
    components: Vec<Component>,
    last_serial: u32,
    /// The subgoals for calls whose table in the directory this query cannot use: by call, and oldest first.
    private: HashMap<(CallSetId, CallKey), Vec<Depth>>,
    private_calls: Vec<(Depth, (CallSetId, CallKey))>,
}

indexed_by!(CompletionStack.subgoals[Depth] -> Subgoal);

impl CompletionStack {
    pub fn new(query: Subgoal) -> CompletionStack {
        CompletionStack {
            subgoals: vec![query],
            components: vec![Component { leader: Depth::ROOT, marks: Marks::default(), agenda: None }],
            last_serial: 0,
            private: HashMap::new(),
            private_calls: Vec::new(),
        }
    }

    /// The depth that the next subgoal will get.
    pub fn end(&self) -> Depth {
        Depth::at(self.subgoals.len())
    }

    /// Adds a subgoal as a component of its own.
    #[inline]
    pub fn push(&mut self, subgoal: Subgoal, marks: Marks, budget: &mut Budget) {
        self.last_serial += 1;
        self.components.push(Component { leader: self.end(), marks, agenda: None });
        budget.tables.push(subgoal.table);
        budget.spend(GENERATOR_STEPS);
        self.subgoals.push(Subgoal { serial: self.last_serial, ..subgoal });
    }

    /// Has `private_for` find the newest subgoal by its call.
    pub fn make_private(&mut self, call: (CallSetId, CallKey)) {
        let depth = Depth::at(self.subgoals.len() - 1);
        self.private.entry(call).or_default().push(depth);
        self.private_calls.push((depth, call));
    }

    pub fn private_for(&self, call: (CallSetId, CallKey)) -> &[Depth] {
        self.private.get(&call).map_or(&[], Vec::as_slice)
    }

    /// The subgoals from `depth` on.
    pub fn from(&self, depth: Depth) -> &[Subgoal] {
        &self.subgoals[depth.index()..]
    }

    #[inline]
    fn component_of(&self, depth: Depth) -> usize {
        match self.components.last() {
            Some(newest) if newest.leader <= depth => self.components.len() - 1,
            _ => self.components.partition_point(|component| component.leader <= depth) - 1,
        }
    }

    #[inline]
    pub fn leader_of(&self, depth: Depth) -> Depth {
        self.components[self.component_of(depth)].leader
    }

    pub fn marks(&self, depth: Depth) -> Marks {
        self.components[self.component_of(depth)].marks
    }

    #[inline]
    pub fn agenda(&mut self, depth: Depth) -> &mut Agenda {
        let component = self.component_of(depth);
        self.components[component].agenda.get_or_insert_default()
    }

    /// The agenda of the newest component, if that has ever had anything to do.
    #[inline]
    pub fn newest_agenda(&mut self) -> Option<&mut Agenda> {
        self.components.last_mut()?.agenda.as_deref_mut()
    }

    /// Whether `depth` leads the newest component, so that it is the one to drive and complete that.
    #[inline]
    pub fn is_newest_leader(&self, depth: Depth) -> bool {
        self.components.last().is_some_and(|newest| newest.leader == depth)
    }

    /// Sees to it that the consumers of a subgoal are woken for its new answers.
    #[inline]
    pub fn note_new_answers(&mut self, depth: Depth) {
        if self[depth].waiters.make_dirty() {
            self.agenda(depth).tasks.push_back(Task::Wake(depth));
        }
    }

    /// Records that the current clause depends on the subgoal at `depth`.
    #[inline]
    pub fn depend_on(&mut self, depth: Depth) {
        while let Some(upper) = self.components.pop_if(|component| component.leader > depth) {
            let (Some(upper), Some(lower)) = (upper.agenda, self.components.last_mut()) else { continue };
            match &mut lower.agenda {
                Some(agenda) => agenda.absorb(*upper),
                None => lower.agenda = Some(upper),
            }
        }
    }

    /// Removes the subgoals from `leader` on. Gives how far the other lists must be cut back.
    #[inline]
    pub fn pop_from(&mut self, leader: Depth, budget: &mut Budget) -> Marks {
        let marks = self.pop_components(leader);
        self.truncate(leader, budget);
        marks
    }

    /// As `pop_from`, but the leader itself stays, with nothing left to do and nobody waiting for it.
    pub fn pop_above(&mut self, leader: Depth, budget: &mut Budget) -> Marks {
        let marks = self.pop_components(leader);
        self.components.push(Component { leader, marks, agenda: None });
        self.truncate(leader.next(), budget);
        self[leader].waiters = Waiters::default();
        marks
    }

    fn pop_components(&mut self, leader: Depth) -> Marks {
        let oldest = self.components.drain(self.component_of(leader)..).next().expect("it has a component");
        assert!(oldest.leader == leader, "older subgoals depend on these");
        oldest.marks
    }

    fn truncate(&mut self, end: Depth, budget: &mut Budget) {
        budget.spend(self.from(end).len());
        self.subgoals.truncate(end.index());
        while let Some((_, call)) = self.private_calls.pop_if(|(depth, _)| *depth >= end) {
            if self.private.get_mut(&call).is_some_and(|depths| depths.pop().is_some() && depths.is_empty()) {
                self.private.remove(&call);
            }
        }
    }

    pub fn bytes(&self) -> usize {
        let private =
            of_map(&self.private) + of_vec(&self.private_calls) + self.private.len() * of_allocation(16);
        size_of_val(&self.subgoals[..]) + size_of_val(&self.components[..]) + private
    }

    /// What its entries own. It visits each.
    pub fn owned_bytes(&self) -> usize {
        let waiters: usize = self.subgoals.iter().map(|subgoal| subgoal.waiters.owned_bytes()).sum();
        waiters + self.components.iter().flat_map(|it| &it.agenda).map(|agenda| agenda.bytes()).sum::<usize>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dependency_merges_the_components_above_it_with_their_work() {
        let subgoal = || Subgoal::new(TableId::NONE, PredicateId(0), Depth::ROOT);
        let (mut stack, budget) = (CompletionStack::new(subgoal()), &mut Budget::default());
        let [a, b, c, d] = [1, 2, 3, 4].map(|consumers| {
            stack.push(subgoal(), Marks { consumers, ..Marks::default() }, budget);
            Depth::at(consumers as usize)
        });
        stack.agenda(d).tasks.push_back(Task::Wake(d));
        stack.depend_on(b);
        assert_eq!([a, b, c, d].map(|depth| stack.leader_of(depth)), [a, b, b, b]);
        assert_eq!(stack.agenda(b).tasks, [Task::Wake(d)]);
        assert_eq!((stack.pop_above(b, budget).consumers, stack.end()), (2, c));
        assert!(stack.is_newest_leader(b) && stack.newest_agenda().is_none());
        assert_eq!((stack.pop_from(a, budget).consumers, stack.end()), (1, a));
    }
}
