//! Which goal of a rule runs next: the cheapest of those that [`Order`] allows.

use super::cost::{self, GoalPlanner};
use super::state::Item;
use crate::program::{Class, DefinedAs, Goal, GoalId, GoalKind, Predicate, PredicateOrigin, Solutions};
use crate::term::Value;
use crate::tuning::goal_order::GOALS_CONSIDERED;

/// What becomes of a goal that raises an error where it has been put.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Retry {
    Never,
    /// It is a test that has gone ahead of goals which might spare it the error.
    AtItsPlace,
    /// If it lacks an input, it waits for that.
    AfterWaiting,
    /// If it lacks an input, it goes behind the goal at this place.
    Behind(usize),
}

pub(super) struct NextGoal {
    /// The goal's place among the items.
    pub index: usize,
    pub retry: Retry,
    pub estimate: f64,
}

impl<'a> GoalPlanner<'a> {
    /// `None` at the end of a scope.
    pub fn choose(mut self) -> Option<NextGoal> {
        let (goals, ground): (Vec<GoalId>, _) = (self.state.goals().collect(), self.state.ground());
        if goals.is_empty() {
            return None;
        }
        let is_free = self.program[self.state.site.predicate].kind == DefinedAs::Relation
            && self.state.solutions(self.clause) == Solutions::Any;
        let (index, mut retry) =
            if is_free { self.cheapest(&goals, &ground) } else { self.as_written(&goals, &ground) };
        if retry == Retry::Never && index == 0 {
            retry = self.late_supplier(&goals, &ground).map_or(Retry::Never, Retry::Behind);
        }
        Some(NextGoal { index, retry, estimate: cost::solutions(&mut self, goals[index]) })
    }

    fn has_raised(&self, index: usize) -> bool {
        matches!(self.state.items[index], Item::Goal { has_raised: true, .. })
    }

    fn is_overtaken(&self, index: usize) -> bool {
        matches!(self.state.items.get(index), Some(Item::Goal { is_overtaken: true, .. }))
    }

    fn as_written(&self, goals: &[GoalId], ground: &[bool]) -> (usize, Retry) {
        let next = self.order().next(goals, ground);
        let is_tried = |&index: &usize| {
            !self.has_raised(index) && self.order().is_tried_in_place(&self.clause[goals[index]], ground)
        };
        match (0..next).find(is_tried) {
            Some(index) if self.state.wants_first_solution(self.clause) => (index, Retry::AfterWaiting),
            _ => (next, Retry::Never),
        }
    }

    /// A procedure's goals do not wait. But among those that it commits to or negates, one that would be
    /// `unbound` is given a second chance behind the rest, if a relation with rules is among those.
    fn late_supplier(&self, goals: &[GoalId], ground: &[bool]) -> Option<usize> {
        let (order, goal) = (self.order(), &self.clause[goals[0]]);
        let text = &self.clause.text;
        if self.clause.waits || text.is_prolog || text.source.is_none() || self.has_raised(0) {
            return None;
        }
        let end = goals.iter().position(|&id| self.clause[id].cuts).or_else(|| {
            let is_part = matches!(self.program[self.state.site.predicate].origin, PredicateOrigin::Auxiliary(..));
            let is_inner = matches!(self.state.items[goals.len()], Item::End(id, _) if !matches!(self.clause[id].kind, GoalKind::Collect(_)));
            (is_part || is_inner).then_some(goals.len())
        })?;
        let has_rules =
            |&id: &GoalId| self.callee(&self.clause[id]).is_some_and(|it| it.0.kind == DefinedAs::Relation);
        let is_call = matches!(goal.kind, GoalKind::Call { .. });
        (!is_call
            && !order.has_input(goal, ground)
            && !order.copes(goal)
            && goals[..end].iter().any(has_rules))
        .then(|| end - 1)
    }

    fn cheapest(&mut self, goals: &[GoalId], ground: &[bool]) -> (usize, Retry) {
        let (order, mut classes, mut active) = (self.order(), Vec::new(), 0);
        let mut first_raised = None;
        for (index, class) in order.classes(goals, ground, self.state.as_written).enumerate() {
            if class == Class::Test && !self.has_raised(index) {
                let is_early = active > 0 || first_raised.is_some() || self.is_overtaken(index + 1);
                return (index, if is_early { Retry::AtItsPlace } else { Retry::Never });
            }
            first_raised = first_raised.or((class == Class::Test).then_some(index));
            classes.push(if class == Class::Test { Class::Waiting } else { class });
            active += usize::from(classes[index] != Class::Waiting);
            if class == Class::Fixed || active == GOALS_CONSIDERED {
                break;
            }
        }
        let first = classes.iter().position(|&class| !matches!(class, Class::Waiting | Class::Fixed));
        let index = match (first_raised, first) {
            (Some(raised), _) if first.is_none_or(|first| raised < first && !self.is_overtaken(first)) => {
                raised
            }
            (_, None) => {
                let next = order.next(goals, ground);
                self.handed_down(goals, next).unwrap_or(next)
            }
            (_, Some(first)) if !classes.contains(&Class::Free) => first,
            _ => self
                .recursive_driver(goals, &classes)
                .unwrap_or_else(|| cost::cheapest_start(self, goals, &classes)),
        };
        (index, Retry::Never)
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
        let is_result = |term: Value| arguments.contains(&term) && self.state.is_untouched(term);
        let is_pure = |index: &usize| match &self.clause[goals[*index]].kind {
            GoalKind::Builtin(builtin, _) => !builtin.modes.is_empty() && !builtin.is_conversion(),
            kind => matches!(kind, GoalKind::Unify(..) | GoalKind::Is(..) | GoalKind::Compare(..)),
        };
        (call + 1..goals.len()).take_while(is_pure).find(|&index| {
matches!(self.clause[goals[index]].kind, GoalKind::Unify(a, b) if (is_result(a) && is_given(b)) || (is_result(b) && is_given(a)))
})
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
                false => self.state.is_untouched(argument),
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
