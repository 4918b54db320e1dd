//! The fact files of a relation that a program in Soufflé's language declares, read as Soufflé reads them.
//!
//! Nothing is detected. The declaration gives each column's type, and a symbol is the very bytes of its cell.

use std::ops::Range;

use memchr::memmem;
use tabulog_engine::souffle::{Representation, RowLayout, Signature, plain_symbols};
use tabulog_engine::{Database, Limits, Terms, Value};

use super::batch::Batch;
use super::problem::{ImportResult, Problem, counted, quote};
use super::sink::Sink;

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

pub(super) struct DeclaredReader {
    signature: Signature,
    layout: RowLayout,
    /// For each cell that is read, the column that it goes to, if any.
    targets: Vec<Option<usize>>,
    /// The bytes that are not yet part of a row.
    pending: Vec<u8>,
    /// As in `FileReader`.
    wanted: usize,
    /// That of the next row.
    line: u64,
    /// For each column, its cell in the row that is being read.
    row: Vec<RowCell>,
    is_symbol: Vec<bool>,
    sink: Sink,
    has_warned_of_extra_cells: bool,
    has_warned_of_encoding: bool,
    warnings: Vec<Problem>,
    limits: Limits,
}

impl DeclaredReader {
    pub fn new(
        database: &Database,
        signature: Signature,
        layout: RowLayout,
        limits: Limits,
    ) -> DeclaredReader {
        let names: Vec<String> = signature.columns().map(|(name, _)| name.to_owned()).collect();
        let arity = names.len();
        let sources = if layout.columns.is_empty() { (0..arity).collect() } else { layout.columns.clone() };
        let mut targets = vec![None; sources.iter().max().map_or(0, |last| last + 1)];
        for (column, &cell) in sources.iter().enumerate() {
            targets[cell] = Some(column);
        }
        DeclaredReader {
            // Whoever picks columns means to leave some out, and the one row of a relation without any is `()`.
            has_warned_of_extra_cells: !layout.columns.is_empty() || arity == 0,
            has_warned_of_encoding: false,
            is_symbol: signature.columns().map(|(_, it)| it == Representation::Symbol).collect(),
            signature,
            layout,
            targets,
            pending: Vec::new(),
            wanted: 0,
            line: 1,
            row: vec![RowCell::Bare(0..0); arity],
            sink: Sink::new(database, arity, names),
            warnings: Vec::new(),
            limits,
        }
    }

    pub fn feed(&mut self, database: &mut Database, bytes: &[u8]) -> ImportResult<()> {
        self.pending.extend_from_slice(bytes);
        if self.pending.len() < self.wanted { Ok(()) } else { self.read(database.terms_mut(), true) }
    }

    pub fn finish(
        mut self,
        database: &mut Database,
        rest: &[u8],
    ) -> ImportResult<(Option<Sink>, Vec<Problem>)> {
        self.pending.extend_from_slice(rest);
        if self.pending.last().is_some_and(|&byte| byte != b'\n') {
            self.pending.push(b'\n');
        }
        self.read(database.terms_mut(), false)?;
        let kinds = self.sink.columns.iter_mut().zip(self.signature.columns());
        for (column, (_, representation)) in kinds {
            *match representation {
                Representation::Number | Representation::Unsigned => &mut column.int,
                Representation::Float => &mut column.float,
                Representation::Symbol => &mut column.text,
                Representation::Record | Representation::Sum => &mut column.term,
            } = 1;
        }
        Ok((Some(self.sink), self.warnings))
    }

    pub fn bytes(&self) -> usize {
        self.pending.capacity() + self.sink.rows.len() * self.row.len() * size_of::<Value>()
    }

