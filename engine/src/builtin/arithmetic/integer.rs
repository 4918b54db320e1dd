//! Operations on integers of any size. Each checks the size of its result before it starts.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{Signed, ToPrimitive, Zero};

use super::number::{Number, check_bits, division_by_zero, float_overflow};
use crate::error::{Error, ErrorCode, Result};
use crate::limits::Limits;

pub(super) fn multiply(a: BigInt, b: BigInt, limits: &Limits) -> Result<BigInt> {
    check_bits((a.bits() + b.bits()).saturating_sub(1), limits)?;
    Ok(a * b)
}

/// An integer if the division is exact, and otherwise the nearest float.
pub(super) fn divide(a: BigInt, b: BigInt, limits: &Limits) -> Result<Number> {
    if b.is_zero() {
        return Err(division_by_zero());
    }
    let (quotient, remainder) = a.div_rem(&b);
    if remainder.is_zero() {
        return Number::from_big(quotient, limits);
    }
    // Either may be too large for a float, so take 66 bits of the quotient and scale it back.
    let shift = 66 - (a.bits() as i64 - b.bits() as i64);
    let (top, bottom) = (a.magnitude() << shift.max(0), b.magnitude() << (-shift).max(0));
    let (mut scaled, remainder) = top.div_rem(&bottom);
    scaled.set_bit(0, scaled.bit(0) || !remainder.is_zero());
    let exponent = (-shift).clamp(-2000, 2000) as i32;
    let magnitude =
        scaled.to_f64().unwrap_or(0.0) * 2f64.powi(exponent / 2) * 2f64.powi(exponent - exponent / 2);
    match magnitude.is_finite() {
        true => Ok(Number::Float(if a.sign() == b.sign() { magnitude } else { -magnitude })),
        false => Err(float_overflow()),
    }
}

/// `None` if the result is a fraction.
pub(super) fn power(base: &BigInt, exponent: &BigInt, limits: &Limits) -> Result<Option<BigInt>> {
    if base.is_zero() && exponent.is_negative() {
        return Err(division_by_zero());
    }
    if base.bits() <= 1 {
        let small_alike = if exponent.is_zero() { 0 } else { 2 - u32::from(exponent.is_odd()) };
        return Ok(Some(base.pow(small_alike)));
    }
    if exponent.is_negative() {
        return Ok(None);
    }
    let exponent = exponent.to_u32();
    check_bits(exponent.map_or(u64::MAX, |times| (base.bits() - 1).saturating_mul(times.into())), limits)?;
    Ok(exponent.map(|times| base.pow(times)))
}

/// A negative distance shifts to the right.
pub(super) fn shift_left(n: BigInt, distance: &BigInt, limits: &Limits) -> Result<BigInt> {
    let bits = distance.magnitude().to_u64().unwrap_or(u64::MAX);
    if distance.is_negative() || n.is_zero() {
        let bits = bits.min(n.bits());
        return Ok(n >> bits);
    }
    check_bits(n.bits().saturating_add(bits), limits)?;
    Ok(n << bits)
}

pub(super) fn gcd(a: &BigInt, b: &BigInt) -> Result<BigInt> {
    /// The algorithm is quadratic, and cannot be interrupted.
    const MAX_BITS: u64 = 1 << 17;
    let (small, large) = if a.bits() < b.bits() { (a, b) } else { (b, a) };
    if small.bits() > MAX_BITS {
        let message = format!("a common divisor needs one integer of at most {MAX_BITS} bits");
        return Err(Error::new(ErrorCode::TooLarge, message));
    }
    Ok(if small.is_zero() { large.abs() } else { small.gcd(&(large % small)) })
}

pub(super) fn lcm(a: BigInt, b: BigInt, limits: &Limits) -> Result<BigInt> {
    let divisor = gcd(&a, &b)?;
    if divisor.is_zero() { Ok(divisor) } else { multiply(a.abs() / divisor, b.abs(), limits) }
}
