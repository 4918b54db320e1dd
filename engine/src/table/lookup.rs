//! Finding a row by its contents: the duplicate check.

use hashbrown::HashTable;

use super::leaf::Leaf;
use super::word_map::WordMap;
use crate::term::{Value, hash_values};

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
    pub fn entry(&mut self, prefix: &[Value]) -> (&mut Leaf, &mut usize) {
        match prefix {
            [] => (&mut self.root, &mut self.heap_bytes),
            [first, ..] => (self.children.entry(first.word()), &mut self.heap_bytes),
        }
    }

    #[inline]
    pub fn insert(&mut self, row: &[Value]) -> bool {
        let (leaf, bytes) = self.entry(&row[..row.len() - 1]);
        leaf.insert(row[row.len() - 1].word(), bytes)
    }
}

/// The numbers of rows, by their first `key_width` columns.
pub(super) struct Numbers {
    pub key_width: usize,
    rows: HashTable<u32>,
}

/// Rows are short, so this beats a call to `memcmp`.
#[inline]
pub(super) fn same(a: &[Value], b: &[Value]) -> bool {
    a.iter().zip(b).all(|(a, b)| a == b)
}

impl Numbers {
    pub fn new(key_width: usize, capacity: usize) -> Numbers {
        Numbers { key_width, rows: HashTable::with_capacity(capacity) }
    }

    #[inline]
    pub fn get(&self, key: &[Value], values: &[Value], width: usize) -> Option<u32> {
        let hash = hash_values(key.iter().copied());
        self.rows.find(hash, |&row| same(key, &values[row as usize * width..])).copied()
    }

    /// Makes `number` the row for its key.
    #[inline]
    pub fn set(&mut self, number: u32, values: &[Value], width: usize) {
        let key_of = |row: u32| &values[row as usize * width..][..self.key_width];
        let hash_of = |&row: &u32| hash_values(key_of(row).iter().copied());
        let key = key_of(number);
        self.rows.entry(hash_of(&number), |&row| same(key, key_of(row)), hash_of).insert(number);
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
    pub fn bytes(&self) -> usize {
        match self {
            Lookup::None => 0,
            Lookup::Leaves(leaves) => leaves.children.bytes() + leaves.heap_bytes,
            Lookup::Numbers(numbers) => numbers.rows.capacity() * 6,
        }
    }
}
