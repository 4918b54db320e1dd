//! Reads the data rows of a delimited file whose layout is known.

use tabulog_engine::{Terms, Value, View};

use super::layout::Layout;
use super::record::{Dialect, Quoting, Record, trim};
use super::scan::{cell_length, leading_digits};
use super::typing::{Typed, Typing};
use crate::import::batch::Batch;
use crate::import::cell::CellType;
use crate::import::problem::{ImportResult, Problem, counted, quote};
use crate::import::sink::{Sink, first};
use crate::import::typed::Conventions;
use crate::import::types::{TypeRules, settle};

pub(super) struct DataRows {
    pub sink: Sink,
    dialect: Dialect,
    trailing_separator: bool,
    typings: Vec<Typing>,
    rules: TypeRules,
    /// The line that the next row starts on.
    line: u64,
    record: Record,
    row: Vec<Value>,
    /// The line of the last row so far.
    last_line: u64,
    /// The first line of TSV with a quoted cell that holds both tabs and line breaks, or 0. Two stray quotes
    /// may have joined several rows there.
    joined_line: u64,
}

impl DataRows {
    pub fn new(
        layout: &Layout,
        sink: Sink,
        rules: TypeRules,
        conventions: Conventions,
    ) -> ImportResult<DataRows> {
        let (arity, types) = (sink.columns.len(), rules.of_file(&sink.columns)?);
        Ok(DataRows {
            sink,
            dialect: layout.dialect,
            trailing_separator: layout.trailing_separator,
            typings: types.into_iter().map(|of_type| Typing::new(of_type, conventions)).collect(),
            rules,
            line: layout.line,
            record: Record::default(),
            row: vec![Value::NIL; arity],
            last_line: 0,
            joined_line: 0,
        })
    }

    /// Reads the whole rows of `text`, which ends with a line end, and returns the bytes they took.
    // Inlined into its callers, the loop would have few registers left.
    #[inline(never)]
    pub fn read(&mut self, terms: &mut Terms, text: &str, more: bool) -> ImportResult<usize> {
        let plain = !self.trailing_separator && !self.row.is_empty() && self.dialect.delimiter != b' ';
        let mut at = 0;
        let mut batch = Batch::new(self.row.len());
        while at < text.len() {
            if plain && let Some(end) = self.plain_row(terms, text, at, &mut batch) {
                at = end;
                self.last_line = self.line;
                self.line += 1;
                if batch.end_row() {
                    batch.flush(terms, &mut self.sink.rows);
                }
                continue;
            }
            batch.flush(terms, &mut self.sink.rows);
            if !self.any_row(terms, &text[at..], more).map_err(|problem| problem.at(self.line))? {
                break;
            }
            at += self.record.bytes;
        }
        batch.flush(terms, &mut self.sink.rows);
        Ok(at)
    }

