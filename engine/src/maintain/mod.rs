//! Keeping the tables of a stratum right when the relations under it change.
//!
//! Each row of a recursion has a *rank*, which tells when it was derived, and it always has a derivation from
//! rows of lower rank: its *support*. Take `reached(Y) :- reached(X), edge(X, Y)`, and let `edge(a, b)` go.
//!
//! 1. The rule runs from the lost row, on the relations as they were. It gives the *suspect* `reached(b)`.
//! 2. Suspects are examined lowest rank first. If some `reached(X)` of lower rank has an edge to `b`, that is
//!    all. Otherwise the row is removed, and what followed from it is suspect in turn. Plain delete and
//!    rederive would remove all that `b` reaches, which on a cyclic graph is everything.
//! 3. Removed rows that have any derivation left come back, with the highest rank.
//! 4. Those and whatever follows from gained rows spread as in semi-naive evaluation, best value first.
//!
//! A negation is the same with the two signs swapped. An aggregate is asked again for the groups that the
//! change touches, and a `tally` spares it going through a large one. With `min` and `max` this is the
//! algorithm of Ramalingam and Reps.
//!
//! The work goes a row at a time, which suits small changes. A `revision` gives up when it has cost a part of
//! what computing did, and a `renewal` then computes the stratum again and finds the difference.

mod change;
mod kept;
mod path;
mod planner;
mod renewal;
mod revision;
mod rules;
mod solver;
mod tally;
mod totals;

pub(crate) use change::{Change, Changes, Difference};
pub(crate) use kept::{KeptId, KeptStrata};
pub(crate) use renewal::Renewal;
pub(crate) use revision::Revision;
pub(crate) use solver::GiveUp;
