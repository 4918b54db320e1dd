//! Queries that assume a change.
//!
//! Such a query runs in a *scenario*: a second database that borrows the terms and the facts for each slice, and
//! sees the touched relations through overlays. To assume `member(ann, eng)` is to commit that one row to the
//! overlay of `member` there. So it costs nothing for the facts that it leaves alone, and real queries run on.

use std::collections::BTreeMap;

use super::change::{Edit, Rows};
use super::handle::Database;
use super::loan::lend;
use super::options::Options;
use super::query::{Query, QueryId};
use super::scenario::{Scenario, Shape, Supposing, Touch};
use super::typos::near_misses;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::maintain::Change;
use crate::program::{Overlay, OverlayPart};
use crate::rows::Relation;
use crate::table::CallPattern;
use crate::tuning::assumptions::{BUDGET_PER_SCENARIO, LEAST_KEPT_STEPS, MOST_IDLE};

pub(super) fn start(real: &mut Database, query: &Query) -> Result<QueryId> {
    let mut warnings = near_misses(&query.assume, &real.catalog, &real.world);
    let (shape, edits) = translate(real, &query.assume, &mut warnings)?;
    let mut scenario = match real.scenarios.idle.iter().rposition(|scenario| scenario.shape == shape) {
        Some(place) => real.scenarios.idle.remove(place),
        None => build(real, shape),
    };
    let Scenario { database, shape, borrowed, missed, .. } = &mut *scenario;
    let started = lend(&mut real.world, borrowed, database, |database| {
        // The rows of the last assumption go first.
        let new = shape.iter().filter(|(_, touch)| matches!(touch, Touch::New(_)));
        let emptied = new
            .filter_map(|(name, _)| Some(Edit::Replace(name.clone(), database.rows(database.arity(name)?))));
        let edits = emptied.chain(edits).collect();
        let change = database.catalog.prepare(edits, database.pin(), &mut database.world)?;
        warnings.extend(database.commit_after(std::mem::take(missed), change).warnings);
        let id = database.start_for(query, None)?;
        warnings.extend(database.warnings(id));
        Ok(id)
    });
    match started {
        Ok(inner) => {
            let id = QueryId(real.queries.next_id());
            real.scenarios.busy.insert(id, Supposing { scenario, query: inner, warnings, _pin: real.pin() });
            Ok(id)
        }
        Err(error) => {
            put_back(real, scenario);
            Err(error)
        }
    }
}

/// Runs `work` on the database that a query runs in, with the id that it has there.
pub(super) fn within<T>(
    real: &mut Database,
    id: QueryId,
    work: impl FnOnce(&mut Database, QueryId) -> T,
) -> T {
    let Some(Supposing { scenario, query, .. }) = real.scenarios.busy.get_mut(&id) else {
        return work(real, id);
    };
    let before = scenario.database.queries.steps;
    let result = lend(&mut real.world, &scenario.borrowed, &mut scenario.database, |it| work(it, *query));
    real.queries.steps += scenario.database.queries.steps - before;
    result
}

/// Does nothing if the query assumes nothing, or has ended.
pub(super) fn end(real: &mut Database, id: QueryId) {
    if let Some(Supposing { mut scenario, query, .. }) = real.scenarios.busy.remove(&id) {
        lend(&mut real.world, &scenario.borrowed, &mut scenario.database, |database| database.cancel(query));
        put_back(real, scenario);
    }
}

/// Ends the work of all such queries, before the facts that they borrow change.
pub(super) fn supersede(real: &mut Database) {
    for Supposing { scenario, .. } in real.scenarios.busy.values_mut() {
        let borrowed = std::mem::take(&mut scenario.borrowed);
        lend(&mut real.world, &borrowed, &mut scenario.database, Database::stop_work);
        scenario.is_overtaken = true;
    }
}

fn put_back(real: &mut Database, mut scenario: Box<Scenario<Database>>) {
    if scenario.is_overtaken {
        return;
    }
    // Tables that were cheap to make would only make the next assumption dearer, which they have to follow.
    let was_costly = std::mem::take(&mut scenario.database.queries.steps) >= LEAST_KEPT_STEPS;
    // A copy does not go through the changes that the real relation does.
    scenario.keeps_tables |= was_costly && scenario.shape.values().all(|touch| *touch != Touch::Copied);
    lend(&mut real.world, &scenario.borrowed, &mut scenario.database, |database| {
        if !scenario.keeps_tables {
            database.clear_tables();
        }
        database.tidy();
    });
    let idle = &mut real.scenarios.idle;
    idle.push(scenario);
    idle.drain(..idle.len().saturating_sub(MOST_IDLE));
}

