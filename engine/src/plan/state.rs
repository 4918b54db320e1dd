//! What the compiler knows at one point of a rule, and where the rule's values lie in its frame.

use super::instruction::{Site, Slot};
use crate::program::{Clause, GoalId, GoalKind, Kind, Predicate};
use crate::term::{Kind as TermKind, Terms, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Binding {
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
    /// A `pinned` test raised an error when it was moved forward, and now waits for its written place.
    Goal { id: GoalId, pinned: bool },
    /// The end of the inner body of this construct.
    End(GoalId),
    /// The end of an opaque body, or of the clause. `guarded` while a cut is still to come after
    /// goals that use tables.
    Leave { scope: Option<GoalId>, guarded: bool },
    /// The end of goals that only test for a solution, as the head is known already.
    Found,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct State {
    /// Its `goal` is not used.
    pub(super) site: Site,
    /// Whether tabled calls keep their written place.
    pub(super) as_written: bool,
    /// Whether a variable has been dropped, so that the same bindings may come here more than once.
    pub(super) may_repeat: bool,
    pub(super) items: Vec<Item>,
    pub(super) bindings: Vec<Binding>,
}

impl State {
    pub(super) fn is_ground(&self, term: Value, terms: &Terms) -> bool {
        terms
            .variables(term)
            .into_iter()
            .all(|variable| matches!(self.bindings[variable], Binding::Ground(_)))
    }

    pub(super) fn has_unbound(&self, term: Value, terms: &Terms) -> bool {
        terms.variables(term).into_iter().any(|variable| self.bindings[variable] == Binding::Unbound)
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
            if let Item::Goal { id, .. } | Item::End(id) = *item {
                // An aggregate or a sequence counts bindings that it does not use.
                let counts = matches!(clause[id].kind, GoalKind::Collect(_) | GoalKind::Sequence(..));
                if counts || matches!(item, Item::Goal { .. }) {
                    clause[id].variables.iter().for_each(|&variable| needed[variable] = true);
                }
            }
        }
        if predicate.kind == Kind::Relation {
            let wanted = |&(position, _): &(usize, &Value)| !self.site.pattern.is_bound(position);
            for (_, &argument) in clause.head.iter().enumerate().filter(wanted) {
                terms.variables(argument).into_iter().for_each(|variable| needed[variable] = true);
            }
        }
        needed
    }
}

pub(super) fn goals(body: &[GoalId]) -> impl Iterator<Item = Item> {
    body.iter().map(|&id| Item::Goal { id, pinned: false })
}

/// A frame has the arguments, a slot for each variable, two for each mark, and those in which goals
/// build their compound arguments. A relation's also has a second slot for each variable, for its
/// stored form once it turns out to be ground: backtracking may still need the first.
pub(super) struct Layout {
    arity: usize,
    variables: usize,
    marks: usize,
    /// The first slot for each goal's arguments, and then the frame's size.
    temporaries: Vec<Slot>,
}

impl Layout {
    pub fn new(predicate: &Predicate, clause: &Clause) -> Layout {
        let (arity, variables) = (predicate.arity, clause.variable_count());
        let marks = arity + variables * if predicate.kind == Kind::Relation { 2 } else { 1 };
        let mut temporaries = vec![(marks + 2 * (clause.text.marks + 1)) as Slot];
        for goal in &clause.text.goals {
            let head = if matches!(goal.kind, GoalKind::Incumbent(_)) { &clause.head[..] } else { &[] };
            let built =
                goal.kind.arguments().iter().chain(head).filter(|it| it.kind() == TermKind::Pattern).count();
            temporaries.push(temporaries[temporaries.len() - 1] + built as Slot);
        }
        Layout { arity, variables, marks, temporaries }
    }

    pub fn home(&self, variable: usize) -> Slot {
        (self.arity + variable) as Slot
    }

    pub fn stored(&self, variable: usize) -> Slot {
        (self.arity + self.variables + variable) as Slot
    }

    /// The marks of a goal, or of the clause itself.
    pub fn mark(&self, clause: &Clause, goal: Option<GoalId>) -> Slot {
        (self.marks + 2 * goal.map_or(0, |goal| clause[goal].mark + 1)) as Slot
    }

    pub fn temporaries(&self, goal: GoalId) -> Slot {
        self.temporaries[goal.0 as usize]
    }

    pub fn size(&self) -> Slot {
        self.temporaries[self.temporaries.len() - 1]
    }
}