    fn read(&mut self, terms: &mut Terms, more: bool) -> ImportResult<()> {
        if terms.is_full() {
            return Err(Problem::too_large("the session has as many distinct values as it can hold"));
        }
        let mut pending = std::mem::take(&mut self.pending);
        let lines = &pending[..memchr::memrchr(b'\n', &pending).map_or(0, |end| end + 1)];
        let text = plain_symbols(lines);
        if text.is_none() {
            self.check_encoding(lines);
        }
        let mut start = 0;
        if self.line == 1 {
            start = if lines.starts_with(BYTE_ORDER_MARK) { BYTE_ORDER_MARK.len() } else { 0 };
            if let Some(end) = memchr::memchr(b'\n', lines).filter(|_| self.layout.has_headers) {
                start = end + 1;
                self.line += 1;
            }
        }
        let mut batch = Batch::new(self.row.len());
        while start < lines.len() {
            let Some((end, line_count)) = self.split_row(lines, start).map_err(|it| it.at(self.line))? else {
                if more {
                    break;
                }
                return Err(Problem::new("a quote is never closed").at(self.line));
            };
            self.add_row((lines, text), &mut batch, terms).map_err(|problem| problem.at(self.line))?;
            start = end;
            self.line += line_count;
        }
        batch.flush(terms, &mut self.sink.rows);
        pending.drain(..start);
        if pending.len() > self.limits.term_bytes {
            let message = format!("a row is over {} MB", self.limits.term_bytes >> 20);
            return Err(Problem::too_large(message).at(self.line));
        }
        self.wanted = (pending.len() * 2).min(self.limits.term_bytes + 1);
        self.pending = pending;
        Ok(())
    }

    fn check_encoding(&mut self, lines: &[u8]) {
        if !self.has_warned_of_encoding
            && let Err(error) = str::from_utf8(lines)
        {
            self.has_warned_of_encoding = true;
            let line = self.line + memchr::memchr_iter(b'\n', &lines[..error.valid_up_to()]).count() as u64;
            let problem =
                Problem::new("the file is not UTF-8, so outputs keep its bytes but answers cannot show them");
            self.warnings.push(problem.at(line).help("save it in UTF-8"));
        }
    }

    /// Finds the cells of the row at `start`. Gives where it ends and how many lines it has, or `None` if a quote is
    /// still open at the end of `lines`.
    #[inline]
    fn split_row(&mut self, lines: &[u8], start: usize) -> ImportResult<Option<(usize, u64)>> {
        let mut cells = RowCells::new(lines, start, &self.layout);
        for (place, target) in self.targets.iter().enumerate() {
            if cells.is_finished() {
                let (found, wanted) = (counted(place, "cell"), self.targets.len());
                let problem =
                    Problem::new(format!("this row has {found}, but the declaration needs {wanted}"));
                return Err(problem.help(format!("cells are separated by {:?}", self.layout.delimiter)));
            }
            let Some(cell) = cells.next_cell()? else { return Ok(None) };
            if let Some(column) = *target {
                self.row[column] = cell;
            }
        }
        if !self.has_warned_of_extra_cells && cells.start < cells.line_end {
            self.has_warned_of_extra_cells = true;
            let message = "this row has more cells than the relation has columns, and the others are ignored";
            self.warnings.push(Problem::new(message).at(self.line));
        }
        Ok(Some((cells.next_line, cells.line_count)))
    }

    /// `text` is `lines`, if all of them can be symbols as they stand.
    #[inline]
    fn add_row<'a>(
        &mut self,
        (lines, text): (&[u8], Option<&'a str>),
        batch: &mut Batch<'a>,
        terms: &mut Terms,
    ) -> ImportResult<()> {
        for (column, cell) in self.row.iter().enumerate() {
            let bytes = match (cell, text) {
                (RowCell::Bare(span), Some(text)) if self.is_symbol[column] => {
                    batch.push_text(column, &text[span.clone()]);
                    continue;
                }
                (RowCell::Bare(span), _) => &lines[span.clone()],
                (RowCell::Unquoted(bytes), _) => bytes,
            };
            batch.push(self.signature.read_cell(column, bytes, terms).ok_or_else(|| {
                let (cell, column) =
                    (quote(&String::from_utf8_lossy(bytes)), self.signature.show_column(column));
                Problem::new(format!("{cell} does not fit the column `{column}`"))
            })?);
        }
        if self.row.is_empty() {
            self.sink.rows.push(&[]);
        } else if batch.end_row() {
            batch.flush(terms, &mut self.sink.rows);
        }
        Ok(())
    }
}

