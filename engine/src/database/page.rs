//! Sorting the answers of a query, and taking a page of them.
//!
//! Answers are sorted in short runs as they come, and the runs are merged as they are given out, so no slice is long.
//! A small page keeps only the best rows so far.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::query::{Progress, Query, Summary};
use crate::answers::{Answers, Truth};
use crate::error::{Error, ErrorCode, Result};
use crate::term::{Terms, Value};
use crate::tuning::pages::RUN_ROWS;

#[derive(Clone, Copy)]
struct SortKey {
    column: usize,
    is_descending: bool,
}

pub(super) struct Page {
    /// All columns, so that the order is total.
    keys: Vec<SortKey>,
    /// Rows must sort after this one, by so many of the keys.
    after: Option<(Vec<Value>, usize)>,
    /// Rows after this one cannot be on the page.
    worst: Option<Vec<Value>>,
    limit: u64,
    is_counted: bool,
    memory_limit: usize,
    unsorted: Answers,
    /// Each with the number of its rows that have been given out.
    runs: Vec<(Answers, usize)>,
    rows_in_runs: usize,
    /// Once the query has found all its answers: what has been given out.
    summary: Option<Summary>,
}

impl Page {
    pub fn new(query: &Query, variables: &[String]) -> Result<Page> {
        let refuse = |message: String| Error::new(ErrorCode::BadRequest, message);
        if query.order_by.is_empty() {
            return Err(refuse("`after` needs `order_by`".to_owned()));
        }
        let mut keys: Vec<SortKey> = Vec::new();
        for written in &query.order_by {
            let name = written.strip_prefix('-').unwrap_or(written);
            let column = variables.iter().position(|variable| variable == name).ok_or_else(|| {
                refuse(format!("`{name:.100}` in `order_by` is not a variable of the answers"))
                    .with_help(format!("they have [{}]", variables.join(", ")))
            })?;
            if keys.iter().any(|key| key.column == column) {
                return Err(refuse(format!("`order_by` has `{name}` twice")));
            }
            keys.push(SortKey { column, is_descending: name != written });
        }
        let others: Vec<usize> =
            (0..variables.len()).filter(|&it| keys.iter().all(|key| key.column != it)).collect();
        keys.extend(others.into_iter().map(|column| SortKey { column, is_descending: false }));

        let mut last = vec![Value::NIL; variables.len()];
        for place in 0..query.after.len() {
            let named = |key: &SortKey| query.after.iter().find(|(name, _)| *name == variables[key.column]);
            let Some(&(_, value)) = keys.get(place).and_then(named) else {
                let order: Vec<&str> = keys.iter().map(|key| variables[key.column].as_str()).collect();
                return Err(refuse("`after` must give the first variables of the order".to_owned())
                    .with_help(format!("the order is by {}", order.join(", "))));
            };
            last[keys[place].column] = value;
        }
        let mut unsorted = Answers::default();
        unsorted.reset(variables.len());
        Ok(Page {
            keys,
            after: (!query.after.is_empty()).then_some((last, query.after.len())),
            worst: None,
            limit: query.limit.unwrap_or(u64::MAX),
            is_counted: query.count,
            memory_limit: query.memory_limit.unwrap_or(usize::MAX),
            unsorted,
            runs: Vec::new(),
            rows_in_runs: 0,
            summary: None,
        })
    }

    pub fn bytes(&self) -> usize {
        (self.rows_in_runs + self.unsorted.len())
            * (self.keys.len() * size_of::<Value>() + size_of::<Truth>())
    }

    /// Takes what a slice of the query has found, and puts in its place what can be given out.
    pub fn pass(
        &mut self,
        progress: Result<Progress>,
        answers: &mut Answers,
        terms: &Terms,
    ) -> Result<Progress> {
        self.take(answers, terms)?;
        if let Progress::Done(summary) = progress? {
            self.sort(terms);
            self.end_run();
            self.summary = Some(Summary { answers: 0, undefined: 0, truncated: false, ..summary });
        }
        Ok(self.give(answers, terms).unwrap_or(Progress::Running))
    }

