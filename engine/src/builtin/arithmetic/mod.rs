//! Arithmetic as in SWI-Prolog: exact integers, 64-bit floats, and errors rather than NaN or overflow.

mod expression;
mod function;
mod integer;
mod number;
mod predicates;

pub(crate) use expression::evaluate;
pub(crate) use function::Function;
pub(crate) use number::Number;
pub(super) use predicates::BUILTINS;
