//! Soufflé's `number` and `unsigned`, where their operations are not those of `is`.

use crate::builtin::context::Environment;
use crate::error::{Error, ErrorCode, Result};
use crate::term::Value;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Radix {
    Decimal,
    /// `0x` and `0b` say which.
    ByPrefix,
}

/// The integer that `text` starts with, after any spaces, and the bytes up to its end. A huge one is clamped.
#[inline]
pub(crate) fn scan_integer(text: &[u8], radix: Radix) -> Option<(i128, usize)> {
    let signed = text.trim_ascii_start();
    let unsigned = signed.strip_prefix(b"-").or_else(|| signed.strip_prefix(b"+")).unwrap_or(signed);
    let has_prefix = radix == Radix::ByPrefix && signed.len() == text.len() && !signed.starts_with(b"+");
    let (base, digits) = match unsigned {
        [b'0', b'x', digit, ..] if has_prefix && digit.is_ascii_hexdigit() => (16, &unsigned[2..]),
        [b'0', b'b', ..] if has_prefix => (2, &unsigned[2..]),
        _ => (10, unsigned),
    };
    let (mut magnitude, mut length) = (0i128, 0);
    while let Some(digit) = digits.get(length).and_then(|&byte| char::from(byte).to_digit(base)) {
        magnitude = (magnitude * i128::from(base) + i128::from(digit)).min(1 << 100);
        length += 1;
    }
    let value = if signed.starts_with(b"-") { -magnitude } else { magnitude };
    (length > 0).then_some((value, text.len() - digits.len() + length))
}

/// It ignores what follows the digits. An unsigned one of up to 64 bits is cut to 32.
pub(super) fn of_symbol(c: &mut Environment, a: &[Value], is_signed: bool) -> Result<bool> {
    let text = c.text(a[0])?;
    let number = scan_integer(text.as_bytes(), Radix::ByPrefix).and_then(|(number, _)| match is_signed {
        true => i32::try_from(number).ok().map(i64::from),
        false if text.starts_with('-') || number.abs() > u64::MAX.into() => None,
        false => Some(i64::from(number as u32)),
    });
    let wanted = if is_signed { "a number" } else { "an unsigned number" };
    let refusal = || Error::new(ErrorCode::Type, format!("{text:.60?} is not {wanted} of 32 bits"));
    let number = c.terms.int(number.ok_or_else(refusal)?);
    c.unify(a[1], number)
}

/// A float as an integer, as x86-64 converts it. C++ leaves open what becomes of one that is out of range.
pub(super) fn truncated(x: f64, is_signed: bool) -> i64 {
    match is_signed {
        true if x > f64::from(i32::MIN) && x < -f64::from(i32::MIN) => x as i64,
        true => i32::MIN.into(),
        false if x.abs() < -(i64::MIN as f64) => (x as i64 as u32).into(),
        false => 0,
    }
}

pub(super) fn power(c: &mut Environment, a: &[Value], is_signed: bool) -> Result<bool> {
    let [base, exponent] = [c.integer(a[0])?, c.integer(a[1])?].map(|it| it as f64);
    let result = c.terms.int(truncated(base.powf(exponent), is_signed));
    c.unify(a[2], result)
}

/// For `range(From, To, Step)`: how many steps its last member is from its first. It fails if there is none.
pub(super) fn last_step(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let [from, to, step] = [c.integer(a[0])?, c.integer(a[1])?, c.integer(a[2])?].map(i128::from);
    let distance = if step == 0 { (from != to).into() } else { (to - from) * step.signum() };
    Ok(distance > 0 && c.unify_count(a[3], ((distance - 1) / step.abs().max(1)) as usize)?)
}
