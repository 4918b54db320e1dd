//! Who read a relation, and under which keys: what a change to it can affect.

use std::task::{Poll, ready};

use smallvec::SmallVec;

use super::ids::TableId;
use crate::rows::{Key, KeySpec, MapCursor, RowKey, Vacant, WordMap};
use crate::term::{Marker, Terms, Value};
use crate::tuning::upkeep::{MOST_KEYS_MOVED, MOST_KEYS_OF_A_CALL};

/// Tables, perhaps repeated, and perhaps dropped since.
#[derive(Default)]
struct List(SmallVec<[TableId; 4]>);

impl Vacant for List {
    const MOST_MOVED: usize = MOST_KEYS_MOVED;

    fn is_vacant(&self) -> bool {
        self.0.is_empty()
    }
}

impl List {
    #[inline]
    fn add(&mut self, reader: TableId, read_counts: &mut ReadCounts) {
        if self.0.last() == Some(&reader) {
            return;
        }
        if self.0.len() == self.0.capacity() {
            read_counts.reads -= self.0.len();
            self.0.sort_unstable();
            self.0.dedup();
            self.0.reserve(self.0.len() / 2);
            read_counts.reads += self.0.len();
        }
        self.0.push(reader);
        read_counts.reads += 1;
    }

    fn retain(&mut self, keep: impl Fn(TableId) -> bool, read_counts: &mut ReadCounts) {
        read_counts.reads -= self.0.len();
        self.0.retain(|reader| keep(*reader));
        if self.0.len() < self.0.capacity() / 4 {
            self.0.shrink_to_fit();
        }
        read_counts.reads += self.0.len();
    }
}

/// The values that were hashed into one key. They must outlive every collection of terms: made
/// again later, they would be other words, and their readers would be missed.
#[derive(Default)]
struct Parts(SmallVec<[Value; 4]>);

impl Vacant for Parts {
    const MOST_MOVED: usize = MOST_KEYS_MOVED;

    fn is_vacant(&self) -> bool {
        self.0.is_empty()
    }
}

struct Keyed {
    spec: KeySpec,
    lists: WordMap<List>,
    parts: WordMap<Parts>,
}

impl Keyed {
    #[inline]
    fn keys(&self) -> usize {
        self.lists.count() + self.parts.count()
    }
}

/// About how much some records of readers hold.
#[derive(Clone, Copy, Default)]
pub(super) struct ReadCounts {
    pub reads: usize,
    keys: usize,
    specs: usize,
}

impl ReadCounts {
    /// A list of up to four readers lies in its key's entry, in a hash table that is over half full.
    pub fn bytes(self) -> usize {
        self.reads.saturating_sub(self.keys) * 6 + self.keys * 56 + self.specs * (size_of::<Keyed>() + 128)
    }
}

#[derive(Default)]
pub(super) struct Readers {
    of_all_rows: List,
    by_key: Vec<Keyed>,
    /// The last reader, and how many reads it has made with no other's in between.
    streak: (TableId, u32),
}

/// How far a pass over one table's readers has come.
#[derive(Clone, Copy, Default)]
pub(super) struct ReadersCursor {
    keyed: usize,
    entry: MapCursor,
}

impl Readers {
    pub fn is_empty(&self) -> bool {
        self.of_all_rows.is_vacant() && self.by_key.is_empty()
    }

    pub fn has_keys(&self) -> bool {
        !self.by_key.is_empty()
    }

    /// Counts a read. Whether the reader has made many in a row.
    #[inline]
    pub fn is_long_streak(&mut self, reader: TableId) -> bool {
        self.streak = (reader, if self.streak.0 == reader { self.streak.1.saturating_add(1) } else { 1 });
        self.streak.1 > MOST_KEYS_OF_A_CALL
    }

    #[inline]
    pub fn add(&mut self, key: &Key, reader: TableId, read_counts: &mut ReadCounts) {
        if key.spec.is_empty() {
            return self.of_all_rows.add(reader, read_counts);
        }
        let keyed = self.keyed(&key.spec, read_counts);
        let keys = keyed.keys();
        if !key.parts.iter().all(|part| part.as_small_int().is_some()) {
            let known = &mut keyed.parts.entry(key.word).0;
            if !known.chunks(key.parts.len()).any(|parts| *parts == *key.parts) {
                known.extend_from_slice(&key.parts);
            }
        }
        keyed.lists.entry(key.word).add(reader, read_counts);
        read_counts.keys += keyed.keys() - keys;
    }

