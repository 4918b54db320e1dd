//! Finding the rows of a relation that match each binding of a batch.

use std::task::{Poll, ready};

use super::arithmetic::ColumnFormula;
use crate::limits::Limits;
use crate::relational::batch::{Bindings, ColumnSlot};
use crate::relational::pipeline::{Input, Io, Stage};
use crate::rows::{KeySpec, Relation, RowId, RowState, key_word, passing, runs};
use crate::term::{Terms, Value};
use crate::tuning::relational::{BATCH_ROWS, MOST_SCANNED_ROWS};

pub(crate) enum Search {
    /// Through an index on these of the key's columns, a bit for each. With none, a scan.
    Index(u64),
    /// Through an ordered index on them and on `column`, between the bounds that are known.
    Range { columns: u64, column: usize, bounds: Box<[Option<ColumnFormula>; 2]> },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Matches {
    /// A binding goes on once for each row that it matches.
    Each,
    /// It goes on once, if it matches any.
    Any,
    /// It goes on if it matches none.
    None,
}

/// What the places in a stage's ranges are.
#[derive(Clone, Copy, Default)]
enum Listed {
    #[default]
    Rows,
    Index(u8),
    Ordered(u8),
}

pub(crate) struct Probe {
    pub search: Search,
    pub matches: Matches,
    /// The columns that must have the binding's values.
    pub keys: Vec<(usize, ColumnSlot)>,
    /// Pairs of columns that must be equal.
    pub repeats: Vec<(usize, usize)>,
    pub binds: Vec<(usize, ColumnSlot)>,
    places: Listed,
    /// Whether the rows in the ranges are known to have the keys.
    is_exact: bool,
    /// The places in the ranges of the current batch, and how many have been visited.
    candidates: u64,
    visited: u64,
}

impl Probe {
    pub fn new(matches: Matches) -> Probe {
        Probe {
            search: Search::Index(0),
            matches,
            keys: Default::default(),
            repeats: Default::default(),
            binds: Default::default(),
            places: Default::default(),
            is_exact: false,
            candidates: 0,
            visited: 0,
        }
    }

    fn key_slots(&self, columns: u64) -> impl Iterator<Item = ColumnSlot> {
        self.keys
            .iter()
            .filter(move |(column, _)| *column < 64 && columns >> column & 1 == 1)
            .map(|key| key.1)
    }

    /// Gives each binding of a fresh batch the one row in `stage.numbers`, if it is below `end`.
    pub fn locate_known(&mut self, stage: &mut Stage, end: u32) {
        stage.ranges.clear();
        let found = (0..).zip(&stage.numbers).filter(|(_, number)| **number < end);
        stage.ranges.extend(found.map(|(parent, &number)| (parent, number..number + 1)));
        self.begin(stage, Listed::Rows, true);
    }

