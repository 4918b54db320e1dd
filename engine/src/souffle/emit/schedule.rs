//! The order of a rule's goals.
//!
//! Soufflé's bodies have no order, but the engine's do: an error counts only if the goals before it hold. So whatever
//! can fail with an error comes after all the tests that could spare it that.

use std::collections::BTreeSet;

use crate::term::Value;

/// Of the goals that have their inputs, one of the lowest precedence goes next.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Precedence {
    Atom,
    Harmless,
    Costly,
    /// It can raise an error.
    Risky,
    /// It numbers the solutions of all before it.
    Counter,
}

pub(super) struct Unplaced {
    pub goal: Value,
    /// What to run in its place if all its variables are bound by then.
    pub as_test: Option<Value>,
    pub at: usize,
    /// It can run once the variables of one of these are bound.
    pub needs: Vec<Vec<usize>>,
    pub binds: Vec<usize>,
    pub precedence: Precedence,
}

/// Takes the goal that goes next, and binds its variables. `None` if all that are left lack an input.
pub(super) fn take_next(pending: &mut Vec<Unplaced>, bound: &mut BTreeSet<usize>) -> Option<Unplaced> {
    let are_bound = |variables: &Vec<usize>| variables.iter().all(|variable| bound.contains(variable));
    let ready = pending.iter().enumerate().filter(|(_, it)| it.needs.iter().any(are_bound));
    let (place, _) = ready.min_by_key(|(_, it)| it.precedence)?;
    let mut next = pending.remove(place);
    next.goal = next.as_test.filter(|_| are_bound(&next.binds)).unwrap_or(next.goal);
    bound.extend(&next.binds);
    Some(next)
}
