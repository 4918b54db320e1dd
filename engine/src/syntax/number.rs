//! Number literals.

use std::fmt::Write;

use num_bigint::BigInt;

use super::fault::SyntaxFault;
use super::quoted::read_escape;
use crate::error::{ErrorCode, Result};
use crate::limits::Limits;
use crate::term::{Terms, Value, View};

type Scanned = std::result::Result<Value, SyntaxFault>;

/// The number that `text` spells, with an optional sign, if it spells one.
pub(crate) fn read_number(terms: &mut Terms, text: &str, limits: &Limits) -> Result<Option<Value>> {
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    if !unsigned.starts_with(|c: char| c.is_ascii_digit()) {
        return Ok(None);
    }
    let mut end = 0;
    match scan_number(terms, unsigned, &mut end, limits) {
        _ if end < unsigned.len() => Ok(None),
        Ok(number) if text.starts_with('-') => Ok(Some(negate(terms, number))),
        Ok(number) => Ok(Some(number)),
        Err(fault) if fault.error.code() == ErrorCode::TooLarge => Err(fault.error),
        Err(_) => Ok(None),
    }
}

pub(super) fn negate(terms: &mut Terms, number: Value) -> Value {
    match terms.view(number) {
        View::Int(n) if n != i64::MIN => terms.int(-n),
        View::BigInt(n) => terms.big_int(-n),
        View::Float(x) => terms.float(-x),
        _ => unreachable!("a literal is a number without a sign"),
    }
}

/// Reads the number whose first digit is at `*position`, and moves past it even if it is faulty.
#[inline]
pub(super) fn scan_number(terms: &mut Terms, text: &str, position: &mut usize, limits: &Limits) -> Scanned {
    let (start, bytes) = (*position, text.as_bytes());
    let end = digits_end(bytes, start, 10);
    *position = end;
    let radix = match (&bytes[start..end], bytes.get(end)) {
        (b"0", Some(b'\'')) => return character_code(terms, text, position),
        (b"0", Some(b'x')) => 16,
        (b"0", Some(b'o')) => 8,
        (b"0", Some(b'b')) => 2,
        (_, Some(b'\'')) => text[start..end].parse().unwrap_or(0),
        (_, Some(b'.' | b'e' | b'E')) => match float_end(bytes, end) {
            float_end if float_end > end => {
                *position = float_end;
                return float(terms, &text[start..float_end], start);
            }
            _ => 0,
        },
        _ => 0,
    };
    if (2..=36).contains(&radix) && is_digit(bytes, end + 1, radix) {
        *position = digits_end(bytes, end + 1, radix);
        return integer(terms, &bytes[end + 1..*position], radix, start, limits);
    }
    integer(terms, &bytes[start..end], 10, start, limits)
}

#[inline]
fn is_digit(bytes: &[u8], at: usize, radix: u32) -> bool {
    bytes.get(at).is_some_and(|&byte| char::from(byte).is_digit(radix))
}

/// Skips digits, and underscores between them.
#[inline]
fn digits_end(bytes: &[u8], mut at: usize, radix: u32) -> usize {
    while is_digit(bytes, at, radix) || (bytes.get(at) == Some(&b'_') && is_digit(bytes, at + 1, radix)) {
        at += 1;
    }
    at
}

/// Skips the fraction and the exponent that follow a float's first digits.
fn float_end(bytes: &[u8], mut at: usize) -> usize {
    if bytes[at] == b'.' && is_digit(bytes, at + 1, 10) {
        at = digits_end(bytes, at + 1, 10);
        if bytes[at..].starts_with(b"Inf") {
            return at + 3;
        }
    }
    let exponent = at + 1 + usize::from(matches!(bytes.get(at + 1), Some(b'+' | b'-')));
    match bytes.get(at) {
        Some(b'e' | b'E') if is_digit(bytes, exponent, 10) => digits_end(bytes, exponent, 10),
        _ => at,
    }
}

fn float(terms: &mut Terms, literal: &str, start: usize) -> Scanned {
    if literal == "1.0Inf" {
        return Ok(terms.float(f64::INFINITY));
    }
    match literal.parse::<f64>().or_else(|_| literal.replace('_', "").parse()) {
        Ok(x) if x.is_finite() => Ok(terms.float(x)),
        _ => Err(SyntaxFault::new(start, "this number is too large for a 64-bit float")),
    }
}

#[inline]
fn integer(terms: &mut Terms, literal: &[u8], radix: u32, start: usize, limits: &Limits) -> Scanned {
    let digits = || literal.iter().filter_map(|&byte| char::from(byte).to_digit(radix));
    let small = digits().try_fold(0i64, |n, digit| n.checked_mul(radix.into())?.checked_add(digit.into()));
    if let Some(n) = small {
        return Ok(terms.int(n));
    }
    let digits: Vec<u8> = digits().skip_while(|&digit| digit == 0).map(|digit| digit as u8).collect();
    // Conversion takes quadratic time, so the length is checked first.
    let plausible = (digits.len() - 1) as f64 * f64::from(radix).log2() <= limits.integer_bits as f64;
    match plausible.then(|| BigInt::from_radix_be(num_bigint::Sign::Plus, &digits, radix)).flatten() {
        Some(n) if n.bits() <= limits.integer_bits => Ok(terms.big_int(n)),
        _ => Err(SyntaxFault::too_large(
            start,
            format!("this integer has more than {} bits", limits.integer_bits),
        )),
    }
}

/// Reads the `'c` of `0'c`.
fn character_code(terms: &mut Terms, text: &str, position: &mut usize) -> Scanned {
    let start = *position - 1;
    *position += 1;
    let rest = &text[*position..];
    let character = match rest.chars().next() {
        Some('\\') => read_escape(text, position)?,
        next => {
            *position += if rest.starts_with("''") { 2 } else { next.map_or(0, char::len_utf8) };
            next
        }
    };
    let character = character.ok_or_else(|| SyntaxFault::new(start, "expected a character after `0'`"))?;
    Ok(terms.int(u32::from(character).into()))
}

/// Appends the shortest text that reads back as `x`, in SWI-Prolog's layout.
pub(crate) fn write_float(x: f64, out: &mut String) {
    if !x.is_finite() {
        out.push_str(if x < 0.0 { "-1.0Inf" } else { "1.0Inf" });
    } else if x == 0.0 || (1e-4..1e15).contains(&x.abs()) {
        _ = write!(out, "{x:?}");
    } else {
        let scientific = format!("{x:e}");
        let (digits, exponent) = scientific.split_once('e').unwrap_or_default();
        let fraction = if digits.contains('.') { "" } else { ".0" };
        let sign = if exponent.starts_with('-') { "" } else { "+" };
        _ = write!(out, "{digits}{fraction}e{sign}{exponent}");
    }
}
