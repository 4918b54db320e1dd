//! The written order with waiting, which is what a body means.
//!
//! In `findall(Y, edge(X, Y), L), length(L, N), node(X)` the `findall` waits for `X`. The `length` could
//! run, but must not before `L` is there, so it is *held*. `node(X)` *supplies* what is awaited, and goes
//! first. Without it, the `findall` would run as it is.

use super::goal::Order;
use crate::program::clause::{Goal, GoalId, GoalKind};

/// What the goals that have been passed over mean for a variable that is not ground.
#[derive(Clone, Copy, Default)]
struct Outlook {
    is_awaited: bool,
    /// One of them may bind it.
    is_promised: bool,
    /// One that is held must see it as it is now.
    is_reserved: bool,
}

impl Order<'_> {
    /// The place of the goal that runs next, among one or more.
    pub fn next(&self, goals: &[GoalId], ground: &[bool]) -> usize {
        if !self.waits(&self.clause[goals[0]], ground) {
            return 0;
        }
        let mut outlook = vec![Outlook::default(); ground.len()];
        let (mut waiting, mut first_held, mut first_free) = (Vec::new(), None, None);
        for (place, goal) in goals.iter().map(|&id| &self.clause[id]).enumerate() {
            if goal.cuts || matches!(goal.kind, GoalKind::Fence) {
                break;
            } else if matches!(goal.kind, GoalKind::Fail) {
                return place;
            }
            let open =
                |variables: &[usize]| Vec::from_iter(variables.iter().copied().filter(|&it| !ground[it]));
            if self.waits(goal, ground) {
                let inputs = self.inputs(goal);
                let may_bind_inputs = inputs.len() > 1 || self.reads_relation(goal);
                for variable in open(&goal.visible) {
                    outlook[variable].is_promised |= may_bind_inputs || !inputs[0].contains(&variable);
                }
                for it in open(&inputs.concat()) {
                    outlook[it].is_awaited = true;
                }
                waiting.extend(first_held.is_none().then_some(place));
                continue;
            }
            self.spread_promises(goals[place], &mut outlook, ground);
            let seen = open(&self.seen_in_place(goal));
            let is_held = seen.iter().any(|&it| outlook[it].is_promised)
                || (self.may_run_away(goal)
                    && goal.variables.iter().any(|&it| outlook[it].is_promised && !outlook[it].is_awaited));
            if !is_held {
                if first_held.is_none() || self.supplies(goal, &outlook, ground) {
                    return first_free.unwrap_or(place);
                } else if !goal.variables.iter().any(|&it| outlook[it].is_promised || outlook[it].is_reserved)
                {
                    // It goes ahead only for the sake of a supplier after it.
                    first_free.get_or_insert(place);
                    continue;
                }
            }
            first_held.get_or_insert_with(|| (place, self.supplies(goal, &outlook, ground)));
            for it in open(&goal.visible) {
                outlook[it].is_promised = true;
            }
            for it in seen {
                outlook[it].is_reserved = true;
            }
        }
        self.first_to_give_in(goals, &waiting, first_held)
    }

    /// After `List = [First|_]`, whatever binds `List` binds `First` too. Any `=` or call that is written
    /// before `goal` may have tied its open variables together like that.
    fn spread_promises(&self, goal: GoalId, outlook: &mut [Outlook], ground: &[bool]) {
        let (mut ties, mut earlier) = (Vec::<&Goal>::new(), self.first_inside(goal).0);
        while let Some(id) = earlier.checked_sub(1).map(GoalId) {
            earlier = id.0;
            match self.clause[id].kind {
                GoalKind::Unify(..) | GoalKind::Call { .. } => ties.push(&self.clause[id]),
                // What is bound inside these is undone.
                GoalKind::Not(..) | GoalKind::Collect(_) => earlier = self.first_inside(id).0,
                _ => {}
            }
        }
        while let Some(place) =
            ties.iter().rposition(|tie| tie.variables.iter().any(|&it| outlook[it].is_promised))
        {
            for &variable in &ties.swap_remove(place).variables {
                outlook[variable].is_promised = !ground[variable];
            }
        }
    }

    /// Goals are numbered in their written order, but a construct after the goals inside it.
    fn first_inside(&self, goal: GoalId) -> GoalId {
        let inner = self.clause[goal].kind.bodies().into_iter().flatten().min();
        inner.map_or(goal, |&first| self.first_inside(first))
    }

    /// When no input can come any more: a goal that may bind something all the same, else the held one
    /// if it supplies an input itself, else the first.
    fn first_to_give_in(&self, goals: &[GoalId], waiting: &[usize], held: Option<(usize, bool)>) -> usize {
        let goal = |place: usize| &self.clause[goals[place]];
        let binders = || waiting.iter().copied().filter(|&it| self.copes(goal(it)) && may_bind(goal(it)));
        let has_relation = binders().any(|it| self.reads_relation(goal(it)));
        let relation = waiting.iter().copied().find(|&it| has_relation && self.reads_relation(goal(it)));
        let for_held = held.and_then(|(place, supplies)| binders().next().or(supplies.then_some(place)));
        relation.or(for_held).unwrap_or(0)
    }

    /// Whether it runs when its turn comes, whatever waits before it.
    pub fn is_never_held(&self, goal: &Goal) -> bool {
        matches!(goal.kind, GoalKind::Unify(..))
            || (self.reads_relation(goal) && !self.may_run_away(goal) && self.observed(goal).is_empty())
    }

    /// What a goal observes whose meaning depends on its place. One that can wait itself has no such place.
    fn seen_in_place(&self, goal: &Goal) -> Vec<usize> {
        let has_place = match &goal.kind {
            GoalKind::Builtin(builtin, _) => builtin.modes.is_empty(),
            GoalKind::Call { predicate, .. } => !self.program[*predicate].is_logical,
            _ => true,
        };
        if has_place { self.observed(goal) } else { Vec::new() }
    }

    /// Whether it may bind an awaited variable, or one that the clause unifies with such.
    fn supplies(&self, goal: &Goal, outlook: &[Outlook], ground: &[bool]) -> bool {
        let is_awaited = |variable: &usize| outlook[*variable].is_awaited;
        let is_tied = |variable: &usize| {
            self.clause.text.goals.iter().any(|other| {
                matches!(other.kind, GoalKind::Unify(..))
                    && other.variables.contains(variable)
                    && other.variables.iter().any(is_awaited)
            })
        };
        may_bind(goal) && goal.visible.iter().any(|it| !ground[*it] && (is_awaited(it) || is_tied(it)))
    }
}

fn may_bind(goal: &Goal) -> bool {
    match &goal.kind {
        GoalKind::Builtin(builtin, _) => !builtin.only_tests(),
        kind => !matches!(kind, GoalKind::Not(..) | GoalKind::Compare(..) | GoalKind::Dif(..)),
    }
}
