//! An index from a key to the numbers of its rows, in time order.
//!
//! It is built on first need and then catches up from where it stopped. That does the job of
//! the DTSA of Rao, Ramakrishnan and Ramakrishnan, with its lazy creation: a subsumed call gets
//! just its own answers, in order, from a table that is still growing. Where the DTSA threads
//! one automaton for all calls, here each pattern of bound positions has its own index.

use std::ops::Range;

use super::key::{KeySpec, RowKey};
use super::word_map::{Vacant, WordMap};
use crate::term::{Terms, Value};

#[derive(Clone, Copy, Default)]
struct Bucket {
    start: u32,
    len: u32,
}

impl Vacant for Bucket {
    fn is_vacant(&self) -> bool {
        self.len == 0
    }
}

pub(super) struct Index {
    pub spec: KeySpec,
    buckets: WordMap<Bucket>,
    /// The row numbers of all buckets. A bucket that outgrows its place is copied to the end and
    /// the old copy stays, so a scan may keep a range of this while the index grows.
    pub arena: Vec<u32>,
    /// Buckets below this were built in bulk and have no spare room. The others have room up to
    /// the next power of two, and for at least four rows.
    packed: u32,
    /// Rows with a variable in their key.
    pub open: Vec<u32>,
    /// The rows indexed so far.
    pub covered: u32,
    /// Of a binary relation: the other column's value for each place of the arena, sorted within
    /// each bucket. Empty unless it is up to date.
    pub sorted: Vec<Value>,
    /// The look-ups that have wanted `sorted` since it was last up to date.
    wanted: usize,
}

impl Index {
    /// Indexes `values` by counting sort.
    pub fn build(spec: KeySpec, values: &[Value], width: usize, terms: &Terms) -> Index {
        let rows = || values.chunks_exact(width);
        let buckets = spec.single_column().map_or_else(WordMap::default, |column| {
            let words = rows().map(|row| row[column].word());
            let (low, high) = words.fold((u32::MAX, 0), |(low, high), word| (low.min(word), high.max(word)));
            WordMap::for_range(low, high, rows().len())
        });
        let covered = rows().len() as u32;
        let mut index = Index {
            spec,
            buckets,
            arena: Vec::new(),
            packed: 0,
            open: Vec::new(),
            covered,
            sorted: Vec::new(),
            wanted: 0,
        };
        for (number, row) in (0..).zip(rows()) {
            match index.spec.key_of(row, terms) {
                RowKey::Word(key) => index.buckets.entry(key).len += 1,
                RowKey::Open => index.open.push(number),
                RowKey::Absent => {}
            }
        }
        for bucket in index.buckets.values_mut() {
            index.packed += bucket.len;
            bucket.start = index.packed;
        }
        index.arena = vec![0; index.packed as usize];
        for (number, row) in rows().enumerate().rev() {
            if let RowKey::Word(key) = index.spec.key_of(row, terms)
                && let Some(bucket) = index.buckets.get_mut(key)
            {
                bucket.start -= 1;
                index.arena[bucket.start as usize] = number as u32;
            }
        }
        index
    }

    /// Indexes the rows that were appended since the last time.
    pub fn catch_up(&mut self, values: &[Value], width: usize, terms: &Terms) {
        if !self.sorted.is_empty() {
            (self.sorted, self.wanted) = (Vec::new(), 0);
        }
        for row in values[self.covered as usize * width..].chunks_exact(width) {
            match self.spec.key_of(row, terms) {
                RowKey::Word(key) => self.append(key),
                RowKey::Open => self.open.push(self.covered),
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
            let start = self.arena.len();
            self.arena.extend_from_within(bucket.start as usize..(bucket.start + bucket.len) as usize);
            self.arena.resize(start + (bucket.len as usize + 1).next_power_of_two().max(4), 0);
            bucket.start = start as u32;
        }
        self.arena[(bucket.start + bucket.len) as usize] = self.covered;
        bucket.len += 1;
    }

    /// Where in the arena the rows with `key` are, from row `since` on.
    #[inline(always)]
    pub fn range(&self, key: u32, since: u32) -> Range<u32> {
        let Bucket { start, len } = self.buckets.get(key).copied().unwrap_or_default();
        if since == 0 {
            return start..start + len;
        }
        let older = self.arena[start as usize..][..len as usize].partition_point(|&row| row < since);
        start + older as u32..start + len
    }

    /// Whether `sorted` is up to date, making it so if `wanted` more look-ups justify the work.
    pub fn sort(&mut self, values: &[Value], other_column: usize, wanted: usize) -> bool {
        self.wanted += wanted;
        if self.sorted.is_empty() && self.wanted > self.arena.len() / 128 {
            self.sorted = self.arena.iter().map(|&row| values[row as usize * 2 + other_column]).collect();
            for bucket in self.buckets.values_mut() {
                self.sorted[bucket.start as usize..][..bucket.len as usize].sort_unstable();
            }
        }
        !self.sorted.is_empty()
    }

    pub fn bytes(&self) -> usize {
        self.buckets.bytes() + (self.arena.len() + self.open.len() + self.sorted.len()) * 4
    }
}
