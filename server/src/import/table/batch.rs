//! Rows on their way to the sink. The texts of each column are interned together, which is far faster.

use tabulog_engine::{Rows, Terms, Value};

/// Few enough values to stay in the cache, with the text that they came from.
const VALUES: usize = 1024;
/// Stands for a text until that is interned. No cell of a table is a list.
const TEXT_TO_COME: Value = Value::NIL;

pub(super) struct Batch<'a> {
    values: Vec<Value>,
    /// How many of the values are of rows that were read to their end.
    whole: usize,
    /// For each column, its texts in order.
    texts: Vec<Vec<&'a str>>,
    interned: Vec<Value>,
}

impl<'a> Batch<'a> {
    pub fn new(arity: usize) -> Batch<'a> {
        let values = Vec::with_capacity(VALUES + arity);
        Batch { values, whole: 0, texts: vec![Vec::new(); arity], interned: Vec::new() }
    }

    #[inline]
    pub fn push(&mut self, value: Value) {
        self.values.push(value);
    }

    #[inline]
    pub fn push_text(&mut self, column: usize, text: &'a str) {
        self.texts[column].push(text);
        self.values.push(TEXT_TO_COME);
    }

    /// Returns whether it is time to flush.
    #[inline]
    pub fn end_row(&mut self) -> bool {
        self.whole = self.values.len();
        self.whole >= VALUES
    }

    /// Passes the whole rows on, and forgets one that was given up.
    pub fn flush(&mut self, terms: &mut Terms, rows: &mut Rows) {
        let arity = self.texts.len();
        // Only the columns that have a value can have a text, and a blank row must cost nothing.
        for (column, texts) in self.texts.iter_mut().enumerate().take(self.values.len()) {
            if self.whole > 0 && !texts.is_empty() {
                terms.texts(texts, &mut self.interned);
                let cells = self.values[column..].iter_mut().step_by(arity);
                let places = cells.filter(|value| **value == TEXT_TO_COME);
                places.zip(self.interned.drain(..)).for_each(|(place, value)| *place = value);
            }
            texts.clear();
        }
        if self.whole > 0 {
            rows.push_all(&self.values[..self.whole]);
        }
        self.whole = 0;
        self.values.clear();
    }
}
