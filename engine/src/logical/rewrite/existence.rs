//! An atom that is only compared with the rest of its rule needs just one row that passes.
//!
//! In `early(X) :- start(X), finish(Y), Y > X`, the last two goals would give every later `Y` for each `X`.

use crate::logical::rule::{Atom, Conjunction, Literal, LiteralKind, Nested, Term, Variable, Wanted};

/// For the bodies of rules only: in an aggregate each solution counts.
pub(super) fn test_for_existence(conjunction: &mut Conjunction, is_complete: impl Fn(&Atom) -> bool) {
    let find = |conjunction: &Conjunction| {
        let atoms = (0..conjunction.body.len())
            .filter(|&place| conjunction.body[place].kind.atom().is_some_and(&is_complete));
        atoms.filter_map(|atom| only_compared(atom, conjunction)).next_back()
    };
    while let Some(group) = find(conjunction) {
        let own: Vec<Variable> = conjunction.body[group[0]].kind.variables().collect();
        let mut body: Vec<Literal> =
            group.iter().rev().map(|&place| conjunction.body.remove(place)).collect();
        body.reverse();
        let mut inputs: Vec<Variable> =
            body.iter().flat_map(|it| it.kind.variables()).filter(|it| !own.contains(it)).collect();
        inputs.sort_unstable();
        inputs.dedup();
        let (source, place) = (body[0].source, group[group.len() - 1] + 1 - group.len());
        let branches = vec![Conjunction { head: Vec::new(), body }];
        let test = Nested { inputs, branches, wanted: Wanted::SomeSolution, outputs: Vec::new() };
        conjunction.body.insert(place, Literal { kind: LiteralKind::Nested(Box::new(test)), source });
    }
}

/// The places of the atom at `atom` and of the comparisons that use its variables, if nothing else does.
fn only_compared(atom: usize, Conjunction { head, body }: &Conjunction) -> Option<Vec<usize>> {
    let own: Vec<Variable> = body[atom].kind.variables().collect();
    let group: Vec<usize> =
        (0..body.len()).filter(|&place| body[place].kind.variables().any(|it| own.contains(&it))).collect();
    let tests = || group.iter().filter(|&&place| place != atom).map(|&place| &body[place].kind);
    let applies = group.first() == Some(&atom)
        && !own.iter().any(|&variable| head.contains(&Term::Variable(variable)))
        && tests().all(|test| matches!(test, LiteralKind::Compare(..) | LiteralKind::Differ(..)))
        && tests().any(|test| test.variables().any(|variable| !own.contains(&variable)));
    applies.then_some(group)
}
