//! What the compiler knows at one point of a rule, and where the rule's values lie in its frame.

use super::address::{Site, Slot};
use crate::program::{Clause, DefinedAs, GoalId, GoalKind, Predicate, Solutions};
use crate::term::{Terms, Value, ValueKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Groundness {
    /// No goal has touched the variable, and its slot holds nothing.
    Unbound,
    /// The slot holds a ground stored term.
    Ground(Slot),
    /// The slot holds a live term.
    Loose(Slot),
}

/// Something left to do. All but `Goal` end a scope: goals are ordered within one, and cuts stay in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Item {
    /// One that `has_raised` an error was put back for later. One that `is_overtaken` has seen a later goal run.
    Goal { id: GoalId, has_raised: bool, is_overtaken: bool },
    /// The end of the inner body of this construct.
    End(GoalId, Solutions),
    /// The end of an opaque body, or of the clause. `guarded` while a cut is still to come after
    /// goals that use tables.
    Leave { scope: Option<GoalId>, guarded: bool },
    /// The end of goals that only test for a solution, as the head is known already.
    Found,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct RuleState {
    /// Its `goal` is not used.
    pub(super) site: Site,
    /// Whether tabled calls keep their written place.
    pub(super) as_written: bool,
    /// See [`EntryKey::in_order`](super::EntryKey::in_order).
    pub(super) in_order: bool,
    /// Whether a variable has been dropped, so that the same bindings may come here more than once.
    pub(super) may_repeat: bool,
    pub(super) items: Vec<Item>,
    pub(super) bindings: Vec<Groundness>,
}

impl RuleState {
    pub(super) fn is_ground(&self, term: Value, terms: &Terms) -> bool {
        terms
            .variables(term)
            .into_iter()
            .all(|variable| matches!(self.bindings[variable], Groundness::Ground(_)))
    }

    pub(super) fn is_untouched(&self, term: Value) -> bool {
        term.is_variable() && self.bindings[term.id()] == Groundness::Unbound
    }

    /// For each variable, whether it is ground.
    pub(super) fn ground(&self) -> Vec<bool> {
        self.bindings.iter().map(|binding| matches!(binding, Groundness::Ground(_))).collect()
    }

    /// The cut or the construct that decides the order of the next goal's solutions, and that order.
    fn ordering(&self, clause: &Clause) -> Option<(GoalId, Solutions)> {
        self.items.iter().find_map(|item| match *item {
            Item::Goal { id, .. } if clause[id].cuts => Some((id, Solutions::AsProlog)),
            Item::End(id, solutions) if solutions != Solutions::AsAround => Some((id, solutions)),
            _ => None,
        })
    }

    /// The order in which the next goal must give its solutions.
    pub(super) fn solutions(&self, clause: &Clause) -> Solutions {
        let outermost = if self.in_order { Solutions::AsProlog } else { Solutions::Any };
        self.ordering(clause).map_or(outermost, |(_, solutions)| solutions)
    }

    /// Whether they must come in Prolog's order, and a repeat of one does no harm.
    pub(super) fn wants_first_solution(&self, clause: &Clause) -> bool {
        let counts =
            self.ordering(clause).is_some_and(|(id, _)| matches!(clause[id].kind, GoalKind::Sequence(..)));
        self.solutions(clause) == Solutions::AsProlog && !counts
    }

    /// Takes out the goal that is about to run. Those that have raised an error may then be tried again.
    pub(super) fn take_goal(&mut self, index: usize) {
        self.items.remove(index);
        for (place, item) in self.items.iter_mut().enumerate() {
            let Item::Goal { has_raised, is_overtaken, .. } = item else { break };
            *has_raised = false;
            *is_overtaken |= place < index;
        }
    }

    /// The goals of the current scope.
    pub(super) fn goals(&self) -> impl Iterator<Item = GoalId> {
        self.items.iter().map_while(|item| match item {
            Item::Goal { id, .. } => Some(*id),
            _ => None,
        })
    }

    /// For each variable, whether something left to do uses it.
    pub(super) fn needed(&self, predicate: &Predicate, clause: &Clause, terms: &Terms) -> Vec<bool> {
        let mut needed = vec![false; self.bindings.len()];
        for item in &self.items {
            if let Item::Goal { id, .. } | Item::End(id, _) = *item {
                // An aggregate or a sequence counts bindings that it does not use.
                let counts = matches!(clause[id].kind, GoalKind::Collect(_) | GoalKind::Sequence(..));
                if counts || matches!(item, Item::Goal { .. }) {
                    for &variable in clause[id].variables.iter() {
                        needed[variable] = true;
                    }
                }
            }
        }
        if predicate.kind == DefinedAs::Relation {
            let wanted = |&(position, _): &(usize, &Value)| !self.site.pattern.is_bound(position);
            for (_, &argument) in clause.head.iter().enumerate().filter(wanted) {
                for variable in terms.variables(argument) {
                    needed[variable] = true;
                }
            }
        }
        needed
    }
}

pub(super) fn goals(body: &[GoalId]) -> impl Iterator<Item = Item> {
    body.iter().map(|&id| Item::Goal { id, has_raised: false, is_overtaken: false })
}

/// A frame has the arguments, a slot for each variable, two for each mark, and those in which goals
/// build their compound arguments. A relation's also has a second slot for each variable, for its
/// stored form once it turns out to be ground: backtracking may still need the first.
pub(super) struct FrameLayout {
    arity: usize,
    variables: usize,
    marks: usize,
    /// The first slot for each goal's arguments, and then the frame's size.
    temporaries: Vec<usize>,
}

impl FrameLayout {
    pub fn new(predicate: &Predicate, clause: &Clause) -> FrameLayout {
        let (arity, variables) = (predicate.arity, clause.variable_count());
        let marks = arity + variables * if predicate.kind == DefinedAs::Relation { 2 } else { 1 };
        let mut temporaries = vec![marks + 2 * (clause.text.marks + 1)];
        for goal in &clause.text.goals {
            let head = if matches!(goal.kind, GoalKind::Incumbent(_)) { &clause.head[..] } else { &[] };
            let built =
                goal.kind.arguments().iter().chain(head).filter(|it| it.kind() == ValueKind::Pattern).count();
            temporaries.push(temporaries[temporaries.len() - 1] + built);
        }
        FrameLayout { arity, variables, marks, temporaries }
    }

    pub fn home(&self, variable: usize) -> Slot {
        Slot::at(self.arity + variable)
    }

    pub fn stored(&self, variable: usize) -> Slot {
        Slot::at(self.arity + self.variables + variable)
    }

    /// The marks of a goal, or of the clause itself.
    pub fn mark(&self, clause: &Clause, goal: Option<GoalId>) -> Slot {
        Slot::at(self.marks + 2 * goal.map_or(0, |goal| clause[goal].mark + 1))
    }

    pub fn temporaries(&self, goal: GoalId) -> Slot {
        Slot::at(self.temporaries[goal.0 as usize])
    }

    pub fn size(&self) -> u32 {
        self.temporaries[self.temporaries.len() - 1] as u32
    }
}
