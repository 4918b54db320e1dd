//! Calls of relations under a commitment, which get their answers in Prolog's order.
//!
//! Such a call runs its clauses in place and as written, like a procedure, so a cut ends the search. Its
//! distinct answers make a *sequence*. Another call with the same arguments reads that first, and runs the
//! clauses only if it needs more. So `once(fib(90, F))` takes 90 calls.
//!
//! With `nat(0). nat(N) :- nat(M), N is M + 1.` the inner call reads the answers of the outer one as they
//! come. If it ever wants one that is not there yet, Prolog would search for ever and find nothing new. The
//! order is then free, and the recursion takes its other answers from ordinary tables.
//!
//! Tables are also tried first where they cannot give another result: for a call whose answers are not
//! used, and to see whether a recursion has any. They stay warm, and their goals may be reordered. If they
//! raise an error, the clauses decide, as Prolog may stop before it meets that.

use super::context::{BACKTRACK, Context, Proceed};
use super::machine::Machine;
use super::parts::{
    Alternative, AnswerSequence, Delayed, Height, OrderedCall, SequenceId, SequenceKey, Supply, Walk,
};
use super::{abandon, call, generator, rows, select};
use crate::error::{Error, ErrorCode, Result};
use crate::plan::{Access, Arg, Fallback, Slot, Untabled};
use crate::program::{Effects, Predicate, Quota, Solutions};
use crate::rows::{Relation, Row, RowId, RowState};
use crate::strategy::Tabling;
use crate::table::{Status, StoredCall};
use crate::term::Value;

pub fn call(m: &mut Machine, access: &Access, call: &StoredCall, cx: &mut Context<'_>) -> Proceed {
    let (callee, caller) = (&cx.program[access.predicate], &cx.program[cx.code[m.pc].site.predicate]);
    if !callee.has_clause_order() || access.untabled == Some(Untabled::Helper) {
        return call::find_table(m, access, call, cx);
    }
    // A complete table with one answer at most has no order to get wrong.
    let (directory, is_ground) = (m.directory(cx), call.width() == 0);
    if let Some(table) =
        directory.variant(call, None).or_else(|| directory.general(access.predicate).filter(|_| is_ground))
        && cx.tables[table].status == Status::Complete
        && (is_ground || (!cx.tables[table].is_view && cx.tables[table].answers.live() <= 1))
    {
        return call::use_table(m, access, table, cx);
    }
    m.entry(access.predicate, call.pattern, true, cx)?;
    let is_recursive_call = caller.traits.component == callee.traits.component;
    let sequence = sequence_for(m, access, call, is_recursive_call, cx);
    let outer = (is_recursive_call && caller.is_relation() && m.frames.caller().is_some())
        .then(|| own_call(m))
        .flatten();
    let root = match outer.map(|place| &m.choices[place].alternative) {
        Some(Alternative::OrderedCall(outer)) => outer.root,
        _ => m.choices.height(),
    };
    let (serial, subgoals) = (m.sequences.next_serial(), m.subgoals.end());
    let call = OrderedCall {
        sequence,
        call: call.clone(),
        next: RowId::FIRST,
        seeks_in: None,
        offered: 0,
        serial,
        root,
        subgoals,
    };
    m.push_choice(Alternative::OrderedCall(Box::new(call)));
    BACKTRACK
}

/// The frame of a clause that runs in place lies just above the choice of the call that it runs for.
fn own_call(m: &Machine) -> Option<Height> {
    m.frames.cut_height().0.checked_sub(1).map(Height)
}

fn sequence_for(
    m: &mut Machine,
    access: &Access,
    call: &StoredCall,
    is_recursive_call: bool,
    cx: &mut Context<'_>,
) -> SequenceId {
    let (callee, user) = (&cx.program[access.predicate], m.subgoals[m.owner].table);
    let uses_none = access.arguments.iter().all(|it| matches!(it, Arg::Key(_) | Arg::Skip));
    let key = SequenceKey {
        set: call.set,
        call: call.as_term(cx.terms),
        ignores_answers: call.width() == 0 || callee.quota == Quota::One || uses_none,
        is_tracked: select::reader(m).is_some(),
    };
    if let Some(id) = m.sequences.find(key) {
        let earlier = std::mem::replace(&mut m.sequences[id].user, user);
        if key.is_tracked && earlier != user {
            cx.tables.record_same_reads(earlier, user);
        }
        return id;
    }
    let (effects, tables) = (callee.traits.effects, tabled_supply(callee, call.width()));
    let supply = match tables {
        _ if m.sequences.raising.contains(&access.predicate) => Supply::Clauses,
        // Only subsumption may end a recursion whose calls grow.
        _ if effects.any(Effects::GROWS)
            && matches!(callee.tabling, Tabling::Subsumptive | Tabling::Retroactive) =>
        {
            tables
        }
        _ if effects.any(Effects::GROWS | Effects::TANGLED) => Supply::Clauses,
        _ if key.ignores_answers => tables,
        Supply::FirstRows(_) if callee.traits.recursive && !is_recursive_call => Supply::Probe,
        _ => Supply::Clauses,
    };
    let (rows, is_tentative) = (Relation::new(call.width()), supply != Supply::Clauses);
    let are_unread =
        || !m.choices.iter().any(|(_, it)| matches!(it.alternative, Alternative::OrderedCall(_)));
    m.sequences.add(key, AnswerSequence { rows, supply, is_tentative, seeker: None, user }, are_unread)
}

