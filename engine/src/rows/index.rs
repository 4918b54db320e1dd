//! An index from a key to the numbers of its rows, in time order.
//!
//! It is built on first need and then catches up from where it stopped. That does the job of
//! the DTSA of Rao, Ramakrishnan and Ramakrishnan, with its lazy creation: a subsumed call gets
//! just its own answers, in order, from a table that is still growing. Where the DTSA threads
//! one automaton for all calls, here each pattern of bound positions has its own index.

use std::ops::Range;

use super::id::RowId;
use super::key::{KeySpec, RowKey};
use super::word_map::{Vacant, WordMap};
use crate::footprint;
use crate::term::{Terms, Value};
use crate::tuning::rows::SHARE;

#[derive(Clone, Copy, Default)]
struct IndexBucket {
    start: u32,
    len: u32,
}

impl Vacant for IndexBucket {
    fn is_vacant(&self) -> bool {
        self.len == 0
    }
}

pub(super) struct Index {
    pub spec: KeySpec,
    buckets: WordMap<IndexBucket>,
    /// The row numbers of all buckets. A bucket that outgrows its place is copied to the end and
    /// the old copy stays, so a scan may keep a range of this while the index grows.
    pub arena: Vec<RowId>,
    /// Buckets below this were built in bulk and have no spare room. The others have room up to
    /// the next power of two, and for at least four rows.
    packed: u32,
    /// Rows with a variable in their key.
    pub open: Vec<RowId>,
    /// The rows that can be found so far.
    pub covered: u32,
    /// The rows that the first build, a counting sort, has yet to count and to place.
    uncounted: Range<u32>,
    unplaced: Range<u32>,
}

impl Index {
    /// An index that `advance` will build in bulk for `values`.
    pub fn new(spec: KeySpec, values: &[Value], width: usize) -> Index {
        let rows = values.chunks_exact(width);
        let count = rows.len();
        let buckets = spec.single_column().map_or_else(WordMap::default, |column| {
            let words = rows.map(|row| row[column].word());
            let (low, high) = words.fold((u32::MAX, 0), |(low, high), word| (low.min(word), high.max(word)));
            WordMap::for_range(low, high, count)
        });
        Index {
            spec,
            buckets,
            arena: Vec::new(),
            packed: 0,
            open: Vec::new(),
            covered: 0,
            uncounted: 0..count as u32,
            unplaced: 0..count as u32,
        }
    }

    /// Does a share of the work of covering all of `values`.
    #[inline]
    pub fn advance(&mut self, values: &[Value], width: usize, terms: &Terms) {
        if self.unplaced.is_empty() {
            self.catch_up(values, width, terms);
        } else if self.uncounted.is_empty() {
            self.place(values, width, terms);
        } else {
            self.count(values, width, terms);
        }
    }

    #[inline(never)]
    fn count(&mut self, values: &[Value], width: usize, terms: &Terms) {
        let (start, end) = (self.uncounted.start, self.uncounted.end.min(self.uncounted.start + SHARE));
        for (number, row) in (start..end).zip(values[start as usize * width..].chunks_exact(width)) {
            match self.spec.key_of(row, terms) {
                RowKey::Word(key) => self.buckets.entry(key).len += 1,
                RowKey::Open => self.open.push(RowId(number)),
                RowKey::Absent => {}
            }
        }
        self.uncounted.start = end;
        if self.uncounted.is_empty() {
            for bucket in self.buckets.values_mut() {
                self.packed += bucket.len;
                bucket.start = self.packed;
            }
            self.arena = vec![RowId::FIRST; self.packed as usize];
        }
    }

    /// Fills each bucket from its end, so the last rows go first.
    #[inline(never)]
    fn place(&mut self, values: &[Value], width: usize, terms: &Terms) {
        let (start, end) = (self.unplaced.end.saturating_sub(SHARE), self.unplaced.end);
        for (number, row) in (start..end).rev().zip(values[..end as usize * width].rchunks_exact(width)) {
            if let RowKey::Word(key) = self.spec.key_of(row, terms)
                && let Some(bucket) = self.buckets.get_mut(key)
            {
                bucket.start -= 1;
                self.arena[bucket.start as usize] = RowId(number);
            }
        }
        self.unplaced.end = start;
        if start == 0 {
            self.covered = self.uncounted.end;
        }
    }

    /// Indexes the rows that were appended since the last time.
    fn catch_up(&mut self, values: &[Value], width: usize, terms: &Terms) {
        for row in values[self.covered as usize * width..].chunks_exact(width).take(SHARE as usize) {
            match self.spec.key_of(row, terms) {
                RowKey::Word(key) => self.append(key),
                RowKey::Open => self.open.push(RowId(self.covered)),
                RowKey::Absent => {}
            }
            self.covered += 1;
        }
    }

    #[inline]
    fn append(&mut self, key: u32) {
        let bucket = self.buckets.entry(key);
        if bucket.len == 0 || (bucket.len >= 4 && bucket.len.is_power_of_two()) || bucket.start < self.packed
        {
            let is_last =
                bucket.start >= self.packed && (bucket.start + bucket.len) as usize == self.arena.len();
            if !is_last {
                let old = bucket.start as usize..(bucket.start + bucket.len) as usize;
                bucket.start = self.arena.len() as u32;
                self.arena.extend_from_within(old);
            }
            self.arena.resize(
                bucket.start as usize + (bucket.len as usize + 1).next_power_of_two().max(4),
                RowId::FIRST,
            );
        }
        self.arena[(bucket.start + bucket.len) as usize] = RowId(self.covered);
        bucket.len += 1;
    }

    /// Where in the arena the rows with `key` are, from row `since` on.
    #[inline(always)]
    pub fn range(&self, key: u32, since: RowId) -> Range<u32> {
        let IndexBucket { start, len } = self.buckets.get(key).copied().unwrap_or_default();
        if since == RowId::FIRST {
            return start..start + len;
        }
        let older = self.arena[start as usize..][..len as usize].partition_point(|&row| row < since);
        start + older as u32..start + len
    }

    pub fn bytes(&self) -> usize {
        self.buckets.bytes() + footprint::of_vec(&self.arena) + footprint::of_vec(&self.open)
    }
}