    /// The fast path: reads a row in one pass over its bytes, and returns where the next starts.
    /// Gives up on quotes, blank rows and errors, which are for [`DataRows::any_row`].
    #[inline(always)]
    fn plain_row<'a>(
        &mut self,
        terms: &mut Terms,
        text: &'a str,
        mut at: usize,
        batch: &mut Batch<'a>,
    ) -> Option<usize> {
        let bytes = text.as_bytes();
        let delimiter = self.dialect.delimiter;
        let line = self.line;
        let (arity, has_markers) = (self.row.len(), !self.rules.missing.is_empty());
        for (index, (typing, column)) in self.typings.iter_mut().zip(&mut self.sink.columns).enumerate() {
            let terminator = if index + 1 == arity { b'\n' } else { delimiter };
            if bytes[at].is_ascii_digit() && matches!(typing.declared, None | Some(CellType::Int)) {
                let (number, digits) = leading_digits(&bytes[at..]);
                let as_printed = digits == 1 || digits <= 18 && bytes[at] != b'0';
                let is_marker = has_markers && self.rules.is_missing(&text[at..at + digits]);
                if bytes[at + digits] == terminator && as_printed && !is_marker {
                    first(&mut column.int, line);
                    batch.push(terms.int(number));
                    at += digits + 1;
                    continue;
                }
            }
            let end = at + cell_length(&bytes[at..], delimiter);
            if bytes[end] != terminator {
                return None;
            }
            let cell = &text[at..end];
            if is_plain_text(cell.as_bytes(), typing.declared, self.dialect.quoting)
                && !(has_markers && self.rules.is_missing(cell))
            {
                column.saw_text(cell, line);
                batch.push_text(index, cell);
            } else {
                let cell = trim(cell);
                let quoted = cell.starts_with('"') && self.dialect.quoting != Quoting::None;
                if quoted || cell.is_empty() && index == 0 {
                    return None;
                }
                if self.rules.is_missing(cell) {
                    batch.push_text(index, "");
                } else {
                    match typing.read(cell, line, column, terms).ok()? {
                        Typed::Value(value) => batch.push(value),
                        Typed::Text => batch.push_text(index, cell),
                        Typed::Float(x) => batch.push_float(x),
                    }
                }
            }
            at = end + 1;
        }
        Some(at)
    }

    /// Reads the row that `text` starts with. Returns false if it goes on beyond `text`.
    #[inline(never)]
    fn any_row(&mut self, terms: &mut Terms, text: &str, more: bool) -> ImportResult<bool> {
        if !self.record.read(text, self.dialect, more)? {
            return Ok(false);
        }
        if self.record.is_blank(self.dialect) {
            self.line += self.record.lines;
            return Ok(true);
        }
        let spare = self.trailing_separator && self.record.cells().nth(self.row.len()) == Some("");
        if self.record.len() != self.row.len() + usize::from(spare) {
            return Err(self.ragged(text));
        }
        let columns = self.row.iter_mut().zip(&mut self.typings).zip(&mut self.sink.columns);
        for (index, (((value, typing), column), cell)) in columns.zip(self.record.cells()).enumerate() {
            *value = match self.rules.is_missing(cell) {
                true => terms.text(""),
                false => match typing
                    .read(cell, self.line, column, terms)
                    .map_err(|it| it.in_column(column, index))?
                {
                    Typed::Value(value) => value,
                    Typed::Text => terms.text(cell),
                    Typed::Float(x) => terms.float(x),
                },
            };
        }
        let spans_rows =
            |cell: &str| cell.contains('\n') && cell.contains(char::from(self.dialect.delimiter));
        if self.dialect.quoting == Quoting::Lenient && self.record.cells().any(spans_rows) {
            first(&mut self.joined_line, self.line);
        }
        self.sink.rows.push(&self.row);
        self.last_line = self.line;
        self.line += self.record.lines;
        Ok(true)
    }

    fn ragged(&self, text: &str) -> Problem {
        let found = counted(self.record.len(), "cell");
        let arity = self.row.len();
        let row = quote(text[..self.record.bytes].trim_end_matches('\n'));
        let separator = quote(&char::from(self.dialect.delimiter).to_string());
        Problem::new(format!("this row has {found} where the first has {arity}: {row}"))
            .help(format!("cells were split at {separator}; name another separator with delimiter="))
    }

    /// Decides the cells that had to wait for the whole column, and gives what is doubtful in the rows.
    pub fn finish(&mut self, terms: &mut Terms) -> ImportResult<Vec<Problem>> {
        let (decimal_comma, mut warnings) = (self.typings.iter().any(Typing::has_decimal_comma), Vec::new());
        for (index, typing) in self.typings.iter_mut().enumerate() {
            let values = self.sink.rows.iter().map(|row| row[index]);
            warnings.extend(typing.warning((&self.sink.columns[index], index), values, decimal_comma, terms));
            if let Some(typed) = &mut typing.typed {
                warnings.extend(settle(typed, &mut self.sink, index, terms)?);
            }
        }
        let joined = (self.joined_line > 0).then(|| {
            Problem::new("a quoted cell holds line breaks and separators, so it may be several rows")
                .at(self.joined_line)
                .help("if quotes are ordinary characters in this file, give format=facts and header=")
        });
        Ok(warnings.into_iter().chain(joined).chain(self.totals_row(terms)).collect())
    }

    /// A spreadsheet's row of sums is a fact like any other, which its author may not expect.
    fn totals_row(&self, terms: &Terms) -> Option<Problem> {
        let View::Text(label) = terms.view(*self.sink.rows.last()?.first()?) else { return None };
        let word = label.trim_end_matches(':').to_lowercase();
        let sums = ["total", "totals", "grand total", "sum"].contains(&word.as_str());
        (sums && self.sink.rows.len() > 1).then(|| {
            Problem::new(format!("the last row starts with {} and was loaded as a fact", quote(label)))
                .at(self.last_line)
                .help("remove it if it sums up the others")
        })
    }
}

/// Whether the ends of a cell show that it is text just as it stands: not padded, not quoted, and
/// nothing like a number. False only asks for a closer look.
#[inline]
fn is_plain_text(cell: &[u8], declared: Option<CellType>, quoting: Quoting) -> bool {
    let (Some(&first), Some(&last)) = (cell.first(), cell.last()) else { return false };
    // A no-break space is the bytes c2 a0, and the minus sign of typesetters starts with e2.
    let is_bare = !matches!(first, b' ' | b'\t' | 0xc2) && !matches!(last, b' ' | b'\t' | 0xa0);
    let is_text = match declared {
        None => !matches!(first, b'0'..=b'9' | b'-' | b'$' | 0xe2),
        Some(declared) => declared == CellType::Text,
    };
    is_bare && is_text && (first != b'"' || quoting == Quoting::None)
}