/// How ordinary tables start to supply a call with `width` free arguments. A table that stops early has the
/// others stream, so the relation may be infinite.
fn tabled_supply(callee: &Predicate, width: usize) -> Supply {
    if width > 0 && callee.has_first_answers() { Supply::FirstRows(1) } else { Supply::Table }
}

fn call_at(m: &mut Machine, place: Height) -> &mut OrderedCall {
    let Alternative::OrderedCall(call) = &mut m.choices[place].alternative else {
        unreachable!("the choice has a call")
    };
    call
}

/// The place of the call that the current goal is running under, if one is seeking for this sequence.
fn seeker(m: &Machine, id: SequenceId) -> Option<Height> {
    let (place, serial) = m.sequences[id].seeker.filter(|(place, _)| place.0 < m.choices.height().0)?;
    matches!(&m.choices[place].alternative, Alternative::OrderedCall(call) if call.serial == serial)
        .then_some(place)
}

/// Backtracking has reached an ordered call, whose choice is the newest.
pub fn advance(m: &mut Machine, cx: &mut Context<'_>) -> Proceed {
    let (place, callee) = (Height(m.choices.height().0 - 1), &cx.program[cx.code[m.pc].access().predicate]);
    let call = call_at(m, place);
    let (id, next, offered, spent) = (call.sequence, call.next, call.offered, call.seeks_in.take());
    let sequence = &mut m.sequences[id];
    if let Some(spent) = spent {
        sequence.move_on(spent, offered, callee.traits.effects.any(Effects::GROWS));
    }
    if next < sequence.rows.end() {
        return give_next(m, place, cx);
    } else if sequence.supply == Supply::Exhausted {
        m.choices.pop();
        return BACKTRACK;
    }
    // If another call is running the clauses for this very answer, Prolog would loop here.
    match seeker(m, id).filter(|_| m.sequences[id].supply == Supply::Clauses) {
        // The seeker is beyond an ordinary call, whose tables must not be left half made.
        Some(seeker) if m.choices[seeker].owner != m.owner => leave_order(m, place, cx),
        Some(seeker) => {
            turn_to_tables(m, seeker, cx);
            let root = call_at(m, seeker).root;
            leave_order(m, root, cx)
        }
        None => seek(m, place, cx),
    }
}

fn turn_to_tables(m: &mut Machine, place: Height, cx: &Context<'_>) {
    let (id, callee) =
        (call_at(m, place).sequence, &cx.program[cx.code[m.choices[place].at.pc].access().predicate]);
    let sequence = &mut m.sequences[id];
    if sequence.supply == Supply::Clauses {
        sequence.supply = tabled_supply(callee, sequence.rows.width());
    }
}

/// Drops the search of the call at `place`.
fn stop_seeking(m: &mut Machine, place: Height) -> &mut AnswerSequence {
    m.choices.cut_above(place);
    let call = call_at(m, place);
    call.seeks_in = None;
    let id = call.sequence;
    m.sequences[id].seeker = None;
    &mut m.sequences[id]
}

fn leave_order(m: &mut Machine, place: Height, cx: &Context<'_>) -> Proceed {
    stop_seeking(m, place);
    turn_to_tables(m, place, cx);
    BACKTRACK
}

/// Starts on the sequence's supply, from the caller's instruction.
fn seek(m: &mut Machine, place: Height, cx: &mut Context<'_>) -> Proceed {
    let (id, callee) = (call_at(m, place).sequence, cx.code[m.pc].access().predicate);
    let (supply, seeker) = (m.sequences[id].supply, call_at(m, place));
    seeker.seeks_in = Some(supply);
    seeker.offered = 0;
    let (call, serial) = (seeker.call.clone(), seeker.serial);
    m.sequences[id].seeker = Some((place, serial));
    let entry = m.entry(callee, call.pattern, true, cx)?;
    m.push_frame(Some(m.here()), entry);
    let (pc, order, most) = match supply {
        Supply::Clauses => (entry.start, Solutions::AsProlog, 0),
        Supply::Probe => (entry.first_rows, Solutions::Any, 1),
        Supply::FirstRows(most) => (entry.first_rows, Solutions::Any, most),
        Supply::Table | Supply::Exhausted => (entry.forwarder, Solutions::Any, 0),
    };
    m.frames.set(Slot::at(call.arguments.len()), cx.terms.int(most.into()));
    m.pc = pc;
    m.delays = m.delays.guarded(order);
    m.is_backtracking = false;
    generator::fill_arguments(m, &call.arguments, call.pattern, &cx.program[callee], cx)
}

