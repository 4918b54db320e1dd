//! What the point and the comma mean in one column of numbers.
//!
//! `1.200` and `1,200` can be read in two ways. Numbers such as `4,5` and `1,300,000` cannot, and so show the way.

use super::problem::{Problem, quote};

/// The first cell that used a separator in each way.
#[derive(Default)]
struct Uses {
    before_decimals: Option<String>,
    between_thousands: Option<String>,
}

#[derive(Default)]
pub(super) struct Separators {
    point: Uses,
    comma: Uses,
}

/// How to read a number that has two readings.
pub(super) struct Reading {
    /// The separator that marks decimals.
    pub point: char,
    /// If that is a guess.
    pub doubt: Option<Problem>,
}

const HELP: &str = "save the numbers without thousands separators, and with one mark for decimals";

fn other(separator: char) -> char {
    if separator == '.' { ',' } else { '.' }
}

impl Separators {
    fn of(&self, separator: char) -> &Uses {
        if separator == '.' { &self.point } else { &self.comma }
    }

    /// Notes a number that is well formed only where `point` marks decimals.
    pub fn note(&mut self, cell: &str, point: char) {
        let (own, other_uses) = if point == '.' {
            (&mut self.point, &mut self.comma)
        } else {
            (&mut self.comma, &mut self.point)
        };
        for (first, separator) in
            [(&mut own.before_decimals, point), (&mut other_uses.between_thousands, other(point))]
        {
            if first.is_none() && cell.contains(separator) {
                *first = Some(quote(cell));
            }
        }
    }

    /// Whether no later cell can make it one that sets off thousands. A later one may still get the column refused.
    pub fn marks_decimals(&self, separator: char) -> bool {
        self.of(separator).before_decimals.is_some()
    }

    /// For a `cell` with one separator and three digits after it, once the whole column has been noted.
    /// `has_decimal_comma` is what the file's layout suggests.
    pub fn reading(&self, cell: &str, has_decimal_comma: bool) -> Result<Reading, Problem> {
        let separator = if cell.contains('.') { '.' } else { ',' };
        let (own, others, cell) = (self.of(separator), self.of(other(separator)), quote(cell));
        let name = if separator == '.' { "point" } else { "comma" };
        let read = |point, doubt: Option<String>| {
            Ok(Reading { point, doubt: doubt.map(|message| Problem::new(message).help(HELP)) })
        };
        let refuse = |message: String| Err(Problem::new(message).help(HELP));
        // Without a type, such a cell is a float as it stands.
        let looks_plain = separator == '.' || has_decimal_comma;
        match (&own.before_decimals, &own.between_thousands, &others.before_decimals) {
            (Some(decimals), Some(thousands), _) => refuse(format!(
                "the {name} in {cell} may mark decimals, as in {decimals}, or set off thousands, as in {thousands}"
            )),
            (Some(_), None, _) => read(separator, None),
            (None, Some(_), _) => read(other(separator), None),
            _ if others.between_thousands.is_some() => read(separator, None),
            (.., Some(shown_by)) => read(
                other(separator),
                looks_plain.then(|| {
                    format!("the {name} in {cell} was taken to set off thousands, because of {shown_by}")
                }),
            ),
            _ if separator == '.' => read(
                separator,
                has_decimal_comma.then(|| format!("{cell} was read as a decimal and not as thousands")),
            ),
            _ if has_decimal_comma => read(separator, None),
            _ => refuse(format!("the comma in {cell} may mark decimals or thousands")),
        }
    }
}
