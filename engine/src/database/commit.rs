//! Applying a change that has been checked.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Mutex;

use super::change::{Edit, Outcome, Rows};
use super::prepare::Prepared;
use super::repair::{FEW_ROWS, is_sweeping};
use super::warnings::{RuleSuspicions, facts_of};
use super::{Database, RuleSets};
use crate::error::Warning;
use crate::plan::Code;
use crate::program::{Functor, Kind, Origin, Program};
use crate::rows::{Relation, RowState};
use crate::syntax::show;
use crate::table::TableId;

impl Database {
    /// Applies a change. Running queries end: their next slice fails with `Superseded`.
    ///
    /// Should keeping a table current panic, the rules and facts still get all of the change before the
    /// panic goes on, so a caller that catches it can build a sound database from them.
    pub fn commit(&mut self, change: Prepared) -> Outcome {
        self.supersede_queries();
        self.commits += 1;
        if !self.options.incremental {
            self.clear_tables();
        }
        let mut outcome = Outcome { warnings: change.warnings, ..Outcome::default() };
        let mut new_sets = Vec::new();
        if let Some((sets, program)) = change.rules {
            self.install(sets, program);
        }
        for edit in change.edits {
            let before = (outcome.added, outcome.removed);
            match edit {
                Edit::Assert(name, rows) => outcome.added += self.assert(&name, distinct(rows)),
                Edit::Retract(name, rows) => {
                    outcome.warnings.extend(self.warn_if_written(&name, &rows));
                    outcome.removed += self.retract(&name, &distinct(rows));
                }
                Edit::Replace(name, rows) => {
                    let (added, removed) = self.replace(&name, distinct(rows));
                    (outcome.added, outcome.removed) = (outcome.added + added, outcome.removed + removed);
                }
                Edit::SetRules(name, _) => new_sets.push(name),
                Edit::RemoveRules(_) => {}
            }
            outcome.by_edit.push((outcome.added - before.0, outcome.removed - before.1));
        }
        if let Some(fault) = self.fault.get_mut().expect("it is never locked").take() {
            resume_unwind(fault);
        }
        if !new_sets.is_empty() {
            outcome.warnings.extend(
                self.suspicions.warnings(facts_of(&self.world), |set| new_sets.iter().any(|it| it == set)),
            );
        }
        self.note_change(&outcome);
        outcome
    }

    /// Runs `upkeep`, which may alter tables but no fact. After a panic, the rest of the commit runs none.
    fn keep_tables(&mut self, upkeep: impl FnOnce(&mut Database)) {
        if self.fault.get_mut().is_ok_and(|fault| fault.is_none()) {
            self.fault = Mutex::new(catch_unwind(AssertUnwindSafe(|| upkeep(self))).err());
        }
    }

    /// Puts a new build of the program in place, and keeps the tables that it leaves right.
    pub(super) fn install(&mut self, sets: RuleSets, mut program: Program) {
        let world = &mut self.world;
        let successors = program.successors(&world.program, &mut world.terms);
        world.tables.renumber(|old| successors[old].map(|new| new.0));
        for old in world.program.ids().filter(|&old| matches!(world.program[old].origin, Origin::Written(..)))
        {
            match successors[old.0] {
                Some(new) => program[new].facts = world.program[old].facts,
                None => world.tables.drop_with_readers(vec![world.program[old].facts]),
            }
        }
        for id in program.ids() {
            let predicate = &mut program[id];
            if predicate.kind != Kind::Facts || predicate.facts != TableId::NONE {
                continue;
            }
            let written = predicate
                .written
                .iter()
                .filter_map(|&head| world.terms.parts(head))
                .flat_map(|(_, arguments)| arguments);
            let rows =
                Relation::of_rows(predicate.arity, predicate.written.len(), written.copied().collect());
            predicate.facts = match predicate.origin {
                Origin::Loaded(functor) => {
                    let name = world.terms.as_text(functor.0).unwrap_or_default().to_owned();
                    self.loaded.entry(name).or_insert_with(|| (functor, world.tables.add_facts(rows))).1
                }
                _ => world.tables.add_facts(rows),
            };
        }
        (world.program, world.code, self.rule_sets) = (program, Code::default(), sets);
        self.suspicions = RuleSuspicions::new(&world.program, &mut world.terms);
        self.datalog = Default::default();
        self.queries.forget_goals();
        self.measure_tables();
    }

