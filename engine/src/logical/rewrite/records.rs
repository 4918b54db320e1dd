//! An index is on whole columns. To join on a field, as in `a(X), b(r(X, _))`, the records of `b` are
//! taken apart once, into a relation that has a column for each field.

use super::each_conjunction;
use crate::logical::plan::{Plan, RelationId};
use crate::logical::rule::{Atom, Conjunction, LiteralKind, Rule, Term, Variable};

pub(super) fn index_fields(plan: &mut Plan, first: usize) {
    for id in (first..plan.relations.len()).map(RelationId) {
        // Its rules must see new rows before any other rule does.
        if plan.is_subsumed(id) {
            continue;
        }
        let mut rules = std::mem::take(&mut plan[id].rules);
        for Rule { conjunction, names, source } in &mut rules {
            each_conjunction(conjunction, &[], &mut |conjunction, inputs| {
                while let Some((atom, record)) = find_join_on_field(conjunction, inputs) {
                    let body = vec![conjunction.body[atom].clone(), conjunction.body.remove(record)];
                    let mut head: Vec<Term> = Vec::new();
                    for term in body.iter().flat_map(|literal| literal.kind.variables()).map(Term::Variable) {
                        head.extend((!head.contains(&term)).then_some(term));
                    }
                    let parent = body[0].kind.atom().expect("it is an atom").relation;
                    let relation = plan.add_auxiliary(parent, "fields", head.len());
                    plan[relation].owner = plan[id].owner;
                    conjunction.body[atom].kind =
                        LiteralKind::Atom(Atom { relation, arguments: head.clone() });
                    let conjunction = Conjunction { head, body };
                    plan[relation].rules.push(Rule { conjunction, names: names.clone(), source: *source });
                }
                true
            });
        }
        plan[id].rules = rules;
    }
}

/// The places of an atom and of a later record that it binds, which is joined on some fields only.
fn find_join_on_field(conjunction: &Conjunction, inputs: &[Variable]) -> Option<(usize, usize)> {
    let body = &conjunction.body;
    let atoms_with = |term: Term| {
        (0..body.len())
            .filter(move |&place| body[place].kind.atom().is_some_and(|it| it.arguments.contains(&term)))
    };
    body.iter().enumerate().find_map(|(record, literal)| {
        let LiteralKind::Record { whole, fields, .. } = &literal.kind else { return None };
        let is_input = |term: Term| term.variable().is_some_and(|variable| inputs.contains(&variable));
        let [atom] = atoms_with(*whole).collect::<Vec<_>>()[..] else { return None };
        if atom > record || whole.variable().is_none() || is_input(*whole) {
            return None;
        }
        let is_column_elsewhere =
            |field: Term| is_input(field) || atoms_with(field).any(|other| other != atom);
        let is_field_elsewhere = |field: Term| {
            body.iter().any(|other| match &other.kind {
                LiteralKind::Record { whole, fields, .. } => {
                    fields.contains(&field) && is_column_elsewhere(*whole)
                }
                _ => false,
            })
        };
        let mut variables = fields.iter().copied().filter(|field| field.variable().is_some());
        let can_be_built = variables.clone().all(is_column_elsewhere);
        let is_joined = variables.any(|field| is_column_elsewhere(field) || is_field_elsewhere(field));
        (is_joined && !can_be_built).then_some((atom, record))
    })
}
