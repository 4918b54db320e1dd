//! The arithmetic functions.

use std::f64::consts::LN_2;

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{FromPrimitive, Signed, Zero};

use super::integer;
use super::number::{Number, division_by_zero, float_overflow};
use super::rounding::round_to_places;
use crate::error::{Error, ErrorCode, Result};
use crate::limits::Limits;

/// Lists each function once, with its name and arity.
macro_rules! functions {
    ($($function:ident $name:literal $arity:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(crate) enum Function { $($function),* }

        impl Function {
            pub fn named(name: &str, arity: usize) -> Option<Function> {
                match (name, arity) {
                    $(($name, $arity) => Some(Function::$function),)*
                    ("integer", 1) => Some(Function::Round),
                    ("trunc", 1) => Some(Function::Truncate),
                    ("atan", 2) => Some(Function::Atan2),
                    ("plus", 2) => Some(Function::Add),
                    ("infinite", 0) => Some(Function::Infinity),
                    _ => None,
                }
            }

            pub fn name(self) -> &'static str {
                match self { $(Function::$function => $name),* }
            }

            #[inline]
            pub fn arity(self) -> usize {
                match self { $(Function::$function => $arity),* }
            }
        }
    };
}

functions! {
    Add "+" 2, Subtract "-" 2, Multiply "*" 2, Divide "/" 2, IntDivide "//" 2, FloorDivide "div" 2,
    Mod "mod" 2, Rem "rem" 2, Min "min" 2, Max "max" 2, Gcd "gcd" 2, Lcm "lcm" 2, Power "**" 2,
    IntPower "^" 2, ShiftLeft "<<" 2, ShiftRight ">>" 2, And "/\\" 2, Or "\\/" 2, Xor "xor" 2,
    Atan2 "atan2" 2, CopySign "copysign" 2, LogBase "log" 2, Signed "signed" 2, Unsigned "unsigned" 2,
    RoundTo "round" 2,
    Negate "-" 1, Identity "+" 1, Abs "abs" 1, Sign "sign" 1, Not "\\" 1, Successor "succ" 1, Msb "msb" 1,
    Lsb "lsb" 1, PopCount "popcount" 1, Truncate "truncate" 1, Round "round" 1, Ceiling "ceiling" 1,
    Floor "floor" 1, Float "float" 1, IntegerPart "float_integer_part" 1,
    FractionalPart "float_fractional_part" 1, Sqrt "sqrt" 1, Exp "exp" 1, Log "log" 1, Log2 "log2" 1,
    Log10 "log10" 1, Sin "sin" 1, Cos "cos" 1, Tan "tan" 1, Asin "asin" 1, Acos "acos" 1, Atan "atan" 1,
    Sinh "sinh" 1, Cosh "cosh" 1, Tanh "tanh" 1, Asinh "asinh" 1, Acosh "acosh" 1, Atanh "atanh" 1,
    Pi "pi" 0, E "e" 0, Infinity "inf" 0, Epsilon "epsilon" 0, MaxInteger "max_integer" 0,
    MinInteger "min_integer" 0,
}

impl Function {
    /// There must be as many arguments as its arity.
    #[inline]
    pub fn apply(self, arguments: &[Number], limits: &Limits) -> Result<Number> {
        match arguments {
            [Number::Int(a), Number::Int(b)] if let Some(result) = self.on_words(*a, *b) => Ok(result),
            [a, b] => self.binary(a, b, limits),
            [a] => self.unary(a, limits),
            _ => Ok(self.constant()),
        }
    }

    /// The commonest cases of all, for inner loops. `None` where the general way is needed.
    #[inline(always)]
    pub fn on_integers(self, a: i64, b: i64) -> Option<i64> {
        match self {
            Self::Add => a.checked_add(b),
            Self::Subtract => a.checked_sub(b),
            Self::Multiply => a.checked_mul(b),
            Self::IntDivide => a.checked_div(b),
            Self::Mod if b > 0 => a.checked_rem_euclid(b),
            Self::Signed if (1..=64).contains(&b) => Some(a << (64 - b) >> (64 - b)),
            Self::Unsigned if (1..64).contains(&b) => Some(a & (i64::MAX >> (63 - b))),
            Self::Rem => a.checked_rem(b),
            Self::And => Some(a & b),
            Self::Or => Some(a | b),
            Self::Xor => Some(a ^ b),
            Self::Min => Some(a.min(b)),
            Self::Max => Some(a.max(b)),
            _ => None,
        }
    }

