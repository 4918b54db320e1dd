//! Finding a row by its contents: the duplicate check.

use std::ops::Range;

use super::leaf::Leaf;
use super::numbers::Numbers;
use super::sieve::{passing, runs};
use super::word_map::WordMap;
use crate::term::Value;

/// Membership for rows of one or two columns: the answer trie of tabling engines, flattened.
#[derive(Default)]
pub(super) struct Leaves {
    /// For rows of one column.
    root: Leaf,
    /// For rows of two, by the first.
    children: WordMap<Leaf>,
    heap_bytes: usize,
}

impl Leaves {
    /// The last values of the rows that start with `prefix`.
    #[inline]
    pub fn get(&self, prefix: &[Value]) -> Option<&Leaf> {
        match prefix {
            [] => Some(&self.root),
            [first, ..] => self.children.get(first.word()),
        }
    }

    /// As `get`, with the byte count that inserting keeps up to date.
    #[inline]
    fn entry(&mut self, prefix: &[Value]) -> (&mut Leaf, &mut usize) {
        match prefix {
            [] => (&mut self.root, &mut self.heap_bytes),
            [first, ..] => (self.children.entry(first.word()), &mut self.heap_bytes),
        }
    }

    /// Appends to `added` the values that are new.
    pub fn insert_values(&mut self, values: &[Value], added: &mut Vec<Value>) {
        for run in runs(values.len()) {
            let absent = passing(run, |row| !self.root.contains(values[row])).map(|row| values[row]);
            added.extend(absent.filter(|value| self.root.insert(*value, &mut self.heap_bytes)));
        }
    }

    /// Appends to `added` the pairs that are new.
    #[inline(never)]
    pub fn insert_pairs(&mut self, firsts: &[Value], seconds: &[Value], added: &mut Vec<Value>) {
        for run in runs(firsts.len().min(seconds.len())) {
            let is_absent = |row: usize| {
                !self.children.get(firsts[row].word()).is_some_and(|leaf| leaf.contains(seconds[row]))
            };
            for row in passing(run, is_absent) {
                if self.children.entry(firsts[row].word()).insert(seconds[row], &mut self.heap_bytes) {
                    added.extend_from_slice(&[firsts[row], seconds[row]]);
                }
            }
        }
    }

    #[inline]
    pub fn insert(&mut self, row: &[Value]) -> bool {
        let (leaf, bytes) = self.entry(&row[..row.len() - 1]);
        leaf.insert(row[row.len() - 1], bytes)
    }
}

#[derive(Default)]
pub(super) enum Lookup {
    /// Not built yet.
    #[default]
    None,
    Leaves(Leaves),
    Numbers(Numbers),
}

impl Lookup {
    /// Enters the row with that number, which is among `values`.
    #[inline]
    pub fn add(&mut self, number: u32, values: &[Value], width: usize) {
        match self {
            Lookup::None => {}
            Lookup::Leaves(leaves) => _ = leaves.insert(&values[number as usize * width..][..width]),
            Lookup::Numbers(numbers) => numbers.set(number, values, width),
        }
    }

    pub fn add_all(&mut self, numbers: Range<u32>, values: &[Value], width: usize) {
        for start in numbers.clone().step_by(64) {
            let run = start..numbers.end.min(start + 64);
            if let Lookup::Numbers(table) = self {
                table.warm_rows(&values[run.start as usize * width..run.end as usize * width], width);
            }
            for number in run {
                self.add(number, values, width);
            }
        }
    }

    #[inline]
    pub fn has_numbers(&self, key_width: usize) -> bool {
        matches!(self, Lookup::Numbers(numbers) if numbers.key_width == key_width)
    }

    pub fn bytes(&self) -> usize {
        match self {
            Lookup::None => 0,
            Lookup::Leaves(leaves) => {
                leaves.children.bytes() + leaves.heap_bytes + leaves.root.reserved_bytes()
            }
            Lookup::Numbers(numbers) => numbers.bytes(),
        }
    }
}