    /// Finds the candidates for each binding of a fresh batch. It is pending while an index is built.
    pub fn locate(
        &mut self,
        rows: &mut Relation,
        stage: &mut Stage,
        terms: &mut Terms,
        limits: &Limits,
    ) -> Poll<()> {
        let (batch, ranges) = (&stage.batch, &mut stage.ranges);
        ranges.clear();
        let (places, is_exact) = match &self.search {
            Search::Index(0) => (Listed::Rows, false),
            _ if rows.count() <= MOST_SCANNED_ROWS => (Listed::Rows, false),
            &Search::Index(columns) => match ready!(rows.poll_index(&KeySpec::of_columns(columns), terms)) {
                None => (Listed::Rows, false),
                Some(index) => {
                    let range_of = rows.ranges(index);
                    match &batch.view(self.key_slots(columns))[..] {
                        [only] => ranges.extend((0..).zip(only.iter().map(|key| range_of(key.word())))),
                        several => {
                            let key = |row: u32| key_word(several.iter().map(|column| column[row as usize]));
                            ranges.extend((0..batch.len as u32).map(|row| (row, range_of(key(row)))));
                        }
                    }
                    ranges.retain(|(_, range)| !range.is_empty());
                    (Listed::Index(index), self.keys.len() == 1)
                }
            },
            Search::Range { columns, column, bounds } => {
                match ready!(rows.poll_ordered(*columns, *column, terms)) {
                    None => (Listed::Rows, false),
                    Some(index) => {
                        let keys = batch.view(self.key_slots(*columns));
                        for row in 0..batch.len {
                            // A bound that raises narrows nothing: its comparison will see to the error.
                            let mut bound =
                                |side: usize| bounds[side].as_ref()?.rounded(batch, row, terms, limits);
                            let within =
                                bound(0).unwrap_or(f64::NEG_INFINITY)..=bound(1).unwrap_or(f64::INFINITY);
                            let key = key_word(keys.iter().map(|column| column[row]));
                            rows.ordered(index)
                                .search(key, &within, |places| ranges.push((row as u32, places)));
                        }
                        (Listed::Ordered(index), false)
                    }
                }
            }
        };
        if let (Listed::Rows, 1..) = (places, rows.count()) {
            ranges.extend((0..batch.len as u32).map(|parent| (parent, 0..rows.count() as u32)));
        }
        self.begin(stage, places, is_exact || self.keys.is_empty());
        Poll::Ready(())
    }

    fn begin(&mut self, stage: &mut Stage, places: Listed, is_exact: bool) {
        self.places = places;
        self.is_exact = is_exact;
        self.candidates = stage.ranges.iter().map(|(_, range)| range.len() as u64).sum();
        self.visited = 0;
        stage.is_fresh = false;
        stage.done = (0.0, 0.0);
    }

