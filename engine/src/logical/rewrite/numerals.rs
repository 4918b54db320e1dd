//! Built-ins that make a text also accept a number that is spelled so: `atom_concat(1, 2, 12)` holds.
//! Where such a result is in a head, a call with that number would have an answer that the whole
//! relation lacks. So the rule assumes that its results are no numerals, nor lists, which can be spelled in several ways too.

use crate::logical::plan::{Plan, Role};
use crate::logical::rule::{Conjunction, LiteralKind, Term};

pub(super) fn guard_numerals(plan: &mut Plan, first: usize) {
    let called = plan.relations[first..].iter_mut().filter(|relation| relation.role != Role::Query);
    for rule in called.flat_map(|relation| &mut relation.rules) {
        guard(&mut rule.conjunction);
    }
}

fn guard(conjunction: &mut Conjunction) {
    let mut shown = conjunction.head.clone();
    for literal in conjunction.body.iter().rev() {
        if let LiteralKind::Record { whole, fields, .. } = &literal.kind
            && shown.contains(whole)
        {
            shown.extend(fields);
        }
    }
    // The call itself checks: any later literal might reject the text, and accept the number.
    for literal in &mut conjunction.body {
        if let LiteralKind::Call { primitive, given, arguments, no_numerals } = &mut literal.kind
            && primitive.is_conversion()
        {
            let is_shown = |term: Term| matches!(term, Term::Variable(_)) && shown.contains(&term);
            *no_numerals = (0..arguments.len()).filter(|&it| !given[it] && is_shown(arguments[it])).collect();
        }
    }
}
