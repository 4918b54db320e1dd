//! Why a goal is false: for each rule that could match, the first goal at which no solution is left.

use std::sync::Arc;

use super::body::{ExplainedBody, Instance, conjunction, conjuncts, fill, freeze};
use super::definitions::ProgramRule;
use super::expand::Prover;
use super::explanation::Failure;
use super::literal::{Premise, classify};
use super::solver::Enough;
use crate::builtin;
use crate::database::Database;
use crate::error::Result;
use crate::language::{AllSolutions, Construct, Gatherer};
use crate::program::DefinedAs;
use crate::syntax::show_up_to;
use crate::term::{Heap, Numbering, Terms, Value};

const MOST_FAILURES: usize = 100;
/// Enough that a goal can nearly always be read back, to be explained in turn.
const GOAL_BYTES: usize = 16 << 10;

pub(super) fn failures(
    prover: &mut Prover,
    database: &mut Database,
    goal: &Instance,
) -> Result<Vec<Failure>> {
    let term = goal.filled(database.terms_mut());
    let mut call =
        Instance { term, names: goal.names.clone(), values: vec![Value::NONE; goal.names.len()].into() };
    let Premise::Atom(definition) = classify(&mut prover.definitions, database, &mut call) else {
        let whole = call.with_term(term);
        let attempt = attempt(prover, database, &whole, true)?;
        return Ok(vec![attempt.unwrap_or_else(|held| stopped(database, &whole, held, "it does not hold"))]);
    };
    let overruled = match (definition.moded.is_empty(), definition.kind) {
        (false, _) => "the clause holds, but the table keeps another value",
        (true, DefinedAs::Procedure) => "the clause holds, but an earlier one cuts it off",
        (true, _) => "the clause holds, but its answer is not selected",
    };
    let key = definition.key(database.terms_mut(), call.term, call.names.len());
    let mut failures = Vec::new();
    let mut facts =
        definition.facts.get(&definition.key(database.terms_mut(), call.term, 0)).into_iter().flatten();
    if let Some(&(_, location)) = facts.find(|(fact, _)| *fact == call.term) {
        let origin = location.map(|location| prover.definitions.origin(location));
        failures.push(Failure { origin, ..stopped(database, &call, Vec::new(), overruled) });
    } else if database.has_loaded_fact(call.term) {
        failures.push(stopped(
            database,
            &call,
            Vec::new(),
            "the fact is loaded, but another row is kept in its place",
        ));
    }
    for rule in &definition.rules {
        let Some(body) = matching_body(database.terms_mut(), rule, key) else { continue };
        let attempt = attempt(prover, database, &body, definition.kind != DefinedAs::Procedure)?;
        let failure = attempt.unwrap_or_else(|held| stopped(database, &call, held, overruled));
        failures.push(Failure { origin: Some(prover.definitions.origin(rule.location)), ..failure });
        if failures.len() == MOST_FAILURES {
            break;
        }
    }
    if failures.is_empty() {
        let reason =
            if definition.kind == DefinedAs::Facts { "no fact matches" } else { "no fact or rule matches" };
        failures.push(stopped(database, &call, Vec::new(), reason));
    }
    Ok(failures)
}

fn stopped(database: &Database, at: &Instance, held: Vec<String>, reason: &str) -> Failure {
    Failure {
        origin: None,
        goal: shown(database.terms(), at.term, &at.names),
        held,
        reason: reason.to_owned(),
    }
}

fn shown(terms: &Terms, goal: Value, names: &[String]) -> String {
    show_up_to(terms, goal, &names.iter().map(String::as_str).collect::<Vec<_>>(), GOAL_BYTES)
}

/// A rule's body as it stands once its head is unified with `call`.
fn matching_body(terms: &mut Terms, rule: &ProgramRule, call: Value) -> Option<Instance> {
    let (mut heap, mut numbering) = (Heap::default(), Numbering::default());
    let mut variables: Vec<Value> = rule.names.iter().map(|_| heap.variable()).collect();
    let call = heap.refresh(terms, call, &mut Vec::new());
    if !heap.unify_stored(terms, rule.head, call, &mut variables) {
        return None;
    }
    let body = rule.body.as_ref().map_or(Construct::True.to_term(terms), |body| body.term);
    let body = heap.instantiate(terms, body, &mut variables);
    let term = heap.store(terms, body, &mut numbering);
    let name = |(number, &variable): (usize, &Value)| {
        let mut own =
            variables.iter().zip(rule.names.iter()).filter(|(own, _)| heap.resolve(**own) == variable);
        match (own.next(), own.next()) {
            (Some((_, name)), None) => name.clone(),
            (Some((_, name)), Some(_)) if name != "_" => name.clone(),
            _ => format!("_G{number}"),
        }
    };
    let names: Arc<[String]> = numbering.variables().iter().enumerate().map(name).collect();
    Some(Instance { term, values: vec![Value::NONE; names.len()].into(), names })
}

