//! The negation of one atom or one simple test needs no nested body.

use crate::logical::rule::{Conjunction, Literal, LiteralKind, Nested, Variable, Wanted};

pub(super) fn simplify_negations(conjunction: &mut Conjunction, _inputs: &[Variable]) -> bool {
    let mut body = Vec::new();
    for literal in std::mem::take(&mut conjunction.body) {
        match &literal.kind {
            LiteralKind::Nested(nested) => {
                body.extend(negated(nested).unwrap_or_else(|| vec![literal.clone()]))
            }
            _ => body.push(literal),
        }
    }
    conjunction.body = body;
    true
}

/// Plain literals that say the same. Records that the body only builds from its inputs are built outside.
fn negated(nested: &Nested) -> Option<Vec<Literal>> {
    let ([only], Wanted::NoSolution) = (&nested.branches[..], &nested.wanted) else { return None };
    let (last, records) = only.body.split_last().filter(|(_, records)| records.len() <= 1)?;
    let mut known = nested.inputs.clone();
    for literal in records {
        let LiteralKind::Record { whole, .. } = literal.kind else { return None };
        let whole = whole.variable().filter(|whole| !known.contains(whole))?;
        if literal.kind.variables().filter(|it| !known.contains(it)).ne([whole]) {
            return None;
        }
        known.push(whole);
    }
    if !last.kind.variables().all(|variable| known.contains(&variable)) {
        return None;
    }
    let kind = match last.kind.clone() {
        LiteralKind::Atom(atom) => LiteralKind::Absent(atom),
        LiteralKind::Equal(a, b) => LiteralKind::Differ(a, b),
        LiteralKind::Compare(comparison, a, b) => LiteralKind::Compare(comparison.negated(), a, b),
        _ => return None,
    };
    Some([records, &[Literal { kind, source: last.source }]].concat())
}
