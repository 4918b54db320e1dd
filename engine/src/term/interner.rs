//! Dense ids for distinct things, with reuse of the ids of things that were swept.

use std::hint::black_box;

use super::id_table::IdTable;

/// How many things are looked up together.
pub(super) const GROUP: usize = 64;

/// The caller hashes and compares entries, because their contents may lie in an arena.
pub(super) struct Interner<T> {
    entries: Vec<T>,
    ids: IdTable,
    free: Vec<u32>,
}

impl<T> Default for Interner<T> {
    fn default() -> Self {
        Interner { entries: Vec::new(), ids: IdTable::default(), free: Vec::new() }
    }
}

impl<T> Interner<T> {
    #[inline]
    pub fn get(&self, id: usize) -> &T {
        &self.entries[id]
    }

    /// Brings into the cache what finding up to [`GROUP`] `hashes` will read: the buckets, then the likely entries,
    /// then their contents. Each is a loop of its own, so that its cache misses overlap.
    #[inline]
    pub fn warm(&self, hashes: &[u64], touch_entry: impl Fn(&T) -> u8, touch_contents: impl Fn(&T) -> u8) {
        black_box(hashes.iter().fold(0, |sum, &hash| sum ^ self.ids.touch(hash)));
        let Some(any) = self.entries.first() else { return };
        let mut likely = [any; GROUP];
        for (entry, &hash) in likely.iter_mut().zip(hashes) {
            *entry = self.entries.get(self.ids.likely_id(hash) as usize).unwrap_or(any);
        }
        let likely = &likely[..hashes.len()];
        black_box(likely.iter().fold(0, |sum, entry| sum ^ touch_entry(entry)));
        black_box(likely.iter().fold(0, |sum, entry| sum ^ touch_contents(entry)));
    }

    #[inline]
    pub fn find(&self, hash: u64, equal: impl Fn(&T) -> bool) -> Option<usize> {
        self.ids.find(hash, |id| equal(&self.entries[id as usize])).map(|id| id as usize)
    }

    /// Adds an entry that `find` did not find.
    #[inline]
    pub fn add(&mut self, hash: u64, entry: T) -> usize {
        let id = if let Some(id) = self.free.pop() {
            self.entries[id as usize] = entry;
            id
        } else {
            self.entries.push(entry);
            self.entries.len() as u32 - 1
        };
        self.ids.add(hash, id);
        id as usize
    }

    /// One more than the highest id.
    pub fn span(&self) -> usize {
        self.entries.len()
    }

    pub fn bytes(&self) -> usize {
        self.entries.len() * size_of::<T>() + self.ids.bytes() + self.free.len() * 4
    }

    /// Frees the ids that are not `marked`; `visit` sees each entry with its mark.
    pub fn sweep(&mut self, marked: &[bool], mut visit: impl FnMut(&mut T, bool)) {
        // Garbage is mostly the newest ids, and those then cost no look at their marks.
        let marked = &marked[..marked.iter().rposition(|&mark| mark).map_or(0, |last| last + 1)];
        let kept = marked.iter().filter(|&&mark| mark).count();
        self.ids.retain(kept, |id| marked.get(id as usize) == Some(&true));
        self.entries.truncate(marked.len());
        self.entries.shrink_to(marked.len() * 2);
        for (entry, &mark) in self.entries.iter_mut().zip(marked) {
            visit(entry, mark);
        }
        // Lowest ids are reused first, which keeps them dense.
        let ids = (0..self.entries.len() as u32).rev();
        self.free = ids.filter(|&id| !marked[id as usize]).collect();
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    #[test]
    fn agrees_with_a_map_through_collisions_growth_and_sweeps() {
        let mut random = fastrand::Rng::with_seed(1);
        // Four keys share each hash.
        let hash = |key: u64| (key / 4).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let (mut interner, mut known) = (Interner::default(), HashMap::new());
        for _ in 0..40 {
            for key in (0..random.usize(..3000)).map(|_| random.u64(..5000)).collect::<Vec<_>>() {
                let found = interner.find(hash(key), |&entry| entry == key);
                assert_eq!(found, known.get(&key).copied());
                known.insert(key, found.unwrap_or_else(|| interner.add(hash(key), key)));
            }
            let (mut marked, share) = (vec![false; interner.span()], random.u64(1..50));
            known.retain(|key, _| key % share == 0);
            for &id in known.values() {
                marked[id] = true;
            }
            interner.sweep(&marked, |_, _| {});
        }
    }
}
