//! Where every format puts its rows, and what the reply says of each column.

use tabulog_engine::{Database, Rows, Terms, Value, View};

use super::problem::{ImportResult, Problem, quote};

/// Far above any real relation. A column costs far more memory than the separator that makes it.
const MAX_COLUMNS: usize = 65_535;

pub(super) fn check_width(columns: usize) -> ImportResult<()> {
    match columns {
        ..=MAX_COLUMNS => Ok(()),
        _ => Err(Problem::too_large(format!("a row has over {MAX_COLUMNS} columns"))),
    }
}

/// The rows read so far.
pub(super) struct Sink {
    pub rows: Rows,
    pub columns: Vec<Column>,
}

/// What kinds of value a column has held. Each of `int`, `float`, `text` and `term` is the line on which
/// that kind was first seen, or 0 if it never was.
#[derive(Default)]
pub(super) struct Column {
    pub name: Option<String>,
    pub int: u64,
    pub float: u64,
    pub text: u64,
    pub term: u64,
    /// The first text.
    example: String,
}

impl Sink {
    pub fn new(database: &Database, arity: usize, names: Vec<String>) -> Sink {
        let mut names = names.into_iter();
        let mut column =
            || Column { name: names.next().filter(|name| !name.is_empty()), ..Column::default() };
        Sink { rows: database.rows(arity), columns: (0..arity).map(|_| column()).collect() }
    }

    /// Appends a row of values that came typed.
    pub fn push(&mut self, terms: &Terms, row: &[Value], line: u64) {
        for (column, &value) in self.columns.iter_mut().zip(row) {
            match terms.view(value) {
                View::Int(_) | View::BigInt(_) => first(&mut column.int, line),
                View::Float(_) => first(&mut column.float, line),
                View::Text(text) => column.saw_text(text, line),
                _ => first(&mut column.term, line),
            }
        }
        self.rows.push(row);
    }
}

/// Keeps the first line that something was seen on.
#[inline]
pub(super) fn first(seen: &mut u64, line: u64) {
    if *seen == 0 {
        *seen = line;
    }
}

impl Column {
    #[inline]
    pub fn saw_text(&mut self, text: &str, line: u64) {
        if self.text == 0 {
            self.text = line;
            self.example = quote(text);
        }
    }

    pub fn type_name(&self) -> &'static str {
        match (self.int > 0, self.float > 0, self.text > 0, self.term > 0) {
            (false, false, false, false) => "empty",
            (true, false, false, false) => "int",
            (false, true, false, false) => "float",
            (true, true, false, false) => "number",
            (false, false, true, false) => "text",
            (false, false, false, true) => "term",
            _ => "mixed",
        }
    }

    /// `column 2 ("fare")`, for the column at `index`.
    pub fn label(&self, index: usize) -> String {
        match &self.name {
            Some(name) => format!("column {} ({})", index + 1, quote(name)),
            None => format!("column {}", index + 1),
        }
    }

    /// A warning if the column has both text and numbers.
    pub fn mixture(&self, index: usize) -> Option<Problem> {
        let number = [self.int, self.float].into_iter().filter(|&line| line > 0).min()?;
        (self.text > 0).then(|| {
            let label = self.label(index);
            let example = &self.example;
            Problem::new(format!(
                "{label} mixes text and numbers: {example} is text, and line {number} has a number"
            ))
            .at(self.text)
        })
    }
}
