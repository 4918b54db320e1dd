//! The values of arithmetic.

use std::cmp::Ordering;
use std::fmt;

use num_bigint::BigInt;
use num_traits::{FromPrimitive, ToPrimitive};

use crate::error::{Error, ErrorCode, Result};
use crate::limits::Limits;
use crate::syntax::write_float;
use crate::term::{Terms, Value, ValueKind, View};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Number {
    Int(i64),
    /// Never one that fits 64 bits.
    Big(BigInt),
    /// Never NaN.
    Float(f64),
}

impl Number {
    /// The number that a resolved term is, if it is one.
    #[inline]
    pub fn of(terms: &Terms, value: Value) -> Option<Number> {
        if let Some(n) = value.as_small_int() {
            return Some(Number::Int(n));
        }
        match (value.kind() == ValueKind::Number).then(|| terms.view(value))? {
            View::Int(n) => Some(Number::Int(n)),
            View::BigInt(n) => Some(Number::Big(n.clone())),
            View::Float(x) => Some(Number::Float(x)),
            _ => None,
        }
    }

    #[inline]
    pub fn store(self, terms: &mut Terms) -> Value {
        match self {
            Number::Int(n) => terms.int(n),
            Number::Big(n) => terms.big_int(n),
            Number::Float(x) => terms.float(x),
        }
    }

    /// Compares by value, without rounding an integer to a float.
    #[inline]
    pub fn compare(&self, other: &Number) -> Ordering {
        match (self, other) {
            (Number::Int(a), Number::Int(b)) => a.cmp(b),
            _ => self.compare_mixed(other),
        }
    }

    fn compare_mixed(&self, other: &Number) -> Ordering {
        let floats = |x: f64, y: f64| x.partial_cmp(&y).unwrap_or(Ordering::Equal);
        match (self, other) {
            (Number::Float(x), Number::Float(y)) => floats(*x, *y),
            (Number::Float(x), Number::Int(n)) if n.unsigned_abs() < 1 << 53 => floats(*x, *n as f64),
            (Number::Float(x), _) => match BigInt::from_f64(x.floor()) {
                Some(floor) => Some(floor).cmp(&other.to_big().ok()).then(floats(*x, x.floor())),
                None => floats(*x, 0.0),
            },
            (_, Number::Float(_)) => other.compare_mixed(self).reverse(),
            _ => self.to_big().ok().cmp(&other.to_big().ok()),
        }
    }

    pub(super) fn from_big(n: BigInt, limits: &Limits) -> Result<Number> {
        check_bits(n.bits(), limits)?;
        Ok(n.to_i64().map_or(Number::Big(n), Number::Int))
    }

    pub(in crate::builtin) fn to_big(&self) -> Result<BigInt> {
        match self {
            Number::Int(n) => Ok(BigInt::from(*n)),
            Number::Big(n) => Ok(n.clone()),
            Number::Float(_) => {
                Err(Error::new(ErrorCode::Type, format!("expected an integer, found `{self}`")))
            }
        }
    }

    #[inline]
    pub fn to_float(&self) -> Result<f64> {
        match self {
            Number::Int(n) => Ok(*n as f64),
            Number::Big(n) => n.to_f64().filter(|x| x.is_finite()).ok_or_else(float_overflow),
            Number::Float(x) => Ok(*x),
        }
    }

    pub(in crate::builtin) fn is_float(&self) -> bool {
        matches!(self, Number::Float(_))
    }

    /// About how much memory it takes.
    pub(in crate::builtin) fn bytes(&self) -> usize {
        size_of::<Number>() + if let Number::Big(n) = self { n.bits() as usize / 8 } else { 0 }
    }

    /// How it compares with zero.
    pub(super) fn sign(&self) -> Ordering {
        self.compare(&Number::Int(0))
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Number::Int(n) => write!(f, "{n}"),
            Number::Big(n) if n.bits() > 256 => write!(f, "an integer of {} bits", n.bits()),
            Number::Big(n) => write!(f, "{n}"),
            Number::Float(x) => {
                let mut text = String::new();
                write_float(*x, &mut text);
                f.write_str(&text)
            }
        }
    }
}

pub(super) fn check_bits(bits: u64, limits: &Limits) -> Result<()> {
    if bits <= limits.integer_bits {
        return Ok(());
    }
    Err(Error::new(
        ErrorCode::TooLarge,
        format!("the integer would have more than {} bits", limits.integer_bits),
    ))
}

pub(super) fn float_overflow() -> Error {
    Error::new(ErrorCode::Arithmetic, "the result is too large for a float")
}

pub(super) fn division_by_zero() -> Error {
    Error::new(ErrorCode::Arithmetic, "division by zero")
}
