//! Dense ids for distinct things, with reuse of the ids of things that were swept.

use hashbrown::HashTable;

use super::Value;

/// Mixes words so that both the high and the low bits of the result depend on all of them.
#[inline]
pub(crate) fn hash_values(values: impl IntoIterator<Item = Value>) -> u64 {
    values.into_iter().fold(0x243f_6a88_85a3_08d3, |hash, value| {
        let product = u128::from(hash ^ u64::from(value.word())) * 0x9e37_79b9_7f4a_7c15;
        product as u64 ^ (product >> 64) as u64
    })
}

/// The caller hashes and compares entries, because their contents may lie in an arena.
pub(super) struct Interner<T> {
    entries: Vec<T>,
    /// Ids with their hashes, so that growing the table reads no entry.
    ids: HashTable<(u32, u32)>,
    free: Vec<u32>,
}

impl<T> Default for Interner<T> {
    fn default() -> Self {
        Interner { entries: Vec::new(), ids: HashTable::new(), free: Vec::new() }
    }
}

fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl<T> Interner<T> {
    #[inline]
    pub fn get(&self, id: usize) -> &T {
        &self.entries[id]
    }

    #[inline]
    pub fn find(&self, hash: u64, equal: impl Fn(&T) -> bool) -> Option<usize> {
        let hash = hash as u32;
        let matches = |&(id, its): &(u32, u32)| its == hash && equal(&self.entries[id as usize]);
        self.ids.find(widen(hash), matches).map(|&(id, _)| id as usize)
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
        self.ids.insert_unique(widen(hash as u32), (id, hash as u32), |&(_, hash)| widen(hash));
        id as usize
    }

    /// One more than the highest id.
    pub fn span(&self) -> usize {
        self.entries.len()
    }

    pub fn bytes(&self) -> usize {
        self.entries.len() * size_of::<T>() + self.ids.capacity() * 10 + self.free.len() * 4
    }

    /// Frees the ids that are not `marked`; `visit` sees each entry with its mark.
    pub fn sweep(&mut self, marked: &[bool], mut visit: impl FnMut(&mut T, bool)) {
        self.ids.retain(|&mut (id, _)| marked[id as usize]);
        self.ids.shrink_to(self.ids.len() * 2, |&(_, hash)| widen(hash));
        self.entries.truncate(marked.iter().rposition(|&mark| mark).map_or(0, |last| last + 1));
        for (entry, &mark) in self.entries.iter_mut().zip(marked) {
            visit(entry, mark);
        }
        // Lowest ids are reused first, which keeps them dense.
        let ids = (0..self.entries.len() as u32).rev();
        self.free = ids.filter(|&id| !marked[id as usize]).collect();
    }
}
