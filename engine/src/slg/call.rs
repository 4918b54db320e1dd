//! Tabled calls: finding the table that answers a call, and taking its answers.

use super::context::{BACKTRACK, Context, Need, Proceed};
use super::machine::Machine;
use super::parts::{Alternative, Walk};
use super::reports::OpenCall;
use super::{consumer, errors, generator, select, untabled};
use crate::plan::{Access, Arg, Untabled};
use crate::program::Quota;
use crate::rows::{Row, RowId};
use crate::table::{CallPattern, Depth, Status, StoredCall, TableId};
use crate::term::Value;

/// Whether the current clause is no longer needed. Under a guard it must still go on, as a
/// failure there would count as the result of the test.
#[inline]
pub fn may_give_up(m: &Machine) -> bool {
    m.subgoals[m.owner].is_retired() && !m.delays.is_guarded()
}

/// Goes on with the call that `access` makes, in its stored form.
#[inline]
pub fn with_stored_call(
    m: &mut Machine,
    access: &Access,
    cx: &mut Context<'_>,
    sequel: impl FnOnce(&mut Machine, &Access, &StoredCall, &mut Context<'_>) -> Proceed + Send + 'static,
) -> Proceed {
    // A moded argument is always called free, and compared afterwards.
    let (callee, key_arity) = (&cx.program[access.predicate], cx.program[access.predicate].key_arity());
    if let Some((set, pattern)) = access.call {
        let mut variables = (0..).map(Value::var);
        let arguments =
            access.arguments.iter().enumerate().filter_map(|(position, argument)| match *argument {
                Arg::Key(operand) if position < key_arity => Some(m.frames.value(operand)),
                _ => variables.next(),
            });
        let call = StoredCall { arguments: arguments.collect(), pattern, set };
        return sequel(m, access, &call, cx);
    }
    // A callee that commits to an answer must pass over those that the caller's `dif` rules out.
    let heeds_constraints = !callee.traits.steadfast || callee.quota != Quota::All;
    let by_age = callee.ranks_variables();
    let store = move |walk: &mut Walk<'_>, arguments: &[Arg]| {
        let live = arguments.iter().enumerate().map(|(position, argument)| match *argument {
            Arg::Key(operand) | Arg::Loose(operand) if position < key_arity => walk.load(operand),
            _ => walk.heap.variable(),
        });
        let live: Row = live.collect();
        walk.stored_call(&live, by_age, heeds_constraints)
    };
    m.walk(cx, &access.arguments[..], store, |m, arguments, cx| {
        let access = cx.code[m.pc].access();
        let call = cx.tables.stored_call(access.predicate.0, arguments);
        sequel(m, access, &call, cx)
    })
}

#[inline]
pub fn find_table(m: &mut Machine, access: &Access, call: &StoredCall, cx: &mut Context<'_>) -> Proceed {
    let (directory, scope) = (m.directory(cx), m.scope());
    let variant = directory.variant(call, scope);
    let found = variant.or_else(|| directory.subsuming(access.predicate, call, scope, m.delays.is_guarded()));
    if matches!(access.untabled, Some(Untabled::TailCall | Untabled::Turn)) && variant.is_some() {
        cx.tables[call.set].has_repeats = true;
    }
    match found {
        Some(table) if joins_round(m, table, cx) => run_member(m, cx.tables[table].depth, true),
        Some(table) => use_table(m, access, table, cx),
        None if cx.program[access.predicate].traits.is_bottom_up => {
            match cx.tables.general(access.predicate.0) {
                Some(table) => use_table(m, access, table, cx),
                None => Err(Need::Routing(OpenCall::new(access.predicate, true)).into()),
            }
        }
        None if untabled::applies(m, access, call, cx) => untabled::call(m, access, call, cx),
        None if access.most_tables.is_some_and(|most| cx.tables[call.set].count() >= most) => {
            // So many calls are made that one table for the whole relation is cheaper.
            let whole = cx
                .tables
                .stored_call(access.predicate.0, (0..call.arguments.len()).map(Value::var).collect());
            debug_assert_eq!(whole.pattern, CallPattern::WHOLE);
            match m.directory(cx).variant(&whole, scope) {
                Some(table) => use_table(m, access, table, cx),
                None => generator::generate(m, &whole, scope, cx),
            }
        }
        None => generator::generate(m, call, scope, cx),
    }
}

#[inline]
fn joins_round(m: &mut Machine, table: TableId, cx: &Context<'_>) -> bool {
    let Some(rounds) = &mut m.strategy.rounds else { return false };
    let table = &cx.tables[table];
    table.status == Status::Incomplete
        && !m.delays.is_guarded()
        && rounds.joins_round(table.depth, &m.subgoals)
}

/// Has an incomplete subgoal check for further work again, as it did when it ran out of clauses.
pub fn run_member(m: &mut Machine, subgoal: Depth, returns: bool) -> Proceed {
    m.subgoals.depend_on(subgoal);
    m.push_choice(Alternative::Completion { subgoal, returns });
    BACKTRACK
}

pub fn use_table(m: &mut Machine, access: &Access, table: TableId, cx: &mut Context<'_>) -> Proceed {
    if cx.tables[table].status == Status::Complete {
        cx.tables[table].query = m.settings.query;
        return select::read(m, access, cx.tables.rows_of(table), RowId::FIRST, cx);
    }
    let depth = cx.tables[table].depth;
    if m.delays.is_guarded() {
        return Err(errors::cycle(m, depth, cx).into());
    }
    m.subgoals.depend_on(depth);
    if let Some(rounds) = &mut m.strategy.rounds {
        rounds.note_loop(m.owner, &m.subgoals);
        return select::follow(m, cx.tables.rows_of(table), RowId::FIRST, cx);
    }
    consumer::suspend(m, access, depth, cx, |m, id, cx| {
        // A stream must not wait for a fixpoint that may never come.
        if m.scope().is_some() {
            return consumer::resume(m, id, cx);
        }
        consumer::catch_up(m, id, cx);
        BACKTRACK
    })
}
