//! Comparing two builds of a program, so that tables outlive the changes that leave them right.

use super::analysis::calls;
use super::clause::{Clause, PredicateId};
use super::predicate::{Effects, Origin, Part, Predicate};
use super::store::Program;
use crate::term::Terms;

impl Program {
    /// For each predicate of `old`, the one here that has the same answers, given the same facts.
    pub fn successors(&mut self, old: &Program, terms: &mut Terms) -> Vec<Option<PredicateId>> {
        let predecessor = |new: &Predicate| old.with_origin(&new.origin).map(|id| &old[id]);
        let mut changed: Vec<bool> = self
            .predicates
            .iter()
            .map(|new| !predecessor(new).is_some_and(|was| self.is_alike(new, old, was)))
            .collect();
        let users = |program: &Program| program.names.len();
        if changed.contains(&true) || users(self) != users(old) || self.is_prolog != old.is_prolog {
            self.ids().for_each(|id| changed[id.0] |= self[id].traits.effects.any(Effects::DYNAMIC));
        }
        let mut callers = vec![Vec::new(); changed.len()];
        self.ids()
            .for_each(|id| calls(&self[id]).into_iter().for_each(|(callee, _)| callers[callee.0].push(id.0)));
        let mut pending: Vec<usize> = (0..changed.len()).filter(|&id| changed[id]).collect();
        while let Some(id) = pending.pop() {
            pending
                .extend(callers[id].iter().filter(|&&caller| !std::mem::replace(&mut changed[caller], true)));
        }
        let mut successors: Vec<Option<PredicateId>> = Vec::new();
        for predicate in &old.predicates {
            successors.push(match &predicate.origin {
                Origin::Transient(_) | Origin::Delta(_) => None,
                Origin::Auxiliary(parent, part) if *part != Part::Addends => {
                    let parent = old.with_origin(parent).and_then(|parent| successors[parent.0]);
                    parent.map(|parent| self.auxiliary(parent, *part, terms))
                }
                origin => self.with_origin(origin).filter(|id| !changed[id.0]),
            });
        }
        successors
    }

    fn is_alike(&self, new: &Predicate, old_program: &Program, old: &Predicate) -> bool {
        let same_clause = |(a, b): (&Clause, &Clause)| {
            let terms = |clause: &Clause| clause.text.goals.iter().map(|goal| goal.term).collect::<Vec<_>>();
            (&a.head, &a.body, &a.text.names) == (&b.head, &b.body, &b.text.names)
                && a.text.is_prolog == b.text.is_prolog
                && terms(a) == terms(b)
        };
        let callees = |program: &Program, predicate| {
            calls(predicate).iter().map(|&(id, _)| program[id].origin.clone()).collect::<Vec<_>>()
        };
        (new.kind, new.tabling, &new.modes, &new.positions)
            == (old.kind, old.tabling, &old.modes, &old.positions)
            && (new.is_prolog, &new.written) == (old.is_prolog, &old.written)
            && new.clauses.len() == old.clauses.len()
            && new.clauses.iter().zip(&old.clauses).all(same_clause)
            && callees(self, new) == callees(old_program, old)
    }
}
