//! How bindings flow through one clause: what it grounds, what it waits for, and whether it can
//! tell how it was called.

use super::clause::{Clause, Goal, GoalId, GoalKind};
use super::order::Order;
use super::predicate::{Effects, Predicate};
use super::store::Program;
use crate::builtin::Grouping;
use crate::term::{Terms, Value};

pub(super) struct FlowAnalysis<'a> {
    order: Order<'a>,
    predicate: &'a Predicate,
}

/// For each variable of the clause, whether it has some property.
type Flags = Vec<bool>;

/// When to count a variable as bound.
#[derive(Clone, Copy, PartialEq)]
enum CountsAsBound {
    /// If it is sure to be ground.
    Worst,
    /// If a goal may bind it, and not just by a column that can be a wildcard.
    Likely,
    /// If a goal may bind it, even one that would rather wait.
    Best,
}

/// What a caller might change by binding a variable beforehand.
#[derive(Clone, Copy, PartialEq)]
enum Concern {
    Answers,
    Errors,
}

/// How far a caller's bindings can have spread.
struct Exposure {
    now: Flags,
    /// By the end of the clause. That counts once a goal has had to wait, as later ones may then go first.
    ever: Flags,
    has_waited: bool,
}

impl Exposure {
    fn hides(&self, variables: &[usize], ground: &Flags) -> bool {
        variables.iter().all(|&it| ground[it] || !(self.now[it] || (self.has_waited && self.ever[it])))
    }
}

fn set(flags: &mut Flags, variables: &[usize]) {
    for &variable in variables.iter() {
        flags[variable] = true;
    }
}

impl<'a> FlowAnalysis<'a> {
    pub fn new(program: &'a Program, predicate: &'a Predicate, clause: &'a Clause, terms: &'a Terms) -> Self {
        FlowAnalysis { order: Order { program, clause, terms }, predicate }
    }

