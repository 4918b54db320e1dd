//! What the order of goals depends on, for a single goal.

use crate::builtin::written_path;
use crate::program::clause::{Clause, Goal, GoalKind};
use crate::program::predicate::{DefinedAs, Effects};
use crate::program::store::Program;
use crate::term::{Terms, Value};

/// The questions about one clause. A `ground` has a flag for each of its variables.
#[derive(Clone, Copy)]
pub(crate) struct Order<'a> {
    pub program: &'a Program,
    pub clause: &'a Clause,
    pub terms: &'a Terms,
}

impl Order<'_> {
    pub fn variables(&self, arguments: &[Value]) -> Vec<usize> {
        arguments.iter().flat_map(|&argument| self.terms.variables(argument)).collect()
    }

    fn marked(&self, arguments: &[Value], is_marked: impl Fn(usize) -> bool) -> Vec<usize> {
        let marked = arguments.iter().enumerate().filter(|&(position, _)| is_marked(position));
        marked.flat_map(|(_, &argument)| self.terms.variables(argument)).collect()
    }

    /// The sets of variables, one of which must be ground for the goal to run. Empty if it needs none.
    pub fn inputs(&self, goal: &Goal) -> Vec<Vec<usize>> {
        let of_modes = |modes: &[&str], arguments: &[Value]| {
            modes.iter().map(|mode| self.marked(arguments, |it| mode.as_bytes()[it] == b'+')).collect()
        };
        match &goal.kind {
            GoalKind::Is(_, expression) => vec![self.variables(&[*expression])],
            GoalKind::Compare(_, a, b) | GoalKind::Between([a, b, _]) => vec![self.variables(&[*a, *b])],
            GoalKind::Builtin(builtin, arguments) => of_modes(builtin.modes, arguments),
            GoalKind::Not(..) | GoalKind::Collect(_) => vec![goal.shared.clone()],
            GoalKind::Call { predicate, arguments, .. } => match &self.program[*predicate] {
                callee if callee.traits.needs == 0 => of_modes(callee.input_modes, arguments),
                callee => vec![self.marked(arguments, |it| it < 64 && callee.traits.needs >> it & 1 == 1)],
            },
            _ => Vec::new(),
        }
    }

    pub fn has_input(&self, goal: &Goal, ground: &[bool]) -> bool {
        let inputs = self.inputs(goal);
        inputs.is_empty() || inputs.iter().any(|input| input.iter().all(|&variable| ground[variable]))
    }

    pub fn waits(&self, goal: &Goal, ground: &[bool]) -> bool {
        self.clause.waits && !self.has_input(goal, ground)
    }

    /// Whether it may have an outcome without its inputs, as `\==` has. Any other goal raises `unbound` then.
    pub fn copes(&self, goal: &Goal) -> bool {
        match &goal.kind {
            GoalKind::Builtin(builtin, _) => builtin.sensitive,
            GoalKind::Not(_, negation) => !negation.checked,
            GoalKind::Collect(collect) => !collect.checked,
            GoalKind::Call { predicate, .. } => {
                self.program[*predicate].kind == DefinedAs::Relation && self.program[*predicate].traits.copes
            }
            _ => false,
        }
    }

    /// The variables of which it can tell whether they are bound, even when it has its inputs.
    pub fn observed(&self, goal: &Goal) -> Vec<usize> {
        match &goal.kind {
            GoalKind::Builtin(builtin, arguments) => self.marked(arguments, |it| builtin.observes(it)),
            // An unbound key gives single keys, but a bound one may be a path.
            GoalKind::Call { predicate, arguments, .. } if self.program[*predicate].is_get => {
                self.marked(arguments, |it| it == 1 && written_path(arguments[1], self.terms).is_none())
            }
            GoalKind::Call { predicate, closure: None, .. } if self.program[*predicate].traits.steadfast => {
                Vec::new()
            }
            GoalKind::If { condition, .. } => {
                condition.iter().flat_map(|&id| &self.clause[id].variables).copied().collect()
            }
            GoalKind::Call { .. } | GoalKind::Dynamic(..) | GoalKind::Opaque(_) | GoalKind::Sequence(..) => {
                goal.variables.clone()
            }
            _ => Vec::new(),
        }
    }

    /// Whether it may have endless solutions, or make endless calls, when less is bound than is written before it.
    pub(super) fn may_run_away(&self, goal: &Goal) -> bool {
        match &goal.kind {
            GoalKind::Call { predicate, .. } => {
                let callee = &self.program[*predicate];
                !callee.is_relation() || callee.traits.effects.any(Effects::GROWS | Effects::TANGLED)
            }
            kind => matches!(kind, GoalKind::Between(_)),
        }
    }

    /// Whether it is a call of a relation, with rules or without.
    pub fn reads_relation(&self, goal: &Goal) -> bool {
        matches!(goal.kind, GoalKind::Call { predicate, .. } if self.program[predicate].is_relation())
    }
}
