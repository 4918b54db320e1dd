//! Soufflé's `float`, which has 32 bits.
//!
//! It is stored as the 64-bit float with the same shortest digits, so that `0.1` in a query or in JSON means it. The
//! engine's floats are never NaN, so that is the text `nan` or `-nan`.

use std::io::Write;

use super::integer::truncated;
use crate::builtin::context::Environment;
use crate::error::{Error, ErrorCode, Result};
use crate::term::{Terms, Value, View};

pub(crate) fn float_value(x: f32, terms: &mut Terms) -> Value {
    if x.is_nan() {
        return terms.text(if x.is_sign_negative() { "-nan" } else { "nan" });
    }
    let is_short = x.fract() == 0.0 && x.abs() < 1e7;
    let shortest = (!is_short).then(|| format!("{x:e}").parse::<f64>().ok()).flatten();
    // Rounding twice leads to a neighbour for a very few.
    terms.float(shortest.filter(|&wide| wide as f32 == x).unwrap_or(x.into()))
}

/// `None` if the value is no number.
pub(crate) fn float_of(value: View<'_>) -> Option<f32> {
    match value {
        View::Float(x) => Some(x as f32),
        View::Int(n) => Some(n as f32),
        View::Text("nan") => Some(f32::NAN.copysign(1.0)),
        View::Text("-nan") => Some(f32::NAN.copysign(-1.0)),
        _ => None,
    }
}

/// The float that `text` starts with, after any spaces, and the bytes up to its end. `None` if it is too large.
pub(crate) fn scan_float(text: &[u8]) -> Option<(f32, usize)> {
    let start = text.len() - text.trim_ascii_start().len();
    let after = |at: usize, bytes: &[u8]| at + usize::from(text.get(at).is_some_and(|it| bytes.contains(it)));
    let after_digits = |at: usize| at + text[at..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    let body = after(start, b"+-");
    let is_next =
        |word: &&[u8]| text[body..].get(..word.len()).is_some_and(|it| it.eq_ignore_ascii_case(word));
    if is_next(&&b"0x"[..]) {
        return None;
    }
    let word = [&b"infinity"[..], b"inf", b"nan"].into_iter().find(is_next);
    let mut end =
        word.map_or_else(|| after_digits(after(after_digits(body), b".")), |word| body + word.len());
    let exponent = after(after(end, b"eE"), b"+-");
    if word.is_none() && after(end, b"eE") > end && after_digits(exponent) > exponent {
        end = after_digits(exponent);
    }
    let x: f32 = str::from_utf8(&text[start..end]).ok()?.parse().ok()?;
    (x.is_finite() || word.is_some()).then_some((x, end))
}

fn special_name(x: f32) -> Option<&'static str> {
    let names = if x.is_nan() { ["nan", "-nan"] } else { ["inf", "-inf"] };
    (!x.is_finite()).then_some(names[usize::from(x.is_sign_negative())])
}

/// As C's `%.9g`.
pub(crate) fn write_float_cell(x: f32, out: &mut Vec<u8>) {
    const DIGITS: i32 = 9;
    if let Some(name) = special_name(x) {
        return out.extend(name.bytes());
    }
    let trimmed = |digits: &'_ str| match digits.contains('.') {
        true => digits.trim_end_matches('0').trim_end_matches('.').to_owned(),
        false => digits.to_owned(),
    };
    let scientific = format!("{:.*e}", DIGITS as usize - 1, f64::from(x));
    let (mantissa, exponent) = scientific.split_once('e').expect("it has an exponent");
    let written = match exponent.parse::<i32>().expect("that is an integer") {
        exponent @ -4..DIGITS => {
            write!(out, "{}", trimmed(&format!("{:.*}", (DIGITS - 1 - exponent) as usize, f64::from(x))))
        }
        exponent => write!(out, "{}e{exponent:+03}", trimmed(mantissa)),
    };
    written.expect("a vector takes every write");
}

fn argument(c: &mut Environment, term: Value) -> Result<f32> {
    float_of(c.view(term)).ok_or_else(|| c.expected("a float", term))
}

