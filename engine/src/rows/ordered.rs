//! An index by the number in one column, for joins on a range such as `T >= Low, T =< High`.
//!
//! It only narrows the search, and the comparisons still run on the rows that it gives. So it can
//! round every number to a float, and it always gives the rows that have no number there.

use std::ops::{Range, RangeInclusive};
use std::task::Poll;

use num_traits::ToPrimitive;

use super::id::RowId;
use super::key::key_word;
use crate::term::{Terms, Value, View};
use crate::tuning::rows::SHARE;

/// The rows that are sorted at once. Runs are then merged, a share at a time.
const RUN: usize = 4 * SHARE as usize;

pub(crate) struct OrderedIndex {
    /// A bit for each column that a search gives exactly.
    key_columns: u64,
    column: usize,
    /// The key and the number of each of `rows`.
    order: Vec<(u32, f64)>,
    rows: Vec<RowId>,
    /// Where each sorted run ends.
    ends: Vec<usize>,
    merge: RunMerge,
    /// Whether some row has no number. Such rows stand at infinity.
    has_others: bool,
}

/// The last two runs as far as they have been merged.
#[derive(Default)]
struct RunMerge {
    order: Vec<(u32, f64)>,
    rows: Vec<RowId>,
    /// How many of those are from the earlier run.
    from_earlier: usize,
}

/// The nearest float. A larger number never gives a smaller one.
pub(crate) fn rounded(value: Value, terms: &Terms) -> Option<f64> {
    match terms.view(value) {
        View::Int(n) => Some(n as f64),
        View::BigInt(n) => n.to_f64(),
        View::Float(x) => Some(x),
        _ => None,
    }
}

impl OrderedIndex {
    pub(super) fn new(key_columns: u64, column: usize) -> OrderedIndex {
        OrderedIndex {
            key_columns,
            column,
            order: Default::default(),
            rows: Default::default(),
            ends: Default::default(),
            merge: Default::default(),
            has_others: false,
        }
    }

    pub(super) fn is_on(&self, key_columns: u64, column: usize) -> bool {
        (self.key_columns, self.column) == (key_columns, column)
    }

    /// Does a share of the work of covering all of `values`.
    pub(super) fn advance(&mut self, values: &[Value], width: usize, terms: &Terms) -> Poll<()> {
        let (len, mut work) = (values.len() / width, 0);
        while self.is_due_to_merge() || self.rows.len() < len {
            if work >= 8 * RUN {
                return Poll::Pending;
            } else if self.is_due_to_merge() {
                work += self.merge_runs();
            } else {
                work += 8 * (len - self.rows.len()).min(RUN);
                self.add_run(values, width, terms);
            }
        }
        Poll::Ready(())
    }

    fn add_run(&mut self, values: &[Value], width: usize, terms: &Terms) {
        let start = self.rows.len();
        let end = (values.len() / width).min(start + RUN);
        let entry = |number: usize| {
            let row = &values[number * width..][..width];
            let keyed =
                row.iter().take(64).enumerate().filter(|(column, _)| self.key_columns >> column & 1 == 1);
            let rounded = rounded(row[self.column], terms);
            self.has_others |= rounded.is_none();
            (key_word(keyed.map(|(_, &value)| value)), rounded.unwrap_or(f64::INFINITY), RowId::at(number))
        };
        let mut entries: Vec<_> = (start..end).map(entry).collect();
        entries.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));

        self.order.extend(entries.iter().map(|entry| (entry.0, entry.1)));

        self.rows.extend(entries.iter().map(|entry| entry.2));
        self.ends.push(end);
    }

    /// Each run is kept over twice as long as the next, so a search has few to go through.
    fn is_due_to_merge(&self) -> bool {
        let [.., middle, end] = self.ends[..] else { return false };
        middle - self.start_of(self.ends.len() - 2) <= 2 * (end - middle)
    }

    /// Does a share of merging the last two runs. Gives the rows moved.
    fn merge_runs(&mut self) -> usize {
        let last = self.ends.len() - 1;
        let (start, middle, end) = (self.start_of(last - 1), self.start_of(last), self.ends[last]);
        let RunMerge { order, rows, from_earlier } = &mut self.merge;
        let count = (end - start - rows.len()).min(8 * RUN);
        for _ in 0..count {
            let (earlier, later) = (start + *from_earlier, middle + rows.len() - *from_earlier);
            let takes_earlier =
                later == end || (earlier < middle && self.order[earlier] <= self.order[later]);
            let place = if takes_earlier { earlier } else { later };
            *from_earlier += usize::from(takes_earlier);
            order.push(self.order[place]);
            rows.push(self.rows[place]);
        }
        if rows.len() == end - start {
            let merged = std::mem::take(&mut self.merge);
            self.order[start..].copy_from_slice(&merged.order);
            self.rows[start..].copy_from_slice(&merged.rows);
            self.ends.remove(last - 1);
        }
        count
    }

    fn start_of(&self, run: usize) -> usize {
        run.checked_sub(1).map_or(0, |before| self.ends[before])
    }

    /// The row numbers that [`OrderedIndex::search`] points into.
    pub fn rows(&self) -> &[RowId] {
        &self.rows
    }

    /// Shows `found` the places of the rows that may have `key` and a number within `bounds`.
    pub fn search(&self, key: u32, bounds: &RangeInclusive<f64>, mut found: impl FnMut(Range<u32>)) {
        for (run, &end) in self.ends.iter().enumerate() {
            let start = self.start_of(run);
            let mut within = |low: f64, high: f64| {
                let from = start + self.order[start..end].partition_point(|&it| it < (key, low));
                let to = from + self.order[from..end].partition_point(|&it| it <= (key, high));
                if from < to {
                    found(from as u32..to as u32);
                }
            };
            within(*bounds.start(), bounds.end().min(f64::MAX));
            if self.has_others || *bounds.end() == f64::INFINITY {
                within(f64::INFINITY, f64::INFINITY);
            }
        }
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&self.order[..]) + size_of_val(&self.rows[..])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rows::Relation;

    #[test]
    fn finds_what_a_scan_finds_while_rows_are_added() {
        for seed in 0..100 {
            let (mut random, mut terms) = (fastrand::Rng::with_seed(seed), Terms::default());
            let (mut relation, key_columns) = (Relation::new(2), random.u64(..2));
            for _ in 0..30 {
                for _ in 0..1 << random.u32(..8) {
                    let value = match random.u8(..40) {
                        0 => terms.text("none"),
                        1 => terms.float(-0.0),
                        2..10 => terms.float(random.f64() * 40.0 - 20.0),
                        _ => terms.int(random.i64(-20..20)),
                    };
                    relation.append(&[terms.int(random.i64(0..3)), value]);
                }
                while relation.poll_ordered(key_columns, 1, &terms).is_pending() {}
                let (key, low) = (terms.int(random.i64(0..3)), random.i32(-22..22));
                let bounds = f64::from(low)..=f64::from(low + random.i32(-1..6));
                let (index, mut found) = (relation.ordered(0), Vec::new());
                index.search(if key_columns == 1 { key.word() } else { 0 }, &bounds, |places| {
                    found.extend(places.map(|place| index.rows()[place as usize]));
                });
                found.sort_unstable();
                let expected = relation.ids().filter(|&number| {
                    let row = relation.row(number);
                    (key_columns == 0 || row[0] == key)
                        && rounded(row[1], &terms).is_none_or(|number| bounds.contains(&number))
                });
                assert_eq!(found, expected.collect::<Vec<_>>());
                assert!(index.ends.len() <= 1 + relation.count().ilog2() as usize);
            }
        }
    }
}
