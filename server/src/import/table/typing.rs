//! Turns the cells of one column into values, and notes what a user should hear about them.

use tabulog_engine::{Limits, Terms, Value};

use crate::import::cell::{self, CellType};
use crate::import::problem::{ImportResult, Problem, quote};
use crate::import::sink::{Column, first};

#[derive(Default)]
pub(super) struct Typing {
    /// The type that the `types` option gave.
    pub declared: Option<CellType>,
    decimal_comma: bool,
    /// The first text that a person would take for a number, and its line.
    numeric_text: Option<(String, u64)>,
    /// The first float like `1.234`, whose separator could also mark thousands, with its line. Index 0 is
    /// for the point and 1 for the comma.
    grouped: [Option<(String, u64)>; 2],
    /// Whether some float, such as `1.5`, proves that the separator marks decimals. Indexed like `grouped`.
    decimal: [bool; 2],
}

impl Typing {
    pub fn new(declared: Option<CellType>, decimal_comma: bool) -> Typing {
        Typing { declared, decimal_comma, ..Typing::default() }
    }

    #[inline(never)]
    pub fn value(
        &mut self,
        cell: &str,
        line: u64,
        column: &mut Column,
        terms: &mut Terms,
        limits: &Limits,
    ) -> ImportResult<Value> {
        match self.declared.unwrap_or_else(|| cell::detect(cell, self.decimal_comma)) {
            CellType::Int => {
                first(&mut column.int, line);
                cell::int(cell.trim(), terms, limits)
            }
            CellType::Float => {
                first(&mut column.float, line);
                self.note_separator(cell, line);
                cell::float(cell.trim(), self.decimal_comma, terms)
            }
            CellType::Text => {
                column.saw_text(cell, line);
                if self.declared.is_none() && self.numeric_text.is_none() && cell::resembles_number(cell) {
                    self.numeric_text = Some((quote(cell), line));
                }
                Ok(terms.text(cell))
            }
        }
    }

    fn note_separator(&mut self, float: &str, line: u64) {
        let separator = usize::from(float.contains(','));
        if cell::may_be_grouped(float) {
            self.grouped[separator].get_or_insert_with(|| (quote(float), line));
        } else {
            self.decimal[separator] = true;
        }
    }

    /// Whether the column suggests a country where the point sets off thousands.
    pub fn has_decimal_comma(&self) -> bool {
        let decimal = |text: &str| text.contains(',') && !text.contains('.') && !cell::may_be_grouped(text);
        self.decimal_comma
            || self.numeric_text.as_ref().is_some_and(|(text, _)| decimal(text.trim_matches('"')))
    }

    /// What is doubtful in the column at `index`, unless its type was given.
    pub fn warning(&self, column: &Column, index: usize, decimal_comma: bool) -> Option<Problem> {
        if self.declared.is_some() {
            return None;
        }
        let label = column.label(index);
        let numeric_text = self.numeric_text.as_ref().map(|(text, line)| {
            Problem::new(format!("{label} has {text}, which is no plain decimal and was read as text"))
                .at(*line)
        });
        let doubtful = (0..2).find_map(|sign| self.grouped[sign].as_ref().filter(|_| !self.decimal[sign]));
        let grouped = doubtful.filter(|_| decimal_comma).map(|(text, line)| {
            Problem::new(format!("{label} has {text}, which was read as a decimal and not as thousands"))
                .at(*line)
        });
        let problem = column.mixture(index).or(numeric_text).or(grouped)?;
        Some(problem.help("give each column's type, such as types=text,int,float"))
    }
}
