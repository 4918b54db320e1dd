//! Generators: a call that no table answers gets one, and runs its clauses.

use super::consumer;
use super::context::{Context, Need, PROCEED, Proceed};
use super::machine::Machine;
use super::parts::{Alternative, Delays, Marks, Subgoal, Walk};
use super::reports::{OpenCall, Reports};
use super::strategy::Directory;
use crate::plan::{Entry, Pc};
use crate::program::{Predicate, PredicateId, PredicateOrigin, Quota};
use crate::strategy::Tabling;
use crate::table::{CallPattern, Depth, Status, StoredCall};
use crate::term::{HeapMark, Value};

/// Makes a table for a call that is made inside `scope`, and starts on its clauses.
pub fn generate(m: &mut Machine, call: &StoredCall, scope: Option<Depth>, cx: &mut Context<'_>) -> Proceed {
    let id = PredicateId(cx.tables[call.set].predicate);
    let (predicate, policy) = (&cx.program[id], m.strategy.policy);
    let entry = m.entry(id, call.pattern, false, cx)?;
    let listed = cx.tables[call.set].get(&call.arguments);
    let abandoned = listed.filter(|&table| cx.tables[table].status == Status::Abandoned);
    let streams = policy.streams(predicate, scope, m.sink.limit, abandoned.is_some());
    let is_whole = call.pattern == CallPattern::WHOLE && !call.arguments.is_empty() && !streams;
    let is_reported =
        matches!((m.settings.reports, is_whole), (Reports::AllCalls, _) | (Reports::WholeCalls, true));
    if is_reported
        && matches!(predicate.origin, PredicateOrigin::Rules(_))
        && m.scratch.reported.insert((id, is_whole))
    {
        return Err(Need::Routing(OpenCall::new(id, is_whole)).into());
    }

    // A listed table that has not answered the call is being filled by another query, or for another scope.
    let is_private = listed.is_some() && abandoned.is_none();
    let is_retroactive = predicate.sharing(m.settings.tabling, false) == Tabling::Retroactive;
    let table = abandoned.unwrap_or_else(|| cx.tables.add_table(call.set, &call.arguments, cx.terms));
    let depth = m.subgoals.end();
    cx.tables[table].start(m.settings.query, depth);

    let mut subgoal = Subgoal::new(table, id, m.owner);
    subgoal.quota = quota(predicate, call, cx.tables[table].answers.width());
    let opens_scope =
        subgoal.quota.is_some() && policy.opens_scope(predicate, &cx.program[m.subgoals[m.owner].predicate]);
    subgoal.scope = if streams { scope } else { opens_scope.then_some(depth) };
    subgoal.waiters.is_staged = policy.stages_answers && predicate.is_ranked() && predicate.traits.recursive;
    subgoal.is_plain = !streams && subgoal.quota.is_none() && predicate.modes.is_empty() && !is_retroactive;
    if is_retroactive && !is_private {
        subgoal.rows = m.strategy.shared_answers.share(table, call, predicate, cx.tables, cx.terms);
    }
    let marks = Marks { consumers: m.consumers.count(), residual: m.residual.mark() };
    m.subgoals.push(subgoal, marks, &mut m.budget);
    if is_private {
        m.subgoals.make_private((call.set, cx.tables[table].key));
    }
    m.budget.counters.generators += u64::from(predicate.quota == Quota::All);

    let start = move |m: &mut Machine, arguments: &[Value], cx: &mut Context<'_>| {
        if is_retroactive {
            prune_instances(m, depth, scope, cx);
        }
        m.push_choice(Alternative::Completion { subgoal: depth, returns: !streams });
        start_alternative(m, depth, entry, arguments, cx)
    };
    if !streams {
        return start(m, &call.arguments, cx);
    }
    let arguments = call.arguments.clone();
    consumer::suspend(m, cx.code[m.pc].access(), depth, cx, move |m, caller, cx| {
        m.subgoals[depth].streams_to = Some(caller);
        // A shared table may have answers for it already.
        consumer::catch_up(m, caller, cx);
        start(m, &arguments, cx)
    })
}

