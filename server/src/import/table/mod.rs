//! Delimited text: CSV, TSV and `.facts`.

mod body;
mod layout;
mod record;
mod scan;
mod typing;

use tabulog_engine::{Database, Limits, Terms};
use tabulog_schemas::FactFormat;

use self::body::DataRows;
use self::layout::{Hints, Layout};
use self::record::{Dialect, Quoting};
use super::problem::{ImportResult, Problem};
use super::settings::ImportSettings;
use super::sink::Sink;
use super::typed::Conventions;
use super::types::TypeRules;
use crate::tuning;

pub(super) struct TableReader {
    hints: Hints,
    types: TypeRules,
    limits: Limits,
    body: Option<DataRows>,
    warnings: Vec<Problem>,
}

impl TableReader {
    pub fn new(settings: &ImportSettings) -> TableReader {
        let (delimiter, quoting, header) = match settings.format {
            Some(FactFormat::Facts) => (b'\t', Quoting::None, settings.header.or(Some(false))),
            Some(FactFormat::Tsv) => (b'\t', Quoting::Lenient, settings.header),
            _ => (b',', Quoting::Strict, settings.header),
        };
        let arity = settings.columns();
        TableReader {
            hints: Hints {
                usual: Dialect { delimiter, quoting },
                delimiter: settings.delimiter,
                header,
                arity,
                columns: None,
            },
            types: settings.types.clone(),
            limits: settings.limits,
            body: None,
            warnings: Vec::new(),
        }
    }

    pub fn declare(&mut self, types: &TypeRules) {
        self.types = types.clone();
        self.hints.columns.clone_from(&types.columns);
        self.hints.arity = self.hints.arity.or(types.columns.as_ref().map(|it| it.as_slice().len()));
    }

    /// Reads the whole rows at the start of `text`, and returns the bytes that they took.
    pub fn read(&mut self, database: &mut Database, text: &str, more: bool) -> ImportResult<usize> {
        let text = &text[..memchr::memrchr(b'\n', text.as_bytes()).map_or(0, |end| end + 1)];
        let mut start = 0;
        if self.body.is_none() {
            let Some(layout) = self.layout(text, more)? else { return Ok(0) };
            start = layout.offset;
            self.begin(database, layout)?;
        }
        let body = self.body.as_mut().expect("begun above");
        Ok(start + body.read(database.terms_mut(), &text[start..], more)?)
    }

    /// The layout, once `text` has enough of the file to tell it and at least one row.
    fn layout(&self, text: &str, more: bool) -> ImportResult<Option<Layout>> {
        let mut size = tuning::LAYOUT_SAMPLE_BYTES;
        loop {
            let end = text.as_bytes().get(size..).and_then(|rest| memchr::memchr(b'\n', rest));
            let sample = match end {
                Some(end) => &text[..=size + end],
                None if more => return Ok(None),
                None => text,
            };
            let layout = Layout::detect(sample, end.is_some(), &self.hints);
            if layout.width.is_some() {
                return Ok(Some(layout));
            }
            if end.is_none() {
                return first_error(text, &layout).map(|()| None);
            }
            size = sample.len() * 2;
        }
    }

    fn begin(&mut self, database: &Database, mut layout: Layout) -> ImportResult<()> {
        let arity = layout.width.unwrap_or(0) - usize::from(layout.trailing_separator);
        self.warnings.append(&mut layout.warnings);
        let sink = Sink::new(database, arity, std::mem::take(&mut layout.names));
        let conventions = Conventions {
            order: self.types.order,
            decimal_comma: layout.decimal_comma(),
            limits: self.limits,
        };
        let body = DataRows::new(&layout, sink, self.types.clone(), conventions);
        self.body = Some(body.map_err(|problem| problem.at(layout.line))?);
        Ok(())
    }

    pub fn sink(&self) -> Option<&Sink> {
        self.body.as_ref().map(|body| &body.sink)
    }

    pub fn finish(mut self, terms: &mut Terms) -> ImportResult<(Option<Sink>, Vec<Problem>)> {
        if let Some(body) = &mut self.body {
            self.warnings.extend(body.finish(terms)?);
        }
        Ok((self.body.map(|body| body.sink), self.warnings))
    }
}

/// A file in which no row was found is blank, or its first row is malformed.
fn first_error(text: &str, layout: &Layout) -> ImportResult<()> {
    let mut at = layout.offset;
    let mut line = layout.line;
    let mut record = record::Record::default();
    while at < text.len() {
        record.read(&text[at..], layout.dialect, false).map_err(|problem| problem.at(line))?;
        at += record.bytes;
        line += record.lines;
    }
    Ok(())
}
