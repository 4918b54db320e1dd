//! Plans: rules compiled to slot operations, once for each call pattern.
//!
//! Compilation is lazy, a goal at a time. Each step knows which variables are ground, chooses the
//! next goal accordingly, and leaves the rest of the rule as a pending instruction. Take
//!
//! ```prolog
//! path(X, Y) :- path(X, Z), edge(Z, Y).
//! ```
//!
//! called as `path(a, Y)`. The first step emits `Call path(Key X, Bind Z)` with two successors.
//! Ground answers go on to `Scan edge(Key Z, Bind Y)` and `Emit Y`, which compare and copy words.
//! An answer with a variable goes to a `Refine`, which looks at what is ground and has the rest
//! compiled for just that case. So ground data never meets unification, and a test always knows
//! whether its variables have arrived, with no analysis that could be too cautious.

mod access;
mod address;
mod argument;
mod code;
mod compiler;
mod control;
mod cost;
mod describe;
mod entry;
mod expression;
mod instruction;
mod order;
mod state;
mod untabled;
mod window;

pub(crate) use address::{Pc, Site, Slot, load};
pub(crate) use argument::{Arg, columns, match_ground};
pub(crate) use code::{Code, Entry, EntryKey, Sources};
pub(crate) use describe::{Outline, answers_are_distinct, streamed_view};
pub(crate) use entry::functor_key;
pub(crate) use expression::{Expression, Fault};
pub(crate) use instruction::{
    Access, Fallback, Gathering, Instruction, Op, Opens, Refine, Target, Untabled, Window,
};
