//! How work stops, so that one query does not hold up the others.
//!
//! A query has the database for one [`Slice`] at a time. Work that is not done by then goes on in one
//! of two ways.
//!
//! 1. *It returns*, and is called again. This is the rule. Both executors keep their state in explicit
//!    stacks, count their steps, and look at the clock every few thousand. Whatever they call that grows
//!    with the data, such as building an index, does one share of it and returns `Poll::Pending`.
//! 2. *It is a [`Coroutine`]*, with a stack of its own. This is for plain recursive code that would be
//!    unreadable as a state machine: an explanation, the well-founded model of a large program, and a
//!    [`LongStep`] on a huge term.

mod coroutine;
mod long_step;
mod slice;

pub(crate) use coroutine::{Cancelled, Coroutine, Pace, Pauser};
pub(crate) use long_step::{LongStep, Patience};
pub(crate) use slice::Slice;
