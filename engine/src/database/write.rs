//! Changing a database, and keeping it tidy.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::change::{Edit, Outcome, Rows};
use super::commit::Commit;
use super::describe::Diagnostics;
use super::follow::Follower;
use super::guard::{Guard, Verdict};
use super::handle::Database;
use super::loan::lend;
use super::prepare::{NewRules, Prepared, diagnose};
use super::tidy::Keeper;
use super::typos::near_misses;
use super::verify;
use crate::error::Result;
use crate::maintain::Change;
use crate::pause::Slice;
use crate::program::Functor;

impl Database {
    /// Prepares a change and commits it.
    pub fn apply(&mut self, edits: Vec<Edit>) -> Result<Outcome> {
        let change = self.prepare(edits)?;
        Ok(self.commit(change))
    }

    /// Checks a change, also against the constraints, and alters nothing. Queries may run before it is committed.
    pub fn prepare(&mut self, edits: Vec<Edit>) -> Result<Prepared> {
        let change = self.prepare_unverified(edits)?;
        let mut is_pending = self.start_verifying(&change, &[], None);
        while is_pending {
            match self.verify()? {
                Verdict::Pending => {}
                Verdict::Kept => is_pending = false,
                Verdict::Broken(violation) => return Err(violation.error),
            }
        }
        Ok(change)
    }

    /// As [`Database::prepare`] without the constraints: for a change that is replayed, or verified in slices.
    #[doc(hidden)]
    pub fn prepare_unverified(&mut self, edits: Vec<Edit>) -> Result<Prepared> {
        let typos = near_misses(&edits, &self.catalog, &self.world);
        let mut change = self.catalog.prepare(edits, self.pin(), &mut self.world)?;
        change.warnings.extend(typos);
        Ok(change)
    }

    /// Starts to check a change against the constraints, and gives whether there are any. If so, call `verify` until
    /// it has a verdict, and commit nothing meanwhile. `earlier` are the edits of the changes that will be committed
    /// before it. Those must be the last that were verified and kept, and none may alter the program.
    #[doc(hidden)]
    pub fn start_verifying(
        &mut self,
        change: &Prepared,
        earlier: &[Edit],
        memory_limit: Option<usize>,
    ) -> bool {
        verify::start(self, change, earlier, memory_limit)
    }

    /// Does about a millisecond of that work. Queries may run in between.
    #[doc(hidden)]
    pub fn verify(&mut self) -> Result<Verdict> {
        verify::step(self)
    }

    /// Applies a change. Running queries end: their next slice fails with `Superseded`.
    ///
    /// # Panics
    /// If another database prepared it. If another change was committed since, it is checked again, and it
    /// panics if that fails. Nothing is altered then.
    ///
    /// Should keeping a table current panic, the rules and facts still get all of the change before the
    /// panic goes on, so a caller that catches it can build a sound database from them.
    pub fn commit(&mut self, change: Prepared) -> Outcome {
        let outcome = self.commit_in_slices(change);
        while !self.follow_commit() {}
        outcome
    }

    /// As [`Database::commit`], but it only changes the rules and the facts. Call [`Database::follow_commit`]
    /// until the tables have followed. Queries may run meanwhile: one that needs such a table does that work
    /// in its own slices. The next commit drops the tables that have yet to follow.
    pub fn commit_in_slices(&mut self, mut change: Prepared) -> Outcome {
        assert!(Arc::ptr_eq(&change.pin.0, &self.pin.0), "another database prepared this change");
        if change.commits != self.catalog.commits {
            change = self
                .prepare(change.edits)
                .unwrap_or_else(|error| panic!("a later commit has spoiled this change: {error}"));
        }
        self.commit_after(BTreeMap::new(), change)
    }

    /// `missed` is what has happened to borrowed relations since the last commit.
    pub(super) fn commit_after(
        &mut self,
        missed: BTreeMap<Functor, Option<Change>>,
        change: Prepared,
    ) -> Outcome {
        self.stop_work();
        self.catalog.commits += 1;
        if !self.options.incremental {
            self.clear_tables();
        }
        verify::note_commit(self, &change);
        let mut dropped = Vec::new();
        for edit in &change.edits {
            if let Edit::Drop(name) = edit {
                dropped.push(self.catalog.drop_relation(name, &mut self.world));
            }
        }
        if let Some(NewRules { sets, program, headings, columns }) = change.rules {
            self.catalog.headings = headings;
            self.catalog.columns = columns;
            self.scenarios.idle.clear();
            self.keeper().install(sets, program);
        }
        let mut outcome = Outcome { warnings: change.warnings, ..Outcome::default() };
        self.watches.note_departures(&mut self.world);
        let mut commit = Commit::new(&self.catalog, &mut self.world);
        commit.notes_all = self.scenarios.has_tables();
        missed.into_iter().for_each(|(relation, change)| commit.add_missed(relation, change));
        commit.apply(change.edits, dropped, &mut outcome);
        commit.changes().for_each(|(relation, change)| self.scenarios.note_change(relation, change));
        self.pass = commit.into_pass().map(Box::new);
        self.keeper().note_change(&outcome);
        outcome
    }

    /// Ends the running queries, and drops the tables that have yet to follow the last commit.
    pub(super) fn stop_work(&mut self) {
        self.supersede_queries();
        self.end_pass();
    }

