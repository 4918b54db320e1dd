//! A hash table of ids, whose owner keeps, hashes and compares what they stand for.
//!
//! A large table is far bigger than the cache, so a look-up costs what it misses. Here that is one
//! line, whose place the hash alone tells: a batch can fetch all its lines at once. Each id is kept
//! with the upper half of its hash, so growing looks at nothing else.

use super::Value;
use crate::footprint;

/// Mixes words so that both the high and the low bits of the result depend on all of them.
#[inline]
pub(crate) fn hash_values(values: impl IntoIterator<Item = Value>) -> u64 {
    values.into_iter().fold(0x243f_6a88_85a3_08d3, |hash, value| {
        let product = u128::from(hash ^ u64::from(value.word())) * 0x9e37_79b9_7f4a_7c15;
        product as u64 ^ (product >> 64) as u64
    })
}

pub(crate) struct IdTable {
    /// The top bits of a hash pick the bucket, so that growing reads and writes in order. What a full
    /// bucket cannot take goes to the next. Their number is a power of two.
    buckets: Box<[IdBucket]>,
    len: usize,
}

const LANES: usize = 8;
/// The entries for each bucket at which the table grows.
const FULLEST: usize = 7;

/// One cache line of ids with their tags, filled from the start. An empty lane has the tag 0.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct IdBucket {
    tags: [u32; LANES],
    ids: [u32; LANES],
}

impl IdBucket {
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

impl Default for IdTable {
    fn default() -> IdTable {
        IdTable::with_capacity(0)
    }
}

impl IdTable {
    pub fn with_capacity(capacity: usize) -> IdTable {
        IdTable {
            buckets: vec![IdBucket::default(); capacity.div_ceil(FULLEST).next_power_of_two()].into(),
            len: 0,
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn bytes(&self) -> usize {
        footprint::of_hash_table(size_of_val(&*self.buckets), self.len, self.buckets.len() * FULLEST)
    }

    #[inline]
    fn home(&self, tag: u32) -> usize {
        ((u64::from(tag) * self.buckets.len() as u64) >> 32) as usize
    }

    /// Reads from the bucket of `hash`. In a loop that only does this, the cache misses overlap.
    #[inline]
    pub fn touch(&self, hash: u64) -> u32 {
        self.buckets[self.home(tag(hash))].tags[0]
    }

    /// The id with `hash` if its own bucket has one, and else 0. It takes no branch.
    #[inline]
    pub fn likely_id(&self, hash: u64) -> u32 {
        let bucket = &self.buckets[self.home(tag(hash))];
        let lanes = bucket.lanes_with(tag(hash));
        bucket.ids[lanes.trailing_zeros() as usize % LANES] * u32::from(lanes != 0)
    }

    /// The bucket and the lane of the id with `hash` that is `wanted`.
    #[inline(always)]
    fn position(&self, hash: u64, wanted: impl Fn(u32) -> bool) -> Option<(usize, usize)> {
        let mut at = self.home(tag(hash));
        loop {
            let bucket = &self.buckets[at];
            let mut lanes = bucket.lanes_with(tag(hash));
            while lanes != 0 {
                let lane = lanes.trailing_zeros() as usize % LANES;
                if wanted(bucket.ids[lane]) {
                    return Some((at, lane));
                }
                lanes &= lanes - 1;
            }
            if bucket.tags[LANES - 1] == 0 {
                return None;
            }
            at = (at + 1) & (self.buckets.len() - 1);
        }
    }

    #[inline]
    pub fn find(&self, hash: u64, wanted: impl Fn(u32) -> bool) -> Option<u32> {
        self.position(hash, wanted).map(|(at, lane)| self.buckets[at].ids[lane])
    }

    /// Adds `id`, in place of the one with its hash that is `replaced`, if there is one.
    #[inline]
    pub fn set(&mut self, hash: u64, id: u32, replaced: impl Fn(u32) -> bool) {
        match self.position(hash, replaced) {
            Some((at, lane)) => self.buckets[at].ids[lane] = id,
            None => self.add(hash, id),
        }
    }

    #[inline]
    pub fn add(&mut self, hash: u64, id: u32) {
        if self.len == self.buckets.len() * FULLEST {
            self.rebuild(self.buckets.len() * 2, |_| true);
        }
        let mut at = self.home(tag(hash));
        while self.buckets[at].tags[LANES - 1] != 0 {
            at = (at + 1) & (self.buckets.len() - 1);
        }
        let bucket = &mut self.buckets[at];
        let lane = bucket.tags.iter().map(|&tag| tag & 1).sum::<u32>() as usize % LANES;
        bucket.tags[lane] = tag(hash);
        bucket.ids[lane] = id;
        self.len += 1;
    }

    /// Each id with the upper half of its hash.
    pub fn entries(&self) -> impl Iterator<Item = (u64, u32)> {
        let lanes = self.buckets.iter().flat_map(|bucket| bucket.tags.into_iter().zip(bucket.ids));
        lanes.filter(|&(tag, _)| tag != 0).map(|(tag, id)| (u64::from(tag) << 32, id))
    }

    /// Keeps the ids that pass `keep`, which are at most `count`.
    pub fn retain(&mut self, count: usize, keep: impl Fn(u32) -> bool) {
        self.rebuild((count * 2 / LANES).next_power_of_two().min(self.buckets.len()), keep);
    }

    #[cold]
    fn rebuild(&mut self, buckets: usize, keep: impl Fn(u32) -> bool) {
        let old = std::mem::replace(self, IdTable::with_capacity(buckets * FULLEST));
        // Counting beside the buckets spares a wide read of what was just written, which stalls.
        let mut filled = vec![0_u8; buckets];
        old.entries().filter(|&(_, id)| keep(id)).for_each(|(hash, id)| {
            let mut at = self.home(tag(hash));
            while usize::from(filled[at]) == LANES {
                at = (at + 1) & (buckets - 1);
            }
            let (bucket, lane) = (&mut self.buckets[at], usize::from(filled[at]));
            bucket.tags[lane] = tag(hash);
            bucket.ids[lane] = id;
            filled[at] += 1;
            self.len += 1;
        });
    }
}
