//! Rows on their way to the sink. Their texts are interned together, which hides most cache misses.

use tabulog_engine::{Rows, Terms, Value};

/// Few enough values to stay in the first cache.
const VALUES: usize = 512;

#[derive(Default)]
pub(super) struct Batch<'a> {
    values: Vec<Value>,
    /// How many of the values are of rows that were read to their end.
    whole: usize,
    texts: Vec<&'a str>,
    /// Where each text belongs among the values.
    places: Vec<usize>,
    interned: Vec<Value>,
}

impl<'a> Batch<'a> {
    #[inline]
    pub fn push(&mut self, value: Value) {
        self.values.push(value);
    }

    #[inline]
    pub fn push_text(&mut self, text: &'a str) {
        self.texts.push(text);
        self.places.push(self.values.len());
        self.values.push(Value::NIL);
    }

    /// Returns whether it is time to flush.
    #[inline]
    pub fn end_row(&mut self) -> bool {
        self.whole = self.values.len();
        self.whole >= VALUES
    }

    /// Passes the whole rows on, and forgets one that was given up.
    pub fn flush(&mut self, terms: &mut Terms, rows: &mut Rows) {
        if self.whole > 0 {
            terms.texts(&self.texts, &mut self.interned);
            for (&place, value) in self.places.iter().zip(self.interned.drain(..)) {
                self.values[place] = value;
            }
            rows.push_all(&self.values[..self.whole]);
        }
        self.whole = 0;
        self.values.clear();
        self.texts.clear();
        self.places.clear();
    }
}