    /// Does about a millisecond of the work of bringing the tables and the watches up to the last commit.
    /// Whether they are.
    pub fn follow_commit(&mut self) -> bool {
        let Database { options, world, catalog, queries, watches, scratch, pass: Some(pass), .. } = self
        else {
            return true;
        };
        let (datalog, before) = (&mut catalog.datalog, pass.steps());
        let follower =
            &mut Follower { world, datalog, queries, watches, scratch, memory_limit: options.table_budget };
        let is_done = pass.advance(follower, Slice::start()).is_ready();
        self.queries.steps += pass.steps() - before;
        if is_done {
            self.end_pass();
        }
        is_done
    }

    /// The tables that have yet to follow the last commit are dropped.
    fn end_pass(&mut self) {
        if let Some(pass) = self.pass.take() {
            self.upkeep.note_work(pass.steps());
            self.watches.note_changes(pass.finish(&mut self.world));
            self.watches.note_departures(&mut self.world);
        }
    }

    /// Fails if `rows` cannot be facts of the relation `name`. [`Database::prepare`] checks this too, but
    /// a caller that gathers a change from several sources learns here which of them is at fault.
    pub fn check_facts(&self, name: &str, rows: &Rows) -> Result<()> {
        self.catalog.check_facts(name, rows, &self.world)
    }

    /// All errors and warnings of some rule sets, given as names and texts, taken together. A
    /// predicate that they call and do not define is a warning, as its facts may be loaded.
    pub fn check(rule_sets: &[(&str, &str)]) -> Diagnostics {
        diagnose(rule_sets)
    }

    /// Evicts some tables if they are near their budget, and reclaims unused terms. Call it after each query
    /// and change: it is cheap when there is little to gain, and waits while queries run.
    pub fn tidy(&mut self) {
        let is_pinned = Arc::strong_count(&self.pin.0) > 1;
        if self.pass.is_some() || !self.keeper().tidy() || is_pinned {
            return;
        }
        self.scenarios.idle.clear();
        let mut guard = self.guard.take();
        if let Some(guard) = &mut guard {
            lend(&mut self.world, &[], &mut guard.twin, Database::stop_work);
        }
        self.keeper().collect_terms(|marks| {
            let Some(Guard { twin, drift, .. }) = guard.as_deref_mut() else { return };
            twin.keeper().mark(marks);
            drift.doubtful.values().flatten().flat_map(|rows| rows.values()).for_each(|&it| marks.mark(it));
        });
        self.guard = guard;
    }

    /// Forgets the complete tables. Running queries keep those that they are reading. Watches turn stale.
    pub fn clear_tables(&mut self) {
        self.end_pass();
        self.keeper().clear_tables();
        self.scenarios.idle.clear();
        if let Some(guard) = &mut self.guard {
            lend(&mut self.world, &[], &mut guard.twin, Database::clear_tables);
        }
    }

    pub(super) fn keeper(&mut self) -> Keeper<'_> {
        let Database { options, world, catalog, queries, upkeep, watches, .. } = self;
        Keeper { upkeep, world, catalog, queries, watches, table_budget: options.table_budget }
    }
}

#[cfg(test)]
mod tests {
    use std::panic::{AssertUnwindSafe, catch_unwind};

    use super::*;
    use crate::table::TableId;
    use crate::{Answers, Executor, Progress, Query};

    fn edit(database: &mut Database, kind: fn(String, Rows) -> Edit, name: &str, numbers: &[i64]) -> Edit {
        let mut rows = database.rows(1);
        for &n in numbers.iter() {
            rows.push(&[database.terms_mut().int(n)]);
        }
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
                    edits.extend(
                        ["p", "r", "s"].map(|name| edit(&mut database, Edit::Assert, name, &[1, 2, 3])),
                    );
                    database.apply(edits).unwrap();
                    let query = Query { executor: Executor::Slg, ..Query::new("q(X)") };
                    let query = database.start(&query).unwrap();
                    while database.step(query, &mut Answers::default()) == Ok(Progress::Running) {}
                    if is_broken {
                        database.scratch.insert(1, TableId::NONE);
                    }
                    let edits = vec![
                        edit(&mut database, first, "p", &[3, 4]),
                        edit(&mut database, Edit::Retract, "s", &[1]),
                        edit(&mut database, Edit::Assert, "r", &[5]),
                    ];
                    assert_eq!(catch_unwind(AssertUnwindSafe(|| database.apply(edits))).is_err(), is_broken);
                    ["p", "r", "s"].map(|name| database.facts(name).map(<[_]>::to_vec).collect::<Vec<_>>())
                })
                .into_iter();
            assert_eq!(outcomes.next(), outcomes.next());
        }
    }

    #[test]
    fn a_change_that_another_has_overtaken_is_checked_again() {
        let mut database = Database::default();
        let rules = |name: &str| vec![Edit::SetRules(name.into(), format!("{name}(1)."))];
        let (first, second) = (database.prepare(rules("a")).unwrap(), database.prepare(rules("b")).unwrap());
        database.commit(second);
        database.commit(first);
        assert_eq!(database.predicates().len(), 2);
        let [first, second] =
            [(); 2].map(|()| database.prepare(vec![Edit::RemoveRules("a".into())]).unwrap());
        database.commit(first);
        assert!(catch_unwind(AssertUnwindSafe(|| database.commit(second))).is_err());
        let foreign = database.prepare(rules("c")).unwrap();
        assert!(catch_unwind(AssertUnwindSafe(|| Database::default().commit(foreign))).is_err());
    }
}
