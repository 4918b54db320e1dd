//! `a(X), b(Y), X = Y` becomes the join `a(X), b(X)`.

use crate::logical::rule::{Conjunction, LiteralKind, Term, Variable};

pub(in crate::logical) fn resolve_equalities(conjunction: &mut Conjunction, inputs: &[Variable]) -> bool {
    let mut place = 0;
    while let Some(literal) = conjunction.body.get(place) {
        let LiteralKind::Equal(a, b) = literal.kind else {
            place += 1;
            continue;
        };
        // Of two variables the older stays, as it is the one that the user named.
        let own = [a, b].into_iter().filter_map(Term::variable).filter(|it| !inputs.contains(it)).max();
        match (own, a, b) {
            (Some(variable), ..) => {
                conjunction.body.remove(place);
                conjunction.substitute(variable, if a == Term::Variable(variable) { b } else { a });
            }
            _ if a == b => _ = conjunction.body.remove(place),
            (None, Term::Constant(_), Term::Constant(_)) => return false,
            _ => place += 1,
        }
    }
    true
}