/// Adds one goal after another until no solution is left. If the whole body holds, gives its goals instead.
fn attempt(
    prover: &mut Prover,
    database: &mut Database,
    body: &Instance,
    reorder: bool,
) -> Result<std::result::Result<Failure, Vec<String>>> {
    let (mut taken, mut remaining) = (Vec::new(), conjuncts(database.terms(), body.term));
    let (mut values, mut stop, mut postponed) = (body.values.clone(), None, 0);
    while !remaining.is_empty() && stop.is_none() {
        let is_ready = |&position: &usize| is_ready(database.terms(), position, &remaining, &taken);
        let next = (0..remaining.len() - postponed).find(|position| !reorder || is_ready(position));
        let goal = remaining.remove(next.unwrap_or(0));
        let terms = database.terms_mut();
        let conjunction = conjunction(terms, &[&taken[..], &[goal]].concat());
        let so_far = ExplainedBody::new(terms, conjunction, &body.names);
        let found = prover.solver.solve(
            database,
            &so_far,
            &body.values,
            Enough { any_truth: true, ..Enough::FIRST },
        )?;
        match (found.rows.first(), &found.error) {
            (Some(row), _) => {
                values = freeze(database.terms_mut(), &row.values);
                postponed = 0;
                taken.push(goal);
            }
            // The evaluator did not raise this, so it ran another goal first.
            (None, Some(_)) if postponed < remaining.len() => {
                remaining.push(goal);
                postponed += 1;
            }
            (None, error) => stop = Some((goal, error.as_ref().map(|error| error.message().to_owned()))),
        }
    }
    let terms = database.terms_mut();
    taken.retain(|&goal| !matches!(Construct::of(goal, terms), Some(Construct::True | Construct::Cut)));
    let filled: Vec<Value> = taken.iter().map(|&goal| fill(terms, goal, &values)).collect();
    let held = filled.into_iter().map(|goal| shown(terms, goal, &body.names)).collect();
    let Some((goal, error)) = stop else { return Ok(Err(held)) };
    let at = body.with_term(fill(terms, goal, &values));
    let reason = error.unwrap_or_else(|| reason(prover, database, at.clone()).to_owned());
    Ok(Ok(stopped(database, &at, held, &reason)))
}

fn reason(prover: &mut Prover, database: &mut Database, mut goal: Instance) -> &'static str {
    match classify(&mut prover.definitions, database, &mut goal) {
        Premise::Atom(definition) if definition.kind == DefinedAs::Facts => "no fact matches",
        Premise::Atom(_) => "it cannot be derived",
        Premise::Negation(_) => "the negated goal holds",
        Premise::Aggregate(_) => "the aggregate has another result, or none",
        Premise::Compound | Premise::Builtin => "it does not hold",
    }
}

/// Whether a goal no longer waits for a variable that one of the others may bind.
fn is_ready(terms: &Terms, position: usize, remaining: &[Value], taken: &[Value]) -> bool {
    let binds = |goal: &Value, variable| {
        bound_by(terms, *goal).iter().any(|&term| terms.variables(term).contains(&variable))
    };
    let others =
        || remaining.iter().enumerate().filter(|&(other, _)| other != position).map(|(_, goal)| goal);
    let is_settled = |variable| {
        taken.iter().any(|goal| binds(goal, variable)) || !others().any(|goal| binds(goal, variable))
    };
    let are_settled =
        |inputs: &Vec<Value>| inputs.iter().flat_map(|&input| terms.variables(input)).all(is_settled);
    let alternatives = inputs(terms, remaining[position]);
    alternatives.is_empty() || alternatives.iter().any(are_settled)
}

/// The sets of arguments, one of which a goal waits for.
fn inputs(terms: &Terms, goal: Value) -> Vec<Vec<Value>> {
    let (name, arguments) = terms.callable(goal).unwrap_or_default();
    match Construct::named(name, arguments) {
        Some(Construct::Is { expression, .. }) => vec![vec![expression]],
        Some(Construct::AllSolutions(all)) if has_one_result(all) => vec![vec![all.goal]],
        Some(Construct::Not(_) | Construct::ForAll { .. } | Construct::Dif(..) | Construct::Compare(..)) => {
            vec![arguments.to_vec()]
        }
        _ => {
            let modes = builtin::lookup(name, arguments.len())
                .map_or(builtin::library_modes(name), |builtin| builtin.modes);
            let given = |mode: &&str| {
                arguments.iter().zip(mode.chars()).filter(|it| it.1 == '+').map(|it| *it.0).collect()
            };
            modes.iter().map(given).collect()
        }
    }
}

/// The terms whose variables a goal may bind.
fn bound_by(terms: &Terms, goal: Value) -> Vec<Value> {
    let (_, arguments) = terms.callable(goal).unwrap_or_default();
    match (Construct::of(goal, terms), &inputs(terms, goal)[..]) {
        (Some(Construct::AllSolutions(all)), _) if has_one_result(all) => {
            std::iter::once(all.result).chain(all.tail).collect()
        }
        (_, [only]) => arguments.iter().copied().filter(|argument| !only.contains(argument)).collect(),
        _ => vec![goal],
    }
}

fn has_one_result(all: AllSolutions) -> bool {
    matches!(all.gatherer, Gatherer::Findall | Gatherer::AggregateAll)
}