    /// Gives how many rows were new.
    fn assert(&mut self, name: &str, rows: Relation) -> u64 {
        let (functor, table) = self.loaded[name];
        let facts = &mut self.world.tables[table].answers;
        if rows.live() == 0 {
            return 0;
        } else if facts.live() == 0 && rows.live() > FEW_ROWS {
            return self.replace(name, rows).0;
        }
        let mut added = Relation::new(rows.width());
        rows.rows().filter(|row| facts.insert(row)).for_each(|row| _ = added.append(row));
        self.keep_tables(|database| database.repair_after_insertion(functor, table, &added));
        added.live() as u64
    }

    /// Gives how many rows were there.
    fn retract(&mut self, name: &str, rows: &Relation) -> u64 {
        let Some(&(functor, table)) = self.loaded.get(name) else { return 0 };
        let facts = &mut self.world.tables[table].answers;
        let numbers: Vec<u32> = rows.rows().filter_map(|row| facts.find(row)).collect();
        let mut removed = Relation::new(facts.width());
        numbers.iter().for_each(|&number| _ = removed.append(facts.row(number)));
        let mut repair = None;
        self.keep_tables(|database| repair = Some(database.overdelete(functor, table, &removed)));
        let facts = &mut self.world.tables[table].answers;
        numbers.iter().for_each(|&number| facts.set_state(number, RowState::Dead));
        facts.compact_if_sparse();
        self.keep_tables(|database| repair.into_iter().for_each(|repair| database.rederive(repair)));
        numbers.len() as u64
    }

    /// Gives how many rows were added and removed.
    fn replace(&mut self, name: &str, mut rows: Relation) -> (u64, u64) {
        let ((_, arity), table) = self.loaded[name];
        if rows.live() == 0 {
            rows = Relation::new(arity);
        }
        let old = &mut self.world.tables[table].answers;
        let (mut added, mut removed) = (Relation::new(arity), Relation::new(arity));
        let counts = if old.live().min(rows.live()) == 0 && old.live().max(rows.live()) > 2 * FEW_ROWS {
            (rows.live() as u64, old.live() as u64)
        } else {
            rows.rows().filter(|row| !old.contains(row)).for_each(|row| _ = added.append(row));
            old.rows().filter(|row| !rows.contains(row)).for_each(|row| _ = removed.append(row));
            (added.live() as u64, removed.live() as u64)
        };
        if is_sweeping((counts.0 + counts.1) as usize, old.live()) {
            self.keep_tables(|database| database.drop_readers(table));
        } else {
            self.retract(name, &removed);
            self.assert(name, added);
        }
        // The rows take the order that they were given in.
        self.world.tables[table].answers = rows;
        counts
    }

    pub(super) fn drop_readers(&mut self, table: TableId) {
        let readers = self.world.tables.take_readers(table);
        self.world.tables.drop_with_readers(readers);
    }

    fn warn_if_written(&mut self, name: &str, rows: &Rows) -> Option<Warning> {
        let world = &mut self.world;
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Answers, Progress, Query};

    fn edit(database: &mut Database, kind: fn(String, Rows) -> Edit, name: &str, numbers: &[i64]) -> Edit {
        let mut rows = database.rows(1);
        numbers.iter().for_each(|&n| rows.push(&[database.terms_mut().int(n)]));
        kind(name.to_owned(), rows)
    }

    #[test]
    fn a_panic_in_a_repair_leaves_the_whole_change() {
        for first in [Edit::Assert, Edit::Retract, Edit::Replace] {
            let mut outcomes = [false, true]
                .map(|is_broken| {
                    let mut database = Database::default();
                    let mut edits =
                        vec![Edit::SetRules("main".into(), ":- table q/1. q(X) :- p(X), r(X).".into())];
                    edits.extend(["p", "r"].map(|name| edit(&mut database, Edit::Assert, name, &[1, 2, 3])));
                    database.apply(edits).unwrap();
                    let query = database.start(&Query::new("q(X)")).unwrap();
                    while database.step(query, &mut Answers::default()) == Ok(Progress::Running) {}
                    if is_broken {
                        database.scratch.insert(1, TableId::NONE);
                    }
                    let edits = vec![
                        edit(&mut database, first, "p", &[3, 4]),
                        edit(&mut database, Edit::Retract, "r", &[1]),
                        edit(&mut database, Edit::Assert, "r", &[5]),
                    ];
                    assert_eq!(catch_unwind(AssertUnwindSafe(|| database.apply(edits))).is_err(), is_broken);
                    ["p", "r"].map(|name| database.facts(name).map(<[_]>::to_vec).collect::<Vec<_>>())
                })
                .into_iter();
            assert_eq!(outcomes.next(), outcomes.next());
        }
    }
}
