//! Buffers decoded text for the reader of the file's format, which takes whole rows from it.

use tabulog_engine::{Database, Limits};
use tabulog_schemas::FactFormat;

use super::decode::Decoder;
use super::json::JsonReader;
use super::problem::{ImportResult, Problem};
use super::prolog::PrologReader;
use super::settings::ImportSettings;
use super::sink::Sink;
use super::table::TableReader;
use super::types::TypeRules;
use crate::tuning;

pub(super) struct FileReader {
    decoder: Decoder,
    format: Format,
    /// The text that is not yet part of a row.
    pending: String,
    /// How long `pending` must be before the next attempt to read rows from it. It doubles after each, so
    /// that a huge row is not scanned again for every chunk.
    wanted: usize,
    limits: Limits,
}

enum Format {
    Table(Box<TableReader>),
    Json(Box<JsonReader>),
    Prolog(PrologReader),
    Unknown,
}

impl FileReader {
    pub fn new(relation: &str, settings: &ImportSettings, decoder: Decoder) -> FileReader {
        let format = match settings.format {
            Some(FactFormat::Json) => {
                Format::Json(JsonReader::of_document(settings.path.clone(), settings.limits).into())
            }
            Some(FactFormat::Ndjson) => Format::Json(JsonReader::of_lines(settings.limits).into()),
            Some(FactFormat::Prolog) => Format::Prolog(PrologReader::new(relation, settings.limits)),
            Some(_) => Format::Table(Box::new(TableReader::new(settings))),
            None => Format::Unknown,
        };
        FileReader { decoder, format, pending: String::new(), wanted: 0, limits: settings.limits }
    }

    /// Before any text is read: gives it types that have the relation's declaration.
    pub fn declare(&mut self, types: &TypeRules) {
        if let Format::Table(reader) = &mut self.format {
            reader.declare(types);
        }
    }

    /// Whether it reads its cells by their types, so that its values need no conversion afterwards.
    pub fn applies_types(&self) -> bool {
        matches!(self.format, Format::Table(_))
    }

    pub fn feed(&mut self, database: &mut Database, bytes: &[u8]) -> ImportResult<()> {
        for piece in bytes.chunks(tuning::DECODE_PIECE_BYTES) {
            self.decoder.feed(piece, false, &mut self.pending)?;
            if self.pending.len() >= self.wanted {
                self.read(database, true)?;
            }
        }
        Ok(())
    }

    /// The rows, unless the file had none, and the warnings.
    pub fn finish(
        mut self,
        database: &mut Database,
        rest: &[u8],
    ) -> ImportResult<(Option<Sink>, Vec<Problem>)> {
        self.decoder.feed(rest, true, &mut self.pending)?;
        // The end-of-file mark of DOS, which `copy` still appends.
        self.pending.truncate(self.pending.trim_end_matches('\x1a').len());
        if !self.pending.ends_with('\n') {
            self.pending.push('\n');
        }
        self.read(database, false)?;
        let (sink, warnings) = match self.format {
            Format::Table(reader) => reader.finish(database.terms_mut())?,
            Format::Json(reader) => reader.finish(database)?,
            Format::Prolog(reader) => reader.finish(),
            Format::Unknown => (None, Vec::new()),
        };
        Ok((sink, self.decoder.into_warning().into_iter().chain(warnings).collect()))
    }

    pub fn bytes(&self) -> usize {
        let sink = match &self.format {
            Format::Table(reader) => reader.sink(),
            Format::Json(reader) => return self.pending.capacity() + reader.bytes(),
            Format::Prolog(reader) => reader.sink(),
            Format::Unknown => None,
        };
        self.pending.capacity() + sink.map_or(0, Sink::bytes)
    }

    fn read(&mut self, database: &mut Database, more: bool) -> ImportResult<()> {
        if database.terms().is_full() {
            return Err(Problem::too_large("the session has as many distinct values as it can hold"));
        }
        // A JSON body needs no content type, so that a bare `curl -d` works.
        if matches!(self.format, Format::Unknown) && self.pending.trim_start().starts_with('[') {
            self.format = Format::Json(JsonReader::of_document(None, self.limits).into());
        }
        let taken = match &mut self.format {
            Format::Table(reader) => reader.read(database, &self.pending, more)?,
            Format::Json(reader) => reader.read(database, &self.pending, more)?,
            Format::Prolog(reader) => reader.read(database, &self.pending, more)?,
            Format::Unknown if self.pending.trim().is_empty() => self.pending.len(),
            Format::Unknown => {
                return Err(Problem::option("neither a content type nor a file ending tells the format")
                    .help("give format=csv, or tsv, facts, json, ndjson, prolog, parquet, excel, sqlite, turtle or ntriples"));
            }
        };
        self.pending.drain(..taken);
        if self.pending.len() > self.limits.term_bytes {
            return Err(Problem::too_large(format!("a row is over {} MB", self.limits.term_bytes >> 20))
                .help("look for a quote that is never closed"));
        }
        self.wanted = (self.pending.len() * 2).min(self.limits.term_bytes + 1);
        Ok(())
    }
}
