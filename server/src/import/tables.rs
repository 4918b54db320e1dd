//! An SQLite file whose tables are all loaded, each as the relation of its name.

use tabulog_engine::Limits;
use tabulog_schemas::Warning;

use super::gunzip::Gunzip;
use super::problem::{Problem, listed};
use super::sqlite::SqliteFile;
use super::unpacked::Unpacked;
use crate::error::Result;

/// The file while it arrives.
pub(crate) struct TablesUpload {
    gunzip: Gunzip,
    file: Vec<u8>,
    max_bytes: u64,
}

/// The file, once it is open.
pub(crate) struct Tables(pub(super) SqliteFile);

impl TablesUpload {
    pub fn new(max_bytes: u64) -> TablesUpload {
        TablesUpload { gunzip: Gunzip::new(max_bytes), file: Vec::new(), max_bytes }
    }

    /// Returns the memory that the file takes so far, with the copy that SQLite will make.
    pub fn feed(&mut self, chunk: &[u8]) -> Result<usize> {
        let fed = self.gunzip.feed(chunk, &mut |bytes| {
            self.file.extend_from_slice(bytes);
            Ok(())
        });
        fed.map(|()| 2 * self.file.len()).map_err(|problem| problem.into_error(None))
    }

    pub fn open(mut self, limits: Limits) -> Result<Tables> {
        let opened = self.gunzip.finish().and_then(|rest| {
            self.file.extend(rest);
            SqliteFile::open(self.file, Unpacked::new(self.max_bytes), limits)
        });
        match opened.map_err(|problem| problem.into_error(None))? {
            file if file.tables.is_empty() => {
                Err(Problem::new("the database has no tables").into_error(None))
            }
            file => Ok(Tables(file)),
        }
    }
}

impl Tables {
    pub fn names(&self) -> &[String] {
        &self.0.tables
    }

    pub fn warning(&self, filename: &str) -> Option<Warning> {
        let message = format!(
            "views and virtual tables are never run, so these were left out: {}",
            listed(&self.0.computed)
        );
        (!self.0.computed.is_empty()).then(|| Problem::new(message).into_warning(Some(filename)))
    }
}
