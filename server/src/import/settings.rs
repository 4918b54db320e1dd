//! The options of an import, checked.

use tabulog_engine::Limits;
use tabulog_engine::souffle::{RowLayout, Signature};
use tabulog_schemas::{FactFormat, ImportOptions};

use super::json::parse_pointer;
use super::problem::{ImportResult, Problem, quote};
use super::sink::check_width;
use super::types::TypeRules;

#[derive(Clone)]
pub(super) struct ImportSettings {
    /// `None` if nothing tells the format. That is an error unless the body is empty or a JSON array.
    pub format: Option<FactFormat>,
    pub header: Option<bool>,
    pub delimiter: Option<u8>,
    pub types: TypeRules,
    pub arity: Option<usize>,
    /// The keys and indexes that lead to the rows of a JSON document.
    pub path: Option<Vec<String>>,
    /// The sheet of a workbook, or the table of a database.
    pub part: Option<String>,
    /// The `.input` directive that says how to read the file.
    pub input: Option<usize>,
    pub has_encoding: bool,
    pub limits: Limits,
}

impl ImportSettings {
    pub fn new(
        options: &ImportOptions,
        content_type: Option<&str>,
        limits: Limits,
    ) -> ImportResult<ImportSettings> {
        let by_name = options.filename.as_deref().and_then(format_of_name);
        // Clients send a `.facts` file as TSV, for lack of a type of its own, so here the ending wins over
        // the content type.
        let by_type = content_type.and_then(format_of_type).filter(|_| by_name != Some(FactFormat::Facts));
        let format =
            options.format.or(by_type).or(by_name).or(options.rows.as_ref().map(|_| FactFormat::Json));
        check_fit(options, format)?;
        let settings = ImportSettings {
            format,
            path: options.rows.as_deref().map(parse_pointer).transpose()?,
            part: options.sheet.clone().or_else(|| options.table.clone()),
            header: options.header,
            delimiter: options.delimiter.as_deref().map(parse_delimiter).transpose()?,
            types: TypeRules::new(
                options.types.as_deref(),
                options.missing.as_deref(),
                options.dates.as_deref(),
            )?,
            arity: options.arity,
            input: options.input,
            has_encoding: false,
            limits,
        };
        check_width(settings.arity.unwrap_or(0)).map_err(|problem| Problem::option(problem.message))?;
        Ok(settings)
    }

    /// How the rows are laid out, if the file is to be read as Soufflé reads it.
    pub fn declared_layout(
        &self,
        relation: &str,
        signature: Option<&Signature>,
    ) -> ImportResult<Option<RowLayout>> {
        let inputs = signature.iter().flat_map(|signature| &signature.interface().inputs);
        let mut layouts = inputs.filter(|input| input.relation == relation).map(|input| input.layout.clone());
        let mut layout = match self.input {
            Some(number) => layouts.nth(number).ok_or_else(|| {
                Problem::option(format!("input={number} names no `.input` directive of {}", quote(relation)))
                    .help("load the program before its facts; the first directive is 0")
            })?,
            None if signature.is_some() && self.format == Some(FactFormat::Facts) && !self.has_encoding => {
                layouts.next().unwrap_or_default()
            }
            None => return Ok(None),
        };
        layout.has_headers = self.header.unwrap_or(layout.has_headers);
        layout.delimiter = self.delimiter.map_or(layout.delimiter, |byte| char::from(byte).to_string());
        Ok(Some(layout))
    }

    /// The settings for the CSV that a workbook's sheet is turned into.
    pub fn for_sheet(&self) -> ImportSettings {
        ImportSettings { format: Some(FactFormat::Csv), delimiter: Some(b','), ..self.clone() }
    }

    /// The number of columns, where the options tell it.
    pub fn columns(&self) -> Option<usize> {
        self.arity.or(Some(self.types.by_position.len()).filter(|&count| count > 0))
    }
}

/// An option that picks the rows must not be ignored, or other rows would load than were asked for.
fn check_fit(options: &ImportOptions, format: Option<FactFormat>) -> ImportResult<()> {
    let message = match format {
        Some(FactFormat::Arrow) => "Arrow can be exported, but not loaded; Parquet can",
        _ if options.rows.is_some() && format != Some(FactFormat::Json) => {
            "rows= is only for a JSON document"
        }
        _ if options.sheet.is_some() && format != Some(FactFormat::Excel) => "sheet= is only for a workbook",
        _ if options.table.is_some() && format != Some(FactFormat::Sqlite) => {
            "table= is only for an SQLite file"
        }
        _ => return Ok(()),
    };
    Err(Problem::option(message))
}

fn format_of_name(name: &str) -> Option<FactFormat> {
    let name = name.to_ascii_lowercase();
    Some(match name.trim_end_matches(".gz").rsplit_once('.')?.1 {
        "csv" | "txt" => FactFormat::Csv,
        "tsv" | "tab" => FactFormat::Tsv,
        "facts" => FactFormat::Facts,
        "json" => FactFormat::Json,
        "ndjson" | "jsonl" => FactFormat::Ndjson,
        "pl" | "p" | "dl" | "pro" | "prolog" | "datalog" => FactFormat::Prolog,
        "parquet" => FactFormat::Parquet,
        "xlsx" | "xlsm" | "xlsb" | "xls" | "ods" => FactFormat::Excel,
        "sqlite" | "sqlite3" | "db" => FactFormat::Sqlite,
        "ttl" => FactFormat::Turtle,
        "nt" => FactFormat::Ntriples,
        _ => return None,
    })
}

fn format_of_type(content_type: &str) -> Option<FactFormat> {
    let essence = content_type.split(';').next()?.trim().to_ascii_lowercase();
    Some(match essence.split_once('/')?.1.trim_start_matches("x-") {
        "csv" => FactFormat::Csv,
        "tab-separated-values" | "tsv" => FactFormat::Tsv,
        "json" => FactFormat::Json,
        "ndjson" | "jsonl" | "jsonlines" => FactFormat::Ndjson,
        "prolog" => FactFormat::Prolog,
        "vnd.apache.parquet" | "parquet" => FactFormat::Parquet,
        // Not `vnd.ms-excel`, which browsers on Windows send for CSV too.
        "vnd.openxmlformats-officedocument.spreadsheetml.sheet" | "vnd.oasis.opendocument.spreadsheet" => {
            FactFormat::Excel
        }
        "vnd.sqlite3" | "sqlite3" => FactFormat::Sqlite,
        "turtle" => FactFormat::Turtle,
        "n-triples" => FactFormat::Ntriples,
        _ => return None,
    })
}

/// The `charset` of a content type, unless it is UTF-8, which clients claim without looking.
pub(super) fn charset(content_type: &str) -> Option<&str> {
    let mut parameters = content_type.split(';').filter_map(|parameter| parameter.split_once('='));
    let (_, name) = parameters.find(|(key, _)| key.trim().eq_ignore_ascii_case("charset"))?;
    Some(name.trim().trim_matches('"')).filter(|name| !name.eq_ignore_ascii_case("utf-8"))
}

fn parse_delimiter(text: &str) -> ImportResult<u8> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        b"space" => Ok(b' '),
        b"comma" => Ok(b','),
        b"semicolon" => Ok(b';'),
        &[byte] if !byte.is_ascii_alphanumeric() && !b"\"\n\r".contains(&byte) => Ok(byte),
        _ => Err(Problem::option(format!("{} cannot separate cells", quote(text)))
            .help("give one ASCII character that is no letter, digit or quote, or tab or space")),
    }
}
