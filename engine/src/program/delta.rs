//! Delta rules: a predicate's clauses, rewritten to start from the rows that have changed.
//!
//! For `path(X, Y) :- path(X, Z), edge(Z, Y)`, the answers that changed `edge` rows take part in
//! are those of `delta(Z, Y), path(X, Z)`. Which of some `path` rows still have a derivation is
//! told by `delta(X, Y), path(X, Z), edge(Z, Y)`. If a goal could tell that the changed rows have bound its
//! variables early, those are read at their written place instead.

use std::sync::Arc;

use hashbrown::HashSet;

use super::analysis::{Use, calls};
use super::clause::{Body, Clause, GoalId, GoalKind, PredicateId};
use super::flow::FlowAnalysis;
use super::predicate::{DefinedAs, Effects, PredicateOrigin, Seed};
use super::scope;
use super::store::Program;
use crate::table::TableId;
use crate::term::{Terms, Value};
use crate::tuning::repair::MOST_DELTA_RULES;

/// Whether no clause of `id` calls two of these predicates.
pub(crate) fn reads_at_most_one_of(program: &Program, id: PredicateId, predicates: &[PredicateId]) -> bool {
    predicates.len() < 2
        || program[id].clauses.iter().all(|clause| {
            let calls =
                |&&wanted: &&PredicateId| {
                    clause.text.goals.iter().any(
                        |goal| matches!(goal.kind, GoalKind::Call { predicate, .. } if predicate == wanted),
                    )
                };
            predicates.iter().filter(calls).count() < 2
        })
}

/// A clause with its body cut at the goal that is to read the changed rows.
#[derive(Clone)]
struct Variant {
    before: Body,
    arguments: Vec<Value>,
    after: Body,
    /// Further goals that read the changed rows in place of their relation.
    also: Vec<GoalId>,
}

/// The delta rules of `id` for such rows.
/// Each is a relation with the arguments of `id`. There are none if starting from the
/// change could give other answers, or if `id` might lose answers when the seed's predicate gains some.
/// `scratch` gives the table that will hold changed rows of an arity.
pub(crate) fn delta_rules(
    program: &mut Program,
    id: PredicateId,
    seed: Seed,
    terms: &Terms,
    scratch: impl FnOnce(usize) -> TableId,
) -> Option<Arc<[PredicateId]>> {
    if let Some(known) = program.deltas.get(&(id, seed)) {
        return known.clone();
    }
    let rules =
        delta_bodies(program, id, seed).filter(|bodies| bodies.len() <= MOST_DELTA_RULES).map(|bodies| {
            let arity = program
                [if let Seed::Present(changed) | Seed::Lost(changed) = seed { changed } else { id }]
            .arity;
            let delta = program
                .with_origin(&PredicateOrigin::Delta(arity))
                .unwrap_or_else(|| program.add(PredicateOrigin::Delta(arity), arity, DefinedAs::Facts));
            program[delta].facts = scratch(arity);
            bodies
                .into_iter()
                .map(|(clause, variant)| add_delta_rule(program, id, clause, delta, variant, terms))
                .collect()
        });
    program.analyse(terms);
    program.deltas.insert((id, seed), rules.clone());
    rules
}

