//! Finds the instances of a predicate's rules that derive a given answer.
//!
//! Binding the head is usually the quick way. But with `n(N) :- n(M), N is M + 1` it scans the
//! table for each step of a proof. So the work on each predicate is counted, and each time that it
//! doubles, as much again is spent on trying to derive at once all answers like those met so far.

use hashbrown::HashMap;

use super::body::{fill, freeze};
use super::definitions::{ExplainedPredicate, ProgramRule};
use super::solver::{Enough, SolvedRow, Solver};
use crate::answers::Truth;
use crate::database::Database;
use crate::error::Result;
use crate::program::DefinedAs;
use crate::term::{Heap, Numbering, Terms, Value};
use crate::tuning::explain::{FIRST_ATTEMPT_STEPS, LOOSE_CALL_STEPS};

/// Procedures have no tables, so each step of a proof runs again all that lies below it.
const MOST_PROCEDURE_STEPS: u64 = 50_000_000;

#[derive(Clone)]
pub(super) struct Derivation {
    pub rule: usize,
    /// The answer that it derives. Of a moded table, one that was offered.
    pub head: Value,
    pub values: std::sync::Arc<[Value]>,
    pub truth: Truth,
}

#[derive(Default)]
pub(super) struct Found {
    pub derivations: Vec<Derivation>,
    /// Whether a higher limit may find more.
    pub truncated: bool,
    /// Whether a rule raised an error, or left a variable in the key.
    inexact: bool,
}

/// How many derivations to look for.
#[derive(Clone, Copy)]
pub(super) struct Breadth {
    /// By each rule, about.
    pub limit: usize,
    /// Whether a narrower search has found too few.
    pub is_retry: bool,
}

/// The history of one predicate's derivations.
#[derive(Default)]
pub(super) struct Deriver {
    /// The keys met so far, with a variable for each argument in which they differ.
    pattern: Option<Value>,
    pub steps: u64,
    steps_at_last_attempt: u64,
    derived: Option<Derived>,
}

/// The derivations of the answers that match a pattern.
struct Derived {
    pattern: Value,
    by_key: HashMap<Value, Vec<Derivation>>,
    /// If so, it has only true ones.
    truncated: bool,
}

impl Deriver {
    /// Derivations of the answers with this key.
    pub fn derive(
        &mut self,
        solver: &mut Solver,
        database: &mut Database,
        definition: &ExplainedPredicate,
        key: Value,
        Breadth { limit, is_retry }: Breadth,
    ) -> Result<Found> {
        if definition.kind == DefinedAs::Procedure && self.steps > MOST_PROCEDURE_STEPS {
            return Ok(Found::default());
        }
        let pattern = generalise(database.terms_mut(), self.pattern.unwrap_or(key), key);
        self.pattern = Some(pattern);
        let is_due = self.steps >= FIRST_ATTEMPT_STEPS.max(self.steps_at_last_attempt * 2);
        let is_new =
            self.derived.as_ref().is_none_or(|derived| derived.pattern != pattern || derived.truncated);
        if is_due && is_new && definition.kind == DefinedAs::Relation && definition.steadfast {
            self.derive_together(solver, database, definition, pattern)?;
        }
        if let Some(Derived { pattern, by_key, truncated }) = &self.derived
            && !(*truncated && is_retry)
            && generalise(database.terms_mut(), *pattern, key) == *pattern
            && let Some(derivations) = by_key.get(&key)
        {
            return Ok(Found { derivations: derivations.clone(), truncated: *truncated, inexact: false });
        }
        let want = Enough { may_be_endless: definition.grows, ..Enough::true_rows(limit) };
        let found = run_rules(solver, database, definition, key, want)?;
        match found.derivations.is_empty() && !found.truncated {
            true => derive_loosely(solver, database, definition, key),
            false => Ok(found),
        }
    }

