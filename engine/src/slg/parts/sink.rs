//! The query's own answers: distinct, counted, and sent once their truth is settled.

use super::budget::Budget;
use crate::answers::{Answers, Truth};
use crate::rows::{Relation, RowId, Selection};
use crate::term::Value;
use crate::tuning::slg::ANSWERS_AT_ONCE;

pub(crate) struct Sink {
    pub limit: Option<u64>,
    pub only_counts: bool,
    /// `None` if the query cannot repeat an answer.
    filter: Option<RepeatFilter>,
    pub answers: u64,
    pub undefined: u64,
}

struct RepeatFilter {
    sent: Relation,
    /// Undefined answers wait for the end, since another derivation may make them true.
    held: Relation,
    next_held: RowId,
}

impl Sink {
    pub fn new(width: usize, are_distinct: bool, limit: Option<u64>, only_counts: bool) -> Sink {
        let filter = || RepeatFilter {
            sent: Relation::new(width),
            held: Relation::new(width),
            next_held: RowId::FIRST,
        };
        Sink { limit, only_counts, filter: (!are_distinct).then(filter), answers: 0, undefined: 0 }
    }

    pub fn is_truncated(&self) -> bool {
        self.limit == Some(self.answers)
    }

    #[inline]
    fn send(&mut self, values: impl Iterator<Item = Value>, truth: Truth, answers: &mut Answers) {
        self.answers += 1;
        self.undefined += u64::from(truth == Truth::Undefined);
        if !self.only_counts {
            answers.push(values, truth);
        }
    }

    /// Takes an answer. Whether that ends the query.
    pub fn offer(&mut self, row: &[Value], truth: Truth, answers: &mut Answers) -> bool {
        let is_due = match (&mut self.filter, truth) {
            (None, _) => true,
            (Some(filter), Truth::True) => filter.sent.insert(row),
            (Some(filter), Truth::Undefined) => {
                filter.held.insert(row);
                false
            }
        };
        if is_due {
            self.send(row.iter().copied(), truth, answers);
        }
        // A query without variables has at most one answer.
        (row.is_empty() && truth == Truth::True) || self.is_truncated()
    }

    /// Whether `take_rows` may be used: true answers need no check.
    pub fn takes_rows(&self) -> bool {
        self.filter.is_none() && self.limit.is_none()
    }

    /// Takes a share of the selected rows, and gives how many. Each that `matches` leaves its answer's `columns`
    /// in the frame.
    #[inline]
    pub fn take_rows(
        &mut self,
        (relation, selection): (&Relation, &mut Selection),
        (columns, frame): (&[Value], &mut [Value]),
        matches: impl Fn(&[Value], &mut [Value]) -> bool,
        answers: &mut Answers,
        budget: &mut Budget,
    ) -> usize {
        let count = selection.len().min(ANSWERS_AT_ONCE);
        relation.take(selection, count, |row| {
            if matches(row, frame) {
                let values = columns.iter().map(|&it| if it.is_ground() { it } else { frame[it.id()] });
                self.send(values, Truth::True, answers);
            }
        });
        budget.spend(count);
        count
    }

    /// Goes on to the next held answer, once no derivation is left. False if there is none.
    pub fn release_next(&mut self, answers: &mut Answers) -> bool {
        let is_truncated = self.is_truncated();
        let Some(filter) = self.filter.as_mut().filter(|it| it.next_held < it.held.end() && !is_truncated)
        else {
            return false;
        };
        let row = filter.held.row(filter.next_held).to_vec();
        filter.next_held = filter.next_held.next();
        if !filter.sent.contains(&row) {
            self.send(row.into_iter(), Truth::Undefined, answers);
        }
        true
    }

    /// See [`Relation::warm`].
    pub fn warm(&self, columns: &[&[Value]]) {
        if let Some(filter) = &self.filter {
            filter.sent.warm(columns);
        }
    }

    pub fn bytes(&self) -> usize {
        self.filter.as_ref().map_or(0, |filter| filter.sent.bytes() + filter.held.bytes())
    }
}
