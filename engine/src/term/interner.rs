//! Dense ids for distinct things, with reuse of the ids of things that were swept.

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
///
/// A large table is far bigger than the cache, so a look-up costs what it misses. Here that is one
/// line, whose place the hash alone tells: a batch can fetch all its lines at once.
pub(super) struct Interner<T> {
    entries: Vec<T>,
    /// The top bits of a hash pick the bucket, so that growing reads and writes in order. What a full
    /// bucket cannot take goes to the next. Their number is a power of two.
    buckets: Vec<Bucket>,
    free: Vec<u32>,
}

const LANES: usize = 8;
/// The entries for each bucket at which the table grows.
const FULLEST: usize = 7;

/// One cache line of ids with their tags, filled from the start. An empty lane has the tag 0.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Bucket {
    tags: [u32; LANES],
    ids: [u32; LANES],
}

impl Bucket {
    /// A bit for each lane that has `tag`. Comparing all of them leaves no branch to mispredict.
    #[inline]
    fn lanes_with(&self, tag: u32) -> u32 {
        (0..LANES).fold(0, |lanes, lane| lanes | u32::from(self.tags[lane] == tag) << lane)
    }
}

#[inline]
fn tag(hash: u64) -> u32 {
    (hash >> 32) as u32 | 1
}

impl<T> Default for Interner<T> {
    fn default() -> Self {
        Interner { entries: Vec::new(), buckets: vec![Bucket::default()], free: Vec::new() }
    }
}

impl<T> Interner<T> {
    #[inline]
    pub fn get(&self, id: usize) -> &T {
        &self.entries[id]
    }

    #[inline]
    fn home(&self, tag: u32) -> usize {
        ((u64::from(tag) * self.buckets.len() as u64) >> 32) as usize
    }

    /// Brings the buckets of `hashes` into the cache. No load waits for another, so their misses overlap.
    #[inline]
    pub fn warm(&self, hashes: &[u64]) {
        std::hint::black_box(
            hashes.iter().fold(0, |sum, &hash| sum ^ self.buckets[self.home(tag(hash))].tags[0]),
        );
    }

    #[inline]
    pub fn find(&self, hash: u64, equal: impl Fn(&T) -> bool) -> Option<usize> {
        let mut at = self.home(tag(hash));
        loop {
            let bucket = &self.buckets[at];
            let mut lanes = bucket.lanes_with(tag(hash));
            while lanes != 0 {
                let id = bucket.ids[lanes.trailing_zeros() as usize % LANES] as usize;
                if equal(&self.entries[id]) {
                    return Some(id);
                }
                lanes &= lanes - 1;
            }
            if bucket.tags[LANES - 1] == 0 {
                return None;
            }
            at = (at + 1) & (self.buckets.len() - 1);
        }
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
        if self.entries.len() - self.free.len() > self.buckets.len() * FULLEST {
            self.rebuild(self.buckets.len() * 2, |_| true);
        }
        self.place(tag(hash), id);
        id as usize
    }

    #[inline]
    fn place(&mut self, tag: u32, id: u32) {
        let mut at = self.home(tag);
        while self.buckets[at].tags[LANES - 1] != 0 {
            at = (at + 1) & (self.buckets.len() - 1);
        }
        let bucket = &mut self.buckets[at];
        let lane = bucket.tags.iter().map(|&tag| tag & 1).sum::<u32>() as usize % LANES;
        (bucket.tags[lane], bucket.ids[lane]) = (tag, id);
    }

    #[cold]
    fn rebuild(&mut self, buckets: usize, keep: impl Fn(usize) -> bool) {
        // Counting beside the buckets spares a wide read of what was just written, which stalls.
        let mut filled = vec![0_u8; buckets];
        for old in &std::mem::replace(&mut self.buckets, vec![Bucket::default(); buckets]) {
            for (&tag, &id) in
                old.tags.iter().zip(&old.ids).filter(|&(&tag, &id)| tag != 0 && keep(id as usize))
            {
                let mut at = self.home(tag);
                while usize::from(filled[at]) == LANES {
                    at = (at + 1) & (buckets - 1);
                }
                let (bucket, lane) = (&mut self.buckets[at], usize::from(filled[at]));
                (bucket.tags[lane], bucket.ids[lane]) = (tag, id);
                filled[at] += 1;
            }
        }
    }

    /// One more than the highest id.
    pub fn span(&self) -> usize {
        self.entries.len()
    }

    pub fn bytes(&self) -> usize {
        self.entries.len() * size_of::<T>() + self.buckets.len() * size_of::<Bucket>() + self.free.len() * 4
    }

    /// Frees the ids that are not `marked`; `visit` sees each entry with its mark.
    pub fn sweep(&mut self, marked: &[bool], mut visit: impl FnMut(&mut T, bool)) {
        // Garbage is mostly the newest ids, and those then cost no look at their marks.
        let marked = &marked[..marked.iter().rposition(|&mark| mark).map_or(0, |last| last + 1)];
        let kept = marked.iter().filter(|&&mark| mark).count();
        let buckets = (kept * 2 / LANES).next_power_of_two().min(self.buckets.len());
        self.rebuild(buckets, |id| marked.get(id) == Some(&true));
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
            known.values().for_each(|&id| marked[id] = true);
            interner.sweep(&marked, |_, _| {});
        }
    }
}
