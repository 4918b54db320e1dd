//! A map from words that is an array where its keys are dense, and a hash table elsewhere.

use std::hash::BuildHasher;
use std::task::Poll;

use hashbrown::DefaultHashBuilder;

use super::sharded::Sharded;
use crate::footprint;
use crate::tuning::rows::{MOST_APPENDED, SPARSEST_ARRAY};

/// A value whose default stands for "no entry".
pub(crate) trait Vacant: Default {
    /// A map with more entries no longer moves them to its array, which it can only do all at once.
    const MOST_MOVED: usize = usize::MAX;

    fn is_vacant(&self) -> bool;
}

impl Vacant for u32 {
    fn is_vacant(&self) -> bool {
        *self == 0
    }
}

#[derive(Default)]
pub(crate) struct WordMap<T> {
    /// The entries for the keys from `base` on.
    dense: Vec<T>,
    base: u32,
    sparse: Sharded<(u32, T)>,
    hasher: DefaultHashBuilder,
    len: usize,
}

/// How far a pass over a map has come.
#[derive(Clone, Copy)]
pub(crate) enum MapCursor {
    Shard(usize),
    Key(u32),
}

impl Default for MapCursor {
    fn default() -> MapCursor {
        MapCursor::Shard(0)
    }
}

impl<T: Vacant> WordMap<T> {
    /// An empty map for up to `count` keys between `low` and `high`.
    pub fn for_range(low: u32, high: u32, count: usize) -> Self {
        let mut map = WordMap::default();
        if low <= high && ((high - low) as usize) < count * SPARSEST_ARRAY / 2 {
            map.base = low;
            map.dense.resize_with((high - low) as usize + 1, T::default);
        }
        map
    }

    /// The entry for `key`, which may be vacant.
    #[inline(always)]
    pub fn get(&self, key: u32) -> Option<&T> {
        match self.dense.get(key.wrapping_sub(self.base) as usize) {
            None if !self.sparse.is_unused() => {
                let hash = self.hasher.hash_one(key);
                self.sparse.shard(hash).find(hash, |it| it.0 == key).map(|it| &it.1)
            }
            entry => entry,
        }
    }

    #[inline(always)]
    pub fn get_mut(&mut self, key: u32) -> Option<&mut T> {
        match self.dense.get_mut(key.wrapping_sub(self.base) as usize) {
            None if !self.sparse.is_unused() => {
                let hash = self.hasher.hash_one(key);
                self.sparse.shard_mut(hash).find_mut(hash, |it| it.0 == key).map(|it| &mut it.1)
            }
            entry => entry,
        }
    }

    /// The entry for `key`, for the caller to fill if it is vacant.
    #[inline(always)]
    pub fn entry(&mut self, key: u32) -> &mut T {
        let offset = key.wrapping_sub(self.base) as usize;
        if offset < self.dense.len() {
            self.len += usize::from(self.dense[offset].is_vacant());
            return &mut self.dense[offset];
        }
        self.entry_outside(key)
    }

    #[inline(never)]
    fn entry_outside(&mut self, key: u32) -> &mut T {
        let hash = self.hasher.hash_one(key);
        // Looking at all keys costs no more than the rehash that a full table is about to do.
        if self.sparse.is_due_to_double(hash) && self.len <= T::MOST_MOVED && self.try_to_cover(key) {
            return self.entry(key);
        }
        let place = self.sparse.entry(hash, |it| it.0 == key, |it| self.hasher.hash_one(it.0));
        let entry = &mut place.or_insert_with(|| (key, T::default())).into_mut().1;
        self.len += usize::from(entry.is_vacant());
        entry
    }

    /// Moves all entries to an array that also has room for `key`, if they are dense enough.
    fn try_to_cover(&mut self, key: u32) -> bool {
        let ends = [self.base, self.base.wrapping_add(self.dense.len() as u32).wrapping_sub(1)];
        let ends = ends.into_iter().filter(|_| !self.dense.is_empty());
        let keys = self.sparse.iter().map(|&(key, _)| key).chain(ends);
        let (low, high) = keys.fold((key, key), |(low, high), key| (low.min(key), high.max(key)));
        let span = (high - low) as usize + 1;
        if span > self.len * SPARSEST_ARRAY + 16 {
            return false;
        }
        // Room to grow, on the side where the keys are growing.
        let slack = span as u32 / 4 + 4;
        if self.dense.is_empty() || low < self.base {
            let base = if self.dense.is_empty() { low } else { low.saturating_sub(slack) };
            let gap = if self.dense.is_empty() { 0 } else { (self.base - base) as usize };
            self.dense.splice(0..0, std::iter::repeat_with(T::default).take(gap));
            self.base = base;
        }
        if (high - self.base) as usize >= self.dense.len() {
            let last = high.saturating_add(slack.min(MOST_APPENDED));
            self.dense.resize_with((last - self.base) as usize + 1, T::default);
        }
        for (key, entry) in std::mem::take(&mut self.sparse).into_entries() {
            self.dense[(key - self.base) as usize] = entry;
        }
        true
    }

