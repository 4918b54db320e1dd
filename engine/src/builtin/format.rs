//! `format/3` into a text, with SWI-Prolog's directives.

use std::iter::Peekable;
use std::str::Chars;

use num_bigint::{BigInt, Sign};

use super::arithmetic::{Number, evaluate};
use super::context::Environment;
use super::definition::Builtin;
use super::text::{Unit, character, spelled, write_term};
use crate::error::{Error, ErrorCode, Result};
use crate::syntax::TermWriter;
use crate::term::{Value, View};

pub(super) const BUILTINS: &[Builtin] = &[
    // For a goal made at run time. One that is written becomes `'$format'(Kind, Template, Values, Result)`.
    Builtin::in_place("format", 3, format_to_sink).sensitive(),
    Builtin::waiting("$format", &["+++-"], format).sensitive(),
];

/// More digits than a float has, and as many as Rust will print.
const MOST_DIGITS: usize = 10_000;

/// Whether `format(name(Result), ...)` makes a value.
pub(crate) fn is_text_sink(name: &str) -> bool {
    matches!(name, "atom" | "string" | "codes" | "chars")
}

fn format_to_sink(c: &mut Environment, a: &[Value]) -> Result<bool> {
    match c.heap.parts(c.terms, c.heap.resolve(a[0])) {
        Some((kind, &[result])) if c.terms.as_text(kind).is_some_and(is_text_sink) => {
            format(c, &[kind, a[1], a[2], result])
        }
        _ => Err(Error::new(
            ErrorCode::NotAllowed,
            "`format/3` cannot write to a stream: rules have no side effects",
        )
        .with_help("to make a text, write `format(atom(Text), Template, Values)`")),
    }
}

fn format(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let (template, mut values) = (spelled(c, a[1])?, Vec::new());
    if c.walk_list(a[2], |value| values.push(value)) != Value::NIL {
        values = vec![a[2]];
    }
    let mut formatter =
        Formatter { values: values.into_iter(), out: String::new(), column_start: 0, fills: Vec::new() };
    let mut rest = template.chars().peekable();
    while let Some(next) = rest.next() {
        match next {
            '~' => formatter.directive(&mut rest, c)?,
            other => formatter.out.push(other),
        }
        c.terms.spend(1);
        c.limits.check_bytes(formatter.out.len(), "the text")?;
    }
    if formatter.values.len() > 0 {
        return Err(mistake("there are more values than the template has places for"));
    }
    let unit = match c.terms.as_text(a[0]) {
        Some("codes") => Unit::Code,
        Some("chars") => Unit::Character,
        _ => return c.unify_text(a[3], &formatter.out),
    };
    c.check_length(formatter.out.len())?;
    let units: Vec<Value> = formatter.out.chars().map(|character| unit.value(c, character)).collect();
    c.unify_list(a[3], &units)
}

fn mistake(message: impl Into<String>) -> Error {
    Error::new(ErrorCode::Type, message)
}

struct Formatter {
    values: std::vec::IntoIter<Value>,
    out: String,
    /// Where in `out` the last column stop is, and the places since then at which `~t` pads, each with its character.
    column_start: usize,
    fills: Vec<(usize, char)>,
}

impl Formatter {
    fn value(&mut self) -> Result<Value> {
        self.values.next().ok_or_else(|| mistake("the template has more places than there are values"))
    }

    /// The number between `~` and the letter: digits, `*` for the next value, or a back quote and a character.
    fn count(&mut self, rest: &mut Peekable<Chars<'_>>, c: &mut Environment) -> Result<Option<usize>> {
        if rest.next_if_eq(&'*').is_some() {
            return c.natural(self.value()?).map(Some);
        } else if rest.next_if_eq(&'`').is_some() {
            return Ok(rest.next().map(|character| character as usize));
        }
        let digits = std::iter::from_fn(|| rest.next_if(char::is_ascii_digit)?.to_digit(10));
        Ok(digits.map(|digit| digit as usize).reduce(|n, digit| n.saturating_mul(10).saturating_add(digit)))
    }

    fn directive(&mut self, rest: &mut Peekable<Chars<'_>>, c: &mut Environment) -> Result<()> {
        let count = self.count(rest, c)?;
        let letter = rest.next().ok_or_else(|| mistake("the template ends in `~`"))?;
        c.limits.check_bytes(count.unwrap_or(0).saturating_mul(4), "the text")?;
        c.terms.spend(count.unwrap_or(0) / 16);
        let text = match letter {
            'w' | 'q' | 'p' => written(self.value()?, letter == 'w', c)?,
            'a' => c.text(self.value()?)?,
            's' => spelled(c, self.value()?)?,
            'd' | 'D' => decimal(&integer(self.value()?, c)?, count.unwrap_or(0), letter == 'D'),
            'f' | 'e' | 'g' => fractional(evaluate(c, self.value()?)?, letter, count.unwrap_or(6))?,
            'r' | 'R' => {
                let radix = count.filter(|radix| (2..=36).contains(radix));
                let radix = radix.ok_or_else(|| mistake("`~r` needs a base from 2 to 36, as in `~16r`"))?;
                let digits = integer(self.value()?, c)?.to_str_radix(radix as u32);
                if letter == 'R' { digits.to_uppercase() } else { digits }
            }
            'c' => character(c, self.value()?)?.to_string().repeat(count.unwrap_or(1)),
            'n' => "\n".repeat(count.unwrap_or(1)),
            '~' => "~".to_owned(),
            'i' => return self.value().map(drop),
            't' => {
                let fill = count.and_then(|code| char::from_u32(u32::try_from(code).ok()?));
                self.fills.push((self.out.len(), fill.unwrap_or(' ')));
                return Ok(());
            }
            '|' | '+' => {
                self.stop_column(count, letter == '+', c);
                return Ok(());
            }
            other => {
                let help = "use ~w, ~q, ~a, ~s, ~d, ~D, ~f, ~e, ~g, ~r, ~c, ~n, ~i, ~t, ~| or ~+, and ~~ for a tilde";
                return Err(mistake(format!("`~{other}` is not a directive of `format`")).with_help(help));
            }
        };
        self.out.push_str(&text);
        Ok(())
    }

