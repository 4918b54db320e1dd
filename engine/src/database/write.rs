//! Changing a database, and keeping it tidy.

use std::sync::Arc;

use super::change::{Edit, Outcome, Rows};
use super::commit::Commit;
use super::describe::Diagnostics;
use super::follow::Follower;
use super::handle::Database;
use super::prepare::{NewRules, Prepared, diagnose};
use super::tidy::Keeper;
use crate::error::Result;
use crate::pause::Slice;

impl Database {
    /// Prepares a change and commits it.
    pub fn apply(&mut self, edits: Vec<Edit>) -> Result<Outcome> {
        let change = self.prepare(edits)?;
        Ok(self.commit(change))
    }

    /// Checks a change and alters nothing. Queries may run before it is committed.
    pub fn prepare(&mut self, edits: Vec<Edit>) -> Result<Prepared> {
        self.catalog.prepare(edits, self.pin(), &mut self.world)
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
        self.supersede_queries();
        self.end_pass();
        self.catalog.commits += 1;
        if !self.options.incremental {
            self.clear_tables();
        }
        if let Some(NewRules { sets, program, headings, columns }) = change.rules {
            self.catalog.headings = headings;
            self.catalog.columns = columns;
            self.keeper().install(sets, program);
        }
        let mut outcome = Outcome { warnings: change.warnings, ..Outcome::default() };
        self.watches.note_departures(&mut self.world);
        self.pass =
            Commit::new(&self.catalog, &mut self.world).apply(change.edits, &mut outcome).map(Box::new);
        self.keeper().note_change(&outcome);
        outcome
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
        if self.pass.is_none() {
            self.keeper().tidy(is_pinned);
        }
    }

    /// Forgets the complete tables. Running queries keep those that they are reading. Watches turn stale.
    pub fn clear_tables(&mut self) {
        self.end_pass();
        self.keeper().clear_tables();
    }

    fn keeper(&mut self) -> Keeper<'_> {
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
                    edits.extend(["p", "r"].map(|name| edit(&mut database, Edit::Assert, name, &[1, 2, 3])));
                    database.apply(edits).unwrap();
                    let query = Query { executor: Executor::Slg, ..Query::new("q(X)") };
                    let query = database.start(&query).unwrap();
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
