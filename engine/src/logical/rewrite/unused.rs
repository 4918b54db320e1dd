//! A variable that stands only once, in an atom, becomes a column that does not matter.

use hashbrown::HashMap;

use crate::logical::rule::{Conjunction, LiteralKind, Term, Variable};

pub(super) fn ignore_unused_columns(conjunction: &mut Conjunction, inputs: &[Variable]) -> bool {
    let mut occurrences = HashMap::<Term, usize>::new();
    let in_body = conjunction.body.iter().flat_map(|literal| literal.kind.terms());
    let outside = inputs.iter().copied().map(Term::Variable).chain(conjunction.head.iter().copied());
    for term in outside.chain(in_body) {
        *occurrences.entry(term).or_default() += 1;
    }
    for literal in &mut conjunction.body {
        if let LiteralKind::Atom(atom) = &mut literal.kind {
            let is_unused = |term: &&mut Term| term.variable().is_some() && occurrences[&**term] == 1;
            for term in atom.arguments.iter_mut().filter(is_unused) {
                *term = Term::Any;
            }
        }
    }
    true
}
