//! Who read a relation, and under which keys: what a change to it can affect.

use smallvec::SmallVec;

use super::space::TableId;
use crate::rows::{Key, KeySpec, RowKey, Vacant, WordMap};
use crate::term::{Marks, Terms, Value};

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

#[derive(Default)]
pub(crate) struct Readers {
    of_all_rows: List,
    by_key: Vec<Keyed>,
}

impl Readers {
    /// Whether the record grew.
    #[inline]
    pub fn add(&mut self, key: &Key, reader: TableId) -> bool {
        if key.spec.is_empty() {
            return self.of_all_rows.add(reader);
        }
        let keyed = self.keyed(&key.spec);
        if !key.parts.iter().all(|part| part.as_small_int().is_some()) {
            let known = &mut keyed.parts.entry(key.word).0;
            if !known.chunks(key.parts.len()).any(|parts| *parts == *key.parts) {
                known.extend_from_slice(&key.parts);
            }
        }
        keyed.lists.entry(key.word).add(reader)
    }

    /// Records a read of each of `keys` in one column. Gives by how much the record grew.
    pub fn add_all(&mut self, column: usize, keys: &[Value], reader: TableId) -> usize {
        let lists = &mut self.keyed(&KeySpec::of_columns(1 << column)).lists;
        keys.iter().filter(|key| lists.entry(key.word()).add(reader)).count()
    }

    #[inline]
    fn keyed(&mut self, spec: &KeySpec) -> &mut Keyed {
        let slot = self.by_key.iter().position(|keyed| keyed.spec == *spec).unwrap_or_else(|| {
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

    /// Forgets the readers that `keep` rejects, and counts the others.
    pub(super) fn retain(&mut self, keep: impl Fn(TableId) -> bool) -> usize {
        self.of_all_rows.0.retain(|reader| keep(*reader));
        let mut left = self.of_all_rows.0.len();
        for Keyed { lists, parts, .. } in &mut self.by_key {
            let old_parts = std::mem::take(parts);
            for (key, list) in std::mem::take(lists).iter() {
                let readers = list.0.iter().filter(|&&reader| keep(reader));
                let kept = readers.filter(|&&reader| lists.entry(key).add(reader)).count();
                if let Some(its) = old_parts.get(key).filter(|its| kept > 0 && !its.is_vacant()) {
                    parts.entry(key).0.clone_from(&its.0);
                }
                left += kept;
            }
        }
        left
    }

    pub(super) fn mark(&self, marks: &mut Marks<'_>) {
        for Keyed { spec, lists, parts } in &self.by_key {
            let keys = lists.iter().filter(|_| spec.is_single()).map(|(key, _)| Value::from_word(key));
            keys.chain(parts.iter().flat_map(|(_, parts)| parts.0.iter().copied()))
                .for_each(|value| marks.mark(value));
        }
    }
}
