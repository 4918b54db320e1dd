//! The forms that a stream of lines can take.

use std::io::Write;

use serde::Serialize;
use tabulog_schemas::{Done, Error, TermStyle};

use super::rows::{Cells, RowEncoder};

const IN_MEMORY: &str = "a vector takes every write";

/// What the `Accept` header chose.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Framing {
    Ndjson,
    Json,
    EventStream,
    Csv { raw: bool },
}

impl Framing {
    pub fn content_type(self) -> &'static str {
        match self {
            Framing::Ndjson => "application/x-ndjson",
            Framing::Json => "application/json",
            Framing::EventStream => "text/event-stream",
            Framing::Csv { .. } => "text/csv; charset=utf-8",
        }
    }

    pub fn is_csv(self) -> bool {
        matches!(self, Framing::Csv { .. })
    }

    /// What stands before and after each line of JSON.
    pub fn around_line(self) -> [&'static str; 2] {
        if self == Framing::EventStream { ["data: ", "\n\n"] } else { ["", "\n"] }
    }

    /// Appends the line `{"key":value}`.
    pub fn line(self, key: &str, value: &(impl Serialize + ?Sized), out: &mut Vec<u8>) {
        let [before, after] = self.around_line();
        write!(out, "{before}{{\"{key}\":").expect(IN_MEMORY);
        serde_json::to_writer(&mut *out, value).expect(IN_MEMORY);
        write!(out, "}}{after}").expect(IN_MEMORY);
    }

    /// Appends the start of a query's reply, and returns the encoder for its answers.
    pub fn open(
        self,
        names: &[String],
        style: TermStyle,
        count: bool,
        max_bytes: usize,
        out: &mut Vec<u8>,
    ) -> RowEncoder {
        let named = |around| RowEncoder::named(names, around, Cells::from(style), max_bytes);
        match self {
            Framing::Ndjson => {
                self.line("vars", names, out);
                named([r#"{"answer":"#, "}\n"])
            }
            Framing::EventStream => {
                self.line("vars", names, out);
                named([r#"data: {"answer":"#, "}\n\n"])
            }
            Framing::Json => {
                write!(out, r#"{{"vars":{},"answers":["#, serde_json::json!(names)).expect(IN_MEMORY);
                named([",\n{\"answer\":", "}"]).in_array()
            }
            Framing::Csv { raw } => {
                // A CSV row needs a cell, so a goal without variables gets a column that says it holds.
                let (header, open) = match names {
                    _ if count => ("count".to_owned(), ""),
                    [] => ("truth".to_owned(), "true"),
                    _ => (names.join(","), ""),
                };
                writeln!(out, "{header}").expect(IN_MEMORY);
                RowEncoder::plain(
                    names.len(),
                    [open, ",", "\n"],
                    Cells::Delimited { delimiter: b',', raw },
                    max_bytes,
                )
            }
        }
    }

    /// Appends the end of a query's reply, or gives back an error that the format cannot carry.
    pub fn close(self, ending: Result<Done, Error>, count: bool, out: &mut Vec<u8>) -> Result<(), Error> {
        match (self, ending) {
            (Framing::Csv { .. }, Ok(done)) if count && done.undefined > 0 => {
                return Err(super::rows::cannot_say_undefined());
            }
            (Framing::Csv { .. }, Ok(done)) if count => writeln!(out, "{}", done.answers).expect(IN_MEMORY),
            (Framing::Csv { .. }, ending) => return ending.map(drop),
            (_, Ok(done)) => self.last_field("done", &done, out),
            (_, Err(error)) => self.last_field("error", &error, out),
        }
        Ok(())
    }

    fn last_field(self, key: &str, value: &impl Serialize, out: &mut Vec<u8>) {
        if self != Framing::Json {
            self.line(key, value, out);
            return;
        }
        write!(out, "],\n\"{key}\":").expect(IN_MEMORY);
        serde_json::to_writer(&mut *out, value).expect(IN_MEMORY);
        out.extend_from_slice(b"}\n");
    }
}

impl From<TermStyle> for Cells {
    fn from(style: TermStyle) -> Cells {
        if style == TermStyle::Text { Cells::JsonText } else { Cells::Json }
    }
}
