//! Which goal of a relation's rule runs next.
//!
//! Reordering must change no answer and add no error or endless loop, so each goal is given a
//! class by what is bound now, and only goals whose classes allow it change places.

use super::cost::{self, Statistics};
use super::state::{Binding, Item, State};
use crate::builtin::Grouping;
use crate::program::{Clause, Effects, Goal, GoalId, GoalKind, Kind, Predicate, Program, inputs};

use crate::table::TableSpace;
use crate::term::{Kind as TermKind, Terms, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Class {
    /// Has its inputs and at most one solution. It runs at once; if that raises an error before
    /// its written place, it is tried again there.
    Test,
    /// Lacks an input. It runs when that arrives, or when nothing else is left.
    Waiting,
    /// Unifies terms that later goals will make ground, so it is cheaper after those.
    Alias,
    /// A finite relation that cannot raise an error, however it is called.
    Free,
    /// Later goals may go before it, but it may not go before earlier ones, which might spare it an error.
    Anchored,
    /// Its meaning depends on its place.
    Fixed,
}

pub(super) struct Choice {
    /// The goal's place among the items.
    pub index: usize,
    /// Whether it is a test that runs before its written place.
    pub moved: bool,
    pub estimate: f64,
}

pub(super) struct Planner<'a> {
    pub program: &'a Program,
    pub terms: &'a Terms,
    pub tables: &'a TableSpace,
    pub statistics: &'a mut Statistics,
    pub clause: &'a Clause,
    pub state: &'a State,
}

/// The most goals that are not waiting among which one is chosen.
const WINDOW: usize = 48;

