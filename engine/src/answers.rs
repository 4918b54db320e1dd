//! The buffer that a slice of evaluation fills.

use crate::term::Value;

/// The truth of an answer under the well-founded semantics. What is false is no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Truth {
    /// It holds.
    True,
    /// It depends on its own negation.
    Undefined,
}

/// The answers of one slice of a query. Reuse one buffer for all slices.
#[derive(Clone, Debug, Default)]
pub struct Answers {
    width: usize,
    values: Vec<Value>,
    truths: Vec<Truth>,
}

impl Answers {
    /// The number of answers.
    pub fn len(&self) -> usize {
        self.truths.len()
    }

    /// Whether the slice found none.
    pub fn is_empty(&self) -> bool {
        self.truths.is_empty()
    }

    /// Each answer's values, one for each of the query's variables, and its truth.
    pub fn iter(&self) -> impl Iterator<Item = (&[Value], Truth)> {
        let row = |(row, &truth)| (&self.values[row * self.width..][..self.width], truth);
        self.truths.iter().enumerate().map(row)
    }

    pub(crate) fn get(&self, place: usize) -> Option<(&[Value], Truth)> {
        let truth = *self.truths.get(place)?;
        Some((&self.values[place * self.width..][..self.width], truth))
    }

    /// Whether a slice should end, so that its caller can send these on.
    pub(crate) fn is_full(&self) -> bool {
        self.values.len().max(self.truths.len()) >= 1 << 14
    }

    pub(crate) fn reset(&mut self, width: usize) {
        self.width = width;
        self.values.clear();
        self.truths.clear();
    }

    pub(crate) fn retain(&mut self, mut keep: impl FnMut(&[Value]) -> bool) {
        let all = std::mem::replace(self, Answers { width: self.width, ..Answers::default() });
        all.iter()
            .filter(|(row, _)| keep(row))
            .for_each(|(row, truth)| self.push(row.iter().copied(), truth));
    }

    #[inline]
    pub(crate) fn push(&mut self, row: impl Iterator<Item = Value>, truth: Truth) {
        self.values.extend(row);
        self.truths.push(truth);
    }
}