    /// The common cases. `None` leaves overflow and errors to the general path.
    #[inline]
    fn on_words(self, a: i64, b: i64) -> Option<Number> {
        let exact_as_float = |n: i64| n.unsigned_abs() <= 1 << 53;
        Some(Number::Int(match self {
            Self::Add => a.checked_add(b)?,
            Self::Subtract => a.checked_sub(b)?,
            Self::Multiply => a.checked_mul(b)?,
            Self::Divide if a.checked_rem(b)? == 0 => a / b,
            Self::Divide if exact_as_float(a) && exact_as_float(b) => {
                return Some(Number::Float(a as f64 / b as f64));
            }
            Self::IntDivide => a.checked_div(b)?,
            Self::FloorDivide if b > 0 => a.div_euclid(b),
            Self::Mod if b > 0 => a.rem_euclid(b),
            Self::Rem => a.checked_rem(b)?,
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Gcd if a != i64::MIN && b != i64::MIN => a.gcd(&b),
            Self::Power | Self::IntPower => a.checked_pow(b.try_into().ok()?)?,
            Self::ShiftLeft if (0..64).contains(&b) => (i128::from(a) << b).try_into().ok()?,
            Self::ShiftRight if b >= 0 => a >> b.min(63),
            Self::And => a & b,
            Self::Or => a | b,
            Self::Xor => a ^ b,
            Self::Signed | Self::Unsigned => self.on_integers(a, b)?,
            _ => return None,
        }))
    }

    fn binary(self, a: &Number, b: &Number, limits: &Limits) -> Result<Number> {
        let on_floats = match self {
            Self::RoundTo => return round_to_places(a, b, limits),
            Self::Min | Self::Max => return Ok(self.extreme(a, b).clone()),
            Self::Add | Self::Subtract | Self::Multiply | Self::Divide | Self::Power | Self::IntPower => {
                a.is_float() || b.is_float()
            }
            _ => matches!(self, Self::Atan2 | Self::CopySign | Self::LogBase),
        };
        match on_floats {
            true => self.on_floats(a.to_float()?, b.to_float()?),
            false => self.on_big_integers(a.to_big()?, b.to_big()?, limits),
        }
    }

    /// Of equals it takes the float, so that the result does not depend on the arguments' order.
    fn extreme<'a>(self, a: &'a Number, b: &'a Number) -> &'a Number {
        let order = match (a, b) {
            (Number::Float(x), Number::Float(y)) => x.total_cmp(y),
            _ => a.compare(b),
        };
        let first = if order.is_eq() { a.is_float() } else { order.is_lt() == (self == Self::Min) };
        if first { a } else { b }
    }

