//! Reading and writing single terms, for the users of the crate.

use super::reader::ClauseReader;
use super::writer::TermWriter;
use crate::error::Result;
use crate::limits::Limits;
use crate::term::{Terms, Value};

impl Terms {
    /// Reads one term, under the default [`Limits`]. The final full stop is optional. Variables
    /// are numbered in order of first appearance.
    pub fn read(&mut self, text: &str) -> Result<Value> {
        ClauseReader::new("term", text, Limits::default()).only_term(self).map(|read| read.term)
    }

    /// Appends `value` to `out` in Prolog syntax, with variables as `_0`, `_1` and so on.
    /// [`Terms::read`] gives the same term back.
    ///
    /// A term that shares subterms can be exponentially long as text. If this one takes more than
    /// `max_bytes`, the error is `MemoryLimit` and `out` is left as it was.
    pub fn write(&self, value: Value, out: &mut String, max_bytes: usize) -> Result<()> {
        let mut writer = TermWriter::new(value, max_bytes);
        while writer.write_piece(self, out)?.is_pending() {}
        Ok(())
    }
}
