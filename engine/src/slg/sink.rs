//! The query's own answers: distinct, counted, and sent once their truth is settled.

use super::machine::{Context, Machine, Outcome, Stop};
use crate::answers::{Answers, Truth};
use crate::rows::Relation;
use crate::term::Value;

pub(crate) struct Sink {
    pub(super) limit: Option<u64>,
    pub(super) only_counts: bool,
    /// `None` if the query cannot repeat an answer.
    filter: Option<Filter>,
    pub answers: u64,
    pub undefined: u64,
}

struct Filter {
    sent: Relation,
    /// Undefined answers wait for the end, since another derivation may make them true.
    held: Relation,
    next_held: u32,
}

impl Sink {
    pub fn new(width: usize, distinct: bool, limit: Option<u64>, only_counts: bool) -> Sink {
        let filter = (!distinct).then(|| Filter {
            sent: Relation::new(width),
            held: Relation::new(width),
            next_held: 0,
        });
        Sink { limit, only_counts, filter, answers: 0, undefined: 0 }
    }

    pub fn is_truncated(&self) -> bool {
        self.limit == Some(self.answers)
    }

    /// Whether true answers can be sent with no check.
    #[inline]
    pub(super) fn takes_bulk(&self) -> bool {
        self.filter.is_none() && self.limit.is_none()
    }

    #[inline]
    pub(super) fn send(&mut self, values: impl Iterator<Item = Value>, truth: Truth, answers: &mut Answers) {
        self.answers += 1;
        self.undefined += u64::from(truth == Truth::Undefined);
        if !self.only_counts {
            answers.push(values, truth);
        }
    }

    /// See [`Relation::warm`].
    pub(super) fn warm(&self, columns: &[&[Value]]) {
        self.filter.iter().for_each(|filter| filter.sent.warm(columns));
    }

    pub(super) fn bytes(&self) -> usize {
        self.filter.as_ref().map_or(0, |filter| filter.sent.bytes() + filter.held.bytes())
    }
}

impl Machine {
    pub(super) fn answer_query(&mut self, row: &[Value], cx: &mut Context<'_>) -> Outcome {
        let truth = if self.delays.is_conditional() { Truth::Undefined } else { Truth::True };
        match &mut self.sink.filter {
            Some(filter) if truth == Truth::Undefined => _ = filter.held.insert(row),
            filter => {
                if filter.as_mut().is_none_or(|filter| filter.sent.insert(row)) {
                    self.sink.send(row.iter().copied(), truth, cx.answers);
                }
            }
        }
        // A query without variables has at most one answer.
        let is_proved = row.is_empty() && truth == Truth::True;
        if is_proved || self.sink.is_truncated() { Err(Stop::Done) } else { Ok(false) }
    }

    /// Called while no choice is left.
    pub(super) fn finish(&mut self, cx: &mut Context<'_>) -> Outcome {
        let is_truncated = self.sink.is_truncated();
        let Some(filter) =
            self.sink.filter.as_mut().filter(|filter| filter.next_held < filter.held.end() && !is_truncated)
        else {
            return Err(Stop::Done);
        };
        let row = filter.held.row(filter.next_held).to_vec();
        filter.next_held += 1;
        if !filter.sent.contains(&row) {
            self.sink.send(row.into_iter(), Truth::Undefined, cx.answers);
        }
        Ok(false)
    }
}
