//! Taking the next row of a choice, and matching it with the instruction's arguments.

use super::context::{BACKTRACK, Context, Proceed};
use super::machine::Machine;
use super::parts::{Alternative, Cursor, Delayed, Height, Walk};
use super::{control, join, select};
use crate::plan::{Access, Arg, Op, match_ground};
use crate::rows::{Relation, Row, RowId, RowState};
use crate::table::{Depth, Status, TableId};
use crate::term::Value;
use crate::tuning::slg::LEAST_BATCH;

/// The common case, with ground rows that are true or dead, needs no unification.
#[inline(always)]
pub fn next_row(m: &mut Machine, cx: &mut Context<'_>) -> Proceed {
    let instruction = &cx.code[m.pc];
    let access = instruction.access();
    let Alternative::Rows(cursor) = m.choices.top() else { unreachable!("the choice has rows") };
    let source = &cx.tables[cursor.table];
    if (access.direct.is_some() && m.owner == Depth::ROOT)
        || access.loose
        || !source.answers.is_definite()
        || (access.batches && cursor.selection.len() >= LEAST_BATCH)
    {
        return next_irregular_rows(m, access, cx);
    }
    let id = cursor.selection.next(&source.answers).expect("a choice has a row left");
    let row = source.answers.row(id);
    let matches = source.answers.state(id) == RowState::True
        && match_ground(&access.arguments, source.bound, row, cursor.is_exact, m.frames.slots());
    m.budget.counters.consumed += u64::from(cursor.table != access.facts);
    if cursor.selection.len() == 0 || (matches && access.once) {
        m.choices.pop();
    }
    m.pc = instruction.next;
    Ok(matches)
}

/// Takes many rows at once if it can, and otherwise one of any kind.
#[inline(never)]
fn next_irregular_rows(m: &mut Machine, access: &Access, cx: &mut Context<'_>) -> Proceed {
    let Some(Alternative::Rows(mut cursor)) = m.choices.pop() else { unreachable!("the choice has rows") };
    let (place, table) = (m.choices.height(), cursor.table);
    let (mut batch, mut row) = (None, None);
    if count_at_once(m, access, &cursor, cx).is_some() {
        return BACKTRACK;
    }
    if !select::pass_to_sink(m, access, &mut cursor, cx) {
        let suits_batch =
            access.batches && cursor.selection.len() >= LEAST_BATCH && cx.tables[table].answers.is_definite();
        if suits_batch && m.subgoals[m.owner].quota.is_none() {
            batch = Some(join::start_batch(m, access, &mut cursor, cx));
        } else {
            row = cursor.selection.next(&cx.tables[table].answers);
        }
    }
    if cursor.selection.len() > 0 {
        m.push_choice(Alternative::Rows(cursor));
    }
    if let Some(batch) = batch {
        join::push_batch(m, batch, cx);
    }
    row.map_or(BACKTRACK, |row| match_stored_row(m, access, (table, row), place, cx))
}

/// Where the rows are only counted, and all match, adds their number without a look at them.
fn count_at_once(m: &mut Machine, access: &Access, cursor: &Cursor, cx: &Context<'_>) -> Option<()> {
    let Op::Gather(mark, gathering) = &cx.code[cx.code[m.pc].next].op else { return None };
    let relation = &cx.tables[cursor.table].answers;
    let all_match = cursor.is_exact && access.batches && !access.has_repeats() && relation.is_definite();
    let is_certain = !m.delays.is_conditional() && !m.heap.has_constraints();
    let count = relation.count_live(&cursor.selection).filter(|&it| it > 0 && all_match && is_certain)?;
    let collector = m.choices.collector(control::height(m, *mark));
    (gathering.takes_nothing() && collector.only_counts()).then(|| collector.add_count(&[], count as i64))
}

/// Matches a row in any state. `choice` is the place of the choice for the rows after it.
fn match_stored_row(
    m: &mut Machine,
    access: &Access,
    (table, id): (TableId, RowId),
    choice: Height,
    cx: &mut Context<'_>,
) -> Proceed {
    let source = &cx.tables[table];
    let (state, once) = (source.answers.state(id), access.once);
    if matches!(state, RowState::Dead | RowState::Staged) {
        return BACKTRACK;
    }
    m.budget.counters.consumed += u64::from(source.status != Status::Facts);
    let if_matched = move |m: &mut Machine| match state {
        RowState::True if once => m.choices.cut(choice),
        RowState::Undefined => m.residual.delay(&mut m.delays, Delayed::Undefined),
        RowState::Conditional => m.residual.delay(&mut m.delays, Delayed::Positive(table, id)),
        _ => {}
    };
    match_row(m, access, source.bound, Row::from_slice(source.answers.row(id)), cx, if_matched)
}

/// Matches any row with the arguments that are not `bound`, and sets where to go on.
pub fn match_row(
    m: &mut Machine,
    access: &Access,
    bound: u64,
    row: Row,
    cx: &mut Context<'_>,
    if_matched: impl FnOnce(&mut Machine) + Send + 'static,
) -> Proceed {
    let is_ground = row.iter().all(|value| value.is_ground());
    let next = if is_ground { cx.code[m.pc].next } else { access.open_next };
    let sequel = move |m: &mut Machine, holds: bool, _: &mut Context<'_>| {
        m.pc = next;
        if holds {
            if_matched(m);
        }
        Ok(holds)
    };
    if is_ground && !access.loose {
        let holds = match_ground(&access.arguments, bound, &row, false, m.frames.slots());
        return sequel(m, holds, cx);
    }
    let unify = move |walk: &mut Walk<'_>, arguments: &[Arg]| walk.unify_row(arguments, bound, &row);
    m.walk(cx, &access.arguments[..], unify, sequel)
}

/// Matches an answer that comes from no table with the current instruction's arguments.
pub fn accept_answer(m: &mut Machine, bound: u64, row: &[Value], cx: &mut Context<'_>) -> Proceed {
    match_row(m, cx.code[m.pc].access(), bound, Row::from_slice(row), cx, |_| ())
}

pub fn offer_solutions(m: &mut Machine, solutions: Relation) -> Proceed {
    if solutions.end() > RowId::FIRST {
        m.push_choice(Alternative::Solutions(Box::new(solutions), RowId::FIRST));
    }
    BACKTRACK
}

pub fn next_solution(m: &mut Machine, cx: &mut Context<'_>) -> Proceed {
    let Alternative::Solutions(solutions, next) = m.choices.top() else {
        unreachable!("the choice has solutions")
    };
    let row = Row::from_slice(solutions.row(*next));
    *next = next.next();
    if *next == solutions.end() {
        m.choices.pop();
    }
    accept_answer(m, 0, &row, cx)
}
