//! Who read a relation, and under which keys: what a change to it can affect.

use smallvec::SmallVec;

use super::ids::TableId;
use crate::rows::{Key, KeySpec, RowKey, Vacant, WordMap};
use crate::term::{Marker, Terms, Value};

/// Tables, perhaps repeated, and perhaps dropped since.
#[derive(Default)]
struct List(SmallVec<[TableId; 4]>);

impl Vacant for List {
    fn is_vacant(&self) -> bool {
        self.0.is_empty()
    }
}

impl List {
    /// Whether the list grew.
    #[inline]
    fn add(&mut self, reader: TableId) -> bool {
        if self.0.last() == Some(&reader) {
            return false;
        }
        if self.0.len() == self.0.capacity() {
            self.0.sort_unstable();
            self.0.dedup();
            self.0.reserve(self.0.len() / 2);
        }
        self.0.push(reader);
        true
    }
}

/// The values that were hashed into one key. They must outlive every collection of terms: made
/// again later, they would be other words, and their readers would be missed.
#[derive(Default)]
struct Parts(SmallVec<[Value; 4]>);

impl Vacant for Parts {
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
pub(super) struct Tally {
    pub reads: usize,
    keys: usize,
    specs: usize,
}

impl Tally {
    /// A list of up to four readers lies in its key's entry, in a hash table that is over half full.
    pub fn bytes(self) -> usize {
        self.reads.saturating_sub(self.keys) * 6 + self.keys * 56 + self.specs * (size_of::<Keyed>() + 128)
    }
}

#[derive(Default)]
pub(super) struct Readers {
    of_all_rows: List,
    by_key: Vec<Keyed>,
}

impl Readers {
    #[inline]
    pub fn add(&mut self, key: &Key, reader: TableId, tally: &mut Tally) {
        if key.spec.is_empty() {
            tally.reads += usize::from(self.of_all_rows.add(reader));
            return;
        }
        let keyed = self.keyed(&key.spec, tally);
        let keys = keyed.keys();
        if !key.parts.iter().all(|part| part.as_small_int().is_some()) {
            let known = &mut keyed.parts.entry(key.word).0;
            if !known.chunks(key.parts.len()).any(|parts| *parts == *key.parts) {
                known.extend_from_slice(&key.parts);
            }
        }
        tally.reads += usize::from(keyed.lists.entry(key.word).add(reader));
        tally.keys += keyed.keys() - keys;
    }

    /// Records a read of each of `keys` in one column.
    pub fn add_all(&mut self, column: usize, keys: &[Value], reader: TableId, tally: &mut Tally) {
        let lists = &mut self.keyed(&KeySpec::of_columns(1 << column), tally).lists;
        let known = lists.count();
        tally.reads += keys.iter().filter(|key| lists.entry(key.word()).add(reader)).count();
        tally.keys += lists.count() - known;
    }

    /// Takes its own record out of a `tally`.
    pub fn deduct_from(&self, tally: &mut Tally) {
        tally.reads = tally.reads.saturating_sub(self.all().count());
        tally.keys = tally.keys.saturating_sub(self.by_key.iter().map(Keyed::keys).sum());
        tally.specs = tally.specs.saturating_sub(self.by_key.len());
    }

    #[inline]
    fn keyed(&mut self, spec: &KeySpec, tally: &mut Tally) -> &mut Keyed {
        let slot = self.by_key.iter().position(|keyed| keyed.spec == *spec).unwrap_or_else(|| {
            tally.specs += 1;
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

    /// Forgets the readers that `keep` rejects, and adds the others to `tally`.
    pub(super) fn retain(&mut self, keep: impl Fn(TableId) -> bool, tally: &mut Tally) {
        self.of_all_rows.0.retain(|reader| keep(*reader));
        tally.reads += self.of_all_rows.0.len();
        for Keyed { lists, parts, .. } in &mut self.by_key {
            let old_parts = std::mem::take(parts);
            for (key, list) in std::mem::take(lists).iter() {
                let readers = list.0.iter().filter(|&&reader| keep(reader));
                let kept = readers.filter(|&&reader| lists.entry(key).add(reader)).count();
                if let Some(its) = old_parts.get(key).filter(|its| kept > 0 && !its.is_vacant()) {
                    parts.entry(key).0.clone_from(&its.0);
                }
                tally.reads += kept;
            }
            tally.keys += lists.count() + parts.count();
            tally.specs += 1;
        }
    }

    pub(super) fn mark(&self, marks: &mut Marker<'_>) {
        for Keyed { spec, lists, parts } in &self.by_key {
            let keys = lists.iter().filter(|_| spec.is_single()).map(|(key, _)| Value::from_word(key));
            keys.chain(parts.iter().flat_map(|(_, parts)| parts.0.iter().copied()))
                .for_each(|value| marks.mark(value));
        }
    }
}