    fn derive_together(
        &mut self,
        solver: &mut Solver,
        database: &mut Database,
        definition: &ExplainedPredicate,
        pattern: Value,
    ) -> Result<()> {
        let rows = (self.steps as usize / 4).min(solver.memory_limit() / 512);
        let found = run_rules(
            solver,
            database,
            definition,
            pattern,
            Enough { rows, any_truth: true, steps: self.steps, may_be_endless: definition.grows },
        )?;
        solver.take_steps();
        self.steps_at_last_attempt = self.steps;
        if !found.inexact && (definition.grows || !found.truncated) {
            let mut by_key: HashMap<Value, Vec<Derivation>> = HashMap::new();
            for derivation in
                found.derivations.into_iter().filter(|it| it.truth == Truth::True || !found.truncated)
            {
                by_key
                    .entry(definition.key(database.terms_mut(), derivation.head, 0))
                    .or_default()
                    .push(derivation);
            }
            self.derived = Some(Derived { pattern, by_key, truncated: found.truncated });
        }
        Ok(())
    }
}

/// For a rule that can see how it is called, and gives an answer only if some argument is free.
fn derive_loosely(
    solver: &mut Solver,
    database: &mut Database,
    definition: &ExplainedPredicate,
    key: Value,
) -> Result<Found> {
    let (name, arguments) =
        database.terms().parts(key).map_or((key, Vec::new()), |(name, all)| (name, all.to_vec()));
    // Each argument free in turn, then all of them.
    for free in (0..arguments.len().min(8)).map(Some).chain([None]) {
        let argument = |position| {
            if free.is_none_or(|it| it == position) { Value::var(position) } else { arguments[position] }
        };
        let pattern =
            database.terms_mut().apply(name, &(0..arguments.len()).map(argument).collect::<Vec<_>>());
        let want = Enough { steps: LOOSE_CALL_STEPS, ..Enough::true_rows(10_000) };
        let mut derivations = run_rules(solver, database, definition, pattern, want)?.derivations;
        derivations.retain(|derivation| definition.key(database.terms_mut(), derivation.head, 0) == key);
        if !derivations.is_empty() {
            return Ok(Found { derivations, ..Found::default() });
        }
    }
    Ok(Found::default())
}

fn run_rules(
    solver: &mut Solver,
    database: &mut Database,
    definition: &ExplainedPredicate,
    pattern: Value,
    want: Enough,
) -> Result<Found> {
    let mut found = Found::default();
    for (number, rule) in definition.rules.iter().enumerate() {
        // A procedure's later clauses may be cut off, so they are tried only if the first will not do.
        if definition.kind == DefinedAs::Procedure && want.rows <= found.derivations.len() {
            found.truncated = true;
            break;
        }
        let Some(values) = match_head(database.terms_mut(), rule, pattern) else { continue };
        let Some(body) = &rule.body else {
            found.add(database.terms_mut(), definition, number, &SolvedRow { values, truth: Truth::True });
            continue;
        };
        let solutions = solver.solve(database, body, &values, want)?;
        found.truncated |= solutions.truncated;
        found.inexact |= solutions.error.is_some();
        for row in solutions.rows.iter() {
            found.add(database.terms_mut(), definition, number, row);
        }
    }
    Ok(found)
}

impl Found {
    fn add(&mut self, terms: &mut Terms, definition: &ExplainedPredicate, rule: usize, row: &SolvedRow) {
        let written = definition.rules[rule].head;
        let mut head = fill(terms, written, &row.values);
        let values = freeze(terms, &row.values);
        if !head.is_ground() {
            self.inexact = true;
            head = fill(terms, written, &values);
        }
        self.derivations.push(Derivation { rule, head, values, truth: row.truth });
    }
}

/// The ground values that a rule's variables get from a call, whose variables are numbered by position.
fn match_head(terms: &mut Terms, rule: &ProgramRule, pattern: Value) -> Option<Vec<Value>> {
    let (mut heap, mut values) = (Heap::default(), vec![Value::NONE; rule.names.len()]);
    let call = heap.refresh(terms, pattern, &mut Vec::new());
    if !heap.unify_stored(terms, rule.head, call, &mut values) {
        return None;
    }
    for value in values.iter_mut().filter(|value| **value != Value::NONE) {
        let stored = heap.store(terms, *value, &mut Numbering::default());
        *value = if stored.is_ground() { stored } else { Value::NONE };
    }
    Some(values)
}

fn generalise(terms: &mut Terms, pattern: Value, key: Value) -> Value {
    let (Some((name, known)), Some((_, new))) = (terms.parts(pattern), terms.parts(key)) else {
        return pattern;
    };
    let common = |(position, (&a, &b))| if a == b { a } else { Value::var(position) };
    let arguments: Vec<Value> = known.iter().zip(new).enumerate().map(common).collect();
    terms.apply(name, &arguments)
}
