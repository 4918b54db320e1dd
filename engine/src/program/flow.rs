//! How bindings flow through one clause: what it grounds, what it waits for, and whether it can
//! tell how it was called.

use super::clause::{Clause, Goal, GoalId, GoalKind};
use super::predicate::{Kind, Predicate};
use super::store::Program;
use crate::builtin::Grouping;
use crate::term::{Terms, Value};

pub(super) struct Flow<'a> {
    pub program: &'a Program,
    pub predicate: &'a Predicate,
    pub clause: &'a Clause,
    pub terms: &'a Terms,
}

/// For each variable of the clause, whether it has some property.
type Flags = Vec<bool>;

/// Whether to count a variable as bound if it is sure to be ground, or if a goal may bind it.
#[derive(Clone, Copy, PartialEq)]
enum Assume {
    Worst,
    Best,
}

/// The lists of arguments with which a goal can run. Empty if it does not wait.
pub(crate) fn inputs(goal: &Goal, program: &Program) -> Vec<Vec<Value>> {
    match &goal.kind {
        GoalKind::Is(_, expression) => vec![vec![*expression]],
        GoalKind::Compare(_, a, b) | GoalKind::Between([a, b, _]) => vec![vec![*a, *b]],
        GoalKind::Builtin(builtin, arguments) => given(builtin.modes, arguments),
        GoalKind::Call { predicate, arguments, .. } if program[*predicate].kind == Kind::Procedure => {
            given(program[*predicate].input_modes, arguments)
        }
        GoalKind::Not(..) | GoalKind::Collect(_) => {
            vec![goal.shared.iter().copied().map(Value::var).collect()]
        }
        GoalKind::Call { predicate, arguments, .. } if program[*predicate].kind == Kind::Relation => {
            let needs = program[*predicate].traits.needs;
            vec![
                arguments
                    .iter()
                    .enumerate()
                    .filter(|(position, _)| needs >> position & 1 == 1)
                    .map(|(_, &it)| it)
                    .collect(),
            ]
        }
        _ => Vec::new(),
    }
}

/// For each mode such as `+-`, the arguments marked `+`.
fn given(modes: &[&str], arguments: &[Value]) -> Vec<Vec<Value>> {
    let marked = |mode: &&str| {
        mode.chars().zip(arguments).filter(|&(mode, _)| mode == '+').map(|(_, &it)| it).collect()
    };
    modes.iter().map(marked).collect()
}

fn set(flags: &mut Flags, variables: &[usize]) {
    variables.iter().for_each(|&variable| flags[variable] = true);
}