/// The rules to make.
fn delta_bodies(program: &Program, id: PredicateId, seed: Seed) -> Option<Vec<(Clause, Variant)>> {
    let (predicate, traits) = (&program[id], program[id].traits);
    let is_repairable =
        traits.steadfast && traits.grounding && !traits.strict && !traits.effects.any(Effects::UNDEFINED);
    if !is_repairable || matches!(predicate.origin, PredicateOrigin::Auxiliary(..)) {
        return None;
    }
    let (Seed::Present(changed) | Seed::Lost(changed)) = seed else {
        let rederiving = |clause: &Clause| Variant {
            before: Vec::new(),
            arguments: clause.head.clone(),
            after: clause.body.clone(),
            also: Vec::new(),
        };
        return Some(predicate.clauses.iter().map(|clause| (clause.clone(), rederiving(clause))).collect());
    };
    let mut bodies = Vec::new();
    for clause in &predicate.clauses {
        let found = uses(clause, &clause.body, changed);
        bodies.extend(found.into_iter().map(|variant| (clause.clone(), variant)));
    }
    if bodies.is_empty() || bodies.len() != reads(program, id, changed) {
        return None;
    }
    if seed == Seed::Present(changed) {
        return Some(bodies);
    }
    let mut all = Vec::new();
    for (clause, variant) in bodies {
        // The earliest goal that met a lost row is the one that the rule starts from.
        let is_call = |id: &GoalId| matches!(clause[*id].kind, GoalKind::Call { predicate, .. } if predicate == changed);
        let later: Vec<GoalId> = variant.after.iter().copied().filter(is_call).collect();
        if later.len() != uses(&clause, &variant.after, changed).len()
            || later.len() > MOST_DELTA_RULES.ilog2() as usize
        {
            return None;
        }
        for subset in 0..1 << later.len() {
            let also = (0..later.len()).filter(|bit| subset >> bit & 1 == 1).map(|bit| later[bit]).collect();
            all.push((clause.clone(), Variant { also, ..variant.clone() }));
        }
    }
    Some(all)
}

/// In how many places a table of `id` may read `changed`: directly, through procedures, or through
/// relations that a commitment runs in place.
fn reads(program: &Program, id: PredicateId, changed: PredicateId) -> usize {
    let (mut pending, mut seen, mut count) = (vec![(id, false)], HashSet::new(), 0);
    while let Some((next, is_committed)) = pending.pop() {
        for (callee, usage) in calls(&program[next]) {
            let is_committed = is_committed || usage == Use::Committed;
            count += usize::from(callee == changed);
            if (is_committed || program[callee].kind == DefinedAs::Procedure)
                && seen.insert((callee, is_committed))
            {
                pending.push((callee, is_committed));
            }
        }
    }
    count
}

fn add_delta_rule(
    program: &mut Program,
    id: PredicateId,
    clause: Clause,
    delta: PredicateId,
    variant: Variant,
    terms: &Terms,
) -> PredicateId {
    let Variant { before, arguments, after, also } = variant;
    let variables: Vec<usize> = arguments.iter().flat_map(|&argument| terms.variables(argument)).collect();
    let goes_first = FlowAnalysis::new(program, &program[id], &clause, terms).is_blind_to(&variables);
    let mut text = Arc::unwrap_or_clone(clause.text);
    for goal in also {
        if let GoalKind::Call { predicate, .. } = &mut text.goals[goal.0 as usize].kind {
            *predicate = delta;
        }
    }
    let [read, fence] =
        [GoalKind::Call { predicate: delta, arguments, closure: None }, GoalKind::Fence].map(|kind| {
            text.goals.push(scope::describe(kind, Value::NIL, (text.offset, 0), &text.goals, terms));
            GoalId(text.goals.len() as u32 - 1)
        });
    let body =
        if goes_first { [vec![read, fence], before, after] } else { [before, vec![read], after] }.concat();
    program.add_transient(Clause { body, text: Arc::new(text), ..clause }, DefinedAs::Relation)
}

/// Each plain call of `changed` in `body`, with the goals that run with it.
fn uses(clause: &Clause, body: &[GoalId], changed: PredicateId) -> Vec<Variant> {
    let mut found = Vec::new();
    for (position, &id) in body.iter().enumerate() {
        let inner = match &clause[id].kind {
            GoalKind::Call { predicate, arguments, .. } if *predicate == changed => {
                vec![Variant {
                    before: Vec::new(),
                    arguments: arguments.clone(),
                    after: Vec::new(),
                    also: Vec::new(),
                }]
            }
            GoalKind::Or(branches) => {
                branches.iter().flat_map(|branch| uses(clause, branch, changed)).collect()
            }
            _ => Vec::new(),
        };
        found.extend(inner.into_iter().map(|Variant { before, arguments, after, also }| Variant {
            also,
            before: [&body[..position], &before].concat(),
            arguments,
            after: [&after, &body[position + 1..]].concat(),
        }));
        if found.len() > MOST_DELTA_RULES {
            break;
        }
    }
    found
}