    pub fn remove(&mut self, key: u32) {
        let entry = match self.dense.get_mut(key.wrapping_sub(self.base) as usize) {
            Some(entry) => std::mem::take(entry),
            None => {
                let hash = self.hasher.hash_one(key);
                let found = self.sparse.shard_mut(hash).find_entry(hash, |it| it.0 == key);
                found.map(|entry| entry.remove().0.1).unwrap_or_default()
            }
        };
        self.len -= usize::from(!entry.is_vacant());
    }

    /// The entries that are not vacant, with their keys.
    pub fn iter(&self) -> impl Iterator<Item = (u32, &T)> {
        let dense = self.dense.iter().enumerate().map(|(offset, entry)| (self.base + offset as u32, entry));
        dense
            .chain(self.sparse.iter().map(|(key, entry)| (*key, entry)))
            .filter(|(_, entry)| !entry.is_vacant())
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.dense
            .iter_mut()
            .chain(self.sparse.iter_mut().map(|(_, entry)| entry))
            .filter(|entry| !entry.is_vacant())
    }

    /// Goes on with a pass over the entries, which `visit` may leave vacant, and deducts those seen from `work`.
    /// Whatever happens to the map in between, the pass misses no entry that was there at its start: entries
    /// only ever move from the hash table to the array, which it takes last.
    pub fn poll_pass(
        &mut self,
        cursor: &mut MapCursor,
        work: &mut usize,
        mut visit: impl FnMut(u32, &mut T),
    ) -> Poll<()> {
        let mut keeps = |key: u32, entry: &mut T| {
            visit(key, entry);
            self.len = self.len.saturating_sub(entry.is_vacant().into());
            !entry.is_vacant()
        };
        while let MapCursor::Shard(number) = *cursor {
            let shards = self.sparse.shards_mut();
            if *work == 0 {
                return Poll::Pending;
            }
            *cursor =
                if number + 1 < shards.len() { MapCursor::Shard(number + 1) } else { MapCursor::Key(0) };
            if let Some(shard) = shards.get_mut(number) {
                *work = work.saturating_sub(shard.len());
                shard.retain(|(key, entry)| entry.is_vacant() || keeps(*key, entry));
                shard.shrink_to(2 * shard.len(), |it| self.hasher.hash_one(it.0));
            }
        }
        let MapCursor::Key(next) = cursor else { unreachable!("the shards are done") };
        for (offset, entry) in self.dense.iter_mut().enumerate().skip(next.saturating_sub(self.base) as usize)
        {
            *next = self.base + offset as u32;
            let Some(left) = work.checked_sub(1) else { return Poll::Pending };
            *work = left;
            if !entry.is_vacant() {
                keeps(*next, entry);
            }
        }
        *cursor = MapCursor::default();
        Poll::Ready(())
    }

    /// About how many keys have an entry.
    pub fn count(&self) -> usize {
        self.len
    }

    pub fn bytes(&self) -> usize {
        footprint::of_vec(&self.dense) + self.sparse.bytes()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn a_pass_misses_no_entry_while_the_map_grows_and_changes_form() {
        for seed in 0..200 {
            let (mut random, mut map) = (fastrand::Rng::with_seed(seed), WordMap::<u32>::default());
            let spread = 1 << random.u32(4..16);
            for _ in 0..random.usize(..300) {
                *map.entry(random.u32(..spread)) = 1;
            }
            let mut cursor = MapCursor::default();
            while map.poll_pass(&mut cursor, &mut 20, |_, entry| *entry &= !1).is_pending() {
                for _ in 0..random.usize(..30) {
                    *map.entry(random.u32(..spread)) |= 2;
                }
            }
            assert!(map.iter().all(|(_, &entry)| entry == 2));
            assert_eq!(map.count(), map.iter().count());
        }
    }

    #[test]
    fn agrees_with_a_tree_at_every_density() {
        for seed in 0..200 {
            let mut random = fastrand::Rng::with_seed(seed);
            let spread = 1 << random.u32(1..32);
            let origin = [0, random.u32(..), u32::MAX - spread][random.usize(..3)];
            let (mut map, mut tree) = (WordMap::<u32>::default(), BTreeMap::new());
            for step in 1..1000 {
                let drift = [step, 1000 - step, random.u32(..=spread)][seed as usize % 3];
                let key = origin.wrapping_add(drift);
                assert_eq!(map.get(key).copied().unwrap_or(0), tree.get(&key).copied().unwrap_or(0));
                if random.u8(..8) == 0 {
                    map.remove(key);
                    tree.remove(&key);
                } else {
                    *map.entry(key) = step;
                    tree.insert(key, step);
                }
            }
            assert_eq!(map.iter().map(|(key, &entry)| (key, entry)).collect::<BTreeMap<_, _>>(), tree);
            assert!(map.bytes() < 100_000);
        }
    }
}
