//! New answers: storing them, and telling those who wait.

use super::context::{BACKTRACK, Context, Proceed, Stop};
use super::machine::Machine;
use super::parts::{Delays, Walk};
use super::strategy::SharedAnswers;
use super::{abandon, consumer, errors, rows, untabled};
use crate::answers::Truth;
use crate::error::{Error, ErrorCode};
use crate::rows::{Mode, Offer, Relation, RowState};
use crate::table::Depth;
use crate::term::{HeapMark, Value};

/// The current clause has reached its end, with these operands as its answer.
#[inline(always)]
pub fn emit(m: &mut Machine, columns: &[Value], cx: &mut Context<'_>) -> Proceed {
    let mut row = std::mem::take(&mut m.scratch.row);
    row.clear();
    row.extend(columns.iter().map(|&operand| m.load(operand, cx)));
    let is_ground = row.iter().all(|value| value.is_ground()) && !m.heap.has_constraints();
    let outcome = if is_ground { emit_stored(m, &row, cx) } else { emit_live(m, &row, cx) };
    m.scratch.row = row;
    outcome
}

#[inline(never)]
fn emit_live(m: &mut Machine, terms: &[Value], cx: &mut Context<'_>) -> Proceed {
    // A clause that runs without a table posts no constraint. Those on the heap are its caller's.
    let since = if m.frames.caller().is_some() { m.heap.mark() } else { HeapMark::default() };
    if m.owner == Depth::ROOT || !cx.program[m.subgoals[m.owner].predicate].modes.is_empty() {
        errors::check_decided(m, since, cx)?;
    }
    let store = move |walk: &mut Walk<'_>, terms: &[Value]| walk.stored_answer(terms, since);
    m.walk(cx, terms, store, |m, row, cx| emit_stored(m, &row?, cx))
}

#[inline(always)]
fn emit_stored(m: &mut Machine, row: &[Value], cx: &mut Context<'_>) -> Proceed {
    if let Some(caller) = m.frames.caller() {
        return untabled::give_answer(m, row, caller, cx);
    }
    m.count_derived(1, cx);
    let subgoal = &m.subgoals[m.owner];
    if !(subgoal.is_plain && m.delays == Delays::NONE && cx.tables[subgoal.table].answers.is_plain()) {
        return add(m, row, cx);
    }
    if cx.tables[subgoal.table].answers.insert(row) {
        note_stored(m, m.owner, 1);
    }
    BACKTRACK
}

#[inline(always)]
pub fn note_stored(m: &mut Machine, depth: Depth, count: usize) {
    if count > 0 {
        m.budget.counters.stored += count as u64;
        m.subgoals.note_new_answers(depth);
    }
}

/// The general case of an answer for the current clause's subgoal.
pub fn add(m: &mut Machine, row: &[Value], cx: &mut Context<'_>) -> Proceed {
    let subgoal = &m.subgoals[m.owner];
    let (table, predicate) = (subgoal.table, &cx.program[subgoal.predicate]);
    if m.owner == Depth::ROOT {
        let truth = if m.delays.is_conditional() { Truth::Undefined } else { Truth::True };
        return if m.sink.offer(row, truth, cx.answers) { Err(Stop::Done) } else { BACKTRACK };
    } else if subgoal.is_satisfied {
        return BACKTRACK;
    } else if subgoal.rows != table {
        let is_new = SharedAnswers::insert(m.owner, row, &mut m.subgoals, cx.tables, cx.terms);
        note_stored(m, m.owner, usize::from(is_new));
        return stream(m, cx);
    } else if !predicate.modes.is_empty() {
        return add_moded(m, row, &predicate.modes, cx);
    } else if m.delays.is_conditional() {
        // Outside a loop through negation, the answer is plainly undefined unless a true derivation follows.
        let may_hold = m.strategy.policy.holds_undefined_answers || predicate.traits.provisional;
        add_conditional(m, row, may_hold && !predicate.traits.delays, cx);
        return BACKTRACK;
    }
    let answers = &mut cx.tables[table].answers;
    if answers.insert(row) {
        note_stored(m, m.owner, 1);
    } else if let Some(id) = answers.find_conditional(row) {
        // Whoever has consumed it delayed on it, and completion will find that it is true.
        answers.set_state(id, RowState::True);
    } else {
        return BACKTRACK;
    }
    match &mut m.subgoals[m.owner].quota {
        Some(1) => abandon::satisfy(m, cx.tables),
        Some(left) => *left -= 1,
        None => {}
    }
    stream(m, cx)
}

