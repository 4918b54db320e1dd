//! JSON (one array of rows) and NDJSON (a row to a line). A row is an array or an object.

use std::collections::HashMap;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use tabulog_engine::{Database, Limits, Value};
use tabulog_schemas::Error;

use super::problem::{ImportResult, Problem, count_lines, counted, quote};
use super::sink::{Sink, check_width};

/// What may come next, outside a row.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Expect {
    Opening,
    RowOrClosing,
    Row,
    CommaOrClosing,
    Nothing,
    /// NDJSON: rows with only white space between.
    Lines,
}

pub(super) struct JsonReader {
    expect: Expect,
    limits: Limits,
    line: u64,
    sink: Option<Sink>,
    /// If the rows are objects: the keys of the first, each with the column that it stands for.
    keys: HashMap<String, usize>,
    row: Vec<Value>,
}

impl JsonReader {
    pub fn new(lines: bool, limits: Limits) -> JsonReader {
        let expect = if lines { Expect::Lines } else { Expect::Opening };
        JsonReader { expect, limits, line: 1, sink: None, keys: HashMap::new(), row: Vec::new() }
    }

    /// Reads the whole rows at the start of `text`, and returns the bytes that they took.
    pub fn read(&mut self, database: &mut Database, text: &str, more: bool) -> ImportResult<usize> {
        let mut at = 0;
        while let Some(&byte) = text.as_bytes().get(at) {
            match (self.expect, byte) {
                (_, b'\n') => self.line += 1,
                (_, b' ' | b'\t') => {}
                (Expect::Opening, b'[') => self.expect = Expect::RowOrClosing,
                (Expect::CommaOrClosing, b',') => self.expect = Expect::Row,
                (Expect::RowOrClosing | Expect::CommaOrClosing, b']') => self.expect = Expect::Nothing,
                (Expect::RowOrClosing | Expect::Row | Expect::Lines, b'[' | b'{') => {
                    let (length, commas) = measure_row(&text.as_bytes()[at..]);
                    check_width(commas + 1).map_err(|problem| problem.at(self.line))?;
                    let row = match length {
                        Some(length) => &text[at..at + length],
                        None if more => return Ok(at),
                        None => &text[at..],
                    };
                    self.read_row(database, row).map_err(|problem| problem.at(self.line))?;
                    self.line += count_lines(row);
                    at += row.len() - 1;
                    if self.expect != Expect::Lines {
                        self.expect = Expect::CommaOrClosing;
                    }
                }
                _ => return Err(self.unexpected(&text[at..]).at(self.line)),
            }
            at += 1;
        }
        if !more && !matches!(self.expect, Expect::Opening | Expect::Nothing | Expect::Lines) {
            return Err(Problem::new("the file ends before its closing ]").at(self.line - 1));
        }
        Ok(at)
    }

    pub fn sink(&self) -> Option<&Sink> {
        self.sink.as_ref()
    }

    pub fn finish(self) -> (Option<Sink>, Vec<Problem>) {
        let nested = |sink: &Sink| sink.rows.len() == 1 && sink.columns.iter().all(|column| column.term > 0);
        let whole_document =
            self.expect == Expect::Lines && self.keys.is_empty() && self.sink.as_ref().is_some_and(nested);
        let warning = whole_document.then(|| {
            Problem::new("the file was read as one row whose values are lists")
                .help("if it is an array of rows, give format=json")
        });
        let columns = self.sink.iter().flat_map(|sink| sink.columns.iter().enumerate());
        let warnings = columns.filter_map(|(index, column)| column.mixture(index)).chain(warning).collect();
        (self.sink, warnings)
    }

    fn unexpected(&self, text: &str) -> Problem {
        let found = quote(&text[..text.ceil_char_boundary(1)]);
        let ndjson = "for a file with one row to a line, give format=ndjson";
        match self.expect {
            Expect::Opening => Problem::new(format!("expected an array of rows, found {found}")).help(ndjson),
            Expect::Nothing => Problem::new(format!("found {found} after the array of rows")).help(ndjson),
            Expect::CommaOrClosing => Problem::new(format!("expected , or ] after a row, found {found}")),
            Expect::Lines => {
                Problem::new(format!("expected a row, which is an array or an object, found {found}"))
            }
            Expect::RowOrClosing | Expect::Row => {
                Problem::new(format!("expected a row, which is an array or an object, found {found}"))
                    .help(format!("rows look like [[1, 2], [3, 4]], with no comma after the last; {ndjson}"))
            }
        }
    }

