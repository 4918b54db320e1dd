//! Applying the edits of a change that has been checked, and noting what that does to each relation.

use std::collections::BTreeMap;

use super::catalog::Catalog;
use super::change::{Edit, Outcome, Rows};
use super::follow::{Agenda, Pass};
use super::warnings::facts_of;
use crate::error::Warning;
use crate::maintain::Change;
use crate::program::{Functor, PredicateOrigin};
use crate::rows::{Relation, RowState};
use crate::syntax::show;
use crate::table::TableId;
use crate::tuning::maintenance::{FEW_ROWS, LEAST_SWEEPING_ROWS, ROWS_PER_CHANGED_ROW};
use crate::world::World;

pub(super) struct Commit<'a> {
    catalog: &'a Catalog,
    world: &'a mut World,
    /// For each relation that has been edited and that some table has read: its change, unless that is most of it.
    changes: BTreeMap<TableId, (Functor, Option<Change>)>,
    /// Whether the changes of the other relations are wanted too.
    pub notes_all: bool,
}

impl<'a> Commit<'a> {
    pub fn new(catalog: &'a Catalog, world: &'a mut World) -> Commit<'a> {
        Commit { catalog, world, changes: BTreeMap::new(), notes_all: false }
    }

    /// Has the tables follow a change that the owner of a borrowed relation has made to it.
    pub fn add_missed(&mut self, relation: Functor, change: Option<Change>) {
        if let Some(&(_, table)) =
            self.world.terms.as_text(relation.0).and_then(|name| self.catalog.loaded.get(name))
        {
            self.changes.insert(table, (relation, change));
        }
    }

    pub fn changes(&self) -> impl Iterator<Item = (Functor, Option<&Change>)> {
        self.changes.values().map(|(relation, change)| (*relation, change.as_ref()))
    }

    /// Any new rules must be installed already, and relations dropped: `dropped` has the sizes of those, in order.
    pub fn apply(&mut self, edits: Vec<Edit>, dropped: Vec<u64>, outcome: &mut Outcome) {
        let mut dropped = dropped.into_iter();
        let mut new_sets = Vec::new();
        for edit in edits {
            let (added, removed) = match edit {
                Edit::Assert(name, rows) => (self.assert(&name, distinct(rows)), 0),
                Edit::Retract(name, rows) => {
                    outcome.warnings.extend(self.warn_if_written(&name, &rows));
                    (0, self.retract(&name, distinct(rows)))
                }
                Edit::Replace(name, rows) => self.replace(&name, distinct(rows)),
                Edit::SetRules(name, _) => {
                    new_sets.push(name);
                    (0, 0)
                }
                Edit::RemoveRules(_) => (0, 0),
                Edit::Drop(_) => (0, dropped.next().unwrap_or_default()),
            };
            outcome.added += added;
            outcome.removed += removed;
            outcome.by_edit.push((added, removed));
        }
        if !new_sets.is_empty() {
            let is_new = |set: &str| new_sets.iter().any(|it| it == set);
            outcome.warnings.extend(self.catalog.suspicions.warnings(facts_of(self.world), is_new));
        }
    }

    /// Whether it changes a large part of the facts that tables have read.
    fn is_sweeping(&self) -> bool {
        let tables = &self.world.tables;
        let Some(changed) =
            self.changes.values().map(|(_, change)| change.as_ref().map(Change::len)).sum::<Option<usize>>()
        else {
            return true;
        };
        let read =
            self.catalog.loaded.values().map(|&(_, table)| table).filter(|&table| tables.was_read(table));
        changed > LEAST_SWEEPING_ROWS
            && changed * ROWS_PER_CHANGED_ROW > read.map(|table| tables[table].answers.live()).sum()
    }

    /// The work that the tables are left with, if any.
    pub fn into_pass(self) -> Option<Pass> {
        let (mut agenda, mut changed) = (Agenda::default(), Vec::new());
        agenda.is_sweeping = self.is_sweeping();
        for (table, (functor, change)) in self.changes {
            let predicate = self
                .world
                .program
                .with_origin(&PredicateOrigin::Loaded(functor))
                .expect("a loaded relation has a predicate");

            changed.push(predicate);
            match change {
                Some(change) => {
                    change.add_to(&mut agenda.changes, table);
                    agenda.tell(table, predicate);
                }
                None => agenda.tell_unknown(table, self.world),
            }
        }
        (!agenda.is_done()).then(|| Pass::new(agenda, changed))
    }

    /// Where to note an edit of about so many `rows`. `None` if nobody needs to know which they are.
    fn change(&mut self, name: &str, rows: usize) -> Option<&mut Change> {
        let (functor, table) = self.catalog.loaded[name];
        self.world.tables.recount(table);
        if rows == 0 || !(self.notes_all || self.world.tables.was_read(table)) {
            return None;
        }
        let (_, change) =
            self.changes.entry(table).or_insert_with(|| (functor, Some(Change::new(functor.1))));
        change.take_if(|_| rows > FEW_ROWS + self.world.tables[table].answers.live() / 2);
        change.as_mut()
    }

    /// Gives how many rows were new.
    fn assert(&mut self, name: &str, mut rows: Relation) -> u64 {
        let facts = &mut self.world.tables[self.catalog.loaded[name].1].answers;
        if rows.live() == 0 {
            return 0;
        } else if facts.live() == 0 && rows.live() > FEW_ROWS {
            return self.replace(name, rows).0;
        }
        let found = facts.find_each(&mut rows, &self.world.terms);
        let new = || rows.rows().zip(&found).filter(|(_, id)| id.is_none()).map(|(row, _)| row);
        for row in new() {
            facts.append(row);
        }
        if let Some(change) = self.change(name, new().count()) {
            new().for_each(|row| change.gain(row));
        }
        new().count() as u64
    }

    /// Gives how many rows were there.
    fn retract(&mut self, name: &str, mut rows: Relation) -> u64 {
        let Some(&(_, table)) = self.catalog.loaded.get(name).filter(|_| rows.live() > 0) else { return 0 };
        let facts = &mut self.world.tables[table].answers;
        let found = facts.find_each(&mut rows, &self.world.terms);
        for &id in found.iter().flatten() {
            facts.set_state(id, RowState::Dead);
        }
        facts.compact_if_sparse();
        let gone = || rows.rows().zip(&found).filter(|(_, id)| id.is_some()).map(|(row, _)| row);
        if let Some(change) = self.change(name, gone().count()) {
            gone().for_each(|row| change.lose(row));
        }
        gone().count() as u64
    }

    /// Gives how many rows were added and removed.
    fn replace(&mut self, name: &str, mut rows: Relation) -> (u64, u64) {
        let ((_, arity), table) = self.catalog.loaded[name];
        if rows.live() == 0 {
            rows = Relation::new(arity);
        }
        let (mut old, mut difference) = (self.world.tables.take_rows(table), Change::new(arity));
        let counts = if old.live().min(rows.live()) == 0 && old.live().max(rows.live()) > 2 * FEW_ROWS {
            (rows.live(), old.live())
        } else {
            for row in rows.rows().filter(|row| !old.contains(row)) {
                difference.gained.append(row);
            }
            for row in old.rows().filter(|row| !rows.contains(row)) {
                difference.lost.append(row);
            }
            (difference.gained.live(), difference.lost.live())
        };
        // The rows take the order that they were given in.
        self.world.tables[table].answers = rows;
        if let Some(change) = self.change(name, counts.0 + counts.1) {
            change.then(difference);
        }
        (counts.0 as u64, counts.1 as u64)
    }

    fn warn_if_written(&mut self, name: &str, rows: &Rows) -> Option<Warning> {
        let world = &mut *self.world;
        let functor: Functor = (world.terms.text(name), rows.arity);
        let row = world.program.written_facts(functor).find_map(|run| {
            let written = &mut world.tables[world.program[run].facts].answers;
            rows.iter().find(|row| written.contains(row))
        })?;
        let fact = world.terms.apply(functor.0, row);
        let message = format!("`{}` stands in rule text, so it still holds", show(&world.terms, fact, &[]));
        Some(Warning { message, place: None, help: Some("remove it from its rule set".to_owned()) })
    }
}

fn distinct(rows: Rows) -> Relation {
    Relation::of_rows(rows.arity, rows.len, rows.values)
}
