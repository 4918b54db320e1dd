//! The batch kernels: one operator for each kind of step.

mod arithmetic;
mod call;
mod expand;
mod join;
mod merge;
mod nested;
mod paced;
mod probe;
mod terms;

pub(super) use arithmetic::{Between, ColumnFormula, ColumnStep, Compare, Evaluate};
pub(super) use call::BuiltinCall;
pub(super) use expand::Expand;
pub(super) use join::{Join, LeafUse};
pub(super) use merge::{Distinct, Merge};
pub(super) use nested::Ask;
pub(super) use probe::{Matches, Probe, Search};
pub(super) use terms::{Assume, Build, Same, Unpack};
