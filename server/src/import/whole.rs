//! The formats that can be read only once the whole file has come: Parquet, SQLite and workbooks.
//!
//! The file is held in memory, and then read in short steps, so that the session's other work goes on.

use tabulog_engine::{Database, Limits, Value};
use tabulog_schemas::FactFormat;

use super::decode::Decoder;
use super::parquet::ParquetReader;
use super::problem::{ImportResult, Problem};
use super::reader::FileReader;
use super::settings::ImportSettings;
use super::sink::Sink;
use super::sqlite::{Piece, SqliteFile};
use super::unpacked::Unpacked;
use super::workbook;
use super::worker::{Polled, Worker};

pub(super) struct WholeFile {
    stage: Stage,
    format: Option<FactFormat>,
    relation: String,
    /// The sheet or the table that the options name.
    part: Option<String>,
    unpacked: Unpacked,
    limits: Limits,
    /// For a workbook: what reads its sheet.
    pub csv: Option<FileReader>,
    sink: Option<Sink>,
    warnings: Vec<Problem>,
}

enum Stage {
    Arriving(Vec<u8>),
    Parquet(Box<ParquetReader>, Vec<Value>),
    /// These two have the size of the file that their worker holds.
    Sqlite(Worker<Piece>, usize),
    Workbook(Worker<String>, usize),
    Read,
}

impl WholeFile {
    pub fn new(relation: &str, settings: &ImportSettings, max_bytes: u64) -> ImportResult<WholeFile> {
        let is_workbook = settings.format == Some(FactFormat::Excel);
        let decoder = is_workbook.then(|| Decoder::new(Some("utf-8"))).transpose()?;
        Ok(WholeFile {
            stage: Stage::Arriving(Vec::new()),
            format: settings.format,
            relation: relation.to_owned(),
            part: settings.part.clone(),
            unpacked: Unpacked::new(max_bytes),
            limits: settings.limits,
            csv: decoder.map(|decoder| FileReader::new(relation, &settings.for_sheet(), decoder)),
            sink: None,
            warnings: Vec::new(),
        })
    }

    pub fn feed(&mut self, bytes: &[u8]) {
        if let Stage::Arriving(file) = &mut self.stage {
            file.extend_from_slice(bytes);
        }
    }

    /// In place of being fed: reads a table of a database that is open already.
    pub fn read_table(&mut self, file: &SqliteFile) -> ImportResult<()> {
        let table = file.choose(self.part.as_deref(), &self.relation)?;
        self.stage = Stage::Sqlite(file.start(table)?, file.bytes);
        Ok(())
    }

    pub fn bytes(&self) -> usize {
        let file = match &self.stage {
            // SQLite makes a copy.
            Stage::Arriving(file) if self.format == Some(FactFormat::Sqlite) => 2 * file.len(),
            Stage::Arriving(file) => file.len(),
            Stage::Parquet(reader, _) => reader.bytes(),
            Stage::Sqlite(_, bytes) => *bytes,
            Stage::Workbook(worker, bytes) => worker.bytes() + bytes,
            Stage::Read => 0,
        };
        file + self.sink.as_ref().map_or(0, Sink::bytes) + self.csv.as_ref().map_or(0, FileReader::bytes)
    }

    /// Once all bytes are fed: does a little work, and returns whether there is more.
    pub fn advance(&mut self, database: &mut Database) -> ImportResult<bool> {
        match &mut self.stage {
            Stage::Arriving(file) => {
                let file = std::mem::take(file);
                self.open(database, file)?;
            }
            Stage::Parquet(reader, values) => {
                if !reader.step(database.terms_mut(), values)? {
                    let warnings = reader.warnings();
                    self.end(warnings);
                } else if let Some(sink) = &mut self.sink {
                    sink.push_all(database.terms_mut(), values, |column| reader.is_uniform(column));
                }
            }
            Stage::Sqlite(worker, _) => match worker.poll()? {
                Polled::Piece(piece) => {
                    let values = piece.values(database.terms_mut());
                    let sink =
                        self.sink.get_or_insert_with(|| Sink::new(database, piece.names.len(), piece.names));
                    sink.push_all(database.terms_mut(), &values, |_| false);
                }
                Polled::Done(warnings) => self.end(warnings),
                Polled::NotYet => {}
            },
            Stage::Workbook(worker, _) => match (worker.poll()?, &mut self.csv) {
                (Polled::Piece(text), Some(csv)) => csv.feed(database, text.as_bytes())?,
                (Polled::Done(warnings), _) => self.end(warnings),
                _ => {}
            },
            Stage::Read => return Ok(false),
        }
        Ok(true)
    }

    fn open(&mut self, database: &Database, file: Vec<u8>) -> ImportResult<()> {
        match self.format {
            Some(FactFormat::Parquet) => {
                let reader = ParquetReader::open(file.into(), self.unpacked, self.limits)?;
                self.sink = Some(Sink::new(database, reader.names().len(), reader.names().to_vec()));
                self.stage = Stage::Parquet(Box::new(reader), Vec::new());
            }
            Some(FactFormat::Sqlite) => {
                self.read_table(&SqliteFile::open(file, self.unpacked, self.limits)?)?
            }
            _ => {
                let bytes = file.len();
                self.stage =
                    Stage::Workbook(workbook::start(file.into(), self.part.clone(), self.unpacked)?, bytes);
            }
        }
        Ok(())
    }

    fn end(&mut self, warnings: Vec<Problem>) {
        self.stage = Stage::Read;
        self.warnings = warnings;
    }

    /// The rows, unless the file had none, and the warnings.
    pub fn finish(mut self, database: &mut Database) -> ImportResult<(Option<Sink>, Vec<Problem>)> {
        let Some(csv) = self.csv else { return Ok((self.sink, self.warnings)) };
        let (sink, warnings) = csv.finish(database, &[])?;
        self.warnings.extend(warnings);
        Ok((sink, self.warnings))
    }
}
