//! Checking a change against the constraints, before any of it is made.
//!
//! A change is tried in the *twin*: a second database with a copy of the facts that the constraints can read, which
//! watches each constraint's goal. With `:- forbid(no_cycle, inside(G, G))`, asserting `contains(a, b)` there has
//! the table of `inside` follow that one row, and the change may go ahead if the watch stays empty. No query or
//! watcher ever sees the twin, and the real database goes on answering meanwhile.
//!
//! Nothing is undone. Before a trial, each row in which the two may differ is set to what the real one has. That
//! serves alike for changes that were refused, that were never committed, and that were committed untried.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::catalog::RuleSets;
use super::change::Edit;
use super::guard::{Constraint, Drift, Guard, Trial, Verdict, Violation};
use super::handle::Database;
use super::loan::lend;
use super::options::Options;
use super::prepare::{NewRules, Prepared};
use super::query::{Progress, Query};
use crate::answers::Answers;
use crate::error::{Error, ErrorCode, Result};
use crate::pause::Slice;
use crate::program::{Check, CheckKind, Functor, Program, Reach, RuleSet};
use crate::syntax::show;
use crate::term::{Terms, Value};

/// How many answers a refusal shows.
const SHOWN_ANSWERS: usize = 5;

pub(super) fn has_constraints(sets: &RuleSets) -> bool {
    sets.values().flat_map(|set| &set.checks).any(|check| check.kind == CheckKind::Constraint)
}

/// Commits `change` in the twin. Whether there is any constraint to check.
pub(super) fn start(
    real: &mut Database,
    change: &Prepared,
    earlier: &[Edit],
    memory_limit: Option<usize>,
) -> bool {
    if !has_constraints(change.rules.as_ref().map_or(&real.catalog.rule_sets, |rules| &rules.sets)) {
        return false;
    }
    let mut guard = real.guard.take().unwrap_or_else(|| {
        let twin = Database::new(Options { incremental: true, ..real.options });
        let drift = Drift { has_other_program: true, ..Drift::default() };
        let (constraints, trial, _pin) = (Vec::new(), Trial::default(), twin.pin());
        Box::new(Guard { twin, built_from: None, constraints, drift, trial, _pin })
    });
    let has_earlier = !earlier.is_empty() && guard.trial.kept == guard.constraints.len();
    let mut relations: BTreeMap<String, Functor> =
        guard.twin.catalog.loaded.iter().map(|(name, loaded)| (name.clone(), loaded.0)).collect();
    let mut rules = None;
    if change.rules.is_some() || guard.drift.has_other_program {
        rules = new_rules(real, change, &mut guard, &mut relations);
    }
    guard.drift.has_other_program = change.rules.is_some();
    guard.drift.sole_change = earlier.is_empty().then(|| change.token.clone());

    let (mut edits, mut tried) = (Vec::new(), Vec::new());
    if !has_earlier || rules.is_some() {
        edits = corrections(real, &mut guard, &relations);
        tried.extend(earlier.iter().filter_map(|edit| for_twin(edit, &relations, real)));
    }
    tried.extend(change.edits.iter().filter_map(|edit| for_twin(edit, &relations, real)));
    let size = |name: &str| Some((relations.get(name)?.1, guard.twin.fact_count(name)));
    guard.drift.note(&tried, size);
    edits.append(&mut tried);

    let Guard { twin, constraints, trial, .. } = &mut *guard;
    lend(&mut real.world, &[], twin, |twin| {
        twin.stop_work();
        if let Some(refresh) = std::mem::take(trial).refresh {
            twin.cancel(refresh);
        }
        let has_new_rules = rules.is_some();
        let (commits, pin) = (twin.catalog.commits, twin.pin());
        twin.commit_in_slices(Prepared {
            edits,
            rules,
            warnings: Vec::new(),
            commits,
            pin,
            token: Arc::default(),
        });
        if has_new_rules {
            constraints.drain(..).for_each(|constraint| twin.unwatch(constraint.watch));
            *constraints = watch_constraints(twin, memory_limit);
        }
    });
    real.guard = Some(guard);
    true
}