    /// Pads up to a column: the one given, or if `is_relative` so many after the last stop.
    fn stop_column(&mut self, count: Option<usize>, is_relative: bool, c: &mut Environment) {
        let line_start = self.out.rfind('\n').map_or(0, |newline| newline + 1);
        c.terms.spend((self.out.len() - line_start) / 16);
        let column_at = |end: usize| self.out[line_start..end.max(line_start)].chars().count();
        let (previous, current) = (column_at(self.column_start), column_at(self.out.len()));
        let wanted = if is_relative { previous + count.unwrap_or(8) } else { count.unwrap_or(current) };
        let mut fills = std::mem::take(&mut self.fills);
        fills.retain(|&(place, _)| place >= line_start);
        if fills.is_empty() {
            fills.push((self.out.len(), ' '));
        }
        // The last places take what does not divide evenly.
        let missing = wanted.saturating_sub(current);
        for (from_end, &(place, fill)) in fills.iter().rev().enumerate() {
            let width = missing / fills.len() + usize::from(from_end < missing % fills.len());
            c.terms.spend(1 + (self.out.len() - place) / 64);
            self.out.insert_str(place, &fill.to_string().repeat(width));
        }
        self.column_start = self.out.len();
    }
}

fn written(term: Value, is_plain: bool, c: &mut Environment) -> Result<String> {
    let (writer, mut text) = (TermWriter::new(c.store(term), c.limits.term_bytes), String::new());
    write_term(c, if is_plain { writer.plain() } else { writer }, &mut text).map(|()| text)
}

fn integer(term: Value, c: &mut Environment) -> Result<BigInt> {
    match c.view(term) {
        View::Int(n) => Ok(n.into()),
        View::BigInt(n) => Ok(n.clone()),
        _ => Err(c.expected("an integer", term)),
    }
}

/// `n` with a point before its last `decimals` digits, and perhaps a comma between thousands.
fn decimal(n: &BigInt, decimals: usize, groups_thousands: bool) -> String {
    let mut digits = n.magnitude().to_string();
    digits.insert_str(0, &"0".repeat((decimals + 1).saturating_sub(digits.len())));
    let (whole, fraction) = digits.split_at(digits.len() - decimals);
    let mut text = String::from(if n.sign() == Sign::Minus { "-" } else { "" });
    for (place, digit) in whole.chars().enumerate() {
        if groups_thousands && place > 0 && (whole.len() - place) % 3 == 0 {
            text.push(',');
        }
        text.push(digit);
    }
    if decimals > 0 { format!("{text}.{fraction}") } else { text }
}

/// As C's `printf` writes it with `%f`, `%e` or `%g`. An integer keeps all its digits under `f`.
fn fractional(number: Number, letter: char, digits: usize) -> Result<String> {
    if digits > MOST_DIGITS {
        return Err(Error::new(
            ErrorCode::TooLarge,
            format!("a number can be written with at most {MOST_DIGITS} decimals"),
        ));
    } else if letter == 'f' && !number.is_float() {
        return Ok(decimal(&(number.to_big()? * BigInt::from(10).pow(digits as u32)), digits, false));
    }
    let x = number.to_float()?;
    let scientific = |digits: usize| {
        let text = format!("{x:.digits$e}");
        let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
        (mantissa.to_owned(), exponent.parse::<i32>().unwrap_or(0))
    };
    let with_exponent = |mantissa: &str, exponent: i32| format!("{mantissa}e{exponent:+03}");
    let trimmed = |text: &str| {
        if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.') } else { text }.to_owned()
    };
    Ok(match letter {
        _ if !x.is_finite() => x.to_string(),
        'f' => format!("{x:.digits$}"),
        'e' => {
            let (mantissa, exponent) = scientific(digits);
            with_exponent(&mantissa, exponent)
        }
        _ => match (digits.max(1) as i32, scientific(digits.max(1) - 1)) {
            (significant, (_, exponent)) if (-4..significant).contains(&exponent) => {
                trimmed(&format!("{x:.*}", (significant - 1 - exponent) as usize))
            }
            (_, (mantissa, exponent)) => with_exponent(&trimmed(&mantissa), exponent),
        },
    })
}
