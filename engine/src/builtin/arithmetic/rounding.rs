//! Rounding to a number of decimal places.

use num_bigint::BigInt;
use num_traits::{Signed, ToPrimitive};

use super::number::{Number, float_overflow};
use crate::error::Result;
use crate::limits::Limits;

/// Halves go away from zero. A float is rounded as it is written: 2.675 gives 2.68, though its bits are just below.
pub(super) fn round_to_places(number: &Number, places: &Number, limits: &Limits) -> Result<Number> {
    let places = places.to_big()?;
    let places = i64::from(places.to_i32().unwrap_or(if places.is_negative() { i32::MIN } else { i32::MAX }));
    let &Number::Float(x) = number else {
        let (integer, dropped) = (number.to_big()?, (-places).max(0));
        let rounded = drop_digits(integer, dropped);
        let zeros = if rounded == BigInt::ZERO { 0 } else { dropped as u32 };
        return Number::from_big(rounded * BigInt::from(10).pow(zeros), limits);
    };
    let Some((digits, exponent)) = decimal(x).filter(|&(_, exponent)| exponent < -places) else {
        return Ok(Number::Float(x));
    };
    let rounded = format!("{}e{}", drop_digits(digits.into(), -places - exponent), -places);
    rounded.parse().ok().filter(|x: &f64| x.is_finite()).map(Number::Float).ok_or_else(float_overflow)
}

/// The shortest digits that give `x` when multiplied by a power of ten, and that power. `None` for infinity.
fn decimal(x: f64) -> Option<(i64, i64)> {
    let written = format!("{x:e}");
    let (mantissa, exponent) = written.split_once('e')?;
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    Some((format!("{whole}{fraction}").parse().ok()?, exponent.parse::<i64>().ok()? - fraction.len() as i64))
}

/// The integer nearest to `n` over ten to the power `count`.
fn drop_digits(n: BigInt, count: i64) -> BigInt {
    // A digit takes over three bits, so this spares a huge power whose quotient could only be 0.
    if count as u64 > n.bits() / 3 + 1 {
        return BigInt::ZERO;
    }
    let unit = BigInt::from(10).pow(count as u32);
    (&unit / 2 * n.signum() + n) / unit
}
