//! Running a linear recursion for a few values of a persistent column at a time.
//!
//! In `path(X, Y) :- path(X, Z), edge(Z, Y)`, the column `X` is *persistent*: an answer leads only
//! to answers with the same value there. So the recursion falls apart into one for each value.
//!
//! The *seeds*, which the other rules have found, are taken out of the table and put back a group
//! of values at a time, each once the group before has reached its fixpoint. The duplicate check
//! then touches only what one group has found, which fits the cache, and can forget it afterwards.

use std::task::Poll;

use super::machine::{Context, Machine};
use super::subgoal::Depth;
use crate::table::{KeySpec, Relation};

/// With fewer seeds, the order of work hardly matters.
const LEAST_SEEDS: u32 = 128;
/// The answers that one group should have.
const GROUP_ROWS: usize = 1 << 13;
/// Unless its rounds would then be too small to fill batches, as on long chains.
const ROUND_ROWS: usize = 512;

pub(super) struct Pivot {
    seeds: Relation,
    column: usize,
    /// How many seeds are back, in the order of their index on the column.
    released: usize,
    /// Of the current group: its seeds, the table's rows before it, and its rounds so far.
    group: usize,
    rows_before: u32,
    pub rounds: usize,
}

impl Machine {
    /// Called when the leader at `depth` has run its clauses, before its consumers get any answer.
    pub(super) fn choose_pivot(&mut self, depth: Depth, cx: &mut Context<'_>) {
        let subgoal = &self.subgoals[depth as usize];
        let (table, predicate) = (&cx.tables[subgoal.table], &cx.program[subgoal.predicate()]);
        let pattern = cx.tables[table.set].pattern;
        let mut columns = (0..predicate.arity).filter(|&position| !pattern.is_bound(position));
        let Some(column) = columns.position(|position| predicate.traits.persistent >> position & 1 == 1)
        else {
            return;
        };
        let applies = table.answers.end() >= LEAST_SEEDS
            && table.answers.width() > 1
            && table.answers.is_plain()
            && pattern.flat
            && subgoal.flags.plain
            && self.is_its_only_consumer(depth);
        if applies {
            let answers = &mut cx.tables[subgoal.table].answers;
            let mut seeds = std::mem::replace(answers, Relation::new(answers.width()));
            seeds.drop_lookup();
            let pivot = Pivot { seeds, column, released: 0, group: 0, rows_before: 0, rounds: 0 };
            self.subgoal(depth).extra().pivot = Some(Box::new(pivot));
            // Completion asks only a component with an agenda for more work.
            self.agenda(depth);
        }
    }

    /// Puts the next group of seeds back. False if none was left.
    pub(super) fn release_seeds(&mut self, depth: Depth, cx: &mut Context<'_>) -> bool {
        // A table that changes will repair keeps its whole duplicate check, as they will need it.
        let forgets = !self.settings.track_reads;
        let subgoal = self.subgoal(depth);
        let Some(pivot) = subgoal.extra.as_mut().and_then(|extra| extra.pivot.as_mut()) else { return false };
        let answers = &mut cx.tables[subgoal.table].answers;
        if pivot.released == pivot.seeds.end() as usize {
            if forgets {
                answers.drop_lookup();
            }
            return false;
        }
        let Poll::Ready(index) = pivot.seeds.poll_index(&KeySpec::of_columns(1 << pivot.column), cx.terms)
        else {
            self.end_slice();
            return true;
        };
        if forgets {
            answers.start_disjoint_rows();
        }
        let wanted = pivot.next_group_size(answers.end());
        let (seeds, rows_before) = (&pivot.seeds, answers.end());
        let order = &seeds.listed(index.expect("the seeds have no other index"))[pivot.released..];
        let value = |place: usize| seeds.row(order[place])[pivot.column];
        let group =
            (wanted..order.len()).find(|&place| value(place) != value(place - 1)).unwrap_or(order.len());
        order[..group].iter().for_each(|&number| _ = answers.append(seeds.row(number)));
        (pivot.released, pivot.group, pivot.rows_before, pivot.rounds) =
            (pivot.released + group, group, rows_before, 0);
        self.fuel -= group as i64 / 8;
        self.mark_dirty(depth);
        true
    }
}

impl Pivot {
    /// Judged by the last group, which has brought the table to `rows`.
    fn next_group_size(&self, rows: u32) -> usize {
        let found = ((rows - self.rows_before) as usize).max(1);
        let wanted = GROUP_ROWS.max(self.rounds * ROUND_ROWS);
        (self.group * wanted / found).clamp(1, self.group * 4 + 16)
    }
}
