//! Gathers rows that are objects. Their columns are all their keys, in the order of first appearance.

use foldhash::HashMap;
use tabulog_engine::Value;
use tabulog_schemas::{Error, ErrorCode};

use crate::error::Result;
use crate::tuning;

/// Only the members that were given are kept, since any later row may add a column.
#[derive(Default)]
pub(crate) struct KeyedRows {
    keys: Vec<String>,
    columns: HashMap<String, u16>,
    /// For each column, how many rows had begun when it was last given a value.
    last_filled: Vec<usize>,
    /// The column of each of `values`.
    places: Vec<u16>,
    values: Vec<Value>,
    /// The number of members of each row.
    lengths: Vec<u16>,
    key_bytes: usize,
}

impl KeyedRows {
    pub fn begin_row(&mut self) {
        self.lengths.push(0);
    }

    /// Adds a member to the row that was begun last.
    pub fn push(&mut self, key: &str, value: Value) -> Result<()> {
        let rows = self.lengths.len();
        // Most rows have the keys of the first, in its order.
        let likely = self.lengths[rows - 1];
        let column = match self.keys.get(usize::from(likely)) {
            Some(known) if known == key => likely,
            _ => self.column_of(key)?,
        };
        if std::mem::replace(&mut self.last_filled[usize::from(column)], rows) == rows {
            return Err(Error::new(ErrorCode::BadData, format!("this row has the key \"{key:.40}\" twice")));
        }
        self.places.push(column);
        self.values.push(value);
        self.lengths[rows - 1] += 1;
        Ok(())
    }

    fn column_of(&mut self, key: &str) -> Result<u16> {
        if let Some(&column) = self.columns.get(key) {
            return Ok(column);
        }
        let column = u16::try_from(self.keys.len()).ok().filter(|&column| column < u16::MAX);
        let column = column.ok_or_else(|| keys_are_data(format!("the rows have over {} keys", u16::MAX)))?;
        self.key_bytes += 2 * key.len();
        self.keys.push(key.to_owned());
        self.columns.insert(key.to_owned(), column);
        self.last_filled.push(0);
        Ok(column)
    }

    pub fn keys(&self) -> &[String] {
        &self.keys
    }

    pub fn is_empty(&self) -> bool {
        self.lengths.is_empty()
    }

    /// The memory that they take, and will take as whole rows.
    pub fn bytes(&self) -> usize {
        let whole = self.lengths.len() * self.keys.len() * size_of::<Value>();
        self.key_bytes + size_of_val(&self.values[..]) + size_of_val(&self.places[..]) + whole
    }

    /// Fails if the whole rows would be out of all proportion to the text that they came from.
    pub fn check_gaps(&self) -> Result<()> {
        let (rows, keys) = (self.lengths.len(), self.keys.len());
        if rows * keys <= tuning::HARMLESS_GAPS + self.values.len() * tuning::GAPS_PER_VALUE {
            return Ok(());
        }
        Err(keys_are_data(format!("{rows} rows have {keys} different keys, and each row lacks nearly all")))
    }

    /// Calls `take` with each row, with `missing` for the keys that it lacks.
    pub fn each_row(&self, missing: Value, mut take: impl FnMut(&[Value])) {
        let mut members = self.places.iter().zip(&self.values);
        let mut row = vec![missing; self.keys.len()];
        for &length in &self.lengths {
            row.fill(missing);
            for (&column, &value) in members.by_ref().take(length.into()) {
                row[usize::from(column)] = value;
            }
            take(&row);
        }
    }
}

fn keys_are_data(message: String) -> Error {
    Error::new(ErrorCode::TooLarge, message)
        .with_help("each key makes a column; to keep an object as one value, put it in an array: [{...}]")
}
