//! The expression of an `#if`, once its macros are expanded.

use super::tokens::{Piece, Sort};
use crate::souffle::fault::{Checked, DEEPEST, Mistake};

/// From the loosest to the tightest. One that is the start of another comes after that.
const OPERATORS: [(&str, u8); 18] = [
    ("||", 1),
    ("&&", 2),
    ("|", 3),
    ("^", 4),
    ("&", 5),
    ("==", 6),
    ("!=", 6),
    ("<=", 7),
    (">=", 7),
    ("<<", 8),
    (">>", 8),
    ("<", 7),
    (">", 7),
    ("+", 9),
    ("-", 9),
    ("*", 10),
    ("/", 10),
    ("%", 10),
];

pub(super) fn holds(pieces: &[Piece], at: usize) -> Checked<bool> {
    let mut condition = IfEvaluator { rest: pieces, at, depth: 0 };
    let value = condition.choice()?;
    match value {
        _ if !condition.rest.is_empty() => Err(condition.expected("an operator")),
        Some(value) => Ok(value != 0),
        None => Err(Mistake::syntax(at, "this condition divides by zero")),
    }
}

/// Its values are `None` where they divide by zero, which is harmless in a part that does not count.
struct IfEvaluator<'a> {
    rest: &'a [Piece],
    at: usize,
    depth: usize,
}

impl IfEvaluator<'_> {
    fn expected(&self, what: &str) -> Mistake {
        Mistake::syntax(
            self.rest.first().map_or(self.at, |next| next.at),
            format!("expected {what} in this condition"),
        )
    }

    fn is_next(&self, symbol: &str) -> bool {
        symbol.len() <= self.rest.len()
            && (0..symbol.len()).all(|place| self.rest[place].is(&symbol[place..=place]))
    }

    fn skip(&mut self, symbol: &str) -> bool {
        let is_next = self.is_next(symbol);
        self.rest = &self.rest[if is_next { symbol.len() } else { 0 }..];
        is_next
    }

    fn nested(&mut self, read: fn(&mut Self) -> Checked<Option<i64>>) -> Checked<Option<i64>> {
        self.depth += 1;
        let value =
            if self.depth > DEEPEST { Err(Mistake::too_deep(self.at, "a condition")) } else { read(self) };
        self.depth -= 1;
        value
    }

    fn choice(&mut self) -> Checked<Option<i64>> {
        let test = self.operations(0)?;
        if !self.skip("?") {
            return Ok(test);
        }
        let then = self.nested(Self::choice)?;
        let otherwise =
            if self.skip(":") { self.nested(Self::choice)? } else { return Err(self.expected("`:`")) };
        Ok(test.and_then(|test| if test != 0 { then } else { otherwise }))
    }

    /// Those that bind tighter than `level`.
    fn operations(&mut self, level: u8) -> Checked<Option<i64>> {
        let mut left = self.nested(Self::operand)?;
        while let Some((symbol, its_level)) =
            OPERATORS.into_iter().find(|it| self.is_next(it.0)).filter(|it| it.1 > level)
        {
            self.skip(symbol);
            let right = self.operations(its_level)?;
            left = left.and_then(|left| apply(symbol, left, right));
        }
        Ok(left)
    }

    fn operand(&mut self) -> Checked<Option<i64>> {
        let (first, rest) = self.rest.split_first().ok_or_else(|| self.expected("a value"))?;
        let wrong = self.expected("a value");
        self.rest = rest;
        match (&*first.text, first.sort) {
            ("(", _) => {
                let value = self.choice()?;
                if self.skip(")") { Ok(value) } else { Err(self.expected("`)`")) }
            }
            ("!", _) => Ok(self.nested(Self::operand)?.map(|value| (value == 0).into())),
            ("~", _) => Ok(self.nested(Self::operand)?.map(|value| !value)),
            ("-", _) => Ok(self.nested(Self::operand)?.map(i64::wrapping_neg)),
            ("+", _) => self.nested(Self::operand),
            (_, Sort::Identifier | Sort::Inert) => Ok(Some(0)),
            (digits, Sort::Number) => integer(digits).map(Some).ok_or(wrong),
            _ => Err(wrong),
        }
    }
}

fn integer(text: &str) -> Option<i64> {
    let text = text.to_ascii_lowercase();
    let digits = text.trim_end_matches(['u', 'l']);
    let radix = if digits.starts_with('0') { 8 } else { 10 };
    let (digits, radix) = digits.strip_prefix("0x").map_or((digits, radix), |digits| (digits, 16));
    u64::from_str_radix(digits, radix).ok().map(u64::cast_signed)
}

fn apply(symbol: &str, a: i64, b: Option<i64>) -> Option<i64> {
    Some(match symbol {
        "||" => (a != 0 || b? != 0).into(),
        "&&" => (a != 0 && b? != 0).into(),
        "|" => a | b?,
        "^" => a ^ b?,
        "&" => a & b?,
        "==" => (a == b?).into(),
        "!=" => (a != b?).into(),
        "<=" => (a <= b?).into(),
        ">=" => (a >= b?).into(),
        "<" => (a < b?).into(),
        ">" => (a > b?).into(),
        "<<" => a.wrapping_shl(b? as u32),
        ">>" => a.wrapping_shr(b? as u32),
        "+" => a.wrapping_add(b?),
        "-" => a.wrapping_sub(b?),
        "*" => a.wrapping_mul(b?),
        "/" => a.checked_div(b?)?,
        _ => a.checked_rem(b?)?,
    })
}