    fn listed<'a>(&self, rows: &'a Relation) -> Option<&'a [RowId]> {
        match self.places {
            Listed::Rows => None,
            Listed::Index(index) => Some(rows.listed(index)),
            Listed::Ordered(index) => Some(rows.ordered(index).rows()),
        }
    }

    fn needs_checks(&self, rows: &Relation) -> bool {
        !self.is_exact || !self.repeats.is_empty() || rows.has_states()
    }

    #[inline(always)]
    fn is_match(&self, rows: &Relation, number: u32, batch: &Bindings, parent: u32) -> bool {
        let id = RowId::at(number as usize);
        let row = rows.row(id);
        let has_keys = self
            .keys
            .iter()
            .fold(true, |all, &(column, slot)| all & (row[column] == batch[slot][parent as usize]));
        has_keys && self.repeats.iter().all(|&(a, b)| row[a] == row[b]) && rows.state(id) == RowState::True
    }

    /// Lists the next matches in `stage.parents` and `stage.numbers`; those only that pass `accepts`, if
    /// that is given. Tells how many candidates it visited.
    #[inline]
    pub fn next_matches(
        &mut self,
        rows: &Relation,
        stage: &mut Stage,
        accepts: Option<impl Fn(&Bindings, u32, u32) -> bool>,
    ) -> (Input, usize) {
        let visited = match self.matches {
            Matches::Each => self.list_each(rows, stage, accepts),
            Matches::Any | Matches::None => self.list_decided(rows, stage, accepts),
        };
        self.visited += visited as u64;
        let input = Input::spent_if(stage.next == stage.ranges.len());
        stage.done = (
            stage.done.1,
            if input == Input::Spent { 1.0 } else { self.visited as f32 / self.candidates as f32 },
        );
        (input, visited)
    }

    fn list_each(
        &self,
        rows: &Relation,
        stage: &mut Stage,
        accepts: Option<impl Fn(&Bindings, u32, u32) -> bool>,
    ) -> usize {
        /// Most ranges are this short. Writing as many, whatever the length, spares a mispredicted branch.
        const STRIDE: usize = 8;
        let Stage { batch, ranges, parents, numbers, next, .. } = stage;
        let most = BATCH_ROWS.min((self.candidates - self.visited) as usize);
        parents.resize(most + STRIDE, 0);
        numbers.resize(most + STRIDE, 0);
        let mut count = 0;
        while count < most {
            let (parent, range) = &mut ranges[*next];
            let taken = STRIDE.min(range.len());
            parents[count..count + STRIDE].fill(*parent);
            for (place, at) in numbers[count..count + STRIDE].iter_mut().zip(range.start..) {
                *place = at;
            }
            range.start += taken as u32;
            count += taken;
            *next += usize::from(range.start == range.end);
        }
        parents.truncate(count);
        numbers.truncate(count);
        if let Some(listed) = self.listed(rows) {
            for number in numbers.iter_mut() {
                *number = listed[*number as usize].index() as u32;
            }
        }
        if self.needs_checks(rows) {
            retain_pairs(parents, numbers, |parent, number| self.is_match(rows, number, batch, parent));
        }
        if let Some(accepts) = accepts {
            retain_pairs(parents, numbers, |parent, number| accepts(batch, parent, number));
        }
        count
    }

    /// Decides bindings one by one. A first match ends the search for each.
    fn list_decided(
        &self,
        rows: &Relation,
        stage: &mut Stage,
        accepts: Option<impl Fn(&Bindings, u32, u32) -> bool>,
    ) -> usize {
        let Stage { batch, ranges, parents, numbers: matched, next, .. } = stage;
        let (listed, needs_checks, mut visited) = (self.listed(rows), self.needs_checks(rows), 0);
        let first = next.checked_sub(1).map_or(0, |last| ranges[last].0 + 1);
        matched.clear();
        // The ranges of one binding are side by side, and are not parted.
        while let Some((parent, range)) = ranges.get(*next)
            && (visited < 16 * BATCH_ROWS || ranges[*next - 1].0 == *parent)
        {
            let is_match = |place: u32| {
                let number = listed.map_or(place, |listed| listed[place as usize].index() as u32);
                (!needs_checks || self.is_match(rows, number, batch, *parent))
                    && accepts.as_ref().is_none_or(|accepts| accepts(batch, *parent, number))
            };
            let found =
                if needs_checks || accepts.is_some() { range.clone().position(is_match) } else { Some(0) };
            visited += found.map_or(range.len(), |before| before + 1);
            if found.is_some() && matched.last() != Some(parent) {
                matched.push(*parent);
            }
            *next += 1;
        }
        parents.clear();
        if self.matches == Matches::Any {
            parents.extend_from_slice(matched);
        } else {
            let end = if *next == ranges.len() { batch.len as u32 } else { ranges[*next - 1].0 + 1 };
            let mut matched = matched.iter().peekable();
            parents.extend((first..end).filter(|parent| matched.next_if_eq(&parent).is_none()));
        }
        visited
    }

    /// Makes the output from the matches that were listed.
    #[inline]
    pub fn give(&self, rows: &Relation, io: &mut Io<'_>, input: Input) {
        if self.matches != Matches::Each && input == Input::Spent {
            return io.carry_survivors();
        }
        io.carry();
        let (values, width) = (rows.values(), rows.width());
        for &(column, slot) in &self.binds {
            let value = |&number: &u32| -> Value { values[number as usize * width + column] };
            io.output.start_column(slot, None).extend(io.stage.numbers.iter().map(value));
        }
    }
}

/// Keeps the pairs that pass `test`. Many are tested before any is moved, so their cache misses overlap.
#[inline(always)]
fn retain_pairs(parents: &mut Vec<u32>, numbers: &mut Vec<u32>, test: impl Fn(u32, u32) -> bool) {
    let mut kept = 0;
    for run in runs(parents.len()) {
        for place in passing(run, |place| test(parents[place], numbers[place])) {
            parents[kept] = parents[place];
            numbers[kept] = numbers[place];
            kept += 1;
        }
    }
    parents.truncate(kept);
    numbers.truncate(kept);
}
