//! Negated calls: decided at once where the table allows, and otherwise delayed.

use super::context::{BACKTRACK, Context, Proceed};
use super::machine::Machine;
use super::parts::Delayed;
use super::{call, errors, generator, select};
use crate::plan::{Access, Arg};
use crate::rows::{Row, RowState};
use crate::table::{Status, TableId};

pub fn negate(m: &mut Machine, access: &Access, cx: &mut Context<'_>) -> Proceed {
    if call::may_give_up(m) {
        return BACKTRACK;
    }
    let value =
        |argument: &Arg| if let Arg::Key(operand) = *argument { Some(m.frames.value(operand)) } else { None };
    if !m.delays.is_guarded()
        && let Some(ground) = access.arguments.iter().map(value).collect::<Option<Row>>()
        && let Some((table, row)) = m.directory(cx).for_negation(access.predicate, &ground)
    {
        depend_on_all_rows(m, table, cx);
        m.residual.delay_missing(&mut m.delays, table, &row);
        return m.go_on_if(true, cx);
    }
    call::with_stored_call(m, access, cx, |m, _, call, cx| match m.directory(cx).variant(call, None) {
        Some(table) => refute(m, table, cx),
        None => generator::generate(m, call, None, cx),
    })
}

fn depend_on_all_rows(m: &mut Machine, table: TableId, cx: &mut Context<'_>) {
    m.scratch.key.clear();
    select::record_read(m, table, cx);
    if cx.tables[table].status == Status::Incomplete {
        m.subgoals.depend_on(cx.tables[table].depth);
    }
}

/// Decides the negation of a table, or delays it.
pub fn refute(m: &mut Machine, table: TableId, cx: &mut Context<'_>) -> Proceed {
    let is_incomplete = cx.tables[table].status == Status::Incomplete;
    if is_incomplete && m.delays.is_guarded() {
        return Err(errors::cycle(m, cx.tables[table].depth, cx).into());
    }
    depend_on_all_rows(m, table, cx);
    let answers = &cx.tables[table].answers;
    let has = |state| answers.ids().any(|id| answers.state(id) == state);
    if has(RowState::True) {
        return BACKTRACK;
    } else if is_incomplete {
        m.residual.delay(&mut m.delays, Delayed::Negative(table));
    } else if has(RowState::Undefined) {
        m.residual.delay(&mut m.delays, Delayed::Undefined);
    }
    m.go_on_if(true, cx)
}