impl Flow<'_> {
    fn none(&self) -> Flags {
        vec![false; self.clause.variable_count()]
    }

    fn variables(&self, arguments: &[Value]) -> Vec<usize> {
        arguments.iter().flat_map(|&argument| self.terms.variables(argument)).collect()
    }

    fn all(&self, arguments: &[Value], bound: &Flags) -> bool {
        self.variables(arguments).into_iter().all(|variable| bound[variable])
    }

    fn has_input(&self, goal: &Goal, bound: &Flags) -> bool {
        let inputs = inputs(goal, self.program);
        inputs.is_empty() || inputs.iter().any(|input| self.all(input, bound))
    }

    /// What `body` binds, in whatever order it runs.
    fn closure(&self, body: &[GoalId], mut bound: Flags, assume: Assume) -> Flags {
        loop {
            let before = bound.clone();
            // There and back, so that goals written in reverse order take one round.
            body.iter()
                .chain(body.iter().rev())
                .for_each(|&id| self.bind(&self.clause[id], &mut bound, assume));
            if bound == before {
                return bound;
            }
        }
    }

    /// One pass only: iterating at each level would take time exponential in the nesting.
    fn after(&self, body: &[GoalId], bound: &Flags, assume: Assume) -> Flags {
        let mut bound = bound.clone();
        body.iter().for_each(|&id| self.bind(&self.clause[id], &mut bound, assume));
        bound
    }

    fn bind(&self, goal: &Goal, bound: &mut Flags, assume: Assume) {
        let hopeful = assume == Assume::Best;
        let binds_all = match &goal.kind {
            GoalKind::Call { predicate, .. } => {
                self.program[*predicate].traits.grounding || (hopeful && self.has_input(goal, bound))
            }
            GoalKind::Builtin(builtin, _) if builtin.modes.is_empty() => hopeful,
            GoalKind::Builtin(..) | GoalKind::Is(..) | GoalKind::Between(_) => self.has_input(goal, bound),
            GoalKind::Unify(a, b) => self.all(&[*a], bound) || self.all(&[*b], bound),
            GoalKind::Collect(collect) => {
                let inner = self.after(&collect.body, bound, assume);
                let gathered = collect.folds.iter().all(|fold| self.all(&fold.inputs, &inner));
                hopeful || (gathered && collect.groups.iter().all(|&variable| inner[variable]))
            }
            GoalKind::Dynamic(..) | GoalKind::Incumbent(_) => hopeful,
            GoalKind::Fail => return bound.fill(true),
            GoalKind::Or(_) | GoalKind::If { .. } | GoalKind::Opaque(_) | GoalKind::Sequence(..) => {
                let outcomes = branches(goal).into_iter().map(|branch| self.after(&branch, bound, assume));
                let common = outcomes.reduce(|a, b| a.iter().zip(b).map(|(&a, b)| a && b).collect());
                return *bound = common.unwrap_or_else(|| bound.clone());
            }
            _ => false,
        };
        if binds_all {
            set(bound, &goal.visible);
        }
    }

    /// Whether the clause's answers are ground when nothing is given.
    pub fn grounds_head(&self) -> bool {
        self.all(&self.clause.head, &self.closure(&self.clause.body, self.none(), Assume::Worst))
    }

    /// The variables that tests would wait for in vain, if the arguments in `given` were bound.
    fn lacking(&self, given: u64) -> Vec<usize> {
        let mut bound = self.none();
        for (_, &argument) in
            self.clause.head.iter().take(64).enumerate().filter(|(position, _)| given >> position & 1 == 1)
        {
            set(&mut bound, &self.terms.variables(argument));
        }
        let mut lacking = Vec::new();
        self.add_lacking(&self.clause.body, bound, &mut lacking);
        lacking
    }

    fn add_lacking(&self, body: &[GoalId], bound: Flags, lacking: &mut Vec<usize>) {
        let bound = self.closure(body, bound, Assume::Best);
        for goal in body.iter().map(|&id| &self.clause[id]) {
            let tolerates = matches!(&goal.kind, GoalKind::Collect(collect) if !collect.checked);
            if !tolerates && !self.has_input(goal, &bound) {
                lacking.extend(
                    self.variables(&inputs(goal, self.program)[0])
                        .into_iter()
                        .filter(|&variable| !bound[variable]),
                );
            }
            branches(goal).iter().for_each(|branch| self.add_lacking(branch, bound.clone(), lacking));
        }
    }

    pub fn may_lack_input(&self) -> bool {
        !self.lacking(0).is_empty()
    }

    /// The key arguments that must be given besides `known`, if no test is to wait in vain.
    pub fn needs(&self, known: u64) -> u64 {
        let lacking = if self.predicate.kind == Kind::Relation { self.lacking(known) } else { Vec::new() };
        let key = &self.clause.head[..self.predicate.key_arity().min(64)];
        let is_lacking =
            |position: &usize| self.terms.variables(key[*position]).iter().any(|it| lacking.contains(it));
        let candidates: Vec<usize> = (0..key.len()).filter(is_lacking).collect();
        if candidates.is_empty() {
            return 0;
        }
        // Some follow from the others, as `Y` does from `X` in `Y > 0, Y is X + 1`.
        let all = candidates.iter().fold(known, |needs, position| needs | 1 << position);
        let least = self.lacking(all).len();
        let without = |needs: u64, position: &usize| needs & !(1 << position);
        candidates.iter().rev().fold(all, |needs, position| {
            if self.lacking(without(needs, position)).len() == least {
                without(needs, position)
            } else {
                needs
            }
        })
    }

    /// Whether no goal whose outcome depends on instantiation can see a binding of the caller's.
    pub fn is_steadfast(&self) -> bool {
        let mut exposed = self.none();
        set(&mut exposed, &self.variables(&self.clause.head[..self.predicate.key_arity()]));
        self.is_steady(&self.clause.body, self.none(), &mut exposed)
    }

    fn is_steady(&self, body: &[GoalId], mut ground: Flags, exposed: &mut Flags) -> bool {
        for (position, &id) in body.iter().enumerate() {
            let goal = &self.clause[id];
            let hidden =
                |variables: &[usize], ground: &Flags| variables.iter().all(|&it| ground[it] || !exposed[it]);
            // A goal that waits sees what later goals bind, up to a cut, and cuts are never steady.
            let eventually = || match self.predicate.kind {
                Kind::Relation => self.closure(&body[position + 1..], ground.clone(), Assume::Worst),
                _ => ground.clone(),
            };
            let steady = match &goal.kind {
                GoalKind::Cut => false,
                GoalKind::Call { predicate, closure, .. } => {
                    (closure.is_none() && self.program[*predicate].traits.steadfast)
                        || hidden(&goal.variables, &ground)
                }
                GoalKind::Builtin(builtin, _) if builtin.sensitive => {
                    let only_tests = builtin.modes.iter().all(|mode| !mode.contains('-'));
                    let ground =
                        if only_tests && !builtin.modes.is_empty() { eventually() } else { ground.clone() };
                    hidden(&goal.variables, &ground)
                        || (!builtin.modes.is_empty() && self.has_input(goal, &ground))
                }
                GoalKind::Not(_, negation) => {
                    negation.checked
                        || goal.shared.iter().all(|&it| ground[it])
                        || hidden(&goal.shared, &eventually())
                }
                GoalKind::Collect(collect) => {
                    let binds_groups =
                        collect.grouping == Grouping::All || hidden(&collect.groups, &ground) || {
                            let inner = self.closure(&collect.body, ground.clone(), Assume::Worst);
                            collect.groups.iter().all(|&it| inner[it])
                                && self.is_steady(&collect.body, ground.clone(), &mut exposed.clone())
                        };
                    binds_groups && hidden(&goal.shared, &eventually())
                }
                GoalKind::Dynamic(..) | GoalKind::Sequence(..) | GoalKind::Opaque(_) => {
                    hidden(&goal.variables, &ground)
                }
                GoalKind::If { condition, then, otherwise, .. } => {
                    condition.iter().all(|&id| hidden(&self.clause[id].variables, &ground))
                        && self.is_steady(then, self.after(condition, &ground, Assume::Worst), exposed)
                        && self.is_steady(otherwise, ground.clone(), exposed)
                }
                GoalKind::Or(branches) => {
                    branches.iter().all(|branch| self.is_steady(branch, ground.clone(), exposed))
                }
                _ => true,
            };
            if !steady {
                return false;
            }
            if goal.visible.iter().any(|&variable| exposed[variable] && !ground[variable]) {
                set(exposed, &goal.visible);
            }
            self.bind(goal, &mut ground, Assume::Worst);
        }
        true
    }
}

/// The conjunctions of which one runs each time that `goal` succeeds, or that run inside it.
fn branches(goal: &Goal) -> Vec<Vec<GoalId>> {
    match &goal.kind {
        GoalKind::If { condition, then, otherwise, .. } => {
            vec![[&condition[..], then].concat(), otherwise.clone()]
        }
        kind => kind.bodies().into_iter().cloned().collect(),
    }
}
