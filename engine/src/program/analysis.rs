//! The call graph, its strongly connected components, and what each predicate may do.

use super::clause::{Clause, Goal, GoalId, GoalKind, PredicateId};
use super::flow::FlowAnalysis;
use super::predicate::{DefinedAs, Effects, Predicate, PredicateOrigin, Tier, Traits};
use super::store::Program;
use crate::graph::components;
use crate::term::{Terms, Value, has_pattern};

/// How a caller uses the answers of a call. Later kinds are stricter.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Use {
    Positive,
    Negative,
    /// Under an aggregate, or something that commits to an answer.
    Committed,
}

/// Each predicate that a predicate calls, once for each call.
pub(crate) fn calls(predicate: &Predicate) -> Vec<(PredicateId, Use)> {
    let mut calls = Vec::from_iter(predicate.admission.subsumed.map(|it| (it, Use::Positive)));
    for clause in predicate.clauses.iter() {
        add_calls(clause, &clause.body, Use::Positive, &mut calls);
    }
    calls
}

fn add_calls(clause: &Clause, body: &[GoalId], outer: Use, calls: &mut Vec<(PredicateId, Use)>) {
    let last_cut = body.iter().rposition(|&id| clause[id].cuts);
    for (position, &id) in body.iter().enumerate() {
        let usage = if last_cut.is_some_and(|cut| position < cut) { Use::Committed } else { outer };
        match &clause[id].kind {
            GoalKind::Call { predicate, closure, .. } => {
                calls.push((*predicate, usage));
                calls.extend(closure.map(|closure| (closure, Use::Committed)));
            }
            GoalKind::Or(branches) => {
                branches.iter().for_each(|branch| add_calls(clause, branch, usage, calls))
            }
            GoalKind::Opaque(inner) => add_calls(clause, inner, usage, calls),
            GoalKind::If { condition, then, otherwise, .. } => {
                add_calls(clause, condition, Use::Committed, calls);
                add_calls(clause, then, usage, calls);
                add_calls(clause, otherwise, usage, calls);
            }
            GoalKind::Not(inner, negation) if negation.well_founded => {
                add_calls(clause, inner, usage.max(Use::Negative), calls)
            }
            kind => {
                kind.bodies().into_iter().for_each(|inner| add_calls(clause, inner, Use::Committed, calls))
            }
        }
    }
}

impl Program {
    /// Fills in the traits of the predicates that are new. No older one calls them.
    pub(super) fn analyse(&mut self, terms: &Terms) {
        let first = std::mem::replace(&mut self.analysed, self.predicates.len());
        let calls: Vec<_> = self.predicates[first..].iter().map(calls).collect();
        let new_callees = |calls: &Vec<(PredicateId, Use)>| {
            calls.iter().filter_map(|(id, _)| id.0.checked_sub(first)).collect()
        };
        for component in components(&calls.iter().map(new_callees).collect::<Vec<_>>()) {
            let members: Vec<PredicateId> =
                component.iter().map(|member| PredicateId(first + member)).collect();
            let traits =
                Traits { component: members[0].0 + 1, steadfast: true, grounding: true, ..Traits::default() };
            for &id in members.iter() {
                self[id].traits = traits;
            }
            let all_calls = component.iter().flat_map(|&member| &calls[member]);
            let below = all_calls.clone().map(|&(id, _)| self[id].tier.height).max().unwrap_or(0);
            for &id in &members {
                self[id].tier = Tier { height: below + 1, component: traits.component };
            }
            let inner: Vec<Use> = all_calls
                .filter(|(id, _)| self[*id].traits.component == traits.component)
                .map(|call| call.1)
                .collect();
            self.find_flow(&members, !inner.is_empty(), terms);
            self.find_effects(&members, &inner, terms);
            self.find_tolerance(&members, !inner.is_empty(), terms);
        }
    }

