//! Calls of relations that would gain nothing from a table, and so run without one.
//!
//! A *helper* such as `double(X, Y) :- Y is 2 * X` only computes. Its answers go straight to its caller.
//!
//! In `sum(I, N, S0, S) :- I < N, J is I + 1, S1 is S0 + I, sum(J, N, S1, S)`, the answers of the *tail call*
//! are the caller's own. So that call can run its clauses for the caller's table. Every so many turns one
//! still gets a table, which ends any cycle. Once a turn finds a table that is there already, calls do
//! repeat, and from then on each gets its own. A recursion that goes on computing after its one call, as a
//! factorial does, is treated alike, but each turn returns to the one before.

use super::call::Call;
use super::delay::Delays;
use super::machine::{Context, Machine, Need, Outcome};
use super::subgoal::ROOT;
use crate::plan::{Access, Pc, Untabled};
use crate::strategy::Scheduling;
use crate::term::Value;

/// The calls that one table takes on.
const MOST_TAIL_CALLS: u8 = 64;

impl Machine {
    /// Whether a call that no table answers may do without one.
    #[inline]
    pub(super) fn needs_no_table(&self, access: &Access, call: &Call, cx: &Context<'_>) -> bool {
        let is_due = match access.untabled {
            None => return false,
            Some(Untabled::Helper) => true,
            Some(Untabled::TailCall | Untabled::Turn) => {
                self.owner != ROOT
                    && self.delays == Delays::NONE
                    && self.subgoals[self.owner as usize].tail_calls < MOST_TAIL_CALLS
                    && !cx.tables[call.set].has_repeats
            }
        };
        is_due && call.pattern.flat && call.pattern.bound != 0 && self.settings.scheduling == Scheduling::Auto
    }

    pub(super) fn call_untabled(&mut self, access: &Access, call: &Call, cx: &mut Context<'_>) -> Outcome {
        let key = self.entry_key(call.pattern);
        let entry = cx.code.entry(access.predicate, key).ok_or(Need::Entry(access.predicate, key))?;
        let answers_table =
            access.untabled == Some(Untabled::TailCall) && self.header(self.frame).caller.is_none();
        let caller = (!answers_table).then_some((self.frame, self.pc));
        if access.untabled != Some(Untabled::Helper) {
            let subgoal = self.subgoal(self.owner);
            subgoal.tail_calls += 1;
            // Repair follows the clauses for the table's own call only.
            cx.tables[subgoal.table].is_repairable = false;
        }
        self.push_frame(caller, entry.frame_size);
        self.slots[self.frame..][..call.arguments.len()].copy_from_slice(&call.arguments);
        self.pc = entry.start;
        Ok(true)
    }

    /// Gives an answer of a helper to the instruction that called it.
    #[inline(never)]
    pub(super) fn return_from_helper(
        &mut self,
        row: &[Value],
        caller: (usize, Pc),
        cx: &mut Context<'_>,
    ) -> Outcome {
        // A ground call is complete at its first answer.
        if row.is_empty() {
            self.choices.truncate(self.header(self.frame).cut);
        }
        let bound = cx.code[self.pc].site.pattern.bound;
        (self.frame, self.pc) = caller;
        self.accept_answer(cx.code[self.pc].access(), bound, row, cx)
    }
}