/// Does a slice of the trial.
pub(super) fn step(real: &mut Database) -> Result<Verdict> {
    let Some(Guard { twin, constraints, trial, .. }) = real.guard.as_deref_mut() else {
        return Ok(Verdict::Kept);
    };
    let before = twin.queries.steps;
    let verdict = lend(&mut real.world, &[], twin, |twin| {
        let slice = Slice::start();
        while let Some(constraint) = constraints.get_mut(trial.kept) {
            let answers =
                advance(twin, constraint, trial).map_err(|error| in_constraint(error, constraint, twin))?;
            match answers {
                Some(answers) if answers.is_empty() => trial.kept += 1,
                Some(answers) => return Ok(Verdict::Broken(violation(constraint, answers, twin))),
                None if slice.is_over() || twin.world.patience.is_none() => return Ok(Verdict::Pending),
                None => {}
            }
        }
        twin.tidy();
        Ok(Verdict::Kept)
    });
    real.queries.steps += twin.queries.steps - before;
    verdict
}

/// Notes a real commit.
pub(super) fn note_commit(real: &mut Database, change: &Prepared) {
    if change.rules.as_ref().is_some_and(|rules| !has_constraints(&rules.sets)) {
        real.guard = None;
    }
    let Some(Guard { twin, drift, .. }) = real.guard.as_deref_mut() else { return };
    if drift.sole_change.take().is_some_and(|token| Arc::ptr_eq(&token, &change.token)) {
        *drift = Drift::default();
    } else {
        drift.has_other_program |= change.rules.is_some();
        drift.note(&change.edits, |name| Some((twin.arity(name)?, twin.fact_count(name))));
    }
}

/// The first answers of a constraint's goal, once they are known. There is one more than is shown if there are more.
fn advance(twin: &mut Database, constraint: &mut Constraint, trial: &mut Trial) -> Result<Option<Answers>> {
    if !twin.follow_commit() {
        return Ok(None);
    }
    if let Some(query) = trial.refresh.take()
        && twin.step(query, &mut Answers::default())? == Progress::Running
    {
        trial.refresh = Some(query);
        return Ok(None);
    }
    twin.take_touched_watches();
    if twin.take_news(constraint.watch).is_some() {
        return Ok(twin.watches.first_answers(constraint.watch, SHOWN_ANSWERS + 1, &twin.world.tables));
    }
    let query = twin.refresh(constraint.watch)?;
    constraint.variables = twin.variables(query).to_vec();
    trial.refresh = Some(query);
    Ok(None)
}

/// The twin's program after `change`, unless it has that already. Sets the `relations` that it needs.
fn new_rules(
    real: &mut Database,
    change: &Prepared,
    guard: &mut Guard<Database>,
    relations: &mut BTreeMap<String, Functor>,
) -> Option<NewRules> {
    let terms = &mut real.world.terms;
    let (sets, program) = match &change.rules {
        Some(rules) => (&rules.sets, &rules.program),
        None => (&real.catalog.rule_sets, &real.world.program),
    };
    let Reach { loaded, missing } = Reach::of_constraints(program, terms);
    let missing = Vec::from_iter(missing);
    let name = |functor: &Functor| terms.as_text(functor.0).unwrap_or_default().to_owned();
    let old = std::mem::replace(relations, loaded.iter().map(|functor| (name(functor), *functor)).collect());
    let is_same = |(built, empty): &(RuleSets, Vec<Functor>)| {
        *empty == missing && built.values().map(Arc::as_ptr).eq(sets.values().map(Arc::as_ptr))
    };
    if old == *relations && guard.built_from.as_ref().is_some_and(is_same) {
        return None;
    }
    // Rules are often loaded before their facts, so here an unknown relation is an empty one.
    let mut own_sets = sets.clone();
    own_sets.insert("\tempty".to_owned(), Arc::new(RuleSet::declaring(&missing, terms)));
    let all: Vec<&RuleSet> = own_sets.values().map(Arc::as_ref).collect();
    let program = Program::build(&all, &Vec::from_iter(loaded), &[], terms, &mut Vec::new());
    guard.built_from = Some((sets.clone(), missing));
    Some(NewRules { sets: own_sets, program, headings: Default::default(), columns: Default::default() })
}

