//! JSON documents, and NDJSON with a row to a line. It follows the path of `rows=` through a document as that
//! streams by, so that only one row at a time has to be whole.

mod pointer;
mod rows;
mod scan;

use serde_json::value::RawValue;
use tabulog_engine::{Database, Limits};

pub(super) use self::pointer::parse_pointer;
use self::rows::{Form, JsonRows, parse};
use self::scan::measure;
use super::problem::{ImportResult, Problem, count_lines, listed, quote};
use super::sink::{Sink, check_width};
use crate::json::split_string;

const NDJSON_HELP: &str = "for a file with one row to a line, give format=ndjson";
/// The most keys that are remembered, to offer them if the one on the path is not there.
const KEYS_OFFERED: usize = 50;

/// What may come next, outside a row.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Expect {
    /// The document, or the next array or object on the path.
    Opening,
    ItemOrClosing,
    Item,
    CommaOrClosing,
    Nothing,
    /// NDJSON: rows with only white space between.
    Lines,
}

/// An array or an object on the path, whose end has not come yet.
struct Container {
    closing: u8,
    items: usize,
    /// Whether the item that the path goes on with has been met.
    has_step: bool,
    keys: Vec<String>,
}

pub(super) struct JsonReader {
    expect: Expect,
    line: u64,
    /// The steps of `rows=`, if it is given.
    path: Option<Vec<String>>,
    open: Vec<Container>,
    rows: JsonRows,
}

impl JsonReader {
    pub fn of_document(path: Option<Vec<String>>, limits: Limits) -> JsonReader {
        JsonReader { expect: Expect::Opening, line: 1, path, open: Vec::new(), rows: JsonRows::new(limits) }
    }

    pub fn of_lines(limits: Limits) -> JsonReader {
        JsonReader { expect: Expect::Lines, ..JsonReader::of_document(None, limits) }
    }

    /// Reads the whole rows at the start of `text`, and returns the bytes that they took.
    pub fn read(&mut self, database: &mut Database, text: &str, more: bool) -> ImportResult<usize> {
        let mut at = 0;
        while at < text.len() {
            let taken = self.advance(database, &text[at..], more).map_err(|problem| problem.at(self.line))?;
            let Some(taken) = taken else { return Ok(at) };
            self.line += count_lines(&text[at..at + taken]);
            at += taken;
        }
        match self.open.last() {
            Some(container) if !more => {
                let message = format!("the file ends before its closing {}", char::from(container.closing));
                Err(Problem::new(message).at(self.line - 1))
            }
            _ => Ok(at),
        }
    }

    pub fn bytes(&self) -> usize {
        self.rows.bytes()
    }

    pub fn finish(self, database: &mut Database) -> ImportResult<(Option<Sink>, Vec<Problem>)> {
        let has_lines_of_arrays = self.expect == Expect::Lines && self.rows.form == Some(Form::Array);
        let sink = self.rows.finish(database)?;
        let nested = |sink: &Sink| sink.rows.len() == 1 && sink.columns.iter().all(|column| column.term > 0);
        let warning = (has_lines_of_arrays && sink.as_ref().is_some_and(nested)).then(|| {
            Problem::new("the file was read as one row whose values are lists")
                .help("if it is an array of rows, give format=json")
        });
        Ok((sink, warning.into_iter().collect()))
    }

    /// Reads one mark or one whole value, and returns its length. `None` if it needs more text.
    fn advance(&mut self, database: &mut Database, text: &str, more: bool) -> ImportResult<Option<usize>> {
        let (byte, closing) = (text.as_bytes()[0], self.open.last().map(|container| container.closing));
        match (self.expect, byte) {
            (_, b' ' | b'\t' | b'\n') => {}
            (Expect::Opening, b'{') if self.path.is_none() => {
                let Some(document) = whole_value(text, more) else { return Ok(None) };
                self.rows.push(database, Form::Single, document, self.line)?;
                self.expect = Expect::Nothing;
                return Ok(Some(document.len()));
            }
            (Expect::Opening, b'[' | b'{') => {
                let closing = if byte == b'[' { b']' } else { b'}' };
                self.open.push(Container { closing, items: 0, has_step: false, keys: Vec::new() });
                self.expect = Expect::ItemOrClosing;
            }
            (Expect::CommaOrClosing, b',') => self.expect = Expect::Item,
            (Expect::ItemOrClosing | Expect::CommaOrClosing, _) if Some(byte) == closing => self.close()?,
            (_, b',' | b']' | b'}') => return Err(self.unexpected(text)),
            (Expect::ItemOrClosing | Expect::Item, _) => return self.item(database, text, more),
            (Expect::Lines, _) => return self.row(database, text, more),
            _ => return Err(self.unexpected(text)),
        }
        Ok(Some(1))
    }

