//! Where every format puts its rows, and what the reply says of each column.

use tabulog_engine::{Columns, Database, Rows, Terms, Value, View};

use super::cell::resembles_gap;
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
    /// Whether the names are the keys of objects, which may leave out columns of the relation.
    pub has_keys: bool,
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
    /// What the options or a declaration had it read as.
    pub given_type: Option<&'static str>,
    /// The first text.
    example: String,
}

impl Sink {
    pub fn new(database: &Database, arity: usize, names: Vec<String>) -> Sink {
        let mut names = names.into_iter();
        let mut column =
            || Column { name: names.next().filter(|name| !name.is_empty()), ..Column::default() };
        Sink { rows: database.rows(arity), columns: (0..arity).map(|_| column()).collect(), has_keys: false }
    }

    /// Appends a row of values that came typed.
    pub fn push(&mut self, terms: &Terms, row: &[Value], line: u64) {
        for (column, &value) in self.columns.iter_mut().zip(row) {
            column.saw(terms.view(value), line);
        }
        self.rows.push(row);
    }

    /// Appends typed rows that lie end to end, from a file without lines: their numbers stand in. In a column for
    /// which `is_uniform` holds, one value shows the type of all.
    pub fn push_all(&mut self, terms: &mut Terms, values: &[Value], is_uniform: impl Fn(usize) -> bool) {
        let (missing, arity, first_row) = (terms.text(""), self.rows.arity(), self.rows.len() as u64 + 1);
        for (index, column) in self.columns.iter_mut().enumerate() {
            let cells = values.iter().skip(index).step_by(arity).zip(first_row..);
            let present = cells.filter(|&(&value, _)| value != missing);
            for (&value, row) in present.take(if is_uniform(index) { 1 } else { usize::MAX }) {
                column.saw(terms.view(value), row);
            }
        }
        self.rows.push_all(values);
    }

    pub fn bytes(&self) -> usize {
        self.rows.len() * self.rows.arity() * size_of::<Value>()
    }

    /// A warning for each column that still has both text and numbers, now that `types` and `missing` are applied.
    pub fn mixtures(&self, terms: &Terms) -> impl Iterator<Item = Problem> {
        let has_text = |index: usize| {
            self.rows.iter().any(|row| matches!(terms.view(row[index]), View::Text(text) if !text.is_empty()))
        };
        let untyped = self.columns.iter().enumerate().filter(|(_, column)| column.given_type.is_none());
        untyped.filter_map(move |(index, column)| column.mixture(index).filter(|_| has_text(index)))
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
    fn saw(&mut self, value: View<'_>, line: u64) {
        match value {
            View::Int(_) | View::BigInt(_) => first(&mut self.int, line),
            View::Float(_) => first(&mut self.float, line),
            View::Text(text) => self.saw_text(text, line),
            _ => first(&mut self.term, line),
        }
    }

    #[inline]
    pub fn saw_text(&mut self, text: &str, line: u64) {
        if self.text == 0 && !text.is_empty() {
            self.text = line;
            self.example = text.chars().take(100).collect();
        }
    }

    pub fn type_name(&self) -> &'static str {
        match (self.int > 0, self.float > 0, self.text > 0, self.term > 0) {
            _ if let Some(given) = self.given_type => given,
            (false, false, false, false) => "empty",
            (true, false, false, false) => "int",
            (false, true, false, false) => "float",
            (true, true, false, false) => "number",
            (false, false, true, false) => "text",
            (false, false, false, true) => "term",
            _ => "mixed",
        }
    }

    /// The names of all columns, if any has one.
    pub fn header(columns: &[Column]) -> Option<Columns> {
        let names = columns.iter().map(|column| column.name.as_deref().unwrap_or_default());
        columns.iter().any(|column| column.name.is_some()).then(|| Columns::new(names))
    }

    /// Its name for goals and options.
    pub fn plain_name(&self) -> Option<String> {
        Some(Columns::new([self.name.as_ref()?]).as_slice()[0].name.clone())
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
        (self.text > 0)
            .then(|| {
                let label = self.label(index);
                let example = quote(&self.example);
                Problem::new(format!(
                    "{label} mixes text and numbers: {example} is text, and line {number} has a number"
                ))
                .at(self.text)
            })
            .map(|problem| match Some(&self.example).filter(|text| resembles_gap(text)) {
                Some(marker) => problem.help(format!("if that marks a gap, give missing={marker}")),
                None => problem,
            })
    }
}

impl Problem {
    pub fn in_column(self, column: &Column, index: usize) -> Problem {
        Problem { message: format!("in {}, {}", column.label(index), self.message), ..self }
    }
}