    fn read_row(&mut self, database: &mut Database, text: &str) -> ImportResult<()> {
        let invalid = |error: serde_json::Error| {
            let message = error.to_string();
            let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
            let within = (error.line() as u64).clamp(1, count_lines(text.trim_end()) + 1);
            Problem::new(format!("this is not JSON: {cause}")).at(self.line + within - 1)
        };
        let is_object = text.starts_with('{');
        if self.sink.is_some() && is_object == self.keys.is_empty() && text != "{}" {
            return Err(Problem::new("the rows must be all arrays or all objects"));
        }
        let (names, cells) = if is_object {
            let Members(members) = serde_json::from_str(text).map_err(invalid)?;
            let names = self.sink.is_none().then(|| members.iter().map(|(key, _)| key.to_string()).collect());
            (names.unwrap_or_default(), self.in_key_order(members)?)
        } else {
            (Vec::new(), serde_json::from_str::<Vec<&RawValue>>(text).map_err(invalid)?)
        };
        let sink = self.sink.get_or_insert_with(|| Sink::new(database, cells.len(), names));
        if cells.len() != sink.rows.arity() {
            let found = counted(cells.len(), "value");
            let arity = sink.rows.arity();
            return Err(Problem::new(format!("this row has {found} where the first has {arity}")));
        }
        self.row.clear();
        for cell in cells {
            let value = crate::json::read_value(database.terms_mut(), cell.get(), self.limits);
            let as_problem =
                |error: Error| Problem { code: error.code, help: error.help, ..Problem::new(error.message) };
            self.row.push(value.map_err(as_problem)?);
        }
        sink.push(database.terms(), &self.row, self.line);
        Ok(())
    }

    /// An object's values in the order of the first object's keys.
    fn in_key_order<'a>(&mut self, members: Vec<(String, &'a RawValue)>) -> ImportResult<Vec<&'a RawValue>> {
        if self.sink.is_none() {
            for (key, _) in &members {
                let column = self.keys.len();
                self.keys.entry(key.clone()).or_insert(column);
            }
        }
        let mut cells = vec![None; self.keys.len()];
        for (key, value) in members {
            let Some(&column) = self.keys.get(&key) else {
                return Err(Problem::new(format!(
                    "this row has the key {}, which the first lacks",
                    quote(&key)
                )));
            };
            if cells[column].replace(value).is_some() {
                return Err(Problem::new(format!("this row has the key {} twice", quote(&key))));
            }
        }
        let missing = self.keys.iter().filter(|&(_, &column)| cells[column].is_none());
        match missing.min_by_key(|&(_, column)| column) {
            Some((key, _)) => Err(Problem::new(format!("this row lacks the key {}", quote(key)))
                .help("give every row the same keys, with null where there is no value")),
            None => Ok(cells.into_iter().flatten().collect()),
        }
    }
}

/// The length of the array or object that `bytes` starts with, if it ends within them, and the
/// commas between its values.
fn measure_row(bytes: &[u8]) -> (Option<usize>, usize) {
    let mut depth = 0_usize;
    let mut in_string = false;
    let mut at = 0;
    let mut commas = 0;
    while let Some(&byte) = bytes.get(at) {
        match (byte, in_string) {
            (b',', false) if depth == 1 => commas += 1,
            (b'"', _) => in_string = !in_string,
            (b'\\', true) => at += 1,
            // No string has a raw line end, so the row is malformed and need not be read further.
            (b'\n', true) => return (Some(at + 1), commas),
            (b'[' | b'{', false) => depth += 1,
            (b']' | b'}', false) if depth == 1 => return (Some(at + 1), commas),
            (b']' | b'}', false) => depth -= 1,
            _ => {}
        }
        at += 1;
    }
    (None, commas)
}

/// An object's members in their written order, repeated keys included.
struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> std::result::Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}
