//! The functors and constraints of Soufflé's language that are more than integer arithmetic.
//!
//! Only rules that were read from that language call them. Those have been checked for types, and so have their facts.

mod float;
mod integer;
mod pattern;
mod symbol;

pub(crate) use self::float::{float_of, float_value, scan_float, write_float_cell};
pub(crate) use self::integer::{Radix, scan_integer};
pub(crate) use self::pattern::is_valid_pattern;
pub use self::symbol::plain_symbols;
pub(crate) use self::symbol::{symbol_bytes, symbol_text};
use super::definition::Builtin;

/// The most parts that one call of `$cat` joins.
pub(crate) const MOST_JOINED: usize = 5;

pub(super) const BUILTINS: &[Builtin] = &[
    Builtin::waiting("$cat", &["++-"], symbol::cat),
    Builtin::waiting("$cat", &["+++-"], symbol::cat),
    Builtin::waiting("$cat", &["++++-"], symbol::cat),
    Builtin::waiting("$cat", &["+++++-"], symbol::cat),
    Builtin::waiting("$strlen", &["+-"], symbol::length),
    Builtin::waiting("$substr", &["+++-"], symbol::part),
    Builtin::waiting("$contains", &["++"], symbol::contains),
    Builtin::waiting("$before", &["++"], |c, a| Ok(symbol::order(c, a[0], a[1])?.is_lt())),
    Builtin::waiting("$not_before", &["++"], |c, a| Ok(symbol::order(c, a[0], a[1])?.is_ge())),
    Builtin::waiting("$after", &["++"], |c, a| Ok(symbol::order(c, a[0], a[1])?.is_gt())),
    Builtin::waiting("$not_after", &["++"], |c, a| Ok(symbol::order(c, a[0], a[1])?.is_le())),
    Builtin::waiting("$least", &["++-"], |c, a| symbol::extreme(c, a, std::cmp::Ordering::Less)),
    Builtin::waiting("$greatest", &["++-"], |c, a| symbol::extreme(c, a, std::cmp::Ordering::Greater)),
    Builtin::waiting("$to_string", &["+-"], symbol::of_integer),
    Builtin::waiting("$ord", &["+-"], symbol::ordinal),
    Builtin::waiting("$of_ord", &["+-"], symbol::of_ordinal),
    Builtin::waiting("$autoinc", &["+-"], symbol::serial),
    Builtin::waiting("$match", &["++"], |c, a| Ok(pattern::matches(c, a)? == Some(true))),
    Builtin::waiting("$mismatch", &["++"], |c, a| Ok(pattern::matches(c, a)? == Some(false))),
    Builtin::waiting("$to_number", &["+-"], |c, a| integer::of_symbol(c, a, true)),
    Builtin::waiting("$to_unsigned", &["+-"], |c, a| integer::of_symbol(c, a, false)),
    Builtin::waiting("$power", &["++-"], |c, a| integer::power(c, a, true)),
    Builtin::waiting("$unsigned_power", &["++-"], |c, a| integer::power(c, a, false)),
    Builtin::waiting("$last_step", &["+++-"], integer::last_step),
    Builtin::waiting("$float", &["++-"], float::unary),
    Builtin::waiting("$float", &["+++-"], float::binary),
    Builtin::waiting("$float_test", &["+++"], float::test),
    Builtin::waiting("$float_fold", &["++-"], float::fold),
    Builtin::waiting("$float_range", &["++-"], float::range),
    Builtin::waiting("$float_range", &["+++-"], float::range),
];

pub(crate) fn is_functor(name: &str) -> bool {
    BUILTINS.iter().any(|builtin| builtin.name == name)
}