#[derive(Clone)]
enum RowCell {
    /// Its place in the lines.
    Bare(Range<usize>),
    Unquoted(Vec<u8>),
}

/// The cells of one row of some whole lines.
struct RowCells<'a, 'l> {
    lines: &'a [u8],
    layout: &'l RowLayout,
    /// That of the next cell.
    start: usize,
    /// Before any `\r`.
    line_end: usize,
    next_line: usize,
    line_count: u64,
}

impl<'a, 'l> RowCells<'a, 'l> {
    fn new(lines: &'a [u8], start: usize, layout: &'l RowLayout) -> RowCells<'a, 'l> {
        let mut cells = RowCells { lines, layout, start, line_end: start, next_line: start, line_count: 0 };
        cells.take_line();
        cells
    }

    fn take_line(&mut self) {
        let rest = &self.lines[self.next_line..];
        let line = &rest[..memchr::memchr(b'\n', rest).expect("the lines are whole")];
        self.line_end = self.next_line + line.strip_suffix(b"\r").unwrap_or(line).len();
        self.next_line += line.len() + 1;
        self.line_count += 1;
    }

    fn is_finished(&self) -> bool {
        self.start > self.line_end
    }

    /// `None` if its quote is not closed.
    #[inline]
    fn next_cell(&mut self) -> ImportResult<Option<RowCell>> {
        let (rest, delimiter) = (&self.lines[self.start..self.line_end], self.layout.delimiter.as_bytes());
        let length = match delimiter {
            _ if self.layout.is_rfc4180 && rest.starts_with(b"\"") => return self.quoted_cell(),
            _ if !self.layout.is_rfc4180 && delimiter.contains(&b',') => {
                length_outside_records(rest, delimiter)?
            }
            &[byte] => memchr::memchr(byte, rest).unwrap_or(rest.len()),
            _ => memmem::find(rest, delimiter).unwrap_or(rest.len()),
        };
        let span = self.start..self.start + length;
        self.start = span.end + delimiter.len();
        Ok(Some(RowCell::Bare(span)))
    }

    fn quoted_cell(&mut self) -> ImportResult<Option<RowCell>> {
        let (mut cell, mut at) = (Vec::new(), self.start + 1);
        loop {
            let Some(length) = memchr::memchr(b'"', &self.lines[at..]) else { return Ok(None) };
            cell.extend_from_slice(&self.lines[at..at + length]);
            at += length + 1;
            if self.lines[at] != b'"' {
                break;
            }
            cell.push(b'"');
            at += 1;
        }
        while self.next_line <= at {
            self.take_line();
        }
        let (after, delimiter) = (&self.lines[at..self.line_end], self.layout.delimiter.as_bytes());
        if !after.is_empty() && !after.starts_with(delimiter) {
            return Err(Problem::new("a cell goes on after its closing quote")
                .help("write a quote inside a cell twice"));
        }
        self.start = at + delimiter.len();
        Ok(Some(RowCell::Unquoted(cell)))
    }
}

/// Up to the first delimiter that is not one of the commas of a record.
fn length_outside_records(rest: &[u8], delimiter: &[u8]) -> ImportResult<usize> {
    let unbalanced = || Problem::new("the square brackets of a cell do not match");
    let mut depth = 0_usize;
    for (at, byte) in rest.iter().enumerate() {
        match byte {
            _ if depth == 0 && rest[at..].starts_with(delimiter) => return Ok(at),
            b'[' => depth += 1,
            b']' => depth = depth.checked_sub(1).ok_or_else(unbalanced)?,
            _ => {}
        }
    }
    if depth == 0 { Ok(rest.len()) } else { Err(unbalanced()) }
}