/// The edits that give the twin these `relations`, with the facts that they really have.
fn corrections(
    real: &mut Database,
    guard: &mut Guard<Database>,
    relations: &BTreeMap<String, Functor>,
) -> Vec<Edit> {
    let (had, mut doubtful) = (&guard.twin.catalog.loaded, std::mem::take(&mut guard.drift.doubtful));
    let gone = had.iter().filter(|(name, loaded)| relations.get(*name) != Some(&loaded.0));
    let mut edits: Vec<Edit> = gone.map(|(name, _)| Edit::Drop(name.clone())).collect();
    for (name, functor) in relations {
        let is_kept = had.get(name).is_some_and(|loaded| loaded.0 == *functor);
        let Some(rows) = (if is_kept { doubtful.remove(name) } else { Some(None) }) else { continue };
        match (real.catalog.loaded.get(name).filter(|loaded| loaded.0 == *functor), rows) {
            (None, _) => edits.push(Edit::Replace(name.clone(), real.rows(functor.1))),
            (Some(_), None) => edits.push(Edit::Replace(name.clone(), real.copy_of_facts(name))),
            (Some(&(_, table)), Some(mut rows)) => {
                let found = real.world.tables[table].answers.find_each(&mut rows, &real.world.terms);
                let (mut held, mut absent) = (real.rows(functor.1), real.rows(functor.1));
                for (row, id) in rows.rows().zip(found) {
                    if id.is_some() { held.push(row) } else { absent.push(row) }
                }
                edits.extend([Edit::Retract(name.clone(), absent), Edit::Assert(name.clone(), held)]);
            }
        }
    }
    edits
}

/// What an edit does to the twin's facts.
fn for_twin(edit: &Edit, relations: &BTreeMap<String, Functor>, real: &Database) -> Option<Edit> {
    match edit {
        // If the twin has the relation, the same change declares it again.
        Edit::Drop(name) => Some(Edit::Replace(name.clone(), real.rows(relations.get(name)?.1))),
        _ => edit.facts().filter(|(name, _)| relations.contains_key(*name)).map(|_| edit.clone()),
    }
}

fn watch_constraints(twin: &mut Database, memory_limit: Option<usize>) -> Vec<Constraint> {
    let mut constraints = Vec::new();
    for (name, set) in twin.catalog.rule_sets.clone() {
        for (number, check) in
            set.checks.iter().enumerate().filter(|(_, it)| it.kind == CheckKind::Constraint)
        {
            let query =
                Query { made: Some((check.goal, check.names.clone())), memory_limit, ..Query::default() };
            let watch = twin.watch(&query);
            constraints.push(Constraint { written: (name.clone(), number), watch, variables: Vec::new() });
        }
    }
    constraints
}

fn written<'a>(constraint: &Constraint, twin: &'a Database) -> (&'a RuleSet, &'a Check) {
    let set = &twin.catalog.rule_sets[&constraint.written.0];
    (set, &set.checks[constraint.written.1])
}

fn in_constraint(error: Error, constraint: &Constraint, twin: &Database) -> Error {
    let (set, check) = written(constraint, twin);
    let message = format!("the constraint `{}` cannot be checked: {}", check.name, error.message());
    // The goal was asked as a term, so a place in it has no text.
    let place = error.place().filter(|place| !place.excerpt.is_empty()).cloned();
    let placed =
        Error::new(error.code(), message).at(place.unwrap_or_else(|| set.source.place(check.offset)));
    error.help().into_iter().fold(placed, Error::with_help)
}

fn violation(constraint: &Constraint, mut answers: Answers, twin: &Database) -> Box<Violation> {
    let ((set, check), terms) = (written(constraint, twin), twin.terms());
    let (more, mut seen) = (if answers.len() > SHOWN_ANSWERS { "; and more" } else { "" }, 0..);
    answers.retain(|_| seen.next() < Some(SHOWN_ANSWERS));
    let goal = show(terms, check.goal, &check.names.iter().map(String::as_str).collect::<Vec<_>>());
    let mut message = format!("the change would break the constraint `{}`: `{goal}` would hold", check.name);
    if !constraint.variables.is_empty() {
        let shown: Vec<String> =
            answers.iter().map(|(row, _)| bindings(&constraint.variables, row, terms)).collect();
        message += &format!(" for {}{more}", shown.join("; "));
    }
    let error = Error::new(ErrorCode::Constraint, message).at(set.source.place(check.offset));
    Box::new(Violation {
        constraint: check.name.clone(),
        variables: constraint.variables.clone(),
        answers,
        error,
    })
}

fn bindings(variables: &[String], row: &[Value], terms: &Terms) -> String {
    let each =
        variables.iter().zip(row).map(|(name, &value)| format!("{name} = {}", show(terms, value, &[])));
    each.collect::<Vec<_>>().join(", ")
}
