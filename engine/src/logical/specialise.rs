//! Specialising: rules for one call, with its constants written in.
//!
//! For `may_read(ann, D)`, the rule `may_read(U, D) :- granted(U, D), not denied(U, D)` becomes
//!
//! ```prolog
//! may_read_ann(D) :- granted_ann(D), not denied_ann(D).
//! ```
//!
//! and so on down to the facts. Unlike magic sets, this follows only constants, so it keeps the strata.
//! A recursion that does not hand the constants on is factored, if it can be.

use hashbrown::HashMap;

use super::factor::{Factoring, Recursion};
use super::lower::{Callees, Given, lower};
use super::plan::{Draft, RelationId, Role};
use super::rewrite::{each_conjunction, resolve_equalities};
use super::rule::{Atom, Conjunction, Literal, LiteralKind, Term};
use crate::program::{DefinedAs, PredicateId, Program};
use crate::term::{Terms, Value};
use crate::tuning::logical::MOST_SPECIALISED_CALLS;

/// The constant of each argument that has one.
type Constants = Vec<Option<Value>>;

pub(super) struct Specialiser<'a> {
    draft: &'a mut Draft,
    callees: &'a dyn Callees,
    program: &'a Program,
    terms: &'a Terms,
    has_table: &'a dyn Fn(PredicateId) -> bool,
    made: HashMap<(PredicateId, Constants), RelationId>,
}

impl<'a> Specialiser<'a> {
    pub fn new(
        draft: &'a mut Draft,
        callees: &'a dyn Callees,
        (program, terms): (&'a Program, &'a Terms),
        has_table: &'a dyn Fn(PredicateId) -> bool,
    ) -> Specialiser<'a> {
        Specialiser { draft, callees, program, terms, has_table, made: HashMap::new() }
    }

    /// `None` if the rules for the call itself cannot run bottom-up.
    pub fn run(mut self, id: PredicateId, call: &[Value]) -> Option<RelationId> {
        let answers = self.relation_for(id, call.iter().map(|&it| it.is_ground().then_some(it)).collect())?;
        // Only the relations that are made here have rules yet.
        let mut next = RelationId(0);
        while next.0 < self.draft.plan.relations.len() {
            let mut rules = std::mem::take(&mut self.draft.plan[next].rules);
            rules.retain_mut(|rule| each_conjunction(&mut rule.conjunction, &[], &mut resolve_equalities));
            for rule in &mut rules {
                rule.conjunction.each_atom_mut(&mut |atom| {
                    if let Some(specialised) = self.specialised(atom) {
                        *atom = specialised;
                    }
                });
            }
            self.draft.plan[next].rules = rules;
            next.0 += 1;
        }
        Some(answers)
    }

    /// `None` if the atom is better left to read its whole relation.
    fn specialised(&mut self, atom: &Atom) -> Option<Atom> {
        let Role::Whole(id) = self.draft.plan[atom.relation].role else { return None };
        let callee = &self.program[id];
        let constant = |(column, &term): (usize, &Term)| {
            self.draft.value_of(term).filter(|_| column < callee.key_arity())
        };
        let constants: Constants = atom.arguments.iter().enumerate().map(constant).collect();
        let arguments = free_columns(&atom.arguments, &constants);
        // The written order may bind a variable to the constant only after the call.
        let gains = callee.kind == DefinedAs::Relation
            && callee.traits.has_steadfast_rules
            && !callee.traits.is_bottom_up
            && arguments.len() < constants.len()
            && !(self.has_table)(id);
        let relation = match self.made.get(&(id, constants.clone())) {
            Some(&known) if callee.traits.has_steadfast_rules => known,
            _ if gains && self.made.len() < MOST_SPECIALISED_CALLS => self.relation_for(id, constants)?,
            _ => return None,
        };
        Some(Atom { relation, arguments })
    }

    fn relation_for(&mut self, id: PredicateId, constants: Constants) -> Option<RelationId> {
        let relation = self.factor(id, &constants).or_else(|| self.write_in(id, &constants))?;
        self.made.insert((id, constants), relation);
        Some(relation)
    }

    fn factor(&mut self, id: PredicateId, constants: &Constants) -> Option<RelationId> {
        if !self.program[id].traits.recursive || constants.iter().all(Option::is_none) {
            return None;
        }
        let call: Vec<Value> = constants.iter().map(|it| it.unwrap_or(Value::var(0))).collect();
        let factoring = Factoring::of(id, &call, self.callees, (self.program, self.terms), self.draft)?;
        Some(factoring.apply(&mut self.draft.plan))
    }

    fn write_in(&mut self, id: PredicateId, constants: &Constants) -> Option<RelationId> {
        let Specialiser { program, terms, callees, .. } = *self;
        let given: Vec<bool> = constants.iter().map(Option::is_some).collect();
        let recursion = Recursion { component: program[id].traits.component, program, others: callees };
        let mut rules = lower(id, Given::Columns(&given), &recursion, (program, terms), self.draft).ok()?;
        for rule in &mut rules {
            let Conjunction { head, body } = &mut rule.conjunction;
            let equalities = head.iter().zip(constants).filter_map(|(&term, &constant)| {
                let kind = LiteralKind::Equal(term, self.draft.constant(constant?, terms));
                Some(Literal { kind, source: rule.source })
            });
            body.splice(..0, equalities);
            *head = free_columns(head, constants);
        }
        if !rules.iter().all(|rule| can_run(&rule.conjunction)) {
            return None;
        }
        let whole = self.draft.relation(id, program, terms);
        let plan = &mut self.draft.plan;
        let relation = plan.add_auxiliary(whole, "call", given.iter().filter(|&&it| !it).count());
        plan[relation].keep = plan[whole].keep.clone();
        plan[relation].rules = rules;
        Some(relation)
    }
}

fn free_columns(terms: &[Term], constants: &Constants) -> Vec<Term> {
    terms.iter().zip(constants).filter(|(_, constant)| constant.is_none()).map(|(&term, _)| term).collect()
}

/// Whether each literal has its inputs when it runs from left to right.
fn can_run(conjunction: &Conjunction) -> bool {
    let mut bound = Vec::new();
    conjunction.body.iter().all(|literal| {
        let is_ready = literal.kind.is_ready(|variable| bound.contains(&variable));
        bound.extend(literal.kind.variables());
        is_ready
    })
}