    fn row(&mut self, database: &mut Database, text: &str, more: bool) -> ImportResult<Option<usize>> {
        let (length, commas) = measure(text);
        check_width(commas + 1)?;
        let Some(length) = length.or((!more).then_some(text.len())) else { return Ok(None) };
        let form = match text.as_bytes()[0] {
            b'[' => Form::Array,
            b'{' => Form::Object,
            _ => Form::Single,
        };
        self.rows.push(database, form, &text[..length], self.line).map(|()| Some(length))
    }

    /// An item of the innermost container: a row, a step on the path, or something beside the path.
    fn item(&mut self, database: &mut Database, text: &str, more: bool) -> ImportResult<Option<usize>> {
        let depth = self.open.len() - 1;
        let step = self.path.as_ref().and_then(|path| path.get(depth));
        let container = &mut self.open[depth];
        let (key, value) = match container.closing {
            b']' => (None, text),
            _ => match split_key(text, more)? {
                Some((key, value)) => (Some(key), value),
                None => return Ok(None),
            },
        };
        let before_value = text.len() - value.len();
        let line = self.line + count_lines(&text[..before_value]);
        let length = match (step, key) {
            (None, None) => self.row(database, value, more)?,
            (None, Some(key)) => {
                let Some(value) = whole_value(value, more) else { return Ok(None) };
                self.rows.push_member(database, key, value, line).map(|()| Some(value.len()))?
            }
            (Some(step), key) => {
                let name =
                    key.map_or_else(|| Ok(container.items.to_string()), |key| parse(key, self.line))?;
                if name == *step {
                    if std::mem::replace(&mut container.has_step, true) {
                        return Err(Problem::new(format!("this object has the key {} twice", quote(step))));
                    }
                    container.items += 1;
                    self.expect = Expect::Opening;
                    return Ok(Some(before_value));
                }
                let Some(value) = whole_value(value, more) else { return Ok(None) };
                container.keys.extend(Some(name).filter(|_| key.is_some() && container.items < KEYS_OFFERED));
                parse::<&RawValue>(value, line).map(|_| Some(value.len()))?
            }
        };
        if length.is_some() {
            self.open[depth].items += 1;
            self.expect = Expect::CommaOrClosing;
        }
        Ok(length.map(|length| before_value + length))
    }

    fn close(&mut self) -> ImportResult<()> {
        let Container { closing, items, has_step, keys } = self.open.pop().expect("its end was expected");
        self.expect = if self.open.is_empty() { Expect::Nothing } else { Expect::CommaOrClosing };
        match self.path.as_ref().and_then(|path| path.get(self.open.len())) {
            Some(step) if !has_step => {
                let help = match closing {
                    b']' => format!("an array is there, and its {items} items are numbered from 0"),
                    _ => format!("the keys there are {}", listed(&keys)),
                };
                Err(Problem::new(format!("the path of the rows has {}, which is not there", quote(step)))
                    .help(help))
            }
            _ => Ok(()),
        }
    }

    fn unexpected(&self, text: &str) -> Problem {
        let found = quote(&text[..text.ceil_char_boundary(1)]);
        let closing = self.open.last().map_or(']', |container| container.closing.into());
        match self.expect {
            Expect::Opening if self.open.is_empty() => {
                Problem::new(format!("expected an array of rows or an object, found {found}"))
                    .help(NDJSON_HELP)
            }
            Expect::Opening => {
                Problem::new(format!("expected an array or an object on the path of the rows, found {found}"))
            }
            Expect::Nothing => {
                Problem::new(format!("found {found} after the end of the document")).help(NDJSON_HELP)
            }
            Expect::CommaOrClosing => {
                Problem::new(format!("expected , or {closing} after a value, found {found}"))
            }
            Expect::Lines => Problem::new(format!("expected a row, found {found}")),
            Expect::ItemOrClosing | Expect::Item => Problem::new(format!("expected a row, found {found}"))
                .help(format!(
                    "rows look like [[1, 2], [3, 4]], with no comma after the last; {NDJSON_HELP}"
                )),
        }
    }
}

/// The value that `text` starts with. At the end of the file that is all of it, if nothing ends the value.
fn whole_value(text: &str, more: bool) -> Option<&str> {
    measure(text).0.map(|length| &text[..length]).or((!more).then_some(text))
}

/// The key of the member that `text` starts with, and the text from its value on. `None` if it needs more text.
fn split_key(text: &str, more: bool) -> ImportResult<Option<(&str, &str)>> {
    let split = split_string(text).map(|(key, rest)| (key, rest.trim_ascii_start()));
    match split.map(|(key, rest)| (key, rest, rest.strip_prefix(':').map(str::trim_ascii_start))) {
        Some((key, _, Some(value))) if !value.is_empty() => Ok(Some((key, value))),
        Some((_, "", _) | (_, _, Some(_))) | None if more && text.starts_with('"') => Ok(None),
        _ => Err(Problem::new("this is not JSON: expected a key in double quotes, a colon and a value")),
    }
}
