//! Reads fact files as people really save them: bytes are gunzipped, decoded, split and typed.
//!
//! A file gives the facts that its author meant, or a message that names the cause. Where a guess
//! was needed, a warning names the option that settles it. How the bytes were cut into chunks never
//! changes the result.

mod amount;
mod batch;
mod calendar;
mod cell;
mod declared;
mod decode;
mod exact_float;
mod gunzip;
mod iso;
mod json;
mod parquet;
mod problem;
mod prolog;
mod rdf;
mod reader;
mod separators;
mod settings;
mod sink;
mod sqlite;
mod table;
mod tables;
#[cfg(test)]
mod tests;
mod typed;
#[cfg(test)]
mod typed_tests;
mod types;
mod unpacked;
mod whole;
mod workbook;
mod worker;

use tabulog_engine::souffle::Signature;
use tabulog_engine::{Columns, Database, Limits, Rows};
use tabulog_schemas::{Column, FactFormat, ImportOptions, Warning};

use self::declared::DeclaredReader;
use self::decode::Decoder;
use self::gunzip::Gunzip;
use self::problem::{ImportResult, Problem, counted};
use self::rdf::RdfReader;
use self::reader::FileReader;
use self::settings::ImportSettings;
use self::sink::Sink;
pub(crate) use self::tables::{Tables, TablesUpload};
use self::typed::Conventions;
use self::whole::WholeFile;
use crate::error::Result;
use crate::tuning;

/// A file that is being read. It changes nothing in the database but its store of terms.
pub(crate) struct Importer {
    relation: String,
    filename: Option<String>,
    /// The number of columns, where the options tell it.
    arity: Option<usize>,
    settings: ImportSettings,
    /// `None` once the file has ended.
    gunzip: Option<Gunzip>,
    reader: RowSource,
}

enum RowSource {
    Text(Box<FileReader>),
    Declared(Box<DeclaredReader>),
    Rdf(Box<RdfReader>),
    Whole(Box<WholeFile>),
}

impl RowSource {
    fn feed(&mut self, database: &mut Database, bytes: &[u8]) -> ImportResult<()> {
        match self {
            RowSource::Text(reader) => reader.feed(database, bytes)?,
            RowSource::Declared(reader) => reader.feed(database, bytes)?,
            RowSource::Rdf(reader) => reader.feed(database.terms_mut(), bytes)?,
            RowSource::Whole(file) => file.feed(bytes),
        }
        Ok(())
    }

