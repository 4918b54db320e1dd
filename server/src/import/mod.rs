//! Reads fact files as people really save them: bytes are gunzipped, decoded, split and typed.
//!
//! A file gives the facts that its author meant, or a message that names the cause. Where a guess
//! was needed, a warning names the option that settles it. How the bytes were cut into chunks never
//! changes the result.

mod batch;
mod cell;
mod declared;
mod decode;
mod gunzip;
mod json;
mod problem;
mod prolog;
mod reader;
mod settings;
mod sink;
mod table;
#[cfg(test)]
mod tests;

use tabulog_engine::souffle::Signature;
use tabulog_engine::{Database, Limits, Rows};
use tabulog_schemas::{Column, ImportOptions, Warning};

use self::declared::DeclaredReader;
use self::decode::Decoder;
use self::gunzip::Gunzip;
use self::problem::{Problem, counted};
use self::reader::FileReader;
use self::settings::ImportSettings;
use self::sink::Sink;
use crate::error::Result;
use crate::tuning;

/// A file that is being read. It changes nothing in the database but its store of terms.
pub(crate) struct Importer {
    relation: String,
    filename: Option<String>,
    /// The number of columns, where the options tell it.
    arity: Option<usize>,
    settings: ImportSettings,
    gunzip: Gunzip,
    reader: RowSource,
}

enum RowSource {
    Text(Box<FileReader>),
    Declared(Box<DeclaredReader>),
}

/// A file that was read.
pub(crate) struct Imported {
    pub rows: Rows,
    pub columns: Vec<Column>,
    pub warnings: Vec<Warning>,
}

impl Importer {
    /// `max_bytes` bounds the size of the file after gunzip.
    pub fn new(
        relation: &str,
        options: &ImportOptions,
        content_type: Option<&str>,
        max_bytes: u64,
        limits: Limits,
    ) -> Result<Importer> {
        let fail = |problem: Problem| problem.into_error(None);
        let settings = ImportSettings::new(options, content_type, limits).map_err(fail)?;
        let encoding = options.encoding.as_deref().or_else(|| content_type.and_then(settings::charset));
        Ok(Importer {
            relation: relation.to_owned(),
            filename: options.filename.clone(),
            arity: settings.columns(),
            gunzip: Gunzip::new(max_bytes),
            reader: RowSource::Text(Box::new(FileReader::new(
                relation,
                &settings,
                Decoder::new(encoding).map_err(fail)?,
            ))),
            settings: ImportSettings { has_encoding: encoding.is_some(), ..settings },
        })
    }

    /// Before any bytes are fed: says how a program in Soufflé's language declares the relation, if one does.
    pub fn declare(&mut self, database: &Database, signature: Option<Signature>) -> Result<()> {
        let layout = self.settings.declared_layout(&self.relation, signature.as_ref());
        let layout = layout.map_err(|problem| problem.into_error(self.filename.as_deref()))?;
        let Some(signature) = signature else { return Ok(()) };
        self.arity.get_or_insert(signature.columns().len());
        match (layout, &mut self.reader) {
            (Some(layout), reader) => {
                let declared = DeclaredReader::new(database, signature, layout, self.settings.limits);
                *reader = RowSource::Declared(Box::new(declared));
            }
            (None, RowSource::Text(reader)) => reader.declare(&signature),
            (None, RowSource::Declared(_)) => {}
        }
        Ok(())
    }

    pub fn relation(&self) -> &str {
        &self.relation
    }

    /// Reads the next bytes of the file.
    pub fn feed(&mut self, database: &mut Database, chunk: &[u8]) -> Result<()> {
        let fed = self.gunzip.feed(chunk, &mut |bytes| match &mut self.reader {
            RowSource::Text(reader) => reader.feed(database, bytes),
            RowSource::Declared(reader) => reader.feed(database, bytes),
        });
        fed.map_err(|problem| problem.into_error(self.filename.as_deref()))
    }

    /// About how much memory the rows and the buffers take.
    pub fn bytes(&self) -> usize {
        match &self.reader {
            RowSource::Text(reader) => reader.bytes(),
            RowSource::Declared(reader) => reader.bytes(),
        }
    }

    /// Reads what is left, and checks the file as a whole. One without rows takes its arity from the
    /// options, the database, or an earlier file of the same change.
    pub fn finish(self, database: &mut Database, earlier_arity: Option<usize>) -> Result<Imported> {
        let Importer { relation, filename, arity, settings, gunzip, reader } = self;
        let fail = |problem: Problem| problem.into_error(filename.as_deref());
        let rest = gunzip.finish().map_err(fail)?;
        let finished = match reader {
            RowSource::Text(reader) => reader.finish(database, &rest),
            RowSource::Declared(reader) => reader.finish(database, &rest),
        };
        let (sink, mut warnings) = finished.map_err(fail)?;
        let sink = match (sink, arity.or(database.arity(&relation)).or(earlier_arity)) {
            (Some(sink), _) => sink,
            (None, Some(arity)) => Sink::new(database, arity, Vec::new()),
            (None, None) => {
                let problem = Problem::new("the file has no rows, so the number of its columns is unknown");
                return Err(fail(problem.help("to declare an empty relation, give arity=")));
            }
        };
        if let Some(arity) = arity.filter(|&arity| arity != sink.rows.arity()) {
            let found = counted(sink.rows.arity(), "column");
            let authority =
                if settings.columns().is_some() { "the options say" } else { "the declaration has" };
            return Err(fail(Problem::new(format!("the file has {found}, but {authority} {arity}"))));
        }
        if sink.rows.is_empty() && arity.is_none() {
            warnings.push(Problem::new("the file has no rows of data"));
        }
        let warnings = warnings.into_iter().take(tuning::WARNINGS_PER_FILE);
        Ok(Imported {
            columns: sink
                .columns
                .iter()
                .map(|column| Column::new(column.name.clone(), column.type_name()))
                .collect(),
            rows: sink.rows,
            warnings: warnings.map(|problem| problem.into_warning(filename.as_deref())).collect(),
        })
    }
}

/// The text of the rule set `source`, with a warning if its encoding was a guess.
pub(crate) fn decode_rules(
    source: &str,
    bytes: &[u8],
    encoding: Option<&str>,
) -> Result<(String, Option<Warning>)> {
    let mut text = String::new();
    let decoded = Decoder::new(encoding).and_then(|mut decoder| {
        decoder.feed(bytes, true, &mut text)?;
        Ok(decoder.into_warning())
    });
    let as_rules = |problem: Problem| problem.help("save the file as plain text in UTF-8");
    let warning = decoded.map_err(|problem| as_rules(problem).into_error(Some(source)))?;
    Ok((text, warning.map(|problem| as_rules(problem).into_warning(Some(source)))))
}
