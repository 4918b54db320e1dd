//! The errors of evaluation, in terms of the user's rules.

use super::context::Context;
use super::machine::Machine;
use crate::builtin;
use crate::error::{Error, ErrorCode, Result};
use crate::plan::{Fault, Site};
use crate::program::circular_call;
use crate::table::Depth;
use crate::term::HeapMark;

pub fn show_subgoal(m: &Machine, depth: Depth, cx: &Context<'_>) -> String {
    let subgoal = &m.subgoals[depth];
    cx.program[subgoal.predicate].show_call(&cx.tables.call(subgoal.table), cx.terms)
}

/// Gives a variable that has no value its name.
#[cold]
pub fn named(fault: Fault, site: Site, cx: &Context<'_>) -> Error {
    match fault {
        Fault::Unbound(variable) => {
            cx.program[site.predicate].unbound(site.clause as usize, site.goal, variable, cx.terms)
        }
        Fault::Other(error) => error,
    }
}

/// Fails if the current derivation rests on an undefined answer.
pub fn check_settled(m: &Machine) -> Result<()> {
    if !m.delays.is_conditional() {
        return Ok(());
    }
    let help = "aggregates, conditions and cuts need answers that are true or false; only `\\+` on a relation takes undefined ones";
    Err(Error::new(ErrorCode::Unstratified, "this goal met an undefined answer").with_help(help))
}

/// Fails if a `dif` is open that was posted since `mark`. An answer of a table takes such a constraint along to
/// its caller, but a negation, an aggregate, a moded table and the query itself cannot.
#[inline]
pub fn check_decided(m: &mut Machine, mark: HeapMark, cx: &mut Context<'_>) -> Result<()> {
    match m.heap.has_constraints().then(|| m.heap.undecided(cx.terms, mark).first().copied()).flatten() {
        Some(pair) => Err(builtin::undecidable(pair, &mut m.heap, cx.terms)),
        None => Ok(()),
    }
}

/// The error for a guarded call of the incomplete subgoal at `depth`.
#[cold]
pub fn cycle(m: &Machine, depth: Depth, cx: &Context<'_>) -> Error {
    // A subgoal newer than the current one was called from here, and depends on an older one.
    let is_newer = depth > m.owner;
    let first = if is_newer { m.subgoals.leader_of(depth) } else { depth };
    let callers = std::iter::successors(Some(m.owner), |&member| Some(m.subgoals[member].parent));
    let mut members: Vec<Depth> = callers.take_while(|&member| member > first).chain([first]).collect();
    members.reverse();
    members.extend(is_newer.then_some(depth).into_iter().chain([first]));
    members.retain(|&member| cx.program[m.subgoals[member].predicate].origin.functor().is_some());
    circular_call(&members, |member| show_subgoal(m, member, cx))
}
