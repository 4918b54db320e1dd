//! A relation that only copies, permutes or drops the columns of another is read from that other.

use super::{each_conjunction, recursions};
use crate::logical::plan::{Plan, PlannedRelation};
use crate::logical::rule::{Atom, LiteralKind, Term};

pub(super) fn inline_views(plan: &mut Plan, first: usize) {
    // Lower relations go first, so a view of a view reads the base already.
    for id in recursions(plan, first).into_iter().flatten() {
        let mut rules = std::mem::take(&mut plan[id].rules);
        for rule in &mut rules {
            each_conjunction(&mut rule.conjunction, &[], &mut |conjunction, _| {
                for literal in &mut conjunction.body {
                    if let LiteralKind::Atom(atom) | LiteralKind::Absent(atom) = &mut literal.kind
                        && let Some(base) = through_view(atom, &plan[atom.relation])
                        // A view keeps the rows that its base loses later.
                        && plan[base.relation].admission.subsumed.is_none()
                    {
                        *atom = base;
                    }
                }
                true
            });
        }
        plan[id].rules = rules;
    }
}

/// The same question about the view's base, if `view` is one.
fn through_view(atom: &Atom, view: &PlannedRelation) -> Option<Atom> {
    let ([rule], [], true) = (&view.rules[..], &view.keep[..], view.admission.is_open()) else { return None };
    let (head, [literal]) = (&rule.conjunction.head, &rule.conjunction.body[..]) else { return None };
    let base = literal.kind.atom()?;
    let is_once_in = |term: &Term, terms: &[Term]| terms.iter().filter(|&other| other == term).count() == 1;
    if !head
        .iter()
        .all(|term| term.variable().is_some() && is_once_in(term, head) && is_once_in(term, &base.arguments))
    {
        return None;
    }
    // A view that selects by a constant is smaller than its base, and worth keeping.
    let argument = |term: &Term| match term {
        Term::Any => Some(Term::Any),
        _ => head.iter().position(|column| column == term).map(|column| atom.arguments[column]),
    };
    Some(Atom {
        relation: base.relation,
        arguments: base.arguments.iter().map(argument).collect::<Option<_>>()?,
    })
}