    /// Starts from the best that could be said of each member, and weakens it until it holds.
    fn find_flow(&mut self, members: &[PredicateId], recursive: bool, terms: &Terms) {
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &id in members.iter().rev() {
                let (predicate, old) = (&self[id], self[id].traits);
                let mut new = old;
                new.grounding &= predicate.kind != DefinedAs::Missing
                    && predicate.written.iter().all(|head| head.is_ground());
                new.wildcards |=
                    predicate.written.iter().fold(0, |bits, &fact| bits | wildcards(fact, terms));
                for clause in &predicate.clauses {
                    let flow = FlowAnalysis::new(self, predicate, clause, terms);
                    if !flow.grounds_head() {
                        new.grounding = false;
                        new.wildcards |=
                            if predicate.kind == DefinedAs::Relation { flow.wildcards() } else { 0 };
                    }
                    new.steadfast &= flow.is_steadfast();
                    new.needs |= flow.needs(old.needs);
                }

                changed |= recursive && new != old;
                self[id].traits = new;
            }
        }
        // A call with a free key gets `best(_, 0)` beside `best(a, 5)`, and a bound one only the better.
        let has_open_keys =
            members.iter().any(|&id| !self[id].modes.is_empty() && !self[id].traits.grounding);
        for &id in members {
            let traits = &mut self[id].traits;
            traits.has_steadfast_rules = traits.steadfast;
            traits.steadfast &= !has_open_keys;
        }
    }

    /// What each member does with fewer arguments than it needs, and with more.
    fn find_tolerance(&mut self, members: &[PredicateId], recursive: bool, terms: &Terms) {
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &id in members.iter().rev() {
                let (predicate, old) = (&self[id], self[id].traits);
                let flows = || {
                    predicate.clauses.iter().map(|clause| FlowAnalysis::new(self, predicate, clause, terms))
                };
                let copes = old.needs == 0 || flows().any(|flow| flow.copes());
                let checks_arguments =
                    old.effects.any(Effects::RAISES) && flows().any(|flow| flow.checks_arguments(old.needs));
                self[id].traits = Traits { copes, checks_arguments, ..old };
                changed |= recursive && self[id].traits != old;
            }
        }
    }

    /// `inner` has the calls from one member to another.
    fn find_effects(&mut self, members: &[PredicateId], inner: &[Use], terms: &Terms) {
        let recursive = !inner.is_empty();
        let any_member = |test: &dyn Fn(&Predicate) -> bool| members.iter().any(|&id| test(&self[id]));
        let tabled = any_member(&|member| member.kind == DefinedAs::Relation);
        let moded = any_member(&|member| !member.modes.is_empty());
        let (negative, tangled) = (inner.contains(&Use::Negative), tabled && inner.contains(&Use::Committed));
        let mut effects = Effects::TABLES.when(tabled)
            | Effects::UNDEFINED.when(negative)
            | (Effects::TANGLED | Effects::RAISES).when(tangled)
            | Effects::REFUSED.when(any_member(&|member| member.kind == DefinedAs::Missing))
            | Effects::CONSTRUCTS
                .when(any_member(&|member| member.written.iter().any(|head| !head.is_ground())));
        for predicate in members.iter().map(|&id| &self[id]) {
            for clause in &predicate.clauses {
                let flow = FlowAnalysis::new(self, predicate, clause, terms);
                effects |= self.effects_of(clause, &clause.body, terms)
                    | Effects::CONSTRUCTS.when(has_pattern(&clause.head))
                    | Effects::RAISES.when(flow.may_lack_input())
                    | Effects::GROWS.when(recursive && self.may_grow(predicate, clause, terms));
            }
        }
        // Whatever commits raises an error on an undefined answer, and so does a moded table.
        let commits = any_member(&|member| calls(member).iter().any(|call| call.1 == Use::Committed));
        effects |= Effects::RAISES.when(effects.any(Effects::UNDEFINED) && (moded || commits));
        let is_bottom_up = any_member(&|member| !member.admission.is_open());
        let dynamic = effects.any(Effects::DYNAMIC);
        for &id in members {
            // An auxiliary relation is made late, and may in truth be in its parent's component.
            let is_auxiliary = matches!(self[id].origin, PredicateOrigin::Auxiliary(..));
            let delays = negative || dynamic || (is_auxiliary && effects.any(Effects::UNDEFINED));
            let strict = tangled || moded || dynamic || (is_auxiliary && effects.any(Effects::TANGLED));
            let provisional = moded || (self.has_modes && (dynamic || (is_auxiliary && delays)));
            let traits = &mut self[id].traits;
            *traits = Traits {
                effects,
                recursive: recursive || dynamic,
                is_bottom_up,
                delays,
                strict,
                provisional,
                streams: !delays && !strict,
                ..*traits
            };
        }
    }

    /// What running `body` may involve.
    pub fn effects_of(&self, clause: &Clause, body: &[GoalId], terms: &Terms) -> Effects {
        let mut effects = Effects::NONE;
        clause.text.any_goal(body, &mut |goal| {
            effects |= self.own_effects(goal, terms);
            if let GoalKind::Not(inner, _) = &goal.kind {
                // A `dif` that is still open at the end of a negation is an error.
                let has_dif = clause.text.any_goal(inner, &mut |it| matches!(it.kind, GoalKind::Dif(..)));
                effects |= Effects::RAISES.when(has_dif);
            }
            false
        });
        effects
    }

    fn own_effects(&self, goal: &Goal, terms: &Terms) -> Effects {
        let computes = Effects::RAISES | Effects::CONSTRUCTS;
        match &goal.kind {
            GoalKind::Call { closure: Some(closure), .. } => {
                self[*closure].traits.effects | computes | Effects::GROWS
            }
            GoalKind::Call { predicate, .. } if self[*predicate].is_get => Effects::RAISES,
            GoalKind::Call { predicate, arguments, .. } => {
                let callee = &self[*predicate];
                callee.traits.effects
                    | Effects::CONSTRUCTS.when(!callee.traits.grounding && has_pattern(arguments))
            }
            GoalKind::Builtin(builtin, _) => {
                Effects::RAISES.when(builtin.can_raise)
                    | Effects::CONSTRUCTS.when(!builtin.only_tests())
                    | Effects::RANKS.when(builtin.ranks())
            }

            GoalKind::Unify(a, b) => Effects::CONSTRUCTS.when(has_pattern(&[*a, *b])),
            GoalKind::Compare(..) => Effects::RAISES,
            GoalKind::Is(..) | GoalKind::Collect(_) | GoalKind::Sequence(..) => computes,
            GoalKind::Between([_, high, _]) => computes | Effects::GROWS.when(terms.as_text(*high).is_some()),
            GoalKind::Dynamic(..) => Effects::ANY,
            GoalKind::Undefined => Effects::UNDEFINED,
            _ => Effects::NONE,
        }
    }

    /// Whether a recursive clause can put a value that it made in the key of an answer or a call.
    fn may_grow(&self, predicate: &Predicate, clause: &Clause, terms: &Terms) -> bool {
        let mut keys: Vec<Value> = clause.head[..predicate.key_arity()].to_vec();
        let (mut made, mut aliased) = (Vec::new(), Vec::new());
        clause.text.any_goal(&clause.body, &mut |goal| {
            match &goal.kind {
                GoalKind::Call { predicate: id, arguments, .. }
                    if self[*id].traits.component == predicate.traits.component =>
                {
                    let (key, moded) = arguments.split_at(self[*id].key_arity());
                    keys.extend(key);
                    made.extend(moded.iter().flat_map(|&argument| terms.variables(argument)));
                }
                GoalKind::Is(result, _) => made.extend(terms.variables(*result)),
                _ if self.own_effects(goal, terms).any(Effects::CONSTRUCTS) => made.extend(&goal.visible),
                GoalKind::Unify(..) => aliased.extend(&goal.variables),
                _ => {}
            }
            false
        });
        if aliased.iter().any(|variable| made.contains(variable)) {
            made.extend(aliased);
        }
        let is_made = |key: &Value| key.is_variable() && made.contains(&key.id());
        predicate.kind == DefinedAs::Procedure || has_pattern(&keys) || keys.iter().any(is_made)
    }
}

/// A bit for each argument of a fact that has a variable which no other argument has.
fn wildcards(fact: Value, terms: &Terms) -> u64 {
    let Some((_, arguments)) = terms.parts(fact).filter(|_| !fact.is_ground()) else { return 0 };
    let variables: Vec<Vec<usize>> = arguments.iter().take(64).map(|&it| terms.variables(it)).collect();
    let is_alone =
        |variable: &usize| variables.iter().filter(|others| others.contains(variable)).count() == 1;
    let wild = variables.iter().enumerate().filter(|(_, own)| own.iter().any(is_alone));
    wild.fold(0, |bits, (position, _)| bits | 1 << position)
}
