//! Arithmetic as in SWI-Prolog: exact integers, 64-bit floats, and errors rather than NaN or overflow.

mod dates;
mod expression;
mod function;
mod integer;
mod number;
mod predicates;
mod rounding;

pub(crate) use dates::compare_dates;
pub(super) use expression::lacks_only_values;
pub(crate) use expression::{PostfixItem, evaluate, evaluate_postfix};
pub(crate) use function::Function;
pub(crate) use number::Number;
pub(super) use predicates::BUILTINS;
