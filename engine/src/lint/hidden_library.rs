//! A relation such as `member(ann, ops)` hides the library's predicate of that name, so that
//! `member(X, [a, b])` finds nothing.

use super::provenance::{Provenance, Tracer};
use super::suspicion::{Evidence, Suspect, Suspicion};
use crate::program::{GoalKind, indicator, is_in_library};
use crate::term::Terms;

pub(super) fn check(site: Suspect<'_>, terms: &mut Terms) -> Vec<Suspicion> {
    let GoalKind::Call { predicate, arguments, .. } = &site.goal.kind else { return Vec::new() };
    let callee = &site.program[*predicate];
    let functor = callee.origin.functor().filter(|&functor| {
        callee.is_relation()
            && site.program.with_name(functor) == Some(*predicate)
            && is_in_library(functor, terms)
    });
    let Some(functor) = functor else { return Vec::new() };
    let (name, program, terms) = (indicator(functor, terms), site.program, &*terms);
    let of_column = |(column, &argument): (usize, _)| {
        let given = Tracer::new(program, terms).term(argument, site.clause, Some(*predicate));

        if !given.iter().any(|it| matches!(it, Provenance::List | Provenance::Column(..))) {
            return None;
        }
        site.suspicion(
            format!(
                "this calls the relation `{name}` with a list; that relation hides the library's `{name}`"
            ),
            format!(
                "for the library's, write `lists:{}(...)`; or give the relation another name",
                terms.as_text(functor.0)?
            ),
            vec![
                Evidence::HasList(given),
                Evidence::LacksLists(Tracer::new(program, terms).column(*predicate, column)),
            ],
        )
    };
    arguments.iter().enumerate().filter_map(of_column).collect()
}
