//! A hash table that never moves many entries at once.
//!
//! Doubling a table of fifty million entries takes seconds, in which no other query runs. So a large
//! one is split into shards, which double one by one.

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;

use crate::footprint;
use crate::tuning::rows::LARGEST_UNSPLIT_ENTRIES;

const SHARDS: usize = 256;

pub(crate) enum Sharded<T> {
    Whole(HashTable<T>),
    Split(Box<[HashTable<T>; SHARDS]>),
}

/// It takes bits from the middle, since each `HashTable` needs the lowest and the highest seven to differ.
#[inline(always)]
fn shard_of(hash: u64) -> usize {
    // Shards of one size would all double at about the same time. These range from one share to two.
    let place = (hash >> 40) as usize & 0xffff;
    (place + ((place * (0x1_0000 - place) / 3) >> 16)) >> 8
}

impl<T> Default for Sharded<T> {
    fn default() -> Self {
        Sharded::Whole(HashTable::new())
    }
}

impl<T> Sharded<T> {
    /// The table that has the entries with `hash`.
    #[inline(always)]
    pub fn shard(&self, hash: u64) -> &HashTable<T> {
        match self {
            Sharded::Whole(table) => table,
            Sharded::Split(shards) => &shards[shard_of(hash)],
        }
    }

    /// For changing or removing an entry. Add one through [`Sharded::entry`].
    #[inline(always)]
    pub fn shard_mut(&mut self, hash: u64) -> &mut HashTable<T> {
        match self {
            Sharded::Whole(table) => table,
            Sharded::Split(shards) => &mut shards[shard_of(hash)],
        }
    }

    #[inline(always)]
    pub fn entry(
        &mut self,
        hash: u64,
        equal: impl FnMut(&T) -> bool,
        hash_of: impl Fn(&T) -> u64,
    ) -> Entry<'_, T> {
        if matches!(self, Sharded::Whole(table) if table.len() > LARGEST_UNSPLIT_ENTRIES) {
            self.split(&hash_of);
        }
        self.shard_mut(hash).entry(hash, equal, hash_of)
    }

    #[cold]
    fn split(&mut self, hash_of: impl Fn(&T) -> u64) {
        let shards =
            std::array::from_fn(|_| HashTable::with_capacity(LARGEST_UNSPLIT_ENTRIES / SHARDS * 3 / 2));
        for entry in std::mem::replace(self, Sharded::Split(Box::new(shards))).into_entries() {
            let hash = hash_of(&entry);
            self.shard_mut(hash).insert_unique(hash, entry, &hash_of);
        }
    }

    /// Whether a new entry with `hash` would make the first shard grow: true once for each doubling.
    #[inline]
    pub fn is_due_to_double(&self, hash: u64) -> bool {
        let table = self.shard(hash);
        table.len() == table.capacity() && std::ptr::eq(table, &self.shards()[0])
    }

    fn shards(&self) -> &[HashTable<T>] {
        match self {
            Sharded::Whole(table) => std::slice::from_ref(table),
            Sharded::Split(shards) => &shards[..],
        }
    }

    /// Whether it is known to be empty without a look at any shard.
    #[inline(always)]
    pub fn is_unused(&self) -> bool {
        matches!(self, Sharded::Whole(table) if table.is_empty())
    }

    pub fn bytes(&self) -> usize {
        let of_shard =
            |it: &HashTable<T>| footprint::of_hash_table(it.allocation_size(), it.len(), it.capacity());
        self.shards().iter().map(of_shard).sum()
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.shards().iter().flatten()
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.shards_mut().iter_mut().flatten()
    }

    pub fn into_entries(self) -> impl Iterator<Item = T> {
        let shards = match self {
            Sharded::Whole(table) => vec![table],
            Sharded::Split(shards) => Vec::from(shards as Box<[_]>),
        };
        shards.into_iter().flatten()
    }

    pub fn shards_mut(&mut self) -> &mut [HashTable<T>] {
        match self {
            Sharded::Whole(table) => std::slice::from_mut(table),
            Sharded::Split(shards) => &mut shards[..],
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn agrees_with_a_set_and_doubles_in_small_parts() {
        let hash = |key: &u64| key.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let (mut random, mut table, mut set) =
            (fastrand::Rng::with_seed(1), Sharded::default(), BTreeSet::new());
        for _ in 0..50_000 {
            let key = random.u64(..40_000);
            assert_eq!(table.shard(hash(&key)).find(hash(&key), |&it| it == key).is_some(), !set.insert(key));
            table.entry(hash(&key), |&it| it == key, hash).insert(key);
        }
        assert!(table.shards().iter().all(|shard| shard.len() < set.len() / 100));
        assert_eq!(table.into_entries().collect::<BTreeSet<_>>(), set);
    }
}
