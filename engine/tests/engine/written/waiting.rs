//! Which goal runs next, as the manual's "The order of goals" says.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;

use super::program::{Goal, Kind, Manner, Program};

type Variables = BTreeSet<usize>;

pub struct Waiting<'a> {
    pub program: &'a Program,
    /// For each predicate, the arguments that the engine says it waits for.
    pub needs: &'a [Vec<usize>],
    /// What only analysis can tell of a predicate is guessed: a bit for each question. A program is
    /// judged only if all guesses come to the same.
    pub guess: u8,
    /// If there is one, no other predicate is guessed to see bindings.
    pub only_seeing: Option<usize>,
    pub has_guessed: Cell<bool>,
}

#[derive(Clone, Copy)]
pub enum Doubt {
    SeesBindings,
    RunsAway,
    Copes,
}

pub const GUESSES: u8 = 8;

impl Waiting<'_> {
    pub fn guess(&self, doubt: Doubt) -> bool {
        self.has_guessed.set(true);
        self.guess >> doubt as u8 & 1 == 1
    }

    pub fn is_relation(&self, goal: &Goal) -> bool {
        matches!(goal, Goal::Call(number, _) if self.program.0[*number].kind != Kind::Procedure)
    }

    pub fn mentions_relation(&self, body: &[Goal]) -> bool {
        body.iter().any(|goal| goal.has(&|goal| self.is_relation(goal)))
    }

    fn inputs(&self, goal: &Goal) -> Vec<Variables> {
        match goal {
            Goal::Builtin(builtin, arguments) => {
                let given = |mode: &&str| {
                    arguments
                        .iter()
                        .zip(mode.chars())
                        .filter(|it| it.1 == '+')
                        .flat_map(|it| it.0.variables())
                        .collect()
                };
                builtin.modes.iter().map(given).collect()
            }
            Goal::Call(number, arguments) => {
                vec![self.needs[*number].iter().flat_map(|&it| arguments[it].variables()).collect()]
            }
            Goal::Not(nested) | Goal::Gather(_, nested, _) => vec![nested.shared.clone()],
            _ => Vec::new(),
        }
    }

    pub fn lacks_input(&self, goal: &Goal, open: &Variables) -> bool {
        let inputs = self.inputs(goal);
        !inputs.is_empty() && inputs.iter().all(|input| !input.is_disjoint(open))
    }

    /// Whether `test` holds for a goal that a call of the predicate may reach. A recursion counts too.
    fn reaches(&self, number: usize, test: &impl Fn(&Goal) -> bool) -> bool {
        let leads_there = |goal: &Goal| {
            test(goal)
                || matches!(*goal, Goal::Call(callee, _) if callee == number || self.reaches(callee, test))
        };
        self.program.0[number]
            .clauses
            .iter()
            .flat_map(|clause| &clause.body)
            .any(|goal| goal.has(&leads_there))
    }

    /// The variables that it sees as they are at its place.
    fn seen(&self, goal: &Goal) -> Variables {
        let is_impure =
            |goal: &Goal| !matches!(goal, Goal::Call(..) | Goal::Unify(..) | Goal::Dif(..) | Goal::Or(..));
        match goal {
            Goal::Builtin(builtin, _) if builtin.manner == Manner::Inspection => goal.variables(),
            Goal::If(body, ..) | Goal::Once(body) | Goal::Limit(_, body) => {
                body.iter().flat_map(Goal::variables).collect()
            }
            Goal::Call(number, _)
                if self.reaches(*number, &is_impure)
                    && self.guess(Doubt::SeesBindings)
                    && self.only_seeing.is_none_or(|it| it == *number) =>
            {
                goal.variables()
            }
            _ => Variables::new(),
        }
    }

    fn may_run_away(&self, goal: &Goal) -> bool {
        let generates =
            |goal: &Goal| matches!(goal, Goal::Builtin(builtin, _) if builtin.manner == Manner::Generator);
        match goal {
            Goal::Call(number, _) => {
                !self.is_relation(goal) || (self.reaches(*number, &generates) && self.guess(Doubt::RunsAway))
            }
            _ => generates(goal),
        }
    }

    fn supplies(goal: &Goal, awaited: &Variables, open: &Variables, clause: &[Goal]) -> bool {
        let only_tests = match goal {
            Goal::Builtin(builtin, _) => {
                builtin.manner == Manner::Inspection
                    || builtin.modes.first().is_some_and(|it| !it.contains('-'))
            }
            other => matches!(other, Goal::Dif(..)),
        };
        let is_tied = |variable: &usize| {
            let ties = |goal: &Goal| {
                matches!(goal, Goal::Unify(..))
                    && goal.variables().contains(variable)
                    && !goal.variables().is_disjoint(awaited)
            };
            clause.iter().any(|goal| goal.has(&ties))
        };
        !only_tests
            && (&goal.visible() & open).iter().any(|variable| awaited.contains(variable) || is_tied(variable))
    }

    /// The place among `goals` of the one to run. `open` has the variables of the `clause` that are not ground.
    pub fn next(&self, goals: &[&Goal], open: &Variables, clause: &[Goal]) -> usize {
        let [mut awaited, mut promised, mut reserved] = [(); 3].map(|()| Variables::new());
        let (mut waiting, mut held, mut ahead) = (Vec::new(), None, None);
        for (place, &goal) in goals.iter().enumerate().take_while(|(_, goal)| !goal.cuts()) {
            if self.lacks_input(goal, open) {
                let (inputs, visible) = (self.inputs(goal), &goal.visible() & open);
                promised.extend(if inputs.len() > 1 || self.is_relation(goal) {
                    visible
                } else {
                    &visible - &inputs[0]
                });
                awaited.extend(inputs.iter().flat_map(|input| input & open));
                waiting.extend(held.is_none().then_some(place));
                continue;
            }
            promised = tied(promised, goal, open, clause);
            if held.is_none() && goal.variables().is_disjoint(&promised) {
                return place;
            }
            let (seen, supplies) = (&self.seen(goal) & open, Waiting::supplies(goal, &awaited, open, clause));
            let must_stay = !seen.is_disjoint(&promised)
                || (!goal.variables().is_disjoint(&(&promised - &awaited)) && self.may_run_away(goal));
            if !must_stay && (held.is_none() || supplies) {
                return ahead.unwrap_or(place);
            } else if !must_stay && goal.variables().is_disjoint(&(&promised | &reserved)) {
                ahead.get_or_insert(place);
            } else {
                held.get_or_insert((place, supplies));
                promised.extend(&goal.visible() & open);
                reserved.extend(seen);
            }
        }
        let relation =
            waiting.iter().find(|&&place| self.is_relation(goals[place]) && self.guess(Doubt::Copes));
        let can_gather = |&&place: &&usize| match goals[place] {
            Goal::Gather(template, nested, _) => template.is_some() || !self.mentions_relation(&nested.body),
            _ => false,
        };
        let for_held = held.and_then(|(place, supplies)| {
            waiting.iter().find(can_gather).copied().or(supplies.then_some(place))
        });
        relation.copied().or(for_held).unwrap_or(0)
    }
}

/// With the open variables that an `=` or a call before `goal` has in common with them.
fn tied(mut variables: Variables, goal: &Goal, open: &Variables, clause: &[Goal]) -> Variables {
    let ties = RefCell::new(Vec::new());
    // What is bound inside a negation or an aggregate that is over has been undone.
    let is_in = |inner: &Goal, outer: &Goal| outer.has(&|it| std::ptr::eq(it, inner));
    let is_undone = |tie: &Goal| {
        let hides =
            |it: &Goal| matches!(it, Goal::Not(_) | Goal::Gather(..)) && is_in(tie, it) && !is_in(goal, it);
        clause.iter().any(|outer| outer.has(&hides))
    };
    let is_reached = |other: &Goal| {
        if !std::ptr::eq(other, goal)
            && matches!(other, Goal::Unify(..) | Goal::Call(..))
            && !is_undone(other)
        {
            ties.borrow_mut().push(&other.variables() & open);
        }
        std::ptr::eq(other, goal)
    };
    assert!(clause.iter().any(|other| other.has(&is_reached)));
    let ties = ties.into_inner();
    for tie in ties.iter().cycle().take(ties.len() * ties.len()) {
        if !tie.is_disjoint(&variables) {
            variables.extend(tie);
        }
    }
    variables
}