    /// Leaves `answers` empty.
    fn take(&mut self, answers: &mut Answers, terms: &Terms) -> Result<()> {
        for (row, truth) in answers.iter() {
            let is_after =
                |(last, keys): &(Vec<Value>, usize)| compare(&self.keys[..*keys], row, last, terms).is_gt();
            let is_beaten = |worst: &Vec<Value>| compare(&self.keys, row, worst, terms).is_gt();
            if self.after.as_ref().is_none_or(is_after) && !self.worst.as_ref().is_some_and(is_beaten) {
                self.unsorted.push(row.iter().copied(), truth);
            }
            if self.unsorted.len() == RUN_ROWS {
                self.sort(terms);
                if self.unsorted.len() > RUN_ROWS / 2 {
                    self.end_run();
                }
            }
        }
        answers.reset(self.keys.len());
        if self.bytes() > self.memory_limit {
            return Err(Error::new(
                ErrorCode::MemoryLimit,
                "the answers to sort are over the query's memory limit",
            )
            .with_help("with a `limit`, only so many are kept"));
        }
        Ok(())
    }

    /// Adds the next rows to `answers`. `None` while the query is still finding them.
    pub fn give(&mut self, answers: &mut Answers, terms: &Terms) -> Option<Progress> {
        let summary = self.summary.as_mut()?;
        let (keys, mut given) = (&self.keys[..], Vec::from_iter(self.runs.iter().map(|run| run.1)));
        let head = |run: usize, place: usize| {
            let (row, truth) = self.runs[run].0.get(place)?;
            Some(Head { row, truth, run, keys, terms })
        };
        let mut heads: BinaryHeap<Head<'_>> =
            given.iter().enumerate().filter_map(|(run, &at)| head(run, at)).collect();
        for _ in 0..RUN_ROWS {
            let Some(Head { row, truth, run, .. }) = heads.pop() else {
                return Some(Progress::Done(*summary));
            };
            if summary.answers == self.limit {
                return Some(Progress::Done(Summary { truncated: true, ..*summary }));
            }
            summary.answers += 1;
            summary.undefined += u64::from(truth == Truth::Undefined);
            if !self.is_counted {
                answers.push(row.iter().copied(), truth);
            }
            given[run] += 1;
            heads.extend(head(run, given[run]));
        }
        drop(heads);
        self.runs.iter_mut().zip(given).for_each(|(run, given)| run.1 = given);
        Some(Progress::Running)
    }

    /// Keeps one row beyond the page, which shows that more follow.
    fn sort(&mut self, terms: &Terms) {
        let wanted = usize::try_from(self.limit).unwrap_or(usize::MAX).saturating_add(1);
        let mut rows: Vec<(&[Value], Truth)> = self.unsorted.iter().collect();
        rows.sort_unstable_by(|a, b| compare(&self.keys, a.0, b.0, terms));
        if let Some((last, _)) = rows.get(wanted - 1) {
            self.worst = Some(last.to_vec());
        }
        let mut sorted = Answers::default();
        sorted.reset(self.keys.len());
        rows.into_iter().take(wanted).for_each(|(row, truth)| sorted.push(row.iter().copied(), truth));
        self.unsorted = sorted;
    }

    fn end_run(&mut self) {
        self.rows_in_runs += self.unsorted.len();
        self.runs.push((std::mem::take(&mut self.unsorted), 0));
        self.unsorted.reset(self.keys.len());
    }
}

fn compare(keys: &[SortKey], a: &[Value], b: &[Value], terms: &Terms) -> Ordering {
    let Some(key) = keys.iter().find(|key| a[key.column] != b[key.column]) else { return Ordering::Equal };
    let order = terms.compare(a[key.column], b[key.column]);
    if key.is_descending { order.reverse() } else { order }
}

/// The first row that is left of a run. The one that comes first is the greatest, as a heap wants it.
struct Head<'a> {
    row: &'a [Value],
    truth: Truth,
    run: usize,
    keys: &'a [SortKey],
    terms: &'a Terms,
}

impl Ord for Head<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        compare(self.keys, other.row, self.row, self.terms)
    }
}

impl PartialOrd for Head<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Head<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Head<'_> {}
