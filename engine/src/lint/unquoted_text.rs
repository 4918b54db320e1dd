//! `http-body` without quotes is a compound term, and does not match the text `'http-body'`.

use super::provenance::{Provenance, Tracer};
use super::suspicion::{Evidence, Suspect, Suspicion};
use crate::program::GoalKind;
use crate::syntax::show;
use crate::term::{Terms, Value, View};

/// A term of more pieces is no name.
const MOST_PIECES: usize = 32;

pub(super) fn check(site: Suspect<'_>, terms: &mut Terms) -> Vec<Suspicion> {
    let tracer = || Tracer::new(site.program, terms);
    let compared = |a: Value, b: Value| {
        let sides = [[a, b], [b, a]].into_iter().filter(|[_, other]| other.is_variable());
        sides
            .filter_map(|[term, other]| {
                Some((term, spellings(term, terms)?, tracer().term(other, site.clause, None)))
            })
            .collect()
    };
    let found: Vec<(Value, Vec<String>, Vec<Provenance>)> = match &site.goal.kind {
        GoalKind::Call { predicate, arguments, .. } if site.program[*predicate].is_relation() => {
            let of_column =
                |(column, &term)| Some((term, spellings(term, terms)?, tracer().column(*predicate, column)));
            arguments.iter().enumerate().filter_map(of_column).collect()
        }
        &GoalKind::Unify(a, b) | &GoalKind::Dif(a, b) => compared(a, b),
        GoalKind::Builtin(builtin, sides) if matches!(builtin.name, "==" | "\\==" | "\\=") => {
            compared(sides[0], sides[1])
        }
        _ => Vec::new(),
    };
    let describe = |(term, spellings, sources): (Value, Vec<String>, _)| {
        let text = terms.text(spellings.last()?);
        let (term, text) = (show(terms, term, &[]), show(terms, text, &[]));
        site.suspicion(
            format!(
                "`{term}` is a compound term, and does not match the text `{text}` that the facts have there"
            ),
            format!("put it in quotes: `{text}`"),
            vec![Evidence::HasText(sources, spellings)],
        )
    };
    found.into_iter().filter_map(describe).collect()
}

/// The texts that a term of words, numbers and signs such as `-` may have been meant for, the likeliest last.
fn spellings(term: Value, terms: &Terms) -> Option<Vec<String>> {
    terms.parts(term).filter(|_| term.is_ground())?;
    let (mut pieces, mut pending) = (Vec::new(), vec![term]);
    while let Some(next) = pending.pop() {
        match (terms.view(next), terms.parts(next)) {
            _ if pieces.len() + pending.len() > MOST_PIECES => return None,
            (View::Compound("-" | "/" | ":" | "+", _), Some((sign, &[left, right]))) => {
                pending.extend([right, sign, left])
            }
            (View::Text(text), _) => pieces.push(text.to_owned()),
            (View::Int(_) | View::Float(_), _) => pieces.push(show(terms, next, &[])),
            _ => return None,
        }
    }
    // `2024-01-05` has lost its zeros.
    let is_date = pieces.len() == 5 && pieces.iter().step_by(2).all(|piece| piece.parse::<u32>().is_ok());
    let padded =
        |piece: &String| if piece.parse::<u32>().is_ok() { format!("{piece:0>2}") } else { piece.clone() };
    Some([pieces.concat()].into_iter().chain(is_date.then(|| pieces.iter().map(padded).collect())).collect())
}
