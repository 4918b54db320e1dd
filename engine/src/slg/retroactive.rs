//! Retroactive call subsumption (Cruz and Rocha).
//!
//! All calls of a predicate put their answers in one time-stamped table, and keep no copy: the table of a
//! call is only a *view*, which says that the call is being evaluated or is complete. Its consumers read
//! the shared table by key from the time stamp that they have reached, so a new call starts with the answers
//! that are there for it. If it is more general than calls that are still running, those are pruned: their
//! clauses stop, and their consumers get what the new call finds.
//!
//! The shared table is one query's to fill. A call keeps rows of its own if it is ground or too large for the
//! directory to search, or if answers may have variables or be undefined. It is still pruned, and then takes
//! the general call's answers as a consumer.

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::call::Call;
use super::consumer::ConsumerId;
use super::delay::Delays;
use super::machine::{Context, Machine};
use super::subgoal::{Depth, Task};
use crate::footprint;
use crate::program::{Effects, PredicateId};
use crate::table::{CallSetId, Status, TableId};
use crate::term::Value;

/// The running calls that may be looked at for each generator, on average.
const CHECKS_PER_GENERATOR: usize = 64;

#[derive(Default)]
pub(super) struct SharedAnswers {
    tables: HashMap<PredicateId, TableId>,
    /// The generators that may be pruned. Some have ended since.
    running: HashMap<CallSetId, Vec<TableId>>,
    checks_left: usize,
}

impl SharedAnswers {
    pub fn bytes(&self) -> usize {
        self.running.values().map(footprint::of_vec).sum()
    }
}

impl Machine {
    /// Makes the new `table` of a call a view, if it can be one. Gives the table that is to have its answers.
    pub(super) fn share_rows(
        &mut self,
        table: TableId,
        call: &Call,
        id: PredicateId,
        cx: &mut Context<'_>,
    ) -> TableId {
        let traits = cx.program[id].traits;
        let are_plain = traits.steadfast && traits.grounding && !traits.effects.any(Effects::UNDEFINED);
        let can_be_found =
            cx.tables[call.set].subsuming(&call.arguments, cx.terms, |it| it == table).is_some();
        if !are_plain || !can_be_found || cx.tables[table].answers.width() == 0 {
            return table;
        }
        let shared = *self.shared_answers.tables.entry(id).or_insert_with(|| {
            let shared = cx.tables.add_shared(id.0, call.arguments.len());
            self.made.push(shared);
            shared
        });
        cx.tables.make_view(table, shared);
        shared
    }

    /// Enters an answer of the current clause's subgoal in the shared table, for every call that it answers.
    pub(super) fn share_answer(&mut self, row: &[Value], cx: &mut Context<'_>) {
        let subgoal = &self.subgoals[self.owner as usize];
        let (shared, answer) = (subgoal.rows, cx.tables.whole_answer(subgoal.table, row, cx.terms));
        if !cx.tables[shared].answers.insert(&answer) {
            return;
        }
        let views = cx.tables.views_with(shared, &answer, cx.terms).map(|view| &cx.tables[view]);
        let waiting: SmallVec<[Depth; 4]> =
            views.filter(|view| view.status == Status::Incomplete).map(|view| view.depth).collect();
        waiting.into_iter().for_each(|depth| self.mark_dirty(depth));
        self.count_stored(self.owner, 1);
    }

    /// Called for a new generator, before its clauses run.
    pub(super) fn start_retroactively(
        &mut self,
        depth: Depth,
        call: &Call,
        scope: Option<Depth>,
        cx: &mut Context<'_>,
    ) {
        let caller = self.subgoals[depth as usize].caller;
        if caller != ConsumerId::NONE {
            self.catch_up(caller, cx);
        }
        if self.delays.has(Delays::GUARDED) {
            return;
        }
        let general = self.subgoals[depth as usize].table;
        self.shared_answers.checks_left += CHECKS_PER_GENERATOR;
        for set in cx.tables.call_sets(cx.tables[call.set].predicate).to_vec() {
            if call.pattern.bound & !cx.tables[set].pattern.bound != 0
                || (set == call.set && call.pattern.flat)
            {
                continue;
            }
            let mut running = self.shared_answers.running.remove(&set).unwrap_or_default();
            let checked = running.split_off(running.len().saturating_sub(self.shared_answers.checks_left));
            self.shared_answers.checks_left -= checked.len();
            for specific in checked {
                if self.can_consume(specific, scope, cx.tables) && !self.prune(specific, general, cx) {
                    running.push(specific);
                }
            }
            self.shared_answers.running.insert(set, running);
        }
        self.shared_answers.running.entry(call.set).or_default().push(general);
    }

    /// Whether `specific` is an instance of `general`, and so has stopped for it.
    fn prune(&mut self, specific: TableId, general: TableId, cx: &mut Context<'_>) -> bool {
        let (depth, arguments) = (cx.tables[specific].depth, cx.tables.call(specific, cx.terms));
        let subsuming =
            cx.tables[cx.tables[general].set].subsuming(&arguments, cx.terms, |table| table == general);
        let subgoal = self.subgoal(depth);
        if subsuming.is_none() || specific == general || subgoal.flags.pruned {
            return false;
        }
        (subgoal.flags.pruned, subgoal.extra().general) = (true, Some(general));
        // Its rules have not run to their end, so they cannot repair it: a change is to drop it.
        cx.tables[specific].is_repairable = false;
        self.depend_on(depth);
        if cx.tables.rows_of(specific) != cx.tables.rows_of(general) {
            self.agenda(depth).tasks.push_back(Task::Forward(depth));
        }
        true
    }
}
