//! Applying the edits of a change that has been checked, and keeping the tables right on the way.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use super::catalog::Catalog;
use super::change::{Edit, Outcome, Rows};
use super::repair::{Repairer, is_sweeping};
use super::warnings::facts_of;
use crate::error::Warning;
use crate::program::Functor;
use crate::rows::{Relation, RowId, RowState};
use crate::syntax::show;
use crate::tuning::repair::FEW_ROWS;

pub(super) struct Commit<'a> {
    catalog: &'a Catalog,
    repairer: Repairer<'a>,
    /// A panic in a repair. It waits until all edits are in.
    panic: Option<Box<dyn Any + Send>>,
}

impl<'a> Commit<'a> {
    pub fn new(catalog: &'a Catalog, repairer: Repairer<'a>) -> Commit<'a> {
        Commit { catalog, repairer, panic: None }
    }

    /// Any new rules must be installed already.
    pub fn apply(mut self, edits: Vec<Edit>, outcome: &mut Outcome) {
        let mut new_sets = Vec::new();
        for edit in edits {
            let (added, removed) = match edit {
                Edit::Assert(name, rows) => (self.assert(&name, distinct(rows)), 0),
                Edit::Retract(name, rows) => {
                    outcome.warnings.extend(self.warn_if_written(&name, &rows));
                    (0, self.retract(&name, &distinct(rows)))
                }
                Edit::Replace(name, rows) => self.replace(&name, distinct(rows)),
                Edit::SetRules(name, _) => {
                    new_sets.push(name);
                    (0, 0)
                }
                Edit::RemoveRules(_) => (0, 0),
            };
            outcome.added += added;
            outcome.removed += removed;
            outcome.by_edit.push((added, removed));
        }
        if let Some(panic) = self.panic {
            resume_unwind(panic);
        }
        if !new_sets.is_empty() {
            let is_new = |set: &str| new_sets.iter().any(|it| it == set);
            outcome.warnings.extend(self.catalog.suspicions.warnings(facts_of(self.repairer.world), is_new));
        }
    }

    /// Runs `work`, which may alter tables but no fact. After a panic, the rest of the commit runs none.
    fn keep_tables(&mut self, work: impl FnOnce(&mut Repairer<'a>)) {
        if self.panic.is_none() {
            self.panic = catch_unwind(AssertUnwindSafe(|| work(&mut self.repairer))).err();
        }
    }

    /// Gives how many rows were new.
    fn assert(&mut self, name: &str, rows: Relation) -> u64 {
        let (functor, table) = self.catalog.loaded[name];
        let facts = &mut self.repairer.world.tables[table].answers;
        if rows.live() == 0 {
            return 0;
        } else if facts.live() == 0 && rows.live() > FEW_ROWS {
            return self.replace(name, rows).0;
        }
        let mut added = Relation::new(rows.width());
        for row in rows.rows().filter(|row| facts.insert(row)) {
            added.append(row);
        }
        self.keep_tables(|repairer| repairer.repair_after_insertion(functor, table, &added));
        added.live() as u64
    }

    /// Gives how many rows were there.
    fn retract(&mut self, name: &str, rows: &Relation) -> u64 {
        let Some(&(functor, table)) = self.catalog.loaded.get(name) else { return 0 };
        let facts = &mut self.repairer.world.tables[table].answers;
        let numbers: Vec<RowId> = rows.rows().filter_map(|row| facts.find(row)).collect();
        let mut removed = Relation::new(facts.width());
        for &number in numbers.iter() {
            removed.append(facts.row(number));
        }
        let mut repair = None;
        self.keep_tables(|repairer| repair = Some(repairer.overdelete(functor, table, &removed)));
        let facts = &mut self.repairer.world.tables[table].answers;
        for &number in numbers.iter() {
            facts.set_state(number, RowState::Dead);
        }
        facts.compact_if_sparse();
        if let Some(repair) = repair {
            self.keep_tables(|repairer| repairer.rederive(repair));
        }
        numbers.len() as u64
    }

    /// Gives how many rows were added and removed.
    fn replace(&mut self, name: &str, mut rows: Relation) -> (u64, u64) {
        let ((_, arity), table) = self.catalog.loaded[name];
        if rows.live() == 0 {
            rows = Relation::new(arity);
        }
        let old = &mut self.repairer.world.tables[table].answers;
        let (mut added, mut removed) = (Relation::new(arity), Relation::new(arity));
        let counts = if old.live().min(rows.live()) == 0 && old.live().max(rows.live()) > 2 * FEW_ROWS {
            (rows.live() as u64, old.live() as u64)
        } else {
            for row in rows.rows().filter(|row| !old.contains(row)) {
                added.append(row);
            }
            for row in old.rows().filter(|row| !rows.contains(row)) {
                removed.append(row);
            }
            (added.live() as u64, removed.live() as u64)
        };
        if is_sweeping((counts.0 + counts.1) as usize, old.live()) {
            self.keep_tables(|repairer| repairer.drop_readers(table));
        } else {
            self.retract(name, &removed);
            self.assert(name, added);
        }
        // The rows take the order that they were given in.
        self.repairer.world.tables[table].answers = rows;
        counts
    }

    fn warn_if_written(&mut self, name: &str, rows: &Rows) -> Option<Warning> {
        let world = &mut *self.repairer.world;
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
