//! Makes rows of the JSON values that stand for them.

use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use tabulog_engine::{Database, Limits, Value};

use crate::import::problem::{ImportResult, Problem, count_lines, counted};
use crate::import::sink::Sink;
use crate::json::{KeyedRows, read_value};

/// What a row is written as. All rows of a file are alike.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    Array,
    Object,
    /// One value, for one column.
    Single,
}

pub(super) struct JsonRows {
    limits: Limits,
    pub form: Option<Form>,
    sink: Option<Sink>,
    row: Vec<Value>,
    objects: KeyedRows,
    /// The line of each of `objects`.
    lines: Vec<u64>,
}

impl JsonRows {
    pub fn new(limits: Limits) -> JsonRows {
        JsonRows {
            limits,
            form: None,
            sink: None,
            row: Vec::new(),
            objects: KeyedRows::default(),
            lines: Vec::new(),
        }
    }

    /// Adds the row that `text` writes, which starts on `line`.
    pub fn push(&mut self, database: &mut Database, form: Form, text: &str, line: u64) -> ImportResult<()> {
        if *self.form.get_or_insert(form) != form {
            return Err(Problem::new("the rows must be all arrays, all objects or all single values"));
        }
        match form {
            Form::Array => {
                let cells: Vec<&RawValue> = parse(text, line)?;
                self.push_cells(database, cells.iter().map(|cell| cell.get()), &[], line)
            }
            Form::Single => self.push_cells(database, [parse::<&RawValue>(text, line)?.get()], &[], line),
            Form::Object => {
                let Members(members) = parse(text, line)?;
                self.objects.begin_row();
                self.lines.push(line);
                for (key, cell) in members {
                    self.objects.push(&key, read_value(database.terms_mut(), cell.get(), self.limits)?)?;
                }
                Ok(())
            }
        }
    }

    /// Adds a row for one member of an object. Both parts are JSON.
    pub fn push_member(
        &mut self,
        database: &mut Database,
        key: &str,
        value: &str,
        line: u64,
    ) -> ImportResult<()> {
        self.push_cells(database, [key, parse::<&RawValue>(value, line)?.get()], &["key", "value"], line)
    }

    fn push_cells<'a>(
        &mut self,
        database: &mut Database,
        cells: impl IntoIterator<Item = &'a str>,
        names: &[&str],
        line: u64,
    ) -> ImportResult<()> {
        self.row.clear();
        for cell in cells {
            self.row.push(read_value(database.terms_mut(), cell, self.limits)?);
        }
        let names = || names.iter().map(|&name| name.to_owned()).collect();
        let sink = self.sink.get_or_insert_with(|| Sink::new(database, self.row.len(), names()));
        if self.row.len() != sink.rows.arity() {
            let (found, arity) = (counted(self.row.len(), "value"), sink.rows.arity());
            return Err(Problem::new(format!("this row has {found} where the first has {arity}")));
        }
        sink.push(database.terms(), &self.row, line);
        Ok(())
    }

    pub fn bytes(&self) -> usize {
        self.sink.as_ref().map_or(0, Sink::bytes) + self.objects.bytes() + size_of_val(&self.lines[..])
    }

    pub fn finish(self, database: &mut Database) -> ImportResult<Option<Sink>> {
        if self.objects.is_empty() {
            return Ok(self.sink);
        }
        self.objects.check_gaps()?;
        let mut sink = Sink::new(database, self.objects.keys().len(), self.objects.keys().to_vec());
        sink.has_keys = true;
        let mut lines = self.lines.into_iter();
        self.objects.each_row(database.terms_mut().text(""), |row| {
            sink.push(database.terms(), row, lines.next().unwrap_or(1));
        });
        Ok(Some(sink))
    }
}

/// `text` starts on `line`.
pub(super) fn parse<'a, T: Deserialize<'a>>(text: &'a str, line: u64) -> ImportResult<T> {
    serde_json::from_str(text).map_err(|error| {
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
        let within = (error.line() as u64).clamp(1, count_lines(text.trim_end()) + 1);
        Problem::new(format!("this is not JSON: {cause}")).at(line + within - 1)
    })
}

/// An object's members in their written order, repeated keys included.
struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}