fn stream(m: &mut Machine, cx: &mut Context<'_>) -> Proceed {
    match m.subgoals[m.owner].streams_to {
        Some(_) if m.strategy.policy.streams_to_all_consumers => consumer::wake_at_once(m, m.owner, cx),
        Some(caller) => return consumer::resume(m, caller, cx),
        None => {}
    }
    BACKTRACK
}

fn add_conditional(m: &mut Machine, row: &[Value], is_held: bool, cx: &mut Context<'_>) {
    let table = m.subgoals[m.owner].table;
    let answers = &mut cx.tables[table].answers;
    if is_held {
        if !answers.contains(row) {
            m.subgoals.agenda(m.owner).held.push((m.owner, row.into()));
        }
        return;
    }
    let id = answers.find(row).unwrap_or_else(|| {
        note_stored(m, m.owner, 1);
        answers.append_as(row, RowState::Conditional)
    });
    if answers.state(id) == RowState::Conditional {
        m.residual.add_derivation(table, id, m.delays);
    }
}

/// Stores the newest component's held answers that have not turned out true. Whether any were held.
pub fn release_held(m: &mut Machine, cx: &mut Context<'_>) -> bool {
    let held = m.subgoals.newest_agenda().map(|agenda| std::mem::take(&mut agenda.held)).unwrap_or_default();
    for (depth, row) in &held {
        let answers = &mut cx.tables[m.subgoals[*depth].table].answers;
        if !m.subgoals[*depth].is_satisfied && !answers.contains(row) {
            answers.append_as(row, RowState::Undefined);
            note_stored(m, *depth, 1);
        }
    }
    !held.is_empty()
}

/// Answer subsumption: the table keeps the answer only if it beats the one with the same key.
#[inline]
fn add_moded(m: &mut Machine, row: &[Value], modes: &[Mode], cx: &mut Context<'_>) -> Proceed {
    if m.delays.is_conditional() {
        let call = errors::show_subgoal(m, m.owner, cx);
        let message = format!("the moded table for `{call}` got an answer that is not known to be true");
        let help =
            "a best value needs answers that are true or false; one here depends on a loop through negation";
        return Err(Error::new(ErrorCode::Unstratified, message).with_help(help).into());
    }
    let answers = &mut cx.tables[m.subgoals[m.owner].table].answers;
    if let Offer::Accepted(id, replaced) = answers.offer(row, modes, cx.terms) {
        if m.subgoals[m.owner].waiters.is_staged {
            m.subgoals.agenda(m.owner).staged.stage(m.owner, answers, (id, replaced), modes, cx.terms);
        }
        note_stored(m, m.owner, 1);
    }
    BACKTRACK
}

/// Lets consumers see the best of the newest component's staged answers, as in Dijkstra's algorithm.
/// Whether there were any.
pub fn release_best(m: &mut Machine, cx: &mut Context<'_>) -> bool {
    let Some(best) = m.subgoals.newest_agenda().and_then(|agenda| agenda.pop_best(&mut m.budget)) else {
        return false;
    };
    for (depth, id) in best {
        let answers = &mut cx.tables[m.subgoals[depth].table].answers;
        if answers.state(id) == RowState::Staged {
            answers.set_state(id, RowState::True);
            m.subgoals[depth].waiters.release(id);
            m.subgoals.note_new_answers(depth);
        }
    }
    true
}

/// Goes through the rows that the clause's own table has for a key, each with its id as a further column.
pub fn incumbents(m: &mut Machine, key: &[Value], cx: &mut Context<'_>) -> Proceed {
    let store = |walk: &mut Walk<'_>, key: &[Value]| walk.stored_row(key);
    m.walk(cx, key, store, |m, mut row, cx| {
        let subgoal = &m.subgoals[m.owner];
        let answers = &mut cx.tables[subgoal.table].answers;
        let mut solutions = Relation::new(answers.width() + 1);
        for id in answers.live_rows_with_key(&row, &cx.program[subgoal.predicate].modes, cx.terms) {
            row.clear();
            row.extend(answers.row(id).iter().copied().chain([cx.terms.int(id.index() as i64)]));
            solutions.append(&row);
        }
        rows::offer_solutions(m, solutions)
    })
}

/// Removes one of those rows.
pub fn evict(m: &mut Machine, id: Value, cx: &mut Context<'_>) {
    let id = m.heap.resolve(m.frames.value(id)).as_small_int().expect("a row's id");
    cx.tables[m.subgoals[m.owner].table]
        .answers
        .set_state(crate::rows::RowId::at(id as usize), RowState::Dead);
}
