//! The text `'42'` does not match the number 42, so a ban on the one lets the other through.

use hashbrown::HashMap;

use super::provenance::{Facts, Provenance, Tracer};
use super::suspicion::{Evidence, Numeral, Suspect, Suspicion};
use crate::error::Warning;
use crate::program::{Clause, GoalKind, PredicateId, Program};
use crate::syntax::show;
use crate::term::{Terms, Value};

/// A clause with more goals is made by a program, and each pair of them would be looked at.
const MOST_GOALS: usize = 50;
const HELP: &str =
    "write both alike, or declare the column's type, as in `:- columns blocked(user: text, doc).`";

/// Where the values of each column come from, as far as that has been asked.
#[derive(Default)]
pub(super) struct Sources(HashMap<(PredicateId, usize), Vec<Provenance>>);

impl Sources {
    fn of(&mut self, id: PredicateId, column: usize, program: &Program, terms: &Terms) -> Vec<Provenance> {
        self.0.entry((id, column)).or_insert_with(|| Tracer::new(program, terms).column(id, column)).clone()
    }
}

/// Looks at the constants of a call, and at the variables that it shares with a call before it.
pub(super) fn check(site: Suspect<'_>, sources: &mut Sources, terms: &Terms) -> Vec<Suspicion> {
    let relation_call = |kind| match kind {
        &GoalKind::Call { predicate, ref arguments, .. } if site.program[predicate].is_relation() => {
            Some((predicate, arguments))
        }
        _ => None,
    };
    let Some((predicate, arguments)) = relation_call(&site.goal.kind) else { return Vec::new() };
    let earlier =
        site.clause.text.goals.iter().take(MOST_GOALS).take_while(|goal| !std::ptr::eq(*goal, site.goal));
    let earlier: Vec<_> = earlier.filter_map(|goal| relation_call(&goal.kind)).collect();
    let mut found = Vec::new();
    for (column, &argument) in arguments.iter().enumerate() {
        let mut of = |id, column| sources.of(id, column, site.program, terms);
        let is_here = |&(id, arguments): &(PredicateId, &Vec<Value>)| {
            Some((id, arguments.iter().position(|&it| it == argument)?))
        };
        let (message, evidence) = if let Some(numeral) = Numeral::of(argument, terms) {
            (
                cannot_match(argument, numeral, terms),
                Evidence::HasOnly(of(predicate, column), numeral.opposite()),
            )
        } else if let Some((other, its_column)) =
            earlier.iter().find_map(is_here).filter(|_| argument.is_variable())
        {
            let message = format!(
                "argument {} of this goal is joined with a column that it cannot match: one has numbers such as 42, \
                and the other texts such as '42'",
                column + 1
            );
            (message, Evidence::AreOpposite([of(predicate, column), of(other, its_column)]))
        } else {
            continue;
        };
        found.extend(site.suspicion(message, HELP.to_owned(), vec![evidence]));
    }
    found
}

fn cannot_match(value: Value, numeral: Numeral, terms: &Terms) -> String {
    let [own, others] = [numeral, numeral.opposite()].map(Numeral::name);
    format!(
        "`{}` is a {own}, and cannot match the {others}s that the facts have there",
        show(terms, value, &[])
    )
}

/// The columns that a query's parameters are compared with.
pub(crate) struct ParameterSources(Vec<Vec<Provenance>>);

impl ParameterSources {
    /// The parameters are the first `count` arguments of the query's head.
    pub fn new(query: &Clause, count: usize, program: &Program, terms: &Terms) -> ParameterSources {
        ParameterSources(
            query.head[..count].iter().map(|&it| Tracer::new(program, terms).term(it, query, None)).collect(),
        )
    }

    pub fn warnings(&self, parameters: &[(String, Value)], facts: Facts<'_>) -> Vec<Warning> {
        let warning = |((name, value), sources): (&(String, Value), &Vec<Provenance>)| {
            let numeral = Numeral::of(*value, facts.terms)?;
            sources
                .iter()
                .any(|&source| Numeral::of_all(facts.values(source), facts.terms) == Some(numeral.opposite()))
                .then(|| {
                    let message =
                        format!("the parameter `{name}`: {}", cannot_match(*value, numeral, facts.terms));
                    Warning { message, place: None, help: Some(HELP.to_owned()) }
                })
        };
        parameters.iter().zip(&self.0).filter_map(warning).collect()
    }
}

/// For a write of `row` to a relation that has these `rows`.
pub(crate) fn unlike_its_column<'a, I: Iterator<Item = &'a [Value]>>(
    relation: &str,
    row: &[Value],
    rows: impl Fn() -> I,
    terms: &Terms,
) -> Option<Warning> {
    row.iter().enumerate().find_map(|(column, &value)| {
        let numeral = Numeral::of(value, terms)?;
        (Numeral::of_all(rows().map(|row| row[column]), terms)? == numeral.opposite()).then(|| {
            let [own, others] = [numeral, numeral.opposite()].map(Numeral::name);
            let (value, place) = (show(terms, value, &[]), column + 1);
            let message = format!("`{value}` is a {own}, but column {place} of `{relation}` has {others}s, which it will not match");
            Warning { message, place: None, help: Some(HELP.to_owned()) }
        })
    })
}
