//! The numbers of rows by their first columns: the duplicate check for wide rows, and for rows with states.

use super::sieve::runs;
use super::word_map::WordMap;
use crate::term::{IdTable, Value, hash_values};
use crate::tuning::rows::LARGEST_UNSPLIT_ROWS;

const SHARDS: usize = 32;

pub(super) struct Numbers {
    pub key_width: usize,
    /// For keys of one column: the row's number plus one, as zero means that there is none.
    by_word: WordMap<u32>,
    /// For other keys: one table, or `SHARDS`.
    shards: Box<[IdTable]>,
}

/// Rows are short, so this beats a call to `memcmp`.
#[inline]
pub(super) fn same(a: &[Value], b: &[Value]) -> bool {
    a.iter().zip(b).all(|(a, b)| a == b)
}

/// Whether row `row` of `columns` is row `number` of `values`.
#[inline(always)]
fn is_row(columns: &[&[Value]], row: usize, values: &[Value], number: u32) -> bool {
    let stored = &values[number as usize * columns.len()..];
    columns.iter().zip(stored).all(|(column, &value)| column[row] == value)
}

fn shards_for(capacity: usize) -> Box<[IdTable]> {
    let count = if capacity > LARGEST_UNSPLIT_ROWS { SHARDS } else { 1 };
    // Clearing the memory for a huge table would take long, so its shards grow one by one.
    (0..count).map(|_| IdTable::with_capacity(capacity.min(2 * LARGEST_UNSPLIT_ROWS) / count)).collect()
}

impl Numbers {
    pub fn new(key_width: usize, capacity: usize) -> Numbers {
        let shards = if key_width == 1 { Box::default() } else { shards_for(capacity) };
        Numbers { key_width, by_word: WordMap::default(), shards }
    }

    /// The shard for a hash. It goes by bits that an `IdTable` stores, so that `split` needs no rows, and that
    /// it does not choose buckets by, so that each shard fills evenly.
    #[inline(always)]
    fn shard(&self, hash: u64) -> usize {
        (hash >> 33) as usize & (self.shards.len() - 1)
    }

    #[inline(always)]
    fn shard_to_add_to(&mut self, hash: u64) -> &mut IdTable {
        if matches!(&*self.shards, [whole] if whole.len() > LARGEST_UNSPLIT_ROWS) {
            self.split();
        }
        &mut self.shards[self.shard(hash)]
    }

    #[cold]
    fn split(&mut self) {
        let old = std::mem::replace(&mut self.shards, shards_for(LARGEST_UNSPLIT_ROWS + 1));
        for (hash, number) in old[0].entries() {
            self.shards[self.shard(hash)].add(hash, number);
        }
    }

    #[inline]
    pub fn get(&self, key: &[Value], values: &[Value], width: usize) -> Option<u32> {
        if let [only] = key {
            return self.by_word.get(only.word())?.checked_sub(1);
        }
        let hash = hash_values(key.iter().copied());
        self.shards[self.shard(hash)].find(hash, |row| same(key, &values[row as usize * width..]))
    }

    /// Makes `number` the row for its key.
    #[inline]
    pub fn set(&mut self, number: u32, values: &[Value], width: usize) {
        match &values[number as usize * width..][..self.key_width] {
            [only] => *self.by_word.entry(only.word()) = number + 1,
            key => {
                let hash = hash_values(key.iter().copied());
                self.shard_to_add_to(hash)
                    .set(hash, number, |row| same(key, &values[row as usize * width..]));
            }
        }
    }

    /// The hashes of up to 64 keys that are given column by column, with their buckets in the cache.
    #[inline(always)]
    fn warm_hashes(&self, columns: &[&[Value]], run: std::ops::Range<usize>) -> [u64; 64] {
        let mut hashes = [0; 64];
        for (hash, row) in hashes.iter_mut().zip(run.clone()) {
            *hash = hash_values(columns.iter().map(|column| column[row]));
        }
        let touch = |sum, &hash| sum ^ self.shards[self.shard(hash)].touch(hash);
        std::hint::black_box(hashes[..run.len()].iter().fold(0, touch));
        hashes
    }

    /// Brings into the cache the buckets of some keys, which are given column by column.
    pub fn warm(&self, columns: &[&[Value]]) {
        if columns.len() == self.key_width && self.key_width > 1 {
            for run in runs(columns[0].len()) {
                self.warm_hashes(columns, run);
            }
        }
    }

    /// As `warm`, for the keys of some rows that lie end to end.
    pub fn warm_rows(&self, rows: &[Value], width: usize) {
        if self.key_width > 1 {
            let hashes =
                rows.chunks_exact(width).map(|row| hash_values(row[..self.key_width].iter().copied()));
            std::hint::black_box(hashes.fold(0, |sum, hash| sum ^ self.shards[self.shard(hash)].touch(hash)));
        }
    }

    /// Shows `found` the number of each key's row. The keys are given column by column, and are whole rows.
    #[inline]
    pub fn find_all(&self, columns: &[&[Value]], values: &[Value], mut found: impl FnMut(Option<u32>)) {
        if let [only] = columns {
            for key in *only {
                found(self.by_word.get(key.word()).and_then(|it| it.checked_sub(1)));
            }
            return;
        }
        for run in runs(columns[0].len()) {
            for (row, hash) in run.clone().zip(self.warm_hashes(columns, run)) {
                found(
                    self.shards[self.shard(hash)].find(hash, |number| is_row(columns, row, values, number)),
                );
            }
        }
    }

    /// As `find_all` from key number `first` on, but a key that has no row is appended to `values` as one.
    #[inline]
    pub fn enter_all(
        &mut self,
        columns: &[&[Value]],
        first: usize,
        values: &mut Vec<Value>,
        mut found: impl FnMut(u32),
    ) {
        if let [only] = columns {
            for &key in &only[first..] {
                let entry = self.by_word.entry(key.word());
                if *entry == 0 {
                    values.push(key);
                    *entry = values.len() as u32;
                }
                found(*entry - 1);
            }
            return;
        }
        let mut next = (values.len() / columns.len()) as u32;
        for run in runs(columns[0].len() - first).map(|run| run.start + first..run.end + first) {
            for (row, hash) in run.clone().zip(self.warm_hashes(columns, run)) {
                let shard = self.shard_to_add_to(hash);
                found(shard.find(hash, |number| is_row(columns, row, values, number)).unwrap_or_else(|| {
                    shard.add(hash, next);
                    values.extend(columns.iter().map(|column| column[row]));
                    next += 1;
                    next - 1
                }));
            }
        }
    }

    pub fn bytes(&self) -> usize {
        self.by_word.bytes() + self.shards.iter().map(IdTable::bytes).sum::<usize>()
    }
}
