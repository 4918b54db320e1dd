//! Rows on their way to the sink. The texts of each column are interned together, and so are the floats, which is far faster.

use tabulog_engine::{Rows, Terms, Value};

use crate::tuning;

/// A placeholder for a text or a float that is not interned yet. It cannot be mistaken for a real value, since no cell
/// is read as a list.
const TO_COME: Value = Value::NIL;

pub(super) struct Batch<'a> {
    values: Vec<Value>,
    /// How many of the values are of rows that were read to their end.
    whole: usize,
    /// For each column, its texts in order.
    texts: Vec<Vec<&'a str>>,
    /// The floats, and their places among the values.
    floats: Vec<f64>,
    float_places: Vec<usize>,
    interned: Vec<Value>,
}

impl<'a> Batch<'a> {
    pub fn new(arity: usize) -> Batch<'a> {
        let values = Vec::with_capacity(tuning::INTERNED_TOGETHER + arity);
        Batch {
            values,
            whole: 0,
            texts: vec![Vec::new(); arity],
            floats: Vec::new(),
            float_places: Vec::new(),
            interned: Vec::new(),
        }
    }

    #[inline]
    pub fn push(&mut self, value: Value) {
        self.values.push(value);
    }

    #[inline]
    pub fn push_text(&mut self, column: usize, text: &'a str) {
        self.texts[column].push(text);
        self.values.push(TO_COME);
    }

    #[inline]
    pub fn push_float(&mut self, x: f64) {
        self.floats.push(x);
        self.float_places.push(self.values.len());
        self.values.push(TO_COME);
    }

    /// Returns whether it is time to flush.
    #[inline]
    pub fn end_row(&mut self) -> bool {
        self.whole = self.values.len();
        self.whole >= tuning::INTERNED_TOGETHER
    }

    /// Interns what is to come, and moves the complete rows to `rows`. The values of an unfinished row are dropped:
    /// the slow path reads that row again.
    pub fn flush(&mut self, terms: &mut Terms, rows: &mut Rows) {
        let arity = self.texts.len();
        terms.floats(&self.floats, &mut self.interned);
        self.floats.clear();
        for (place, value) in self.float_places.drain(..).zip(self.interned.drain(..)) {
            self.values[place] = value;
        }
        // Columns beyond the values pushed have no texts. Skipping them keeps a blank row cheap in a very
        // wide file.
        for (column, texts) in self.texts.iter_mut().enumerate().take(self.values.len()) {
            if self.whole > 0 && !texts.is_empty() {
                terms.texts(texts, &mut self.interned);
                let cells = self.values[column..].iter_mut().step_by(arity);
                let places = cells.filter(|value| **value == TO_COME);
                for (place, value) in places.zip(self.interned.drain(..)) {
                    *place = value;
                }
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
