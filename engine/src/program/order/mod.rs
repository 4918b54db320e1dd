//! The one account of order, waiting and commitment. The planner, the flow analysis, lowering and
//! repair all ask here.
//!
//! **Meaning** (`written`). A body runs from left to right. In a relation's rule and in a query, a goal
//! that lacks an input *waits*, and the goals after it go ahead, except those that would see what it has
//! yet to bind. When nothing else can run, a waiting goal runs as it is.
//!
//! **Freedom** (`moves`). Any other order must give the same answers, and add no error or endless loop.
//! So a goal that can tell whether a variable is bound sees just what the written order shows it.
//!
//! **Commitment** (`commitment`). Where the order of solutions shows, there is no such freedom.
//!
//! `goal` has what those three need to know of a single goal.

mod commitment;
mod goal;
mod moves;
mod written;

pub(crate) use commitment::Solutions;
pub(crate) use goal::Order;
pub(crate) use moves::Class;