    fn on_big_integers(self, a: BigInt, b: BigInt, limits: &Limits) -> Result<Number> {
        let result = match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => integer::multiply(a, b, limits)?,
            Self::Divide => return integer::divide(a, b, limits),
            Self::IntDivide | Self::FloorDivide | Self::Mod | Self::Rem if b.is_zero() => {
                return Err(division_by_zero());
            }
            Self::IntDivide => a / b,
            Self::FloorDivide => a.div_floor(&b),
            Self::Mod => a.mod_floor(&b),
            Self::Rem => a % b,
            Self::Gcd => integer::gcd(&a, &b)?,
            Self::Lcm => integer::lcm(a, b, limits)?,
            Self::Power | Self::IntPower => match integer::power(&a, &b, limits)? {
                Some(power) => power,
                None => return self.on_floats(Number::Big(a).to_float()?, Number::Big(b).to_float()?),
            },
            Self::ShiftLeft => integer::shift_left(a, &b, limits)?,
            Self::ShiftRight => integer::shift_left(a, &-b, limits)?,
            Self::And => a & b,
            Self::Or => a | b,
            Self::Xor => a ^ b,
            Self::Signed | Self::Unsigned if !b.is_positive() => {
                let message = format!("`{}` needs a positive number of bits, not {b}", self.name());
                return Err(Error::new(ErrorCode::Type, message));
            }
            Self::Signed | Self::Unsigned => {
                let modulus = integer::shift_left(1.into(), &b, limits)?;
                let least = if self == Self::Signed { -(&modulus >> 1u8) } else { BigInt::ZERO };
                (a - &least).mod_floor(&modulus) + least
            }
            _ => unreachable!("{self:?} does not take two integers"),
        };
        Number::from_big(result, limits)
    }

    fn on_floats(self, x: f64, y: f64) -> Result<Number> {
        let result = match self {
            Self::Add => x + y,
            Self::Subtract => x - y,
            Self::Multiply => x * y,
            Self::Divide if y == 0.0 => return Err(division_by_zero()),
            Self::Divide => x / y,
            Self::Power | Self::IntPower if x == 0.0 && y < 0.0 => return Err(division_by_zero()),
            Self::Power | Self::IntPower => x.powf(y),
            Self::Atan2 => x.atan2(y),
            Self::CopySign => x.copysign(y),
            Self::LogBase if x <= 0.0 || y <= 0.0 || x == 1.0 => f64::NAN,
            Self::LogBase => y.ln() / x.ln(),
            _ => unreachable!("{self:?} does not take two floats"),
        };
        self.checked(result, &[x, y])
    }

    fn unary(self, a: &Number, limits: &Limits) -> Result<Number> {
        let result = match (self, a) {
            (Self::Identity, _) => return Ok(a.clone()),
            (Self::Negate, &Number::Int(n)) if n != i64::MIN => return Ok(Number::Int(-n)),
            (Self::Abs, &Number::Int(n)) if n != i64::MIN => return Ok(Number::Int(n.abs())),
            (Self::Not, _) => !a.to_big()?,
            (Self::Successor, _) => a.to_big()? + 1,
            (Self::Msb | Self::Lsb | Self::PopCount, _) => self.count_bits(a)?.into(),
            (Self::Truncate | Self::Round | Self::Ceiling | Self::Floor, &Number::Float(x)) => {
                BigInt::from_f64(self.on_float(x)).ok_or_else(|| self.undefined(&[x]))?
            }
            (_, &Number::Float(x)) => return self.checked(self.on_float(x), &[x]),
            (Self::Truncate | Self::Round | Self::Ceiling | Self::Floor | Self::IntegerPart, _) => {
                a.to_big()?
            }
            (Self::FractionalPart, _) => BigInt::ZERO,
            (Self::Negate, _) => -a.to_big()?,
            (Self::Abs, _) => a.to_big()?.abs(),
            (Self::Sign, _) => a.to_big()?.signum(),
            _ => return self.unary(&Number::Float(a.to_float()?), limits),
        };
        Number::from_big(result, limits)
    }

    fn count_bits(self, a: &Number) -> Result<u64> {
        let n = a.to_big()?;
        match self {
            Self::Msb if n.is_positive() => Ok(n.bits() - 1),
            Self::Lsb if n.is_positive() => Ok(n.trailing_zeros().unwrap_or(0)),
            Self::PopCount if !n.is_negative() => Ok(n.magnitude().count_ones()),
            _ => Err(Error::new(
                ErrorCode::Type,
                format!("`{}` needs a positive integer, not {a}", self.name()),
            )),
        }
    }

    /// NaN where the function has no value.
    fn on_float(self, x: f64) -> f64 {
        match self {
            Self::Negate => -x,
            Self::Abs => x.abs(),
            Self::Sign if x == 0.0 => x,
            Self::Sign => x.signum(),
            Self::Float => x,
            Self::Truncate | Self::IntegerPart => x.trunc(),
            Self::FractionalPart if x.is_infinite() => 0f64.copysign(x),
            Self::FractionalPart => x.fract().copysign(x),
            Self::Round => x.round(),
            Self::Ceiling => x.ceil(),
            Self::Floor => x.floor(),
            Self::Log | Self::Log2 | Self::Log10 if x <= 0.0 => f64::NAN,
            Self::Log => x.ln(),
            Self::Log2 => x.log2(),
            Self::Log10 => x.log10(),
            Self::Sqrt => x.sqrt(),
            Self::Exp => x.exp(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tan => x.tan(),
            Self::Asin => x.asin(),
            Self::Acos => x.acos(),
            Self::Atan => x.atan(),
            Self::Sinh => x.sinh(),
            Self::Cosh => x.cosh(),
            Self::Tanh => x.tanh(),
            // The usual formulas overflow on the way.
            Self::Asinh if x.abs() > 1e150 => (x.abs().ln() + LN_2).copysign(x),
            Self::Acosh if x > 1e150 => x.ln() + LN_2,
            Self::Asinh => x.asinh(),
            Self::Acosh => x.acosh(),
            Self::Atanh => x.atanh(),
            _ => unreachable!("{self:?} does not take a float"),
        }
    }

    fn constant(self) -> Number {
        match self {
            Self::Pi => Number::Float(std::f64::consts::PI),
            Self::E => Number::Float(std::f64::consts::E),
            Self::Infinity => Number::Float(f64::INFINITY),
            Self::Epsilon => Number::Float(f64::EPSILON),
            Self::MaxInteger => Number::Int(i64::MAX),
            Self::MinInteger => Number::Int(i64::MIN),
            _ => unreachable!("{self:?} is not a constant"),
        }
    }

    /// Infinity may pass through a function, but may not arise in one.
    #[inline]
    fn checked(self, result: f64, arguments: &[f64]) -> Result<Number> {
        if result.is_nan() {
            return Err(self.undefined(arguments));
        }
        if result.is_infinite() && arguments.iter().all(|x| x.is_finite()) {
            return Err(float_overflow());
        }
        Ok(Number::Float(result))
    }

    #[cold]
    fn undefined(self, arguments: &[f64]) -> Error {
        let arguments: Vec<String> = arguments.iter().map(|&x| Number::Float(x).to_string()).collect();
        let message = format!("`{}` has no value for {}", self.name(), arguments.join(" and "));
        Error::new(ErrorCode::Arithmetic, message)
    }
}