    /// Records a read of each of `keys` in one column.
    pub fn add_all(&mut self, column: usize, keys: &[Value], reader: TableId, read_counts: &mut ReadCounts) {
        let lists = &mut self.keyed(&KeySpec::of_columns(1 << column), read_counts).lists;
        let known = lists.count();
        for key in keys {
            lists.entry(key.word()).add(reader, read_counts);
        }
        read_counts.keys += lists.count() - known;
    }

    /// Takes its own record out of a `read_counts`.
    pub fn deduct_from(&self, read_counts: &mut ReadCounts) {
        read_counts.reads = read_counts.reads.saturating_sub(self.all().count());
        read_counts.keys = read_counts.keys.saturating_sub(self.by_key.iter().map(Keyed::keys).sum());
        read_counts.specs = read_counts.specs.saturating_sub(self.by_key.len());
    }

    #[inline]
    fn keyed(&mut self, spec: &KeySpec, read_counts: &mut ReadCounts) -> &mut Keyed {
        let slot = self.by_key.iter().position(|keyed| keyed.spec == *spec).unwrap_or_else(|| {
            read_counts.specs += 1;
            self.by_key.reserve_exact(1);
            self.by_key.push(Keyed {
                spec: spec.clone(),
                lists: WordMap::default(),
                parts: WordMap::default(),
            });
            self.by_key.len() - 1
        });
        &mut self.by_key[slot]
    }

    /// The tables that would have seen the ground `row`.
    pub fn of_row<'a>(&'a self, row: &'a [Value], terms: &'a Terms) -> impl Iterator<Item = TableId> {
        let keyed = self.by_key.iter().filter_map(|keyed| match keyed.spec.key_of(row, terms) {
            RowKey::Word(key) => keyed.lists.get(key),
            RowKey::Open | RowKey::Absent => None,
        });
        keyed.chain([&self.of_all_rows]).flat_map(|list| list.0.iter().copied())
    }

    pub fn all(&self) -> impl Iterator<Item = TableId> {
        let keyed = self.by_key.iter().flat_map(|keyed| keyed.lists.iter().map(|(_, list)| list));
        keyed.chain([&self.of_all_rows]).flat_map(|list| list.0.iter().copied())
    }

    /// Goes on forgetting the readers that `keep` rejects, until the `work` is used up.
    pub(super) fn poll_retain(
        &mut self,
        cursor: &mut ReadersCursor,
        work: &mut usize,
        keep: impl Fn(TableId) -> bool,
        read_counts: &mut ReadCounts,
    ) -> Poll<()> {
        while let Some(Keyed { lists, parts, .. }) = self.by_key.get_mut(cursor.keyed) {
            let (keys, mut reads) = (lists.count() + parts.count(), 0);
            let pass = lists.poll_pass(&mut cursor.entry, work, |key, list| {
                reads += list.0.len();
                list.retain(&keep, read_counts);
                if list.is_vacant() {
                    parts.remove(key);
                }
            });
            read_counts.keys = read_counts.keys.saturating_sub(keys - lists.count() - parts.count());
            *work = work.saturating_sub(reads / 4);
            ready!(pass);
            cursor.keyed += 1;
        }
        *work = work.saturating_sub(1 + self.of_all_rows.0.len() / 4);
        self.of_all_rows.retain(keep, read_counts);
        Poll::Ready(())
    }

    pub(super) fn mark(&self, marks: &mut Marker<'_>) {
        for Keyed { spec, lists, parts } in &self.by_key {
            let keys = lists.iter().filter(|_| spec.is_single()).map(|(key, _)| Value::from_word(key));
            keys.chain(parts.iter().flat_map(|(_, parts)| parts.0.iter().copied()))
                .for_each(|value| marks.mark(value));
        }
    }
}
