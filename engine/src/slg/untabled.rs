//! Calls of relations that would gain nothing from a table, and so run without one.
//!
//! A *helper* such as `double(X, Y) :- Y is 2 * X` only computes. Its answers go straight to its caller.
//!
//! In `sum(I, N, S0, S) :- I < N, J is I + 1, S1 is S0 + I, sum(J, N, S1, S)`, the answers of the *tail call*
//! are the caller's own. So that call can run its clauses for the caller's table. Every so many turns one
//! still gets a table, which ends any cycle. Once a turn finds a table that is there already, calls do
//! repeat, and from then on each gets its own. A recursion that goes on computing after its one call, as a
//! factorial does, is treated alike, but each turn returns to the one before.

use super::context::{Context, PROCEED, Proceed};
use super::machine::Machine;
use super::parts::{Continuation, Delays};
use super::rows;
use crate::plan::{Access, Untabled};
use crate::table::{Depth, Follows, StoredCall};
use crate::term::Value;
use crate::tuning::slg::MOST_TAIL_CALLS;

/// Whether a call that no table answers may do without one.
#[inline]
pub fn applies(m: &Machine, access: &Access, call: &StoredCall, cx: &Context<'_>) -> bool {
    let is_due = match access.untabled {
        None => return false,
        Some(Untabled::Helper) => true,
        Some(Untabled::TailCall | Untabled::Turn) => {
            let has_room = m.owner != Depth::ROOT && m.subgoals[m.owner].tail_calls < MOST_TAIL_CALLS;
            has_room && m.delays == Delays::NONE && !cx.tables[call.set].has_repeats
        }
    };
    is_due && call.pattern.flat && call.pattern.bound != 0 && m.strategy.policy.skips_tables
}

pub fn call(m: &mut Machine, access: &Access, call: &StoredCall, cx: &mut Context<'_>) -> Proceed {
    let entry = m.entry(access.predicate, call.pattern, false, cx)?;
    let answers_table = access.untabled == Some(Untabled::TailCall) && m.frames.caller().is_none();
    if access.untabled != Some(Untabled::Helper) {
        m.subgoals[m.owner].tail_calls += 1;
        // Repair follows the clauses for the table's own call only.
        cx.tables[m.subgoals[m.owner].table].limit_to(Follows::ByRecomputing);
    }
    m.push_frame((!answers_table).then(|| m.here()), entry);
    m.frames.slots()[..call.arguments.len()].copy_from_slice(&call.arguments);
    PROCEED
}

/// Gives an answer of such a call to the instruction that made it.
#[inline(never)]
pub fn give_answer(m: &mut Machine, row: &[Value], caller: Continuation, cx: &mut Context<'_>) -> Proceed {
    // A ground call is complete at its first answer.
    if row.is_empty() {
        m.choices.cut(m.frames.cut_height());
    }
    let bound = cx.code[m.pc].site.pattern.bound;
    m.go_to(caller);
    rows::accept_answer(m, bound, row, cx)
}
