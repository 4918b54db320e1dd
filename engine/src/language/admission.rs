//! Which of the rows that its rules derive a relation takes, and keeps.
//!
//! The result depends on the order in which the rows come. So such a relation, with the rest of its recursion, is
//! only ever computed whole and bottom-up, and all calls read that one table.

/// `R` names a relation.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Admission<R> {
    /// Sets of columns. A row is refused if an earlier one agrees with it on any of them.
    pub choice_domains: Vec<Vec<usize>>,
    /// The recursion stops once the relation has so many rows.
    pub most_rows: Option<usize>,
    /// The relation of those of its rows that another row subsumes. They are removed, and never come back.
    pub subsumed: Option<R>,
}

impl<R> Default for Admission<R> {
    fn default() -> Self {
        Admission { choice_domains: Vec::new(), most_rows: None, subsumed: None }
    }
}

impl<R: Copy> Admission<R> {
    /// Whether it is that of an ordinary relation.
    pub fn is_open(&self) -> bool {
        !self.judges_rows() && self.most_rows.is_none()
    }

    /// Whether each row has to be looked at singly.
    pub fn judges_rows(&self) -> bool {
        !self.choice_domains.is_empty() || self.subsumed.is_some()
    }

    pub fn map<S>(&self, rename: impl FnOnce(R) -> S) -> Admission<S> {
        let choice_domains = self.choice_domains.clone();
        Admission { choice_domains, most_rows: self.most_rows, subsumed: self.subsumed.map(rename) }
    }
}
