//! Encodes rows without allocating: the text between their values is worked out once.

use std::task::Poll;

use tabulog_engine::{TermWriter, Terms, Truth, Value, View};
use tabulog_schemas::{Error, ErrorCode, write_csv_cell};

use super::block::{Block, Literal};
use crate::error::{Result, from_engine};
use crate::json::{JsonWriter, write_string};
use crate::tuning;

/// How one value is written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Cells {
    Json,
    /// JSON that reads back as the same term.
    ExactJson,
    /// Prolog syntax in a JSON string.
    JsonText,
    /// Quoted where needed. Unless `raw`, it is for a spreadsheet, and never a formula.
    Delimited {
        delimiter: u8,
        raw: bool,
    },
    /// Soufflé's files, which have no quoting.
    Bare,
    /// Prolog syntax, as an argument.
    Prolog,
}

/// Writes rows of one width.
pub(crate) struct RowEncoder {
    before: Vec<Literal>,
    end: Literal,
    /// `None` in a format that cannot mark an answer as undefined.
    undefined_end: Option<Literal>,
    /// Rows in a JSON array start with a comma, which the first one must lose.
    drop_comma: bool,
    cells: Cells,
    json: JsonWriter,
    text: String,
    /// Set while `text` has only a part of a term.
    text_writer: Option<TermWriter>,
    huge_row: Option<HugeRow>,
    max_bytes: usize,
}

/// A row that takes several calls to write. It is kept back until it is whole.
struct HugeRow {
    values: Vec<Value>,
    truth: Truth,
    bytes: Vec<u8>,
    place: RowPosition,
}

/// How far a row has been written.
#[derive(Clone, Copy, Default)]
struct RowPosition {
    column: usize,
    is_in_cell: bool,
}

impl RowEncoder {
    /// Rows like `open` a `between` b `close`, of at most `max_bytes` each.
    pub fn plain(
        width: usize,
        [open, between, close]: [&str; 3],
        cells: Cells,
        max_bytes: usize,
    ) -> RowEncoder {
        let before = (0..width).map(|column| if column == 0 { open } else { between }.into()).collect();
        let end = if width == 0 { [open, close].concat() } else { close.to_owned() };
        RowEncoder::new(before, end, None, cells, max_bytes)
    }

