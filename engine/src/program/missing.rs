//! Calls of predicates that are defined nowhere, or that have side effects.

use hashbrown::HashSet;

use super::checks::Reach;
use super::clause::{Clause, Goal, GoalKind, PredicateId};
use super::declaration::Functor;
use super::library;
use super::predicate::{Effects, PredicateOrigin};
use super::rule_set::{MOST_REPORTS, indicator};
use super::store::Program;
use crate::builtin;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::language::suggested_names;
use crate::syntax::unnamed_relation;
use crate::term::Terms;

fn callees(goal: &Goal) -> impl Iterator<Item = PredicateId> {
    let callees = match goal.kind {
        GoalKind::Call { predicate, closure, .. } => [Some(predicate), closure],
        _ => [None, None],
    };
    callees.into_iter().flatten()
}

/// Refuses a predicate that can reach a missing one.
pub(super) fn check_reachable(program: &Program, id: PredicateId, terms: &mut Terms) -> Result<()> {
    let (mut pending, mut seen) = (vec![id], HashSet::new());
    while let Some(next) = pending.pop() {
        if !program[next].traits.effects.any(Effects::REFUSED) || !seen.insert(next) {
            continue;
        }
        for clause in &program[next].clauses {
            for goal in &clause.text.goals {
                for callee in callees(goal) {
                    if let PredicateOrigin::Missing(functor) = program[callee].origin {
                        return Err(refusal(program, functor, clause, goal, terms));
                    }
                    pending.push(callee);
                }
            }
        }
    }
    Ok(())
}

/// Warnings of the calls with side effects in the user's clauses, and of the `unknown` predicates if asked.
pub(crate) fn missing_warnings(program: &Program, unknown: bool, terms: &mut Terms) -> Vec<Warning> {
    warnings_of(program, terms, |functor, terms| unknown || has_side_effect(functor, terms))
}

/// Warnings of the unknown predicates that constraints can reach. A misspelt one would switch a constraint off.
pub(crate) fn unknown_to_constraints(
    program: &Program,
    is_reported: impl Fn(&Functor) -> bool,
    terms: &mut Terms,
) -> Vec<Warning> {
    let mut unknown = Reach::of_constraints(program, terms).missing;
    unknown.retain(is_reported);
    let mut warnings = warnings_of(program, terms, |functor, terms| {
        unknown.remove(&functor) && !has_side_effect(functor, terms)
    });
    warnings.iter_mut().for_each(|warning| warning.message += ", which constraints take to be empty");
    warnings
}

fn warnings_of(
    program: &Program,
    terms: &mut Terms,
    mut is_reported: impl FnMut(Functor, &Terms) -> bool,
) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for clause in program.predicates.iter().flat_map(|predicate| &predicate.clauses) {
        for goal in &clause.text.goals {
            for callee in callees(goal) {
                if let PredicateOrigin::Missing(functor) = program[callee].origin
                    && is_reported(functor, terms)
                    && warnings.len() < MOST_REPORTS
                {
                    let error = refusal(program, functor, clause, goal, terms);
                    let (place, help) = (error.place().cloned(), error.help().map(str::to_owned));
                    warnings.push(Warning { message: error.message().to_owned(), place, help });
                }
            }
        }
    }
    warnings
}

fn refusal(program: &Program, functor: Functor, clause: &Clause, goal: &Goal, terms: &mut Terms) -> Error {
    let name = indicator(functor, terms);
    let error = if has_side_effect(functor, terms) {
        Error::new(ErrorCode::NotAllowed, format!("`{name}` is not allowed: rules cannot have side effects"))
            .with_help(match terms.as_text(functor.0) {
                Some("format") => "to make a text, write `format(atom(Text), Template, Values)`",
                _ => "a query that can reach this call is refused; return the value as an answer instead",
            })
    } else if let Some(relation) = terms.as_text(functor.0).and_then(unnamed_relation).map(str::to_owned) {
        unnamed(program, &relation, terms)
    } else {
        let help = match &near_misses(program, functor, terms)[..] {
            [] => format!(
                "load its facts or define it; if it may be empty, declare it with `:- dynamic {name}.`"
            ),
            near => format!("did you mean {}?", near.join(" or ")),
        };
        Error::new(ErrorCode::UnknownPredicate, format!("unknown predicate `{name}`")).with_help(help)
    };
    match &clause.text.source {
        Some(source) => error.at(source.place(goal.offset)),
        None => error,
    }
}

/// For a goal that names the columns of a relation that has no names for them.
fn unnamed(program: &Program, relation: &str, terms: &mut Terms) -> Error {
    let name = terms.text(relation);
    let is_known = program.names.keys().any(|functor| functor.0 == name);
    let declare = format!("load a file with a header, or write `:- columns {relation}(first, second).`");
    let (message, help) = match &near_misses(program, (name, 0), terms)[..] {
        _ if is_known => (format!("the columns of `{relation}` have no names"), declare),
        [] => (format!("unknown relation `{relation}`"), declare),
        near => (format!("unknown relation `{relation}`"), format!("did you mean {}?", near.join(" or "))),
    };
    Error::new(ErrorCode::UnknownPredicate, message).with_help(help)
}

/// The predicates with this name and another arity, or with a similar name. The user's come first.
fn near_misses(program: &Program, (name, arity): Functor, terms: &mut Terms) -> Vec<String> {
    let name = terms.as_text(name).unwrap_or_default().to_owned();
    let allowed = (name.chars().count() / 3).clamp(1, 3);
    let distance = |other: &str| {
        let comparable = name.len().max(other.len()) <= 200;
        comparable
            .then(|| strsim::osa_distance(&name.to_lowercase(), &other.to_lowercase()))
            .filter(|&distance| distance <= allowed)
    };
    let mut provided: Vec<(&str, usize)> =
        builtin::all().map(|builtin| (builtin.name, builtin.arity)).chain(suggested_names()).collect();
    for other in library::public_names().filter(|other| distance(other).is_some()) {
        provided.extend(
            library::definitions(other, terms).iter().map(|definition| (other, definition.functor.1)),
        );
    }
    provided.retain(|(other, _)| other.starts_with(char::is_alphabetic) && distance(other).is_some());
    let provided: Vec<Functor> = provided.into_iter().map(|(other, its)| (terms.text(other), its)).collect();
    let candidates = program
        .names
        .iter()
        .filter(|(_, id)| !program[**id].is_hidden)
        .map(|(&functor, _)| (false, functor))
        .chain(provided.into_iter().map(|functor| (true, functor)));
    let mut near: Vec<_> = candidates
        .filter_map(|(is_provided, functor)| {
            let distance = distance(terms.as_text(functor.0)?)?;
            Some((
                distance,
                is_provided,
                functor.1.abs_diff(arity),
                format!("`{}`", indicator(functor, terms)),
            ))
        })
        .collect();
    near.sort();
    near.dedup_by(|a, b| a.3 == b.3);
    let nearest = near.first().map(|&(distance, is_provided, ..)| (distance, is_provided));
    near.into_iter().filter(|it| Some((it.0, it.1)) == nearest).take(3).map(|(.., text)| text).collect()
}

fn has_side_effect((name, arity): Functor, terms: &Terms) -> bool {
    builtin::is_side_effect(terms.as_text(name).unwrap_or_default(), arity)
}
