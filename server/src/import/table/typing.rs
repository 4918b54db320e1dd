//! Turns the cells of one column into values, and notes what a user should hear about them.

use foldhash::HashMap;
use tabulog_engine::{Terms, Value};

use crate::import::cell::{self, CellType};
use crate::import::problem::{ImportResult, Problem, quote};
use crate::import::sink::{Column, first};
use crate::import::typed::{Conventions, TypedColumn};

/// So many floats with a spelling such as `1.10` are watched for another spelling.
const MOST_LONG_SPELLINGS: usize = 10_000;
/// A float has no more digits.
const FLOAT_DIGITS: usize = 17;

pub(super) struct Typing {
    /// If its type is given.
    pub typed: Option<Box<TypedColumn>>,
    pub declared: Option<CellType>,
    conventions: Conventions,
    /// The first text that a person would take for a number, and its line.
    numeric_text: Option<(String, u64)>,
    /// The first float like `1.234`, whose separator could also mark thousands, with its line. Index 0 is
    /// for the point and 1 for the comma.
    grouped: [Option<(String, u64)>; 2],
    /// Whether some float, such as `1.5`, proves that the separator marks decimals. Indexed like `grouped`.
    decimal: [bool; 2],
    /// Floats that were spelled with more digits than they need, by their bits.
    long_spellings: HashMap<u64, LongSpelling>,
}

/// What a cell is. Texts and floats are far cheaper to intern many at a time.
pub(super) enum Typed {
    Value(Value),
    Text,
    Float(f64),
}

struct LongSpelling {
    cell: String,
    line: u64,
    /// The last line with that spelling, and the number of such lines.
    last_line: u64,
    count: usize,
}

impl Typing {
    pub fn new(declared: Option<CellType>, conventions: Conventions) -> Typing {
        Typing {
            typed: declared.map(|of_type| Box::new(TypedColumn::new(of_type, conventions))),
            declared,
            conventions,
            numeric_text: None,
            grouped: [None, None],
            decimal: [false; 2],
            long_spellings: HashMap::default(),
        }
    }

    /// The cell is not missing.
    #[inline(never)]
    pub fn read(
        &mut self,
        cell: &str,
        line: u64,
        column: &mut Column,
        terms: &mut Terms,
    ) -> ImportResult<Typed> {
        if let Some(typed) = &mut self.typed {
            return typed.read(cell, Some(line), terms).map(Typed::Value);
        }
        match cell::detect(cell, self.conventions.decimal_comma) {
            CellType::Int => {
                first(&mut column.int, line);
                cell::int(cell, terms, &self.conventions.limits).map(Typed::Value)
            }
            CellType::Float => {
                first(&mut column.float, line);
                let has_comma = self.conventions.decimal_comma && cell.contains(',');
                self.note_separator(cell, has_comma, line);
                let x = if has_comma { cell::float(&cell.replace(',', ".")) } else { cell::float(cell) }?;
                self.note_spelling(cell, x, line);
                Ok(Typed::Float(x))
            }
            _ => {
                column.saw_text(cell, line);
                if self.numeric_text.is_none() && cell::resembles_number(cell) {
                    self.numeric_text = Some((quote(cell), line));
                }
                Ok(Typed::Text)
            }
        }
    }

    fn note_separator(&mut self, float: &str, has_comma: bool, line: u64) {
        let separator = usize::from(has_comma);
        self.decimal[separator] = self.decimal[separator] || !cell::may_be_grouped(float);
        if !self.decimal[separator] {
            self.grouped[separator].get_or_insert_with(|| (quote(float), line));
        }
    }

    fn note_spelling(&mut self, float: &str, x: f64, line: u64) {
        let has_spare_zero = matches!(float.as_bytes(), [.., before, b'0'] if before.is_ascii_digit());
        if !has_spare_zero && float.len() <= FLOAT_DIGITS {
            return;
        }
        let has_room = self.long_spellings.len() < MOST_LONG_SPELLINGS;
        match self.long_spellings.get_mut(&x.to_bits()) {
            // A row is read again if the fast path gives up on it.
            Some(known) if known.cell == float && known.last_line != line => {
                known.last_line = line;
                known.count += 1;
            }
            None if has_room => {
                self.long_spellings.insert(
                    x.to_bits(),
                    LongSpelling { cell: float.to_owned(), line, last_line: line, count: 1 },
                );
            }
            _ => {}
        }
    }

    /// Whether the column suggests a country where the point sets off thousands.
    pub fn has_decimal_comma(&self) -> bool {
        let decimal = |text: &str| text.contains(',') && !text.contains('.') && !cell::may_be_grouped(text);
        self.conventions.decimal_comma
            || self.numeric_text.as_ref().is_some_and(|(text, _)| decimal(text.trim_matches('"')))
    }

    /// What is doubtful in the column at `index`, unless its type was given. `values` are all that it has.
    pub fn warning(
        &self,
        (column, index): (&Column, usize),
        values: impl Iterator<Item = Value>,
        decimal_comma: bool,
        terms: &mut Terms,
    ) -> Option<Problem> {
        if self.declared.is_some() {
            return None;
        }
        let label = column.label(index);
        let advice = |of_type: &str| match column.plain_name() {
            Some(name) => format!("give its type, such as types={name}:{of_type}"),
            None => "give each column's type, such as types=text,int,float".to_owned(),
        };
        let numeric_text = self.numeric_text.as_ref().map(|(text, line)| {
            Problem::new(format!("{label} has {text}, which is no plain decimal and was read as text"))
                .at(*line)
                .help(advice("float"))
        });
        let mixture = column.mixture(index).map(|problem| match problem.help {
            Some(_) => problem,
            None => problem.help(advice(if numeric_text.is_some() { "float" } else { "text" })),
        });
        let doubtful = (0..2).find_map(|sign| self.grouped[sign].as_ref().filter(|_| !self.decimal[sign]));
        let grouped = doubtful.filter(|_| decimal_comma).map(|(text, line)| {
            Problem::new(format!("{label} has {text}, which was read as a decimal and not as thousands"))
                .at(*line)
                .help(advice("float"))
        });
        mixture.or(numeric_text).or(grouped).or_else(|| {
            let LongSpelling { cell, line, .. } = self.merged_spelling(values, terms)?;
            let message = format!(
                "{label} has {} and another spelling of that number, which are now one value",
                quote(cell)
            );
            Some(Problem::new(message).at(*line).help(advice("text")))
        })
    }

    /// The first long spelling whose value the column has more often than that spelling.
    fn merged_spelling(
        &self,
        values: impl Iterator<Item = Value>,
        terms: &mut Terms,
    ) -> Option<&LongSpelling> {
        if self.long_spellings.is_empty() {
            return None;
        }
        let uncounted = self
            .long_spellings
            .iter()
            .map(|(&bits, spelling)| (terms.float(f64::from_bits(bits)), (spelling, 0)));
        let mut counts = HashMap::from_iter(uncounted);
        for value in values {
            if let Some((_, count)) = counts.get_mut(&value) {
                *count += 1;
            }
        }
        let merged = counts.into_values().filter(|(spelling, all)| *all > spelling.count);
        merged.map(|(spelling, _)| spelling).min_by_key(|it| it.line)
    }
}