/// The shape of an assumption, and the edits that make it in a scenario of that shape.
fn translate(
    real: &mut Database,
    assumed: &[Edit],
    warnings: &mut Vec<Warning>,
) -> Result<(Shape, Vec<Edit>)> {
    let (mut shape, mut edits, mut overlaid) = (Shape::new(), Vec::new(), Vec::new());
    for edit in assumed {
        let (Edit::Assert(name, rows) | Edit::Retract(name, rows)) = edit else {
            return Err(Error::new(ErrorCode::BadRequest, "an assumption can only assert and retract facts"));
        };
        match real.arity(name) {
            Some(arity) if arity <= CallPattern::WIDEST => overlaid.push(edit.clone()),
            Some(_) => {
                if shape.insert(name.clone(), Touch::Copied).is_none() {
                    edits.push(Edit::Replace(name.clone(), real.copy_of_facts(name)));
                }
                edits.push(edit.clone());
            }
            None if matches!(edit, Edit::Retract(..)) && !shape.contains_key(name) => {}
            None => {
                if let Touch::New(forms) = shape.entry(name.clone()).or_insert(Touch::New(Vec::new())) {
                    forms.push((rows.arity(), rows.names().map(|(columns, _)| columns.clone())));
                }
                edits.push(edit.clone());
            }
        }
    }
    let checked = real.catalog.prepare(overlaid, real.pin(), &mut real.world)?;
    warnings.extend(checked.warnings);
    for (name, Change { lost, gained }) in net_changes(real, checked.edits) {
        shape.insert(name.clone(), Touch::Overlaid { has_removals: lost.count() > 0 });
        for (part, relation) in [(OverlayPart::Added, gained), (OverlayPart::Removed, lost)] {
            let mut rows = real.rows(relation.width());
            relation.rows().for_each(|row| rows.push(row));
            edits.push(Edit::Replace(part.name(&name), rows));
        }
    }
    Ok((shape, edits))
}

/// What each relation would lose and gain.
fn net_changes(real: &mut Database, edits: Vec<Edit>) -> BTreeMap<String, Change> {
    let mut changes = BTreeMap::new();
    for edit in edits {
        let (name, Rows { arity, len, values, .. }, asserts) = match edit {
            Edit::Assert(name, rows) if !rows.is_empty() => (name, rows, true),
            Edit::Retract(name, rows) if !rows.is_empty() => (name, rows, false),
            _ => continue,
        };
        let (mut rows, world) = (Relation::of_rows(arity, len, values), &mut real.world);
        let found = world.tables[real.catalog.loaded[&name].1].answers.find_each(&mut rows, &world.terms);
        let change = changes.entry(name).or_insert_with(|| Change::new(arity));
        for (row, id) in rows.rows().zip(found) {
            let holds = if id.is_some() { !change.lost.contains(row) } else { change.gained.contains(row) };
            match (asserts, holds) {
                (true, false) => change.gain(row),
                (false, true) => change.lose(row),
                _ => {}
            }
        }
    }
    changes
}

fn build(real: &mut Database, shape: Shape) -> Box<Scenario<Database>> {
    let table_budget = real.options.table_budget / BUDGET_PER_SCENARIO;
    let mut database = Database::new(Options { table_budget, ..real.options });
    let mut loaded = Vec::new();
    for (name, &(relation, _)) in &real.catalog.loaded {
        loaded.push(relation);
        if let Some(&Touch::Overlaid { has_removals }) = shape.get(name) {
            database.catalog.overlays.push(Overlay { relation, has_removals });
            loaded.extend(
                [OverlayPart::Added, OverlayPart::Removed].map(|it| it.of(relation, &mut real.world.terms)),
            );
        }
    }
    database.catalog.headings = real.catalog.headings.clone();
    database.catalog.columns = real.catalog.columns.clone();
    let sets = real.catalog.rule_sets.clone();
    let program = database.catalog.build(&sets, loaded.into_iter(), &mut real.world.terms, &mut Vec::new());
    lend(&mut real.world, &[], &mut database, |database| database.keeper().install(sets, program));
    let shared = real.catalog.loaded.iter().filter(|(name, _)| shape.get(*name) != Some(&Touch::Copied));
    let borrowed = shared.map(|(name, &(_, table))| (table, database.catalog.loaded[name].1)).collect();
    let (missed, _pin) = (BTreeMap::new(), database.pin());
    Box::new(Scenario { database, shape, borrowed, is_overtaken: false, keeps_tables: false, missed, _pin })
}
