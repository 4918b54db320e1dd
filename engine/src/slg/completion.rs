//! Completion: driving a component to its fixpoint, and publishing its tables.

use super::context::{BACKTRACK, Context, PROCEED, Proceed};
use super::machine::{LongWorkKind, Machine};
use super::parts::{Subgoal, Task};
use super::strategy::Rerun;
use super::{abandon, answer, call, consumer, generator, negation, settlement};
use crate::pause::Coroutine;
use crate::plan::Op;
use crate::table::{Depth, Status, TableId, TableSpace};
use crate::tuning::pause::SHARE;

/// Called each time that backtracking reaches the completion choice of the subgoal at `depth`. A leader
/// does one piece of its component's work and keeps the choice, until there is none left.
pub fn check(m: &mut Machine, depth: Depth, returns: bool, cx: &mut Context<'_>) -> Proceed {
    let is_leader = m.subgoals.is_newest_leader(depth);
    if is_leader && let Some(task) = m.subgoals.newest_agenda().and_then(|agenda| agenda.tasks.pop_front()) {
        return run_task(m, task, cx);
    }
    match m.strategy.rounds.as_mut().and_then(|it| it.next(depth, &m.subgoals, m.budget.counters.stored)) {
        Some(Rerun::Alternative(pc)) => return generator::restart(m, depth, Some(pc), cx),
        Some(Rerun::Member(member)) => return call::run_member(m, member, false),
        None => {}
    }
    let table = m.subgoals[depth].table;
    if is_leader {
        if answer::release_best(m, cx) || answer::release_held(m, cx) {
            return BACKTRACK;
        }
        settle(m, depth, cx)?;
        publish(m, depth, cx);
    }
    m.choices.pop();
    if !returns {
        return BACKTRACK;
    }
    // An error from here on is the caller's instruction's, and so is any request to compile.
    m.is_backtracking = false;
    match &cx.code[m.pc].op {
        // Its answers were dropped, so the call is made again.
        _ if cx.tables[table].status == Status::Abandoned => PROCEED,
        Op::Call(access) => call::use_table(m, access, table, cx),
        _ => negation::refute(m, table, cx),
    }
}

fn run_task(m: &mut Machine, task: Task, cx: &mut Context<'_>) -> Proceed {
    match task {
        Task::Wake(depth) => {
            consumer::wake(m, depth, cx);
            BACKTRACK
        }
        Task::Resume(id) => {
            m.consumers.dequeue(id);
            consumer::resume(m, id, cx)
        }
        Task::Forward(depth) => generator::restart(m, depth, None, cx),
    }
}

/// Decides the conditional answers of a component. If they are many, that is a coroutine, and `check` runs
/// again after it.
#[inline]
fn settle(m: &mut Machine, leader: Depth, cx: &mut Context<'_>) -> Proceed {
    let mark = m.subgoals.marks(leader).residual;
    let derivations = m.residual.derivations_since(mark).len();
    if derivations == 0 {
        return PROCEED;
    }
    let members: Vec<TableId> = m.subgoals.from(leader).iter().map(|member| member.table).collect();
    let rows: usize = members.iter().map(|&member| cx.tables[member].answers.count()).sum();
    if derivations + rows < SHARE {
        settlement::settle(&members, (&m.residual, mark), cx.tables, None).expect("it has no way to pause");
        return PROCEED;
    }
    let mut residual = std::mem::take(&mut m.residual);
    let taken_bytes = residual.bytes();
    let coroutine = Coroutine::new(move |tables: &mut TableSpace, pauser| {
        // If it is cancelled, the query is over and nobody looks at the result.
        _ = settlement::settle(&members, (&residual, mark), tables, Some(pauser));
        residual.truncate(mark);
        residual
    })?;
    m.start_long_work(LongWorkKind::Settlement(coroutine), taken_bytes)
}

fn publish(m: &mut Machine, leader: Depth, cx: &mut Context<'_>) {
    let members = m.subgoals.from(leader);
    let is_moded = |subgoal: &Subgoal| !cx.program[subgoal.predicate].modes.is_empty();
    let has_beaten_values = members.len() > 1
        && members.iter().any(|it| is_moded(it) && cx.tables[it.table].answers.has_dead_rows());
    for member in members.iter().filter(|member| !member.is_satisfied) {
        if has_beaten_values && !is_moded(member) {
            // It may hold what followed from those values. Its next call derives it from the final ones.
            cx.tables.abandon(member.table);
        } else {
            cx.tables[member.table].answers.compact();
            cx.tables.publish(member.table);
        }
    }
    let marks = m.subgoals.pop_from(leader, &mut m.budget);
    abandon::release(m, marks);
}
