//! Suspending a clause as a consumer of an incomplete table, and resuming it with new answers.

use std::task::Poll;

use super::context::{BACKTRACK, Context, Proceed};
use super::machine::Machine;
use super::parts::{Alternative, ConsumerId, Cursor, Suspension, Task, Walk};
use super::select;
use crate::plan::Access;
use crate::rows::{Key, Row, RowId, Selection};
use crate::table::Depth;
use crate::term::{HeapMark, Value};

/// Saves the rest of the current clause as a consumer of `producer`, and goes on with `sequel`.
#[inline]
pub fn suspend(
    m: &mut Machine,
    access: &Access,
    producer: Depth,
    cx: &mut Context<'_>,
    sequel: impl FnOnce(&mut Machine, ConsumerId, &mut Context<'_>) -> Proceed + Send + 'static,
) -> Proceed {
    let (rows, mut live) = (m.subgoals[producer].rows, std::mem::take(&mut m.scratch.row));
    live.clear();
    m.frames.save(m.pc, |pc| cx.code[pc].live(), &mut live);
    if !access.loose && !m.heap.has_constraints() && live.iter().all(|value| value.is_ground()) {
        select::make_key(m, access, rows, cx);
        let id = add(m, producer, &live, cx);
        m.scratch.row = live;
        return sequel(m, id, cx);
    }
    // Backtracking will take the heap back, so the terms are stored. The open constraints come last.
    let store = |walk: &mut Walk<'_>, live: &[Value]| {
        let open = walk.heap.undecided(walk.terms, HeapMark::default());
        let constraints = (!open.is_empty()).then(|| walk.heap.list(walk.terms, &open, Value::NIL));
        let mut stored = Row::new();
        walk.store_all(live.iter().chain(&constraints), &mut stored);
        stored
    };
    m.walk(cx, &live[..], store, move |m, stored, cx| {
        select::with_key(m, cx.code[m.pc].access(), rows, cx, move |m, _, cx| {
            let id = add(m, producer, &stored, cx);
            sequel(m, id, cx)
        })
    })
}

/// The machine's key has what the consumer wants.
#[inline(always)]
fn add(m: &mut Machine, producer: Depth, frames: &[Value], cx: &mut Context<'_>) -> ConsumerId {
    select::record_read(m, m.subgoals[producer].rows, cx);
    let (subgoal, key) = (&mut m.subgoals[producer], &m.scratch.key);
    // In a shared table, what a subgoal's own call binds is part of every key.
    let own_parts = || Key::of_call(&cx.tables.call(subgoal.table), cx.terms).spec;
    let wants_all = key.spec.is_empty() || (subgoal.rows != subgoal.table && key.spec == own_parts());
    let suspension = Suspension { owner: m.owner, producer, delays: m.delays, pc: m.pc };
    let end = cx.tables[subgoal.rows].answers.end();
    m.consumers.add(suspension, frames, &mut subgoal.waiters, (!wants_all).then_some(key), end)
}

#[inline]
fn available(m: &Machine, producer: Depth, cx: &Context<'_>) -> usize {
    let subgoal = &m.subgoals[producer];
    subgoal.waiters.available(&cx.tables[subgoal.rows].answers)
}

/// Sees to it that a consumer gets the answers that it has not had.
#[inline]
pub fn catch_up(m: &mut Machine, id: ConsumerId, cx: &Context<'_>) {
    let producer = m.consumers[id].producer;
    if m.consumers.enqueue(id, available(m, producer, cx)) {
        m.subgoals.agenda(producer).tasks.push_back(Task::Resume(id));
    }
}

/// The lists of the consumers for which `producer` may have new answers.
fn take_due(m: &mut Machine, producer: Depth, cx: &Context<'_>) -> smallvec::SmallVec<[ConsumerId; 8]> {
    let subgoal = &mut m.subgoals[producer];
    let (lists, is_unfinished) = subgoal.waiters.take_due(&cx.tables[subgoal.rows].answers, cx.terms);
    if is_unfinished {
        m.subgoals.note_new_answers(producer);
        m.budget.cut_round_short();
    }
    lists
}

/// Queues those consumers.
pub fn wake(m: &mut Machine, producer: Depth, cx: &Context<'_>) {
    let (lists, available) = (take_due(m, producer, cx), available(m, producer, cx));
    let tasks = &mut m.subgoals.agenda(producer).tasks;
    m.consumers.visit(&lists, &mut m.budget, |consumers, id| {
        if consumers.enqueue(id, available) {
            tasks.push_back(Task::Resume(id));
        }
    });
}

/// Makes a choice for each of them. The newest come first, so the table's first caller ends up on top.
pub fn wake_at_once(m: &mut Machine, producer: Depth, cx: &Context<'_>) {
    let (lists, mut due) = (take_due(m, producer, cx), smallvec::SmallVec::<[ConsumerId; 8]>::new());
    m.consumers.visit(&lists, &mut m.budget, |_, id| due.push(id));
    for id in due {
        m.push_choice(Alternative::Resume(id));
    }
}

/// Gives a consumer the answers that it has not had. The current clause is finished with.
pub fn resume(m: &mut Machine, id: ConsumerId, cx: &mut Context<'_>) -> Proceed {
    let Suspension { owner, producer, pc, .. } = m.consumers[id];
    let owner = &m.subgoals[owner];
    if owner.is_satisfied || (owner.is_pruned && !cx.code[pc].access().forwards) {
        return BACKTRACK;
    }
    let unseen = m.consumers.set_seen(id, available(m, producer, cx));
    if unseen.is_empty() {
        return BACKTRACK;
    }
    let stored = Row::from_slice(m.consumers.frames(id, &mut m.budget));
    if stored.iter().all(|value| value.is_ground()) {
        return resume_with(m, id, &stored, unseen.start, cx);
    }
    let refresh = |walk: &mut Walk<'_>, stored: &[Value]| walk.live_row(stored, false);
    m.walk(cx, &stored[..], refresh, move |m, live, cx| resume_with(m, id, &live, unseen.start, cx))
}

/// Restores a consumer's frames from their live form, and gives it all answers but the first `seen`.
#[inline(always)]
fn resume_with(
    m: &mut Machine,
    id: ConsumerId,
    frames: &[Value],
    seen: usize,
    cx: &mut Context<'_>,
) -> Proceed {
    let Suspension { owner, producer, delays, pc } = m.consumers[id];
    m.owner = owner;
    m.delays = delays;
    m.pc = pc;
    m.heap.hide_constraints(HeapMark::default());
    if let Some(constraints) = m.frames.restore(frames, |pc| cx.code[pc].live(), m.choices.floor()) {
        m.heap.constrain(cx.terms, constraints);
    }
    let (access, table, waiters) =
        (cx.code[pc].access(), m.subgoals[producer].rows, &m.subgoals[producer].waiters);
    if waiters.is_staged {
        let selection = Selection::Picked(waiters.released()[seen..].iter().rev().copied().collect());
        return select::deliver(m, access, Cursor { table, selection, is_exact: false }, cx);
    }
    select::with_key(m, access, table, cx, move |m, access, cx| {
        if let Poll::Ready((selection, is_exact)) =
            cx.tables[table].answers.poll_select(&m.scratch.key, RowId::at(seen), cx.terms)
        {
            return select::deliver(m, access, Cursor { table, selection, is_exact }, cx);
        }
        // The index is still being built, so it starts over in the next round.
        m.consumers.set_seen(id, seen);
        m.push_choice(Alternative::Resume(id));
        m.budget.cut_round_short();
        BACKTRACK
    })
}