    fn goal(&self, id: GoalId) -> &'a Goal {
        &self.order.clause[id]
    }

    fn key(&self) -> &'a [Value] {
        &self.order.clause.head[..self.predicate.key_arity().min(64)]
    }

    /// The variables of the head's arguments that have a bit in `given`.
    fn given(&self, given: u64) -> Flags {
        let mut bound = vec![false; self.order.clause.variable_count()];
        for (_, &argument) in self.key().iter().enumerate().filter(|(position, _)| given >> position & 1 == 1)
        {
            set(&mut bound, &self.order.terms.variables(argument));
        }
        bound
    }

    fn all(&self, arguments: &[Value], bound: &Flags) -> bool {
        self.order.variables(arguments).into_iter().all(|variable| bound[variable])
    }

    fn can_run(&self, goal: &Goal, bound: &Flags, assume: CountsAsBound) -> bool {
        self.order.has_input(goal, bound)
            || (assume == CountsAsBound::Best && self.order.reads_relation(goal) && self.order.copes(goal))
    }

    /// What `body` binds, in whatever order it runs.
    fn closure(&self, body: &[GoalId], mut bound: Flags, assume: CountsAsBound) -> Flags {
        loop {
            let before = bound.clone();
            // There and back, so that goals written in reverse order take one round.
            for &id in body.iter().chain(body.iter().rev()) {
                self.bind(self.goal(id), &mut bound, assume);
            }
            if bound == before {
                return bound;
            }
        }
    }

    /// One pass only: iterating at each level would take time exponential in the nesting.
    fn after(&self, body: &[GoalId], bound: &Flags, assume: CountsAsBound) -> Flags {
        let mut bound = bound.clone();
        for &id in body.iter() {
            self.bind(self.goal(id), &mut bound, assume);
        }
        bound
    }

    fn bind(&self, goal: &Goal, bound: &mut Flags, assume: CountsAsBound) {
        let hopeful = assume != CountsAsBound::Worst;
        let binds_all = match &goal.kind {
            GoalKind::Call { predicate, arguments, .. } => {
                let Predicate { traits, is_get, .. } = self.order.program[*predicate];
                let grounds = traits.grounding || ((hopeful || is_get) && self.can_run(goal, bound, assume));
                if !grounds {
                    return;
                }
                let wildcards = if assume == CountsAsBound::Likely { traits.wildcards } else { 0 };
                for (_, &argument) in
                    arguments.iter().enumerate().filter(|(it, _)| *it >= 64 || wildcards >> it & 1 == 0)
                {
                    set(bound, &self.order.terms.variables(argument));
                }
                false
            }
            GoalKind::Builtin(builtin, _) if builtin.modes.is_empty() => hopeful,
            GoalKind::Builtin(..) | GoalKind::Is(..) | GoalKind::Between(_) => {
                self.order.has_input(goal, bound)
            }
            GoalKind::Unify(a, b) => self.all(&[*a], bound) || self.all(&[*b], bound),
            GoalKind::Collect(collect) => {
                let inner = self.after(&collect.body, bound, assume);
                let gathered =
                    collect.folds.iter().all(|fold| fold.kind.is_numeric() || self.all(&fold.inputs, &inner));
                hopeful || (gathered && collect.groups.iter().all(|&variable| inner[variable]))
            }
            GoalKind::Dynamic(..) | GoalKind::Incumbent(_) => hopeful,
            GoalKind::Fail => return bound.fill(true),
            GoalKind::Or(_) | GoalKind::If { .. } | GoalKind::Opaque(_) | GoalKind::Sequence(..) => {
                let outcomes = branches(goal).into_iter().map(|branch| self.after(&branch, bound, assume));
                let common = outcomes.reduce(|a, b| a.iter().zip(b).map(|(&a, b)| a && b).collect());
                if let Some(common) = common {
                    *bound = common;
                }
                return;
            }
            _ => false,
        };
        if binds_all {
            set(bound, &goal.visible);
        }
    }

    /// Whether the clause's answers are ground when nothing is given.
    pub fn grounds_head(&self) -> bool {
        let clause = self.order.clause;
        self.all(&clause.head, &self.closure(&clause.body, self.given(0), CountsAsBound::Worst))
    }

    /// A bit for each key argument that may be left a variable even if all the others are given.
    pub fn wildcards(&self) -> u64 {
        let is_bound = |position: usize, given: u64| {
            let bound = self.closure(&self.order.clause.body, self.given(given), CountsAsBound::Likely);
            self.all(&[self.key()[position]], &bound)
        };
        let wild = (0..self.key().len()).filter(|&it| !is_bound(it, !(1 << it)));
        wild.fold(0, |bits, position| bits | 1 << position)
    }

    /// The variables that goals would wait for in vain, if the arguments in `given` were bound.
    fn lacking(&self, given: u64, assume: CountsAsBound, counts: fn(&Goal) -> bool) -> Vec<usize> {
        let (mut lacking, mut bodies) =
            (Vec::new(), vec![(self.order.clause.body.clone(), self.given(given))]);
        while let Some((body, bound)) = bodies.pop() {
            let bound = self.closure(&body, bound, assume);
            for goal in body.iter().map(|&id| self.goal(id)) {
                if counts(goal) && !self.can_run(goal, &bound, assume) {
                    lacking.extend(self.order.inputs(goal)[0].iter().filter(|&&variable| !bound[variable]));
                }
                bodies.extend(branches(goal).into_iter().map(|branch| (branch, bound.clone())));
            }
        }
        lacking
    }

    /// Whether a goal may wait in vain, or a `dif` be left undecided.
    pub fn may_lack_input(&self) -> bool {
        let clause = self.order.clause;
        let mut is_left_open = |goal: &Goal| matches!(goal.kind, GoalKind::Dif(a, b) if !self.all(&[a, b], &self.closure(&clause.body, self.given(0), CountsAsBound::Worst)));
        !self.lacking(0, CountsAsBound::Likely, insists).is_empty()
            || clause.text.any_goal(&clause.body, &mut is_left_open)
    }

    /// Whether it may give an answer with no argument given.
    pub fn copes(&self) -> bool {
        self.lacking(0, CountsAsBound::Best, insists).is_empty()
    }

    /// The key arguments that must be given besides `known`, if no goal is to wait in vain.
    pub fn needs(&self, known: u64) -> u64 {
        let lacking = |given: u64| self.lacking(given, CountsAsBound::Likely, |_| true);
        let (open, key) = (if self.order.clause.waits { lacking(known) } else { Vec::new() }, self.key());
        let is_lacking =
            |position: &usize| self.order.terms.variables(key[*position]).iter().any(|it| open.contains(it));
        let candidates: Vec<usize> = (0..key.len()).filter(is_lacking).collect();
        if candidates.is_empty() {
            return 0;
        }
        // Some follow from the others, as `Y` does from `X` in `Y > 0, Y is X + 1`.
        let all = candidates.iter().fold(known, |needs, position| needs | 1 << position);
        let least = lacking(all).len();
        candidates.iter().rev().fold(all, |needs, position| {
            let without = needs & !(1 << position);
            if lacking(without).len() == least { without } else { needs }
        })
    }

    /// Whether no goal whose outcome depends on instantiation can see a binding of the caller's.
    pub fn is_steadfast(&self) -> bool {
        self.is_blind_to(&[])
    }

    /// The same, if these `variables` too may be bound before the body starts.
    pub fn is_blind_to(&self, variables: &[usize]) -> bool {
        self.is_unconcerned(Concern::Answers, variables, 0)
    }

    /// Whether a goal may raise an error on an argument beyond the `needed` ones, where without that argument
    /// it would wait for a better value: `big(X) :- X > 9, size(X)`, called with a text.
    pub fn checks_arguments(&self, needed: u64) -> bool {
        !self.is_unconcerned(Concern::Errors, &[], needed)
    }

    fn is_unconcerned(&self, concern: Concern, variables: &[usize], given: u64) -> bool {
        let clause = self.order.clause;
        let mut start = self.given(0);
        set(&mut start, &self.order.variables(&clause.head[..self.predicate.key_arity()]));
        set(&mut start, variables);
        let mut exposure = Exposure { now: start.clone(), ever: start.clone(), has_waited: false };
        let is_steady = self.is_steady(concern, &clause.body, self.given(given), &mut exposure);
        if !is_steady || !exposure.has_waited || concern == Concern::Errors {
            return is_steady;
        }
        let exposure = &mut Exposure { now: start, ever: exposure.now, has_waited: false };
        self.is_steady(concern, &clause.body, self.given(given), exposure)
    }

    fn is_steady(
        &self,
        concern: Concern,
        body: &[GoalId],
        mut ground: Flags,
        exposure: &mut Exposure,
    ) -> bool {
        for (position, &id) in body.iter().enumerate() {
            let goal = self.goal(id);
            let waits = self.order.waits(goal, &ground);
            exposure.has_waited |= waits;
            let is_steady_itself = match concern {
                Concern::Answers => self.keeps_answers(goal, &body[position + 1..], &ground, exposure),
                Concern::Errors => self.adds_no_error(id, &ground, exposure),
            };
            let is_steady_inside = match &goal.kind {
                GoalKind::If { condition, then, otherwise, .. } => {
                    self.is_steady(
                        concern,
                        then,
                        self.after(condition, &ground, CountsAsBound::Worst),
                        exposure,
                    ) && self.is_steady(concern, otherwise, ground.clone(), exposure)
                }
                GoalKind::Or(branches) => {
                    branches.iter().all(|branch| self.is_steady(concern, branch, ground.clone(), exposure))
                }
                // It binds its groups as a relation does, if its body is like one.
                GoalKind::Collect(collect) if collect.grouping != Grouping::All => {
                    let inner = self.closure(&collect.body, ground.clone(), CountsAsBound::Worst);
                    exposure.hides(&collect.groups, &ground)
                        || ((concern == Concern::Errors || collect.groups.iter().all(|&it| inner[it]))
                            && self.is_steady(concern, &collect.body, ground.clone(), exposure))
                }
                _ => true,
            };
            if !is_steady_itself || !is_steady_inside {
                return false;
            }
            if goal.visible.iter().chain(&goal.shared).any(|&it| exposure.now[it] && !ground[it]) {
                set(&mut exposure.now, &goal.visible);
            }
            if !waits {
                self.bind(goal, &mut ground, CountsAsBound::Worst);
            }
        }
        true
    }

    fn keeps_answers(&self, goal: &Goal, later: &[GoalId], ground: &Flags, exposure: &Exposure) -> bool {
        let inputs = match &goal.kind {
            GoalKind::Cut => return false,
            GoalKind::Builtin(builtin, _) if builtin.modes.is_empty() && !builtin.sensitive => return true,
            GoalKind::Builtin(..) | GoalKind::Not(..) if self.order.copes(goal) => {
                self.order.inputs(goal).concat()
            }
            GoalKind::Collect(_) => goal.shared.clone(),
            _ => Vec::new(),
        };
        // A goal that copes without its inputs has another outcome then. It gets those that later goals
        // supply, unless those are held behind it.
        let eventually = || {
            let only_tests = matches!(goal.kind, GoalKind::Not(..))
                || matches!(goal.kind, GoalKind::Builtin(builtin, _) if builtin.only_tests());
            let suppliers =
                later.iter().copied().filter(|&id| only_tests || self.order.is_never_held(self.goal(id)));
            self.closure(&suppliers.collect::<Vec<_>>(), ground.clone(), CountsAsBound::Worst)
        };
        exposure.hides(&self.order.observed(goal), ground)
            && (exposure.hides(&inputs, ground)
                || (self.order.clause.waits && exposure.hides(&inputs, &eventually())))
    }

    fn adds_no_error(&self, id: GoalId, ground: &Flags, exposure: &Exposure) -> bool {
        let (Order { program, clause, terms }, goal) = (self.order, self.goal(id));
        match goal.kind {
            GoalKind::Call { predicate, .. } if program[predicate].traits.checks_arguments => {
                exposure.hides(&goal.variables, ground)
            }
            _ if self.order.has_input(goal, ground) => true,
            _ => {
                exposure.hides(&self.order.inputs(goal).concat(), ground)
                    || !program.effects_of(clause, &[id], terms).any(Effects::RAISES)
            }
        }
    }
}

/// `findall` and its kin wait for their shared variables, but have a result without them too.
fn insists(goal: &Goal) -> bool {
    !matches!(&goal.kind, GoalKind::Collect(collect) if !collect.checked)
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