    /// The reader of decoded text, if the rows go through one.
    fn text_reader(&mut self) -> Option<&mut FileReader> {
        match self {
            RowSource::Text(reader) => Some(reader),
            RowSource::Whole(file) => file.csv.as_mut(),
            RowSource::Declared(_) | RowSource::Rdf(_) => None,
        }
    }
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
        let reader = match settings.format {
            Some(FactFormat::Turtle) => {
                RowSource::Rdf(RdfReader::turtle(options.filename.as_deref(), limits).into())
            }
            Some(FactFormat::Ntriples) => RowSource::Rdf(RdfReader::n_triples(limits).into()),
            Some(FactFormat::Parquet | FactFormat::Excel | FactFormat::Sqlite) => {
                RowSource::Whole(WholeFile::new(relation, &settings, max_bytes).map_err(fail)?.into())
            }
            _ => RowSource::Text(
                FileReader::new(relation, &settings, Decoder::new(encoding).map_err(fail)?).into(),
            ),
        };
        Ok(Importer {
            relation: relation.to_owned(),
            filename: options.filename.clone(),
            arity: settings.columns(),
            gunzip: Some(Gunzip::new(max_bytes)),
            reader,
            settings: ImportSettings { has_encoding: encoding.is_some(), ..settings },
        })
    }

    /// Before any bytes are fed: gives the relation's columns, and its declaration in Soufflé's language if it has one.
    pub fn declare(
        &mut self,
        database: &Database,
        columns: Option<Columns>,
        signature: Option<Signature>,
    ) -> Result<()> {
        let layout = self.settings.declared_layout(&self.relation, signature.as_ref());
        let layout = layout.map_err(|problem| problem.into_error(self.filename.as_deref()))?;
        self.settings.types.declare(columns, signature.as_ref());
        match (signature.zip(layout), &mut self.reader) {
            (Some((signature, layout)), reader) => {
                // Such a file may well be empty.
                self.arity.get_or_insert(signature.columns().len());
                let declared = DeclaredReader::new(database, signature, layout, self.settings.limits);
                *reader = RowSource::Declared(Box::new(declared));
            }
            (None, reader) => {
                reader.text_reader().into_iter().for_each(|it| it.declare(&self.settings.types))
            }
        }
        Ok(())
    }

    pub fn relation(&self) -> &str {
        &self.relation
    }

    /// Reads the next bytes of the file.
    pub fn feed(&mut self, database: &mut Database, chunk: &[u8]) -> Result<()> {
        let gunzip = self.gunzip.as_mut().expect("nothing is fed after the file's end");
        let fed = gunzip.feed(chunk, &mut |bytes| self.reader.feed(database, bytes));
        fed.map_err(|problem| problem.into_error(self.filename.as_deref()))
    }

    /// In place of being fed an SQLite file: reads its table from one that is open.
    pub fn read_table(&mut self, tables: &Tables) -> Result<()> {
        let begun = match &mut self.reader {
            RowSource::Whole(file) => file.read_table(&tables.0),
            _ => Err(Problem::option("input= is not for an SQLite file")),
        };
        begun.map_err(|problem| problem.into_error(self.filename.as_deref()))
    }

    /// Once all bytes are fed: does a little of the work that is left, and returns whether there may be more.
    pub fn advance(&mut self, database: &mut Database) -> Result<bool> {
        let advanced = match (self.gunzip.take(), &mut self.reader) {
            (Some(gunzip), reader) => gunzip
                .finish()
                .and_then(|rest| reader.feed(database, &rest))
                .map(|()| matches!(reader, RowSource::Whole(_))),
            (None, RowSource::Whole(file)) => file.advance(database),
            (None, _) => Ok(false),
        };
        advanced.map_err(|problem| problem.into_error(self.filename.as_deref()))
    }

    /// About how much memory the rows and the buffers take.
    pub fn bytes(&self) -> usize {
        match &self.reader {
            RowSource::Text(reader) => reader.bytes(),
            RowSource::Declared(reader) => reader.bytes(),
            RowSource::Rdf(reader) => reader.bytes(),
            RowSource::Whole(file) => file.bytes(),
        }
    }

    /// Reads what is left, and checks the file as a whole. One without rows takes its arity from the
    /// options, the database, or an earlier file of the same change.
    pub fn finish(mut self, database: &mut Database, earlier_arity: Option<usize>) -> Result<Imported> {
        while self.advance(database)? {}
        let Importer { relation, filename, arity, settings, mut reader, .. } = self;
        let fail = |problem: Problem| problem.into_error(filename.as_deref());
        let has_own_types = !matches!(reader, RowSource::Declared(_))
            && !reader.text_reader().is_some_and(|it| it.applies_types());
        let finished = match reader {
            RowSource::Text(reader) => reader.finish(database, &[]),
            RowSource::Declared(reader) => reader.finish(database, &[]),
            RowSource::Rdf(reader) => reader.finish(database),
            RowSource::Whole(file) => file.finish(database),
        };
        let (sink, mut warnings) = finished.map_err(fail)?;
        let declared_arity = settings.types.columns.as_ref().map(|it| it.as_slice().len());
        let mut sink = match (sink, arity.or(earlier_arity).or(declared_arity).or(database.arity(&relation)))
        {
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
        // An empty table of a database is nothing unusual.
        if sink.rows.is_empty() && arity.is_none() && settings.format != Some(FactFormat::Sqlite) {
            warnings.push(Problem::new("the file has no rows of data"));
        }
        if has_own_types && !sink.rows.is_empty() {
            let conventions =
                Conventions { order: settings.types.order, decimal_comma: false, limits: settings.limits };
            warnings
                .extend(settings.types.apply(&mut sink, conventions, database.terms_mut()).map_err(fail)?);
        }
        // Prolog and RDF mix texts and numbers on purpose, and a table's reader has its own advice.
        if has_own_types
            && !matches!(
                settings.format,
                Some(FactFormat::Prolog | FactFormat::Turtle | FactFormat::Ntriples)
            )
        {
            warnings.extend(sink.mixtures(database.terms()));
        }
        if let Some(header) = sink::Column::header(&sink.columns) {
            if sink.has_keys { sink.rows.set_keys(header) } else { sink.rows.set_header(header) }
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
