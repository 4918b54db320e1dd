//! Running a loop without a table for each turn.
//!
//! In `sum(I, N, S0, S) :- I < N, J is I + 1, S1 is S0 + I, sum(J, N, S1, S)`, the answers of the last
//! call are the caller's own. So that call can run its clauses for the caller's table, and needs none.
//!
//! Every so many turns one still gets a table, which ends any cycle. Once a turn finds a table that is
//! there already, calls do repeat, and from then on each gets its own.

use super::call::Call;
use super::delay::Delays;
use super::machine::{Context, Machine};
use super::subgoal::ROOT;
use crate::strategy::Scheduling;

/// The calls that one table takes on.
const MOST_TAIL_CALLS: u8 = 64;

impl Machine {
    /// Starts on the clauses of a call that has no table, for the current one. False if it is to get its own.
    #[inline]
    pub(super) fn make_tail_call(&mut self, call: &Call, cx: &mut Context<'_>) -> bool {
        let subgoal = &mut self.subgoals[self.owner as usize];
        let applies = self.owner != ROOT
            && self.delays == Delays::NONE
            && self.settings.scheduling == Scheduling::Auto
            && subgoal.tail_calls < MOST_TAIL_CALLS
            && !cx.tables[call.set].has_repeats;
        if applies {
            subgoal.tail_calls += 1;
            // Repair follows the clauses for the table's own call only.
            cx.tables[subgoal.table].is_repairable = false;
            let entry = subgoal.entry;
            self.push_root_frame(entry.frame_size);
            self.slots[self.frame..][..call.arguments.len()].copy_from_slice(&call.arguments);
            self.pc = entry.start;
        }
        applies
    }
}