    /// Rows like `open` `{"X":a,"Y":b}` `close`, with the truth of an undefined one before `close`.
    pub fn named(names: &[String], [open, close]: [&str; 2], cells: Cells, max_bytes: usize) -> RowEncoder {
        let key = |(column, name): (usize, &String)| {
            let mut key = if column == 0 { [open, "{"].concat().into_bytes() } else { b",".to_vec() };
            write_string(name, &mut key);
            key.push(b':');
            key
        };
        let [open, brace] = if names.is_empty() { [open, "{}"] } else { ["", "}"] };
        let undefined_end = [open, brace, r#","truth":"undefined""#, close].concat();
        let before = names.iter().enumerate().map(key).collect();
        RowEncoder::new(before, [open, brace, close].concat(), Some(undefined_end), cells, max_bytes)
    }

    fn new(
        before: Vec<Vec<u8>>,
        end: String,
        undefined_end: Option<String>,
        cells: Cells,
        max_bytes: usize,
    ) -> RowEncoder {
        let json = if cells == Cells::ExactJson { JsonWriter::for_reading_back } else { JsonWriter::new };
        RowEncoder {
            before: before.into_iter().map(Literal::new).collect(),
            end: Literal::new(end.into()),
            undefined_end: undefined_end.map(|end| Literal::new(end.into())),
            drop_comma: false,
            cells,
            json: json(max_bytes),
            text: String::new(),
            text_writer: None,
            huge_row: None,
            max_bytes,
        }
    }

    /// Leaves out the comma that the first row starts with.
    pub fn in_array(self) -> RowEncoder {
        RowEncoder { drop_comma: true, ..self }
    }

    /// Has it go on where another has stopped.
    pub fn after(self, earlier: &RowEncoder) -> RowEncoder {
        RowEncoder { drop_comma: earlier.drop_comma, ..self }
    }

    /// The bytes of a huge row that is only partly written, and so is not in the output yet.
    pub fn held_bytes(&self) -> usize {
        self.huge_row.as_ref().map_or(0, |row| row.bytes.len() + self.text.len())
    }

    /// Appends rows until `out` has reached `enough` bytes or a piece of a huge row has been written, and
    /// returns whether there may be more to do. `out` always ends with a whole row.
    pub fn fill<'a>(
        &mut self,
        terms: &Terms,
        rows: &mut impl Iterator<Item = (&'a [Value], Truth)>,
        out: &mut Vec<u8>,
        enough: usize,
    ) -> Result<bool> {
        if let Some(mut row) = self.huge_row.take() {
            match self.any_row(terms, (&row.values, row.truth), row.place, &mut row.bytes, 0)? {
                Some(place) => self.huge_row = Some(HugeRow { place, ..row }),
                None => {
                    row.bytes.splice(..0, out.drain(..));
                    *out = row.bytes;
                }
            }
            return Ok(true);
        }
        let mut block = Block::new();
        for (row, truth) in rows {
            if truth == Truth::True && self.quick_row(terms, row, &mut block) {
                if !block.is_nearly_full() {
                    continue;
                }
                block.flush(out);
            } else {
                block.flush(out);
                let start = out.len();
                let stopped = self.any_row(terms, (row, truth), RowPosition::default(), out, start);
                if let Some(place) = stopped.inspect_err(|_| out.truncate(start))? {
                    self.huge_row =
                        Some(HugeRow { values: row.to_vec(), truth, bytes: out.split_off(start), place });
                    return Ok(true);
                }
            }
            if out.len() >= enough {
                return Ok(true);
            }
        }
        block.flush(out);
        Ok(false)
    }

    /// The fast path, for rows of small integers and texts that need no escapes. For any other row it writes
    /// nothing and returns false.
    #[inline(always)]
    fn quick_row(&self, terms: &Terms, row: &[Value], block: &mut Block) -> bool {
        let is_json = matches!(self.cells, Cells::Json | Cells::ExactJson);
        !self.drop_comma
            && self.cells != Cells::JsonText
            && block.all_or_nothing(|mut cursor| {
                for (&value, before) in row.iter().zip(&self.before) {
                    cursor = match (cursor.literal(before)?, terms.view(value)) {
                        (cursor, View::Int(n)) => cursor.small_int(n)?,
                        (cursor, View::Text(text)) if is_json => cursor.plain_string(text)?,
                        _ => return None,
                    };
                }
                cursor.literal(&self.end)
            })
    }

    /// Writes a row of any values, starting at `from`. The row's first byte is at `start` in `out`. Returns
    /// `None` when the row is whole, or else the position to go on from in the next call.
    #[inline(never)]
    fn any_row(
        &mut self,
        terms: &Terms,
        (row, truth): (&[Value], Truth),
        from: RowPosition,
        out: &mut Vec<u8>,
        start: usize,
    ) -> Result<Option<RowPosition>> {
        let resumed_at = out.len();
        for (column, &value) in row.iter().enumerate().skip(from.column) {
            if out.len() - resumed_at > tuning::CHUNK_BYTES {
                return Ok(Some(RowPosition { column, is_in_cell: false }));
            } else if !(from.is_in_cell && column == from.column) {
                self.check_size(out.len() - start)?;
                out.extend_from_slice(self.before[column].text());
            }
            if self.cell(terms, value, out)?.is_pending() {
                return Ok(Some(RowPosition { column, is_in_cell: true }));
            }
        }
        let end = if truth == Truth::True { Some(&self.end) } else { self.undefined_end.as_ref() };
        out.extend_from_slice(end.ok_or_else(cannot_say_undefined)?.text());
        if std::mem::take(&mut self.drop_comma) {
            out.remove(start);
        }
        Ok(None)
    }

    fn check_size(&self, row_bytes: usize) -> Result<()> {
        if row_bytes > self.max_bytes {
            let message = format!("a row would take more than {} MB to print", self.max_bytes >> 20);
            return Err(Error::new(ErrorCode::MemoryLimit, message));
        }
        Ok(())
    }

    fn cell(&mut self, terms: &Terms, value: Value, out: &mut Vec<u8>) -> Result<Poll<()>> {
        let view = terms.view(value);
        let text = match (self.cells, view) {
            (Cells::Json | Cells::ExactJson, _) => return self.json.write_piece(terms, value, out),
            (Cells::Delimited { .. } | Cells::Bare, View::Int(_) | View::Float(_) | View::BigInt(_)) => {
                return self.json.write_piece(terms, value, out);
            }
            (Cells::Delimited { .. } | Cells::Bare, View::Text(text)) => text,
            _ => {
                let mut writer = self.text_writer.take().unwrap_or_else(|| {
                    self.text.clear();
                    TermWriter::new(value, self.max_bytes)
                });
                if writer.write_piece(terms, &mut self.text).map_err(from_engine)?.is_pending() {
                    self.text_writer = Some(writer);
                    return Ok(Poll::Pending);
                }
                &self.text
            }
        };
        match self.cells {
            Cells::Delimited { delimiter, raw } => write_csv_cell(text, delimiter, !raw, out),
            Cells::Bare if text.contains(['\t', '\n', '\r']) => {
                let message = "a value has a tab or a line break, which the facts format cannot hold";
                return Err(Error::new(ErrorCode::BadData, message).with_help("export as csv, tsv or ndjson"));
            }
            Cells::Prolog if needs_parentheses(view, text) => {
                out.extend([b"(", text.as_bytes(), b")"].concat())
            }
            Cells::Bare | Cells::Prolog => out.extend_from_slice(text.as_bytes()),
            _ => write_string(text, out),
        }
        Ok(Poll::Ready(()))
    }
}

/// Whether a term may have been written with an operator, which could bind looser than a comma.
fn needs_parentheses(view: View<'_>, written: &str) -> bool {
    let in_call_form = |name| written.strip_prefix(name).is_some_and(|rest| rest.starts_with('('));
    match view {
        View::Compound("[|]", [_, _]) => false,
        View::Compound(name, [_] | [_, _]) => {
            !(name.starts_with(char::is_alphabetic) && in_call_form(name) && written.ends_with(')'))
        }
        _ => false,
    }
}

#[cold]
pub(super) fn cannot_say_undefined() -> Error {
    Error::new(ErrorCode::UndefinedAnswer, "an answer is undefined, which CSV cannot tell from a true one")
        .with_help("ask for NDJSON or JSON")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::json::tests::random_term;

    #[test]
    fn a_huge_row_is_written_in_pieces_and_given_whole() {
        let (mut terms, numbers) = (Terms::default(), Vec::from_iter(0..60_000));
        let items: Vec<Value> = numbers.iter().map(|&n| terms.int(n)).collect();
        let (list, long) = (terms.list(&items), "x".repeat(2 * tuning::CHUNK_BYTES));
        let rows =
            [[items[1], items[2], items[3]], [list, terms.text(&long), list], [items[4], items[5], items[6]]];
        let written = format!("{numbers:?}").replace(' ', "");
        for (cells, expected) in [
            (Cells::Json, format!("1,2,3\n{written},\"{long}\",{written}\n4,5,6\n")),
            (
                Cells::Delimited { delimiter: b',', raw: false },
                format!("1,2,3\n\"{written}\",{long},\"{written}\"\n4,5,6\n"),
            ),
        ] {
            let mut encoder = RowEncoder::plain(3, ["", ",", "\n"], cells, usize::MAX);
            let (mut rest, mut out, mut calls) =
                (rows.iter().map(|row| (&row[..], Truth::True)), Vec::new(), 0);
            while encoder.fill(&terms, &mut rest, &mut out, usize::MAX).unwrap() {
                assert!(out.ends_with(b"\n"));
                calls += 1;
            }
            assert!(out == expected.as_bytes() && calls > 10, "{calls} calls");
        }
    }

    #[test]
    fn the_quick_way_writes_what_the_general_way_writes() {
        let (mut terms, mut random) = (Terms::default(), fastrand::Rng::with_seed(1));
        for round in 0..200 {
            let names: Vec<_> = (0..round % 4).map(|_| "N".repeat(random.usize(1..20))).collect();
            let mut value = || match random.u8(..10) {
                0 => random_term(&mut terms, &mut random, 1),
                1..4 => terms.text(&"é".repeat(random.usize(..600) >> random.u32(..8))),
                _ => terms.int(random.i64(-9..1 << 28) >> random.u32(..28)),
            };
            let rows: Vec<Vec<Value>> = (0..300).map(|_| names.iter().map(|_| value()).collect()).collect();
            let cells =
                [Cells::Json, Cells::JsonText, Cells::Delimited { delimiter: b',', raw: false }][round % 3];
            let encoder = || RowEncoder::named(&names, [",", "\n"], cells, usize::MAX).in_array();

            let (mut general, mut expected) = (encoder(), Vec::new());
            for row in &rows {
                let start = expected.len();
                assert!(
                    general
                        .any_row(&terms, (row, Truth::True), RowPosition::default(), &mut expected, start)
                        .unwrap()
                        .is_none()
                );
            }
            let (mut quick, mut found) = (encoder(), Vec::new());
            let mut rest = rows.iter().map(|row| (&row[..], Truth::True));
            while quick.fill(&terms, &mut rest, &mut found, 0).unwrap() {}
            assert_eq!(String::from_utf8(found), String::from_utf8(expected));
        }
    }
}
