//! Passing rows straight on as the query's answers, where a scan is its last goal.

use super::delay::Delays;
use super::machine::{Context, Machine};
use super::read::match_ground;
use super::subgoal::ROOT;
use crate::answers::Truth;
use crate::plan::{Access, Arg};
use crate::rows::Selection;
use crate::table::TableId;

/// The most rows that pass in bulk in one step.
const MOST_AT_ONCE: usize = 1024;

impl Machine {
    /// Turns a share of the selected rows into answers, if that needs no further instructions.
    pub(super) fn pass_to_sink(
        &mut self,
        access: &Access,
        (table, selection, exact): (TableId, &mut Selection, bool),
        cx: &mut Context<'_>,
    ) -> bool {
        let Some(direct) = access.direct.as_ref().filter(|_| self.owner == ROOT) else { return false };
        let source = &cx.tables[table];
        let relation = &source.answers;
        if !self.sink.takes_bulk()
            || self.delays != Delays::NONE
            || self.heap.has_constraints()
            || relation.is_open()
            || !relation.is_settled()
        {
            return false;
        }
        let all_match = exact && !access.arguments.iter().any(|argument| matches!(argument, Arg::Same(_)));
        let is_whole = matches!(selection, Selection::Rows(rows) if rows.len() == relation.end() as usize);
        let mut count = selection.len();
        if self.sink.only_counts && all_match && (is_whole || relation.is_plain()) {
            count = if is_whole { relation.live() } else { count };
            self.sink.answers += count as u64;
            *selection = Selection::Rows(0..0);
        } else {
            count = count.min(MOST_AT_ONCE);
            let frame = &mut self.slots[self.frame..];
            relation.take(selection, count, |row| {
                if match_ground(&access.arguments, source.bound, row, exact, frame) {
                    let values = direct
                        .iter()
                        .map(|&column| if column.is_ground() { column } else { frame[column.id()] });
                    self.sink.send(values, Truth::True, cx.answers);
                }
            });
            self.fuel -= count as i64;
        }
        self.count_derived(count as u64, (ROOT, self.pc), cx);
        self.counters.consumed += if table == access.facts { 0 } else { count as u64 };
        true
    }
}