/// As `generate`, for a call that no instruction has made, so that its completion has nowhere to return to.
pub fn generate_alone(m: &mut Machine, call: &StoredCall, cx: &mut Context<'_>) -> Proceed {
    let subgoal = m.subgoals.end();
    let outcome = generate(m, call, None, cx);
    *m.choices.top() = Alternative::Completion { subgoal, returns: false };
    outcome
}

/// How many true answers complete a table with `width` columns, if fewer than all may.
fn quota(predicate: &Predicate, call: &StoredCall, width: usize) -> Option<u32> {
    match predicate.quota {
        _ if predicate.traits.provisional => None,
        Quota::All => (width == 0).then_some(1),
        Quota::One => Some(1),
        Quota::FirstArgument => call.arguments[0].as_small_int().map(|count| count as u32),
    }
}

fn prune_instances(m: &mut Machine, depth: Depth, scope: Option<Depth>, cx: &mut Context<'_>) {
    if m.delays.is_guarded() {
        return;
    }
    let (general, shared, settings) = (m.subgoals[depth].table, &mut m.strategy.shared_answers, m.settings);
    let (tables, program, terms, subgoals) = (&*cx.tables, cx.program, &*cx.terms, &m.subgoals);
    let directory =
        Directory { tables, program, terms, subgoals, query: settings.query, tabling: settings.tabling };
    for instance in shared.instances(general, scope, directory) {
        shared.prune(instance, general, &mut m.subgoals, cx.tables);
    }
}

/// Makes a frame with a subgoal's arguments, and goes on at the start of `entry`.
#[inline]
fn start_alternative(
    m: &mut Machine,
    depth: Depth,
    entry: Entry,
    arguments: &[Value],
    cx: &mut Context<'_>,
) -> Proceed {
    m.push_frame(None, entry);
    m.owner = depth;
    m.delays = Delays::NONE;
    m.heap.hide_constraints(HeapMark::default());
    let Subgoal { table, predicate, .. } = m.subgoals[depth];
    fill_arguments(m, arguments, cx.tables[cx.tables[table].set].pattern, &cx.program[predicate], cx)
}

/// Runs one alternative of a subgoal again, or with none the one that forwards another table's answers.
pub fn restart(m: &mut Machine, depth: Depth, alternative: Option<Pc>, cx: &mut Context<'_>) -> Proceed {
    let (table, predicate) = (m.subgoals[depth].table, m.subgoals[depth].predicate);
    let entry = m.entry(predicate, cx.tables[cx.tables[table].set].pattern, false, cx)?;
    let start = alternative.unwrap_or(entry.forwarder);
    if let Some(rounds) = &mut m.strategy.rounds {
        rounds.start_alternative(depth, start, &m.subgoals);
    }
    start_alternative(m, depth, Entry { start, ..entry }, &cx.tables.call(table), cx)
}

/// Puts the live form of a stored call of `predicate` in the first slots of the frame.
#[inline]
pub fn fill_arguments(
    m: &mut Machine,
    arguments: &[Value],
    pattern: CallPattern,
    predicate: &Predicate,
    cx: &mut Context<'_>,
) -> Proceed {
    let fill = |m: &mut Machine, arguments: &[Value]| {
        for (slot, &argument) in m.frames.slots().iter_mut().zip(arguments) {
            *slot = argument;
        }
        PROCEED
    };
    // The plan for a flat call reads only its ground arguments.
    if pattern.flat {
        return fill(m, arguments);
    }
    let by_age = predicate.ranks_variables();
    let refresh = move |walk: &mut Walk<'_>, arguments: &[Value]| walk.live_row(arguments, by_age);
    m.walk(cx, arguments, refresh, move |m, live, _| fill(m, &live))
}
