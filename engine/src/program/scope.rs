//! The scope of variables: which are local to a negation or an aggregate, and which it shares.
//!
//! In `\+ (ban(U, R), R \== old), user(U)` the negation shares `U`, so it waits for it; `R` is
//! its own. Two negations or aggregates may each use a name for a variable of their own.

use super::clause::{Goal, GoalId, GoalKind};
use crate::builtin::Grouping;
use crate::term::{Terms, Value};

fn distinct(variables: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut variables: Vec<usize> = variables.collect();
    variables.sort_unstable();
    variables.dedup();
    variables
}

/// A goal with all that can be known of it without the goals around it.
pub(super) fn describe(
    kind: GoalKind,
    term: Value,
    (offset, mark): (usize, usize),
    goals: &[Goal],
    terms: &Terms,
) -> Goal {
    let inner = || kind.bodies().into_iter().flatten().map(|id| &goals[id.0 as usize]);
    let of = |arguments: &[Value]| distinct(arguments.iter().flat_map(|&argument| terms.variables(argument)));
    let own = of(&kind.arguments());
    let variables = distinct(own.iter().copied().chain(inner().flat_map(|goal| goal.variables.clone())));
    let visible = match &kind {
        GoalKind::Not(..) => Vec::new(),
        GoalKind::Collect(collect) if collect.grouping != Grouping::Ordered => {
            distinct(of(&collect.results).into_iter().chain(collect.groups.clone()))
        }
        _ => distinct(own.into_iter().chain(inner().flat_map(|goal| goal.visible.clone()))),
    };
    let cuts = match &kind {
        GoalKind::Cut => true,
        GoalKind::Or(_) => inner().any(|goal| goal.cuts),
        GoalKind::If { then, otherwise, .. } => {
            then.iter().chain(otherwise).any(|id| goals[id.0 as usize].cuts)
        }
        _ => false,
    };
    Goal { kind, term, offset, variables, visible, shared: Vec::new(), mark, cuts }
}

/// Fills in [`Goal::shared`]. `outside` are the variables that the clause's caller can bind.
pub(super) fn find_shared(goals: &mut [Goal], body: &[GoalId], outside: &[usize], variables: usize) {
    let mut around = Around { binders: vec![0; variables] };
    count(&mut around.binders, outside, 1);
    around.walk(goals, body);
}

/// For each variable, how many goals around the current one may bind it.
struct Around {
    binders: Vec<i32>,
}

fn count(counts: &mut [i32], variables: &[usize], change: i32) {
    for &variable in variables.iter() {
        counts[variable] += change;
    }
}

impl Around {
    fn count(&mut self, goal: &Goal, change: i32) {
        count(&mut self.binders, &goal.visible, change);
    }

    fn walk(&mut self, goals: &mut [Goal], body: &[GoalId]) {
        for id in body.iter() {
            self.count(&goals[id.0 as usize], 1);
        }
        for id in body {
            self.count(&goals[id.0 as usize], -1);
            self.enter(goals, id.0 as usize);
            self.count(&goals[id.0 as usize], 1);
        }
        for id in body.iter() {
            self.count(&goals[id.0 as usize], -1);
        }
    }

    fn enter(&mut self, goals: &mut [Goal], index: usize) {
        let goal = &goals[index];
        let is_shared = |&variable: &usize| self.binders[variable] > 0;
        let inside = || {
            distinct(
                goal.kind
                    .bodies()
                    .into_iter()
                    .flatten()
                    .flat_map(|id| goals[id.0 as usize].variables.clone()),
            )
        };
        let shared = match &goal.kind {
            GoalKind::Not(..) => inside().into_iter().filter(is_shared).collect(),
            GoalKind::Collect(collect) => {
                let templates =
                    goal.variables.iter().copied().filter(|variable| !goal.visible.contains(variable));
                let waited_for = distinct(inside().into_iter().chain(templates));
                waited_for
                    .into_iter()
                    .filter(|variable| is_shared(variable) && !collect.groups.contains(variable))
                    .collect()
            }
            _ => Vec::new(),
        };
        let bodies = match &goal.kind {
            GoalKind::If { condition, then, otherwise, .. } => {
                vec![[&condition[..], then].concat(), otherwise.clone()]
            }
            kind => kind.bodies().into_iter().cloned().collect(),
        };
        goals[index].shared = shared;
        for body in bodies.iter() {
            self.walk(goals, body);
        }
    }
}
