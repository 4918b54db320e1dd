//! Retroactive call subsumption (Cruz and Rocha, *A Simple Table Space Design*).
//!
//! All calls of a predicate put their answers in one time-stamped table, and keep no copy: the table of a
//! call is only a *view*, which says that the call is being evaluated or is complete. Its consumers read
//! the shared table by key from the time stamp that they have reached, so a new call starts with the answers
//! that are there for it. If it is more general than calls that are still running, those are *pruned*: their
//! clauses stop, and their consumers get what the new call finds.
//!
//! The shared table is one query's to fill. A call keeps rows of its own if it is ground or too large for the
//! directory to search, or if answers may have variables or be undefined. It is still pruned, and then takes
//! the general call's answers as a consumer.

use hashbrown::HashMap;

use super::subsumption::Directory;
use crate::footprint::{of_map, of_vec};
use crate::program::{Effects, Predicate, PredicateId};
use crate::slg::parts::{CompletionStack, Task};
use crate::table::{CallSetId, Depth, Follows, Status, StoredCall, TableId, TableSpace};
use crate::term::{Terms, Value};
use crate::tuning::slg::PRUNING_CHECKS_PER_GENERATOR;

#[derive(Default)]
pub struct SharedAnswers {
    tables: HashMap<PredicateId, TableId>,
    /// The generators that may be pruned. Some have ended since.
    running: HashMap<CallSetId, Vec<TableId>>,
    checks_left: usize,
    /// For each pruned call with rows of its own, the table that it takes its answers from.
    generals: HashMap<TableId, TableId>,
}

impl SharedAnswers {
    /// Makes the new `table` of a call a view, if it can be one. Gives the table that is to have its answers.
    pub fn share(
        &mut self,
        table: TableId,
        call: &StoredCall,
        predicate: &Predicate,
        tables: &mut TableSpace,
        terms: &Terms,
    ) -> TableId {
        let (traits, id) = (predicate.traits, tables[call.set].predicate);
        let are_plain = traits.steadfast && traits.grounding && !traits.effects.any(Effects::UNDEFINED);
        let can_be_found = tables[call.set].subsuming(&call.arguments, terms, |it| it == table).is_some();
        if !are_plain || !can_be_found || tables[table].answers.width() == 0 {
            return table;
        }
        let shared = *self
            .tables
            .entry(PredicateId(id))
            .or_insert_with(|| tables.add_shared(id, call.arguments.len()));
        tables.make_view(table, shared);
        shared
    }

    /// Enters an answer of `owner` in the shared table, for every call that it answers. Whether it was new.
    pub fn insert(
        owner: Depth,
        row: &[Value],
        subgoals: &mut CompletionStack,
        tables: &mut TableSpace,
        terms: &Terms,
    ) -> bool {
        let (shared, answer) = (subgoals[owner].rows, tables.whole_answer(subgoals[owner].table, row));
        if !tables[shared].answers.insert(&answer) {
            return false;
        }
        for view in
            tables.views_with(shared, &answer, terms).filter(|&it| tables[it].status == Status::Incomplete)
        {
            subgoals.note_new_answers(tables[view].depth);
        }
        true
    }

    /// Notes the new generator with the table `general`, and gives the running ones that are instances of it.
    pub fn instances(
        &mut self,
        general: TableId,
        scope: Option<Depth>,
        directory: Directory<'_>,
    ) -> Vec<TableId> {
        let Directory { tables, terms, subgoals, .. } = directory;
        let (own_set, calls, mut instances) = (tables[general].set, &tables[tables[general].set], Vec::new());
        let is_instance =
            |table: TableId| calls.subsuming(&tables.call(table), terms, |it| it == general).is_some();
        self.checks_left += PRUNING_CHECKS_PER_GENERATOR;
        for &set in tables.call_sets(calls.predicate) {
            if calls.pattern.bound & !tables[set].pattern.bound != 0 || (set == own_set && calls.pattern.flat)
            {
                continue;
            }
            let running = self.running.entry(set).or_default();
            let checked = running.split_off(running.len().saturating_sub(self.checks_left));
            self.checks_left -= checked.len();
            for table in checked.into_iter().filter(|&table| directory.can_consume(table, scope)) {
                let is_due =
                    table != general && !subgoals[tables[table].depth].is_pruned && is_instance(table);
                if is_due { instances.push(table) } else { running.push(table) }
            }
        }
        self.running.entry(own_set).or_default().push(general);
        instances
    }

    pub fn prune(
        &mut self,
        instance: TableId,
        general: TableId,
        subgoals: &mut CompletionStack,
        tables: &mut TableSpace,
    ) {
        let depth = tables[instance].depth;
        subgoals[depth].is_pruned = true;
        subgoals.depend_on(depth);
        // Its rules have not run to their end, so they cannot repair it.
        tables[instance].limit_to(Follows::ByRecomputing);
        if tables.rows_of(instance) != tables.rows_of(general) {
            self.generals.insert(instance, general);
            subgoals.agenda(depth).tasks.push_back(Task::Forward(depth));
        }
    }

    pub fn general_for(&self, pruned: TableId) -> TableId {
        self.generals[&pruned]
    }

    pub fn tables(&self) -> impl Iterator<Item = TableId> {
        self.tables.values().copied()
    }

    pub fn bytes(&self) -> usize {
        self.running.values().map(of_vec).sum::<usize>() + of_map(&self.generals)
    }
}