/// A clause that runs in place, or a table in its stead, has found an answer.
pub fn yield_answer(m: &mut Machine, columns: &[Value], cx: &mut Context<'_>) -> Proceed {
    let place = own_call(m).expect("the clause runs for a call");
    let mark = m.choices[place].heap;
    let store = move |walk: &mut Walk<'_>, columns: &[Value]| walk.stored_answer(columns, mark);
    m.walk(cx, columns, store, move |m, row, cx| extend_sequence(m, place, &row?, cx))
}

fn extend_sequence(m: &mut Machine, place: Height, row: &[Value], cx: &mut Context<'_>) -> Proceed {
    let (is_undefined, call) = (m.delays.is_conditional(), call_at(m, place));
    call.offered += 1;
    let (id, next, root) = (call.sequence, call.next, call.root);
    match call.seeks_in {
        Some(Supply::Probe) => return BACKTRACK,
        // Another derivation may make it true, which only a table can tell.
        Some(Supply::Clauses) if is_undefined => return leave_order(m, root, cx),
        _ => {}
    }
    let sequence = &mut m.sequences[id];
    let end = sequence.rows.end();
    if sequence.rows.insert(row) && is_undefined {
        sequence.rows.set_state(end, RowState::Undefined);
    }
    if next == sequence.rows.end() {
        return BACKTRACK;
    }
    sequence.seeker = None;
    if row.is_empty() {
        // A ground call has one answer at most.
        sequence.supply = Supply::Exhausted;
        m.choices.cut_above(place);
        return BACKTRACK;
    }
    // The caller goes on, and the search keeps its bindings and choices for when the caller fails.
    m.heap.hide_constraints(m.choices[place].heap);
    m.go_to(m.choices[place].at);
    m.delays = m.choices[place].delays;
    m.push_choice(Alternative::Returned(place));
    give_next(m, place, cx)
}

/// Backtracking has come back from the caller of the call at `place`, whose search is still under way.
pub fn resume(m: &mut Machine, place: Height, cx: &mut Context<'_>) -> Proceed {
    let OrderedCall { sequence: id, next, serial, .. } = *call_at(m, place);
    if next < m.sequences[id].rows.end() {
        return give_next(m, place, cx);
    } else if m.sequences[id].supply == Supply::Exhausted {
        m.choices.cut(place);
    } else {
        m.choices.pop();
        m.sequences[id].seeker = Some((place, serial));
    }
    BACKTRACK
}

/// Gives the caller the next answer of its sequence.
fn give_next(m: &mut Machine, place: Height, cx: &mut Context<'_>) -> Proceed {
    let call = call_at(m, place);
    let (id, answer, bound) = (call.sequence, call.next, call.call.pattern.bound);
    call.next = answer.next();
    let AnswerSequence { rows, supply, .. } = &m.sequences[id];
    let (row, state) = (Row::from_slice(rows.row(answer)), rows.state(answer));
    let is_last = *supply == Supply::Exhausted && answer.next() == rows.end();
    if is_last || (cx.code[m.pc].access().once && state == RowState::True) {
        m.choices.cut(place);
    }
    if state == RowState::Undefined {
        m.residual.delay(&mut m.delays, Delayed::Undefined);
    }
    rows::accept_answer(m, bound, &row, cx)
}

/// Goes on another way after an error, if an ordered call has one: its clauses in place of its tables, or
/// waiting for its inputs.
pub fn recover(m: &mut Machine, error: Error, cx: &mut Context<'_>) -> Result<()> {
    use ErrorCode::{Arithmetic, TooLarge, Type, Unbound};
    let way_out = m.choices.iter().rev().find_map(|(place, choice)| {
        let Alternative::OrderedCall(call) = &choice.alternative else { return None };
        let waiting = match cx.code[choice.at.pc].fallback {
            _ if m.sequences[call.sequence].is_tentative => None,
            Some(Fallback::IfUnbound(pc)) if error.code() == Unbound => Some(pc),
            _ => return None,
        };
        (seeker(m, call.sequence) == Some(place)).then_some((place, call.subgoals, waiting))
    });
    let way_out = way_out.filter(|_| matches!(error.code(), Unbound | Type | Arithmetic | TooLarge));
    let Some((place, _, waiting)) = way_out.filter(|&(_, subgoals, _)| abandon::from(m, subgoals, cx.tables))
    else {
        return Err(error);
    };
    let sequence = stop_seeking(m, place);
    if let Some(pc) = waiting {
        m.choices[place].alternative = Alternative::Otherwise;
        m.choices[place].at.pc = pc;
    } else {
        sequence.supply = Supply::Clauses;
        sequence.is_tentative = false;
        m.sequences.raising.insert(cx.code[m.choices[place].at.pc].access().predicate);
    }
    m.scratch.closed = None;
    m.is_backtracking = true;
    Ok(())
}
