//! How far each goal may leave the written order.
//!
//! In `code(A), atom_number(A, N), wanted(N)` the conversion observes `A`, and at its written place `A` is
//! sure to be ground. So `wanted(N)` may go first, but the conversion must still wait for `A`: run
//! backwards it would miss `'007'`. A goal that observes a variable which is not sure lets nothing past.

use super::goal::Order;
use crate::builtin::Grouping;
use crate::program::clause::{Goal, GoalId, GoalKind};
use crate::program::predicate::Effects;
use crate::term::{Value, ValueKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    /// Has its inputs and at most one solution. It may run at once, but an error of it counts only
    /// once the goals that the written order runs before it have succeeded.
    Test,
    /// Cannot run yet. Later goals may go before it.
    Waiting,
    /// Unifies terms, or keeps them apart, that later goals may make ground. It is cheaper after those.
    Alias,
    /// A finite relation that cannot raise an error, however it is called.
    Free,
    /// Later goals may go before it, but it may not go before earlier ones, which might spare it an error.
    Anchored,
    /// Nothing passes it. Once the goals before it are done, [`Order::next`] says what runs.
    Fixed,
}

/// How far ahead an alias looks, and how many waiting goals are followed up.
const HORIZON: usize = 48;

impl Order<'_> {
    /// The class of each goal. Those after a fixed one mean nothing. With `pins_tables`, what calls a table is fixed.
    pub fn classes(
        &self,
        goals: &[GoalId],
        ground: &[bool],
        pins_tables: bool,
    ) -> impl Iterator<Item = Class> {
        // What is ground at the written place of the goal in hand, and the goals that may yet add to that.
        let (mut sure, mut binders) = (ground.to_vec(), Vec::<&Goal>::new());
        goals.iter().enumerate().map(move |(place, &id)| {
            let class = self.class(id, &goals[place + 1..], [ground, &sure], pins_tables);
            binders.truncate(HORIZON);
            binders.push(&self.clause[id]);
            while let Some(ready) = binders.iter().rposition(|goal| self.grounds(goal, &sure)) {
                for &variable in binders.remove(ready).visible.iter() {
                    sure[variable] = true;
                }
            }
            class
        })
    }

    fn class(&self, id: GoalId, later: &[GoalId], [ground, sure]: [&[bool]; 2], pins_tables: bool) -> Class {
        let goal = &self.clause[id];
        let class = self.class_with_inputs(id, later, ground, pins_tables);
        let mut delicate = self.observed(goal);
        if matches!(goal.kind, GoalKind::Call { predicate, .. } if self.program[predicate].traits.checks_arguments)
        {
            delicate.clone_from(&goal.variables);
        }
        // Only a test can be tried again, so nothing else may get its input sooner than the written order gives it.
        let is_supplied = self.has_input(goal, sure) || (class == Class::Test && self.clause.waits);
        if !is_supplied || !delicate.iter().all(|&variable| sure[variable]) {
            return Class::Fixed;
        }
        let can_run = self.has_input(goal, ground) && delicate.iter().all(|&variable| ground[variable]);
        match goal.kind {
            _ if can_run => class,
            GoalKind::Between(_) => Class::Waiting,
            _ if class == Class::Fixed => class,
            _ => Class::Waiting,
        }
    }

    fn class_with_inputs(&self, id: GoalId, later: &[GoalId], ground: &[bool], pins_tables: bool) -> Class {
        let goal = &self.clause[id];
        let is_ground = |term: &Value| self.terms.variables(*term).into_iter().all(|it| ground[it]);
        let effects = || self.program.effects_of(self.clause, &[id], self.terms);
        let is_pinned = || pins_tables && effects().any(Effects::TABLES);
        match &goal.kind {
            GoalKind::Unify(a, b) if is_ground(a) || is_ground(b) => Class::Test,
            GoalKind::Unify(a, b)
                if [[*a, *b], [*b, *a]].iter().any(|&sides| self.gets_ground(sides, later, ground)) =>
            {
                Class::Alias
            }
            GoalKind::Dif(a, b) if is_ground(a) && is_ground(b) => Class::Test,
            GoalKind::Dif(..) => Class::Alias,
            GoalKind::Is(..) | GoalKind::Compare(..) | GoalKind::Builtin(..) => Class::Test,
            GoalKind::Between([_, _, value]) if is_ground(value) => Class::Test,
            GoalKind::Call { .. } if self.may_run_away(goal) || is_pinned() => Class::Fixed,
            GoalKind::Call { .. } if effects().any(Effects::RAISES) => Class::Anchored,
            GoalKind::Call { .. } => Class::Free,
            GoalKind::Not(_, negation) => {
                let is_risky = effects().any(Effects::RAISES | Effects::GROWS | Effects::TANGLED);
                if is_risky || is_pinned() || !negation.well_founded { Class::Anchored } else { Class::Test }
            }
            GoalKind::Collect(collect) if collect.grouping == Grouping::All => Class::Anchored,
            _ => Class::Fixed,
        }
    }

    /// Whether it is sure to have run, and to leave its variables ground, once those in `sure` are.
    fn grounds(&self, goal: &Goal, sure: &[bool]) -> bool {
        let is_sure = |term: Value| self.terms.variables(term).into_iter().all(|it| sure[it]);
        let grounds = match &goal.kind {
            GoalKind::Call { predicate, .. } => {
                self.program[*predicate].traits.grounding || self.program[*predicate].is_get
            }
            GoalKind::Unify(a, b) => is_sure(*a) || is_sure(*b),
            GoalKind::Builtin(builtin, _) => !builtin.modes.is_empty(),
            GoalKind::Collect(collect) => collect.folds.iter().all(|fold| fold.kind.is_numeric()),
            kind => matches!(kind, GoalKind::Is(..) | GoalKind::Between(_)),
        };
        grounds && self.has_input(goal, sure)
    }

    /// Whether later calls of relations mention all of one side, so that the other need not be built with variables.
    fn gets_ground(&self, [side, other]: [Value; 2], later: &[GoalId], ground: &[bool]) -> bool {
        let calls =
            later.iter().take(HORIZON).map(|&id| &self.clause[id]).filter(|goal| self.reads_relation(goal));
        let is_covered = |variable: usize| {
            ground[variable] || calls.clone().any(|goal| goal.variables.contains(&variable))
        };
        (side.kind() == ValueKind::Pattern || other.is_variable())
            && self.terms.variables(side).into_iter().all(is_covered)
    }
}