impl Planner<'_> {
    /// `None` at the end of a scope.
    pub fn choose(mut self) -> Option<Choice> {
        let goals: Vec<GoalId> = self.state.goals().collect();
        let (index, moved) = if self.program[self.state.site.predicate].kind == Kind::Relation {
            self.pick(&goals)
        } else {
            (0, false)
        };
        let id = *goals.get(index)?;
        Some(Choice { index, moved, estimate: cost::solutions(&mut self, id) })
    }

    fn pick(&mut self, goals: &[GoalId]) -> (usize, bool) {
        let (mut classes, mut active) = (Vec::new(), 0);
        for (index, &id) in goals.iter().enumerate() {
            let class = self.classify(id, &goals[index + 1..]);
            let pinned = matches!(self.state.items[index], Item::Goal { pinned: true, .. });
            if class == Class::Test && (active == 0 || !pinned) {
                return (index, active > 0);
            }
            classes.push(if class == Class::Test { Class::Anchored } else { class });
            active += usize::from(class != Class::Waiting);
            if class == Class::Fixed || active == WINDOW {
                break;
            }
        }
        let Some(first) = classes.iter().position(|&class| class != Class::Waiting) else {
            return (0, false);
        };
        if let Some(index) = self.handed_down(goals, first).filter(|_| classes[first] == Class::Fixed) {
            return (index, false);
        }
        let index = match classes[first] {
            Class::Fixed => {
                (0..first).find(|&waiting| self.must_precede(goals[waiting], goals[first])).unwrap_or(first)
            }
            _ if !classes.contains(&Class::Free) => first,
            _ => self
                .recursive_driver(goals, &classes)
                .unwrap_or_else(|| cost::cheapest_start(self, goals, &classes)),
        };
        (index, false)
    }

    /// The place of a later `Rest = End` that gives the recursive call at `call` an argument that the rule
    /// itself was given. A grammar rule that ends in `{ ... }` has one. Without it, the call would find
    /// every way to parse each prefix of its list.
    fn handed_down(&self, goals: &[GoalId], call: usize) -> Option<usize> {
        let (site, (callee, arguments)) = (self.state.site, self.callee(&self.clause[goals[call]])?);
        let own = &self.program[site.predicate];
        if self.state.as_written
            || !self.clause.text.is_grammar_rule
            || callee.traits.component != own.traits.component
            || !callee.traits.steadfast
            || callee.traits.strict
        {
            return None;
        }
        let is_given = |term: Value| {
            (0..own.key_arity()).any(|it| site.pattern.is_bound(it) && self.clause.head[it] == term)
        };
        let is_result = |term: Value| {
            term.is_variable() && arguments.contains(&term) && self.state.has_unbound(term, self.terms)
        };
        let is_pure = |index: &usize| match &self.clause[goals[*index]].kind {
            GoalKind::Builtin(builtin, _) => !builtin.modes.is_empty(),
            kind => matches!(kind, GoalKind::Unify(..) | GoalKind::Is(..) | GoalKind::Compare(..)),
        };
        (call + 1..goals.len()).take_while(is_pure).find(|&index| {
matches!(self.clause[goals[index]].kind, GoalKind::Unify(a, b) if (is_result(a) && is_given(b)) || (is_result(b) && is_given(a)))
})
    }

    /// Whether a goal that still waits has to run anyway before this fixed one.
    fn must_precede(&self, waiting: GoalId, fixed: GoalId) -> bool {
        let (waiting, fixed) = (&self.clause[waiting], &self.clause[fixed]);
        let inputs: Vec<usize> = inputs(waiting, self.program)
            .concat()
            .into_iter()
            .flat_map(|it| self.terms.variables(it))
            .collect();
        let is_open = |variable: &usize| !matches!(self.state.bindings[*variable], Binding::Ground(_));
        let feeds_it = waiting
            .visible
            .iter()
            .any(|it| is_open(it) && !inputs.contains(it) && fixed.variables.contains(it));
        // These may do well without their inputs, and the fixed goal might not end without their outputs.
        let may_cope =
            matches!(&waiting.kind, GoalKind::Call { .. } | GoalKind::Builtin(..) | GoalKind::Collect(_));
        let gets_input = fixed.visible.iter().any(|it| is_open(it) && inputs.contains(it));
        fixed.cuts
            || matches!(fixed.kind, GoalKind::Fence)
            || (may_cope && feeds_it && !(gets_input && matches!(fixed.kind, GoalKind::Or(_))))
    }

    fn classify(&self, id: GoalId, later: &[GoalId]) -> Class {
        let goal = &self.clause[id];
        let inputs = inputs(goal, self.program);
        let ground = |term: &Value| self.state.is_ground(*term, self.terms);
        let ready = inputs.iter().any(|input| input.iter().all(ground));
        // A loose input may be a term with variables that is meant to stay so.
        let lacks_input =
            || inputs.iter().all(|input| input.iter().any(|&term| self.state.has_unbound(term, self.terms)));
        let effects = || self.program.effects_of(self.clause, &[id], self.terms);
        let keeps_place = |effects: Effects| {
            effects.any(Effects::GROWS | Effects::TANGLED)
                || (self.state.as_written && effects.any(Effects::TABLES))
        };
        match &goal.kind {
            GoalKind::Unify(a, b) if ground(a) || ground(b) => Class::Test,
            GoalKind::Unify(a, b) if self.gets_ground(*a, *b, later) || self.gets_ground(*b, *a, later) => {
                Class::Alias
            }
            GoalKind::Builtin(..) if inputs.is_empty() => Class::Fixed,
            GoalKind::Builtin(builtin, _)
                if !ready && !lacks_input() && builtin.modes.iter().any(|mode| mode.contains('-')) =>
            {
                Class::Fixed
            }
            GoalKind::Call { predicate, .. } => match &self.program[*predicate] {
                callee if callee.kind == Kind::Facts => Class::Free,
                callee if !callee.input_modes.is_empty() && lacks_input() => Class::Waiting,
                callee if callee.kind != Kind::Relation => Class::Fixed,
                _ if !ready && lacks_input() => Class::Waiting,
                callee if self.state.as_written || !(callee.traits.steadfast || ground(&goal.term)) => {
                    Class::Fixed
                }
                callee if callee.traits.effects.any(Effects::GROWS | Effects::TANGLED) => Class::Fixed,
                callee if callee.traits.effects.any(Effects::RAISES) || !callee.traits.steadfast => {
                    Class::Anchored
                }
                _ => Class::Free,
            },
            _ if !ready && !inputs.is_empty() => Class::Waiting,
            GoalKind::Is(..) | GoalKind::Compare(..) | GoalKind::Builtin(..) => Class::Test,
            GoalKind::Between([_, _, value]) if ground(value) => Class::Test,
            GoalKind::Not(_, negation)
                if keeps_place(effects()) || effects().any(Effects::RAISES) || !negation.well_founded =>
            {
                Class::Anchored
            }
            GoalKind::Not(..) => Class::Test,
            GoalKind::Collect(collect) if collect.grouping == Grouping::All => Class::Anchored,
            _ => Class::Fixed,
        }
    }

    /// Whether later calls of relations mention all of `side`, so that `other` need not be built with variables.
    fn gets_ground(&self, side: Value, other: Value, later: &[GoalId]) -> bool {
        let calls =
            later.iter().take(WINDOW).map(|&id| &self.clause[id]).filter(|goal| self.callee(goal).is_some());
        let is_covered = |variable: usize| {
            matches!(self.state.bindings[variable], Binding::Ground(_))
                || calls.clone().any(|goal| goal.variables.contains(&variable))
        };
        (side.kind() == TermKind::Pattern || other.is_variable())
            && self.terms.variables(side).into_iter().all(is_covered)
    }

    pub fn callee<'g>(&self, goal: &'g Goal) -> Option<(&Predicate, &'g [Value])> {
        match &goal.kind {
            GoalKind::Call { predicate, arguments, .. } if self.program[*predicate].is_relation() => {
                Some((&self.program[*predicate], arguments))
            }
            _ => None,
        }
    }

    /// A call that is a variant of the rule's own goes first: the join is then driven by the new
    /// answers, as in semi-naive evaluation, and needs no further table.
    fn recursive_driver(&mut self, goals: &[GoalId], classes: &[Class]) -> Option<usize> {
        let site = self.state.site;
        let is_own_call = |arguments: &[Value]| {
            arguments.iter().enumerate().all(|(position, &argument)| match site.pattern.is_bound(position) {
                true => argument == self.clause.head[position],
                false => argument.is_variable() && self.state.bindings[argument.id()] == Binding::Unbound,
            })
        };
        let has_started =
            self.clause.body.iter().any(|id| self.callee(&self.clause[*id]).is_some() && !goals.contains(id));
        let first = classes.iter().position(|&class| class != Class::Waiting);
        (0..classes.len())
            .filter(|&index| !has_started && (classes[index] == Class::Free || Some(index) == first))
            .find(|&index| {
                matches!(&self.clause[goals[index]].kind, GoalKind::Call { predicate, arguments, .. }
                if *predicate == site.predicate && is_own_call(arguments) )
            })
    }
}
