//! Splits delimited text into records and cells.
//!
//! The `csv` crate is not used: it accepts malformed quoting where an importer must report it, and it cannot
//! tell spaces inside quotes from padding.

use std::ops::Range;

use crate::import::problem::{ImportResult, Problem, count_lines};
use crate::import::sink::check_width;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Quoting {
    /// Quotes are ordinary characters.
    None,
    /// A cell that opens with a quote must be a well-formed quoted cell.
    Strict,
    /// A cell that is not well-formed as a quoted one is taken as it stands. TSV comes both ways.
    Lenient,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Dialect {
    /// An ASCII character.
    pub delimiter: u8,
    pub quoting: Quoting,
}

/// One row's cells, without quotes and padding.
#[derive(Clone, Debug, Default)]
pub(super) struct Record {
    text: String,
    cells: Vec<Range<usize>>,
    quoted: bool,
    /// The bytes of input that it took, its line end included.
    pub bytes: usize,
    /// The lines of input that it took.
    pub lines: u64,
}

impl Record {
    pub fn len(&self) -> usize {
        self.cells.len()
    }

    pub fn cells(&self) -> impl DoubleEndedIterator<Item = &str> {
        self.cells.iter().map(|range| &self.text[range.clone()])
    }

    /// An empty line, or the bare separators that spreadsheets leave below the data.
    pub fn is_blank(&self, dialect: Dialect) -> bool {
        let explicit = match dialect.quoting {
            Quoting::None => self.len() > 1,
            Quoting::Strict | Quoting::Lenient => self.quoted,
        };
        self.text.is_empty() && !explicit
    }

    /// Reads the record that `text` starts with. `text` ends with a line end. Returns false if a
    /// quoted cell goes on beyond `text` and `more` is to come.
    pub fn read(&mut self, text: &str, dialect: Dialect, more: bool) -> ImportResult<bool> {
        self.text.clear();
        self.cells.clear();
        self.quoted = false;
        let bytes = text.as_bytes();
        let mut at = 0;
        loop {
            let start = self.text.len();
            let Some(end) = self.read_cell(text, at, dialect, more)? else { return Ok(false) };
            self.cells.push(start..self.text.len());
            check_width(self.cells.len())?;
            let next = skip_aligning_spaces(bytes, end + 1, bytes[end]);
            let padded_end = bytes[end] == b' ' && bytes[next] == b'\n';
            at = next + usize::from(padded_end);
            if bytes[end] == b'\n' || padded_end {
                self.bytes = at;
                self.lines = if self.quoted { count_lines(&text[..at]) } else { 1 };
                return Ok(true);
            }
        }
    }

    /// Appends the cell at `at`, and returns where its separator or line end is.
    fn read_cell(
        &mut self,
        text: &str,
        at: usize,
        dialect: Dialect,
        more: bool,
    ) -> ImportResult<Option<usize>> {
        let bytes = text.as_bytes();
        let is_end = |byte: u8| byte == dialect.delimiter || byte == b'\n';
        let past_padding = |from: usize| {
            from + bytes[from..]
                .iter()
                .take_while(|&&byte| !is_end(byte) && matches!(byte, b' ' | b'\t'))
                .count()
        };
        let open =
            if dialect.delimiter == b' ' { skip_aligning_spaces(bytes, at, b' ') } else { past_padding(at) };
        if bytes[open] == b'"' && dialect.quoting != Quoting::None {
            let close = closing_quote(bytes, open);
            match close.map(|close| (close, past_padding(close + 1))) {
                Some((close, end)) if is_end(bytes[end]) => {
                    self.push_unescaped(&text[open + 1..close]);
                    return Ok(Some(end));
                }
                None if more => return Ok(None),
                _ if dialect.quoting == Quoting::Lenient => {}
                None => return Err(bad_quotes("a quoted cell is never closed")),
                Some(_) => return Err(bad_quotes("a quoted cell has text after its closing quote")),
            }
        }
        let end = open + bytes[open..].iter().position(|&byte| is_end(byte)).expect("a line end follows");
        self.text.push_str(trim(&text[open..end]));
        Ok(Some(end))
    }

    fn push_unescaped(&mut self, inside: &str) {
        self.quoted = true;
        for (index, piece) in inside.split("\"\"").enumerate() {
            if index > 0 {
                self.text.push('"');
            }
            self.text.push_str(piece);
        }
    }
}

/// Spaces, no-break ones too, round an unquoted cell are padding.
pub(super) fn trim(cell: &str) -> &str {
    cell.trim_matches([' ', '\t', '\u{a0}'])
}

/// Where spaces separate, a run of them is one separator.
fn skip_aligning_spaces(bytes: &[u8], at: usize, separator: u8) -> usize {
    at + bytes[at..].iter().take_while(|&&byte| separator == b' ' && byte == b' ').count()
}

fn closing_quote(bytes: &[u8], open: usize) -> Option<usize> {
    let mut at = open + 1;
    loop {
        at += memchr::memchr(b'"', &bytes[at..])?;
        if bytes[at + 1] != b'"' {
            return Some(at);
        }
        at += 2;
    }
}

fn bad_quotes(message: &str) -> Problem {
    Problem::new(message).help("inside a quoted cell, write each quote twice")
}
