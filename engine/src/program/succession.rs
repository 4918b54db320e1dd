//! Comparing two builds of a program, so that tables outlive the changes that leave them right.

use super::analysis::calls;
use super::clause::{Clause, PredicateId};
use super::predicate::{Effects, Part, Predicate, PredicateOrigin};
use super::store::Program;
use crate::term::Terms;

/// For each predicate of `old`, the one here that has the same answers, given the same facts.
pub(crate) fn successors(
    program: &mut Program,
    old: &Program,
    terms: &mut Terms,
) -> Vec<Option<PredicateId>> {
    let predecessor = |new: &Predicate| old.with_origin(&new.origin).map(|id| &old[id]);
    let mut changed: Vec<bool> = program
        .predicates
        .iter()
        .map(|new| !predecessor(new).is_some_and(|was| is_alike(program, new, old, was)))
        .collect();
    let users = |its: &Program| its.names.len();
    if changed.contains(&true) || users(program) != users(old) || program.is_prolog != old.is_prolog {
        for id in program.ids() {
            changed[id.0] |= program[id].traits.effects.any(Effects::DYNAMIC);
        }
    }
    let mut callers = vec![Vec::new(); changed.len()];
    program
        .ids()
        .for_each(|id| calls(&program[id]).into_iter().for_each(|(callee, _)| callers[callee.0].push(id.0)));
    let mut pending: Vec<usize> = (0..changed.len()).filter(|&id| changed[id]).collect();
    while let Some(id) = pending.pop() {
        pending.extend(callers[id].iter().filter(|&&caller| !std::mem::replace(&mut changed[caller], true)));
    }
    let mut successors: Vec<Option<PredicateId>> = Vec::new();
    for predicate in &old.predicates {
        successors.push(match &predicate.origin {
            PredicateOrigin::Transient(_) | PredicateOrigin::Delta(_) => None,
            PredicateOrigin::Auxiliary(parent, part) if *part != Part::Addends => {
                let parent = old.with_origin(parent).and_then(|parent| successors[parent.0]);
                parent.map(|parent| program.auxiliary(parent, *part, terms))
            }
            origin => program.with_origin(origin).filter(|id| !changed[id.0]),
        });
    }
    successors
}

fn is_alike(program: &Program, new: &Predicate, old_program: &Program, old: &Predicate) -> bool {
    let same_clause = |(a, b): (&Clause, &Clause)| {
        let terms = |clause: &Clause| clause.text.goals.iter().map(|goal| goal.term).collect::<Vec<_>>();
        (&a.head, &a.body, &a.text.names) == (&b.head, &b.body, &b.text.names)
            && a.text.is_prolog == b.text.is_prolog
            && terms(a) == terms(b)
    };
    let callees = |its: &Program, predicate| {
        calls(predicate).iter().map(|&(id, _)| its[id].origin.clone()).collect::<Vec<_>>()
    };
    (new.kind, new.tabling, &new.modes, &new.positions) == (old.kind, old.tabling, &old.modes, &old.positions)
        && (new.is_prolog, &new.written) == (old.is_prolog, &old.written)
        && new.admission.map(drop) == old.admission.map(drop)
        && new.clauses.len() == old.clauses.len()
        && new.clauses.iter().zip(&old.clauses).all(same_clause)
        && callees(program, new) == callees(old_program, old)
}
