//! The forms that a stream of lines can take.

use std::io::Write;

use serde::Serialize;
use tabulog_schemas::{Done, Error, QueryRequest, TermStyle};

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

    /// Appends the start of a query's reply.
    pub fn open(self, names: &[String], request: &QueryRequest, out: &mut Vec<u8>) {
        match self {
            Framing::Ndjson | Framing::EventStream => self.line("vars", names, out),
            Framing::Json => {
                write!(out, r#"{{"vars":{},"answers":["#, serde_json::json!(names)).expect(IN_MEMORY)
            }
            Framing::Csv { .. } => {
                writeln!(out, "{}", column_names(names, request).join(",")).expect(IN_MEMORY)
            }
        }
    }

    /// The encoder for a query's answers, or with `each` for those of the set `index`.
    pub fn encoder(
        self,
        names: &[String],
        style: TermStyle,
        index: Option<usize>,
        max_bytes: usize,
    ) -> RowEncoder {
        let field = index.map(|index| format!(r#","index":{index}"#)).unwrap_or_default();
        let named =
            |open, close| RowEncoder::named(names, [open, &(field + close)], Cells::from(style), max_bytes);
        match self {
            Framing::Ndjson => named(r#"{"answer":"#, "}\n"),
            Framing::EventStream => named(r#"data: {"answer":"#, "}\n\n"),
            Framing::Json => named(",\n{\"answer\":", "}").in_array(),
            Framing::Csv { raw } => {
                let index = index.map(|index| format!("{index},")).unwrap_or_default();
                let open = index + if names.is_empty() { "true" } else { "" };
                RowEncoder::plain(
                    names.len(),
                    [&open, ",", "\n"],
                    Cells::Delimited { delimiter: b',', raw },
                    max_bytes,
                )
            }
        }
    }

    /// Appends the end of a query's reply, or gives back an error that the format cannot carry.
    pub fn close(
        self,
        ending: Result<Done, Error>,
        request: &QueryRequest,
        out: &mut Vec<u8>,
    ) -> Result<(), Error> {
        let count = request.count;
        match (self, ending) {
            (Framing::Csv { .. }, Ok(done)) if count && done.undefined > 0 => {
                return Err(super::rows::cannot_say_undefined());
            }
            (Framing::Csv { .. }, Ok(done)) if request.each.is_some() => {
                for (index, count) in done.counts.iter().enumerate() {
                    writeln!(out, "{index},{count}").expect(IN_MEMORY);
                }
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

/// The header of a table of answers. A row needs a cell, so a goal without variables gets a column that says it holds.
pub(crate) fn column_names(variables: &[String], request: &QueryRequest) -> Vec<String> {
    let own = match variables {
        _ if request.count => vec!["count".to_owned()],
        [] => vec!["truth".to_owned()],
        _ => variables.to_vec(),
    };
    request.each.iter().map(|_| "index".to_owned()).chain(own).collect()
}

impl From<TermStyle> for Cells {
    fn from(style: TermStyle) -> Cells {
        if style == TermStyle::Text { Cells::JsonText } else { Cells::Json }
    }
}
