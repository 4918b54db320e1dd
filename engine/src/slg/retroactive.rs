//! Retroactive call subsumption (Cruz and Rocha).
//!
//! All calls of a predicate put their answers in one time-stamped table. A new call starts with
//! the answers that are there for it. If it is more general than calls that are still running,
//! those are pruned: their clauses stop, and they consume the new call's answers instead.
//!
//! The paper keeps for each subgoal a list of the answers that it has returned and an index of
//! the pending ones. Here the subgoal's own rows are both: an answer of the shared table is
//! pending for it as long as it is not among them. The shared table lasts for one query.

use hashbrown::HashMap;

use super::call::Call;
use super::consumer::ConsumerId;
use super::delay::Delays;
use super::machine::{Context, Machine};
use super::subgoal::{Depth, Task};
use crate::program::PredicateId;
use crate::rows::{Key, Relation};
use crate::table::{CallSetId, TableId};
use crate::term::Value;

/// The running calls that may be looked at for each generator, on average.
const CHECKS_PER_GENERATOR: usize = 64;

#[derive(Default)]
pub(super) struct SharedAnswers {
    tables: HashMap<PredicateId, Relation>,
    /// The generators that may be pruned. Some have ended since.
    running: HashMap<CallSetId, Vec<TableId>>,
    checks_left: usize,
}

impl Machine {
    /// Enters a new answer of the current clause's subgoal in its predicate's table.
    pub(super) fn share_answer(&mut self, row: &[Value], cx: &mut Context<'_>) {
        let subgoal = &self.subgoals[self.owner as usize];
        if !subgoal.flags.retroactive || !row.iter().all(|value| value.is_ground()) {
            return;
        }
        let answer = cx.tables.whole_answer(subgoal.table, row, cx.terms);
        let shared = self
            .shared_answers
            .tables
            .entry(subgoal.predicate())
            .or_insert_with(|| Relation::new(answer.len()));
        if shared.insert(&answer) {
            self.added_bytes += answer.len() * 4;
        } else {
            self.counters.stored -= 1;
        }
    }

    /// Called for a new generator, before its clauses run.
    pub(super) fn share_retroactively(
        &mut self,
        depth: Depth,
        call: &Call,
        scope: Option<Depth>,
        cx: &mut Context<'_>,
    ) {
        self.take_known_answers(depth, call, cx);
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
        self.agenda(depth).tasks.push_back(Task::Forward(depth));
        true
    }

    fn take_known_answers(&mut self, depth: Depth, call: &Call, cx: &mut Context<'_>) {
        let subgoal = &self.subgoals[depth as usize];
        // An instance of an answer with variables would be one answer too many for an aggregate.
        let applies =
            call.pattern.flat && subgoal.quota == 0 && cx.program[subgoal.predicate()].traits.grounding;
        let Some(shared) = self.shared_answers.tables.get_mut(&subgoal.predicate()).filter(|_| applies)
        else {
            return;
        };
        let mut key = Key::default();
        let bound =
            || call.arguments.iter().copied().enumerate().filter(|(_, argument)| argument.is_ground());
        bound().for_each(|(column, argument)| key.push_column(column, argument));
        let (selection, _) = shared.select(&key, cx.terms);
        for known in shared.numbers(selection).into_iter().map(|number| shared.row(number)) {
            if bound().all(|(column, argument)| known[column] == argument) {
                self.row.clear();
                self.row.extend(
                    known
                        .iter()
                        .zip(&call.arguments)
                        .filter(|(_, argument)| !argument.is_ground())
                        .map(|(&value, _)| value),
                );
                cx.tables[subgoal.table].answers.insert(&self.row);
                self.added_bytes += self.row.len() * 4;
                self.progress += 1;
            }
        }
        if subgoal.caller != ConsumerId::NONE {
            self.catch_up(subgoal.caller, cx);
        }
    }
}