fn give(c: &mut Environment, term: Value, x: f32) -> Result<bool> {
    let value = float_value(x, c.terms);
    c.unify(term, value)
}

fn operation<'a>(c: &'a Environment, term: Value) -> &'a str {
    c.terms.as_text(c.heap.resolve(term)).unwrap_or_default()
}

/// `$float(Operation, X, Result)`, which also converts from and to other types.
pub(super) fn unary(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let result = match operation(c, a[0]).to_owned().as_str() {
        "-" => -argument(c, a[1])?,
        "of_integer" => argument(c, a[1])?,
        "of_bits" => f32::from_bits(c.integer(a[1])? as u32),
        "of_symbol" => {
            let text = c.text(a[1])?;
            let refusal =
                || Error::new(ErrorCode::Type, format!("{text:.60?} is not a decimal float of 32 bits"));
            scan_float(text.as_bytes()).ok_or_else(refusal)?.0
        }
        "to_symbol" => {
            let x = argument(c, a[1])?;
            return c.unify_text(a[2], &special_name(x).map_or_else(|| format!("{x:.6}"), str::to_owned));
        }
        conversion => {
            let x = argument(c, a[1])?;
            let integer = c.terms.int(match conversion {
                "to_bits" => x.to_bits().into(),
                _ => truncated(x.into(), conversion == "to_number"),
            });
            return c.unify(a[2], integer);
        }
    };
    give(c, a[2], result)
}

/// Of two that are equal or unordered it gives the first, as C++ does.
fn extreme(operation: &str, x: f32, y: f32) -> f32 {
    if (operation == "min" && y < x) || (operation == "max" && x < y) { y } else { x }
}

/// `$float(Operation, X, Y, Result)`
pub(super) fn binary(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let [x, y] = [argument(c, a[1])?, argument(c, a[2])?];
    let result = match operation(c, a[0]) {
        "+" => x + y,
        "-" => x - y,
        "*" => x * y,
        "/" => x / y,
        "^" => x.powf(y),
        other => extreme(other, x, y),
    };
    give(c, a[3], result)
}

/// `$float_test(Comparison, X, Y)`
pub(super) fn test(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let [x, y] = [argument(c, a[1])?, argument(c, a[2])?];
    Ok(match operation(c, a[0]) {
        "<" => x < y,
        "<=" => x <= y,
        ">" => x > y,
        ">=" => x >= y,
        "=" => x == y,
        _ => x != y,
    })
}

/// `$float_fold(Aggregate, List, Result)`. Only a sum has a result for no floats.
pub(super) fn fold(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let floats: Vec<f32> = c.items(a[1])?.into_iter().map(|it| argument(c, it)).collect::<Result<_>>()?;
    let sum = floats.iter().fold(0.0, |sum, x| sum + x);
    let result = match operation(c, a[0]) {
        "sum" => sum,
        _ if floats.is_empty() => return Ok(false),
        "mean" => sum / floats.len() as f32,
        other => {
            let worst = if other == "min" { f32::MAX } else { f32::MIN };
            floats.iter().fold(worst, |best, &x| extreme(other, best, x))
        }
    };
    give(c, a[2], result)
}

/// `$float_range(From, To, List)`, or with a step before the list.
pub(super) fn range(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let [from, to] = [argument(c, a[0])?, argument(c, a[1])?];
    let step = match a.len() {
        4 => argument(c, a[2])?,
        _ if from <= to => 1.0,
        _ => -1.0,
    };
    let stands_still = step == 0.0 || step.is_nan();
    let mut members = Vec::from_iter((stands_still && from != to).then(|| float_value(from, c.terms)));
    let mut next = from;
    while (step > 0.0 && next < to) || (step < 0.0 && to < next) {
        members.push(float_value(next, c.terms));
        c.check_length(2 * members.len())?;
        if next + step == next {
            let message = format!("the range never ends, as a step of {step} leaves {next} as it is");
            return Err(Error::new(ErrorCode::Arithmetic, message));
        }
        next += step;
    }
    c.unify_list(a[a.len() - 1], &members)
}
