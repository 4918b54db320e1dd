//! A set of values whose form follows its size and density.
//!
//! A leaf holds one column of the rows that agree on the others. Checking for duplicates is most of
//! the work of a recursive query, and a run of such rows touches only this one small structure.
//! Where two leaves are bitmaps, a union or an intersection handles 64 rows in one instruction.

use smallvec::SmallVec;

use super::buckets::{
    Bucket, EMPTY, LANES, MemberRun, RUN, capacity, keep, listed, probe, sift_by_buckets, used_lanes,
};
use super::word_map::Vacant;
use crate::footprint;
use crate::term::Value;
use crate::tuning::rows::SPARSEST_BITMAP;

/// The members of a leaf that needs no allocation: as many as fit in the space that the other forms take.
const FEW: usize = 7;

#[derive(Clone)]
pub(crate) enum Leaf {
    Few {
        len: u8,
        words: [u32; FEW],
    },
    /// Leaves differ in their `salt`. Otherwise the members of one would reach another in the order
    /// of its buckets, and pile up there.
    Hash {
        len: u32,
        salt: u32,
        buckets: Box<[Bucket]>,
    },
    /// Bit `b` of `blocks[i]` stands for the word `(first + i) * 64 + b`.
    Bits {
        len: u32,
        first: u32,
        blocks: Box<[u64]>,
    },
}

impl Default for Leaf {
    #[inline]
    fn default() -> Leaf {
        Leaf::Few { len: 0, words: [EMPTY; FEW] }
    }
}

impl Vacant for Leaf {
    #[inline]
    fn is_vacant(&self) -> bool {
        self.is_empty()
    }
}

#[inline(always)]
fn each_bit(first: u32, blocks: &[u64], mut visit: impl FnMut(u32)) {
    for (block, &(mut bits)) in (first..).zip(blocks) {
        while bits != 0 {
            visit(block * 64 + bits.trailing_zeros());
            bits &= bits - 1;
        }
    }
}

#[multiversion::multiversion(targets("x86_64+popcnt"))]
fn count_bits(blocks: &[u64]) -> usize {
    blocks.iter().map(|bits| bits.count_ones() as usize).sum()
}

/// A bitmap that belongs to no leaf, from its first member to its last.
#[derive(Clone, Copy)]
struct Bitmap<'a> {
    first: u32,
    blocks: &'a [u64],
    len: usize,
}

impl<'a> Bitmap<'a> {
    #[inline]
    fn trimmed(first: u32, blocks: &'a [u64], len: usize) -> Bitmap<'a> {
        let start = blocks.iter().position(|&bits| bits != 0).unwrap_or(0);
        let end = blocks.iter().rposition(|&bits| bits != 0).map_or(0, |last| last + 1);
        Bitmap { first: first + start as u32, blocks: &blocks[start..end], len }
    }

    fn last(&self) -> u32 {
        self.first + self.blocks.len() as u32 - 1
    }

    fn to_leaf(self) -> Leaf {
        if self.len > FEW && is_dense(self.blocks.len(), self.len) {
            return Leaf::Bits { len: self.len as u32, first: self.first, blocks: self.blocks.into() };
        }
        let mut leaf = Leaf::sparse(self.len, self.first);
        each_bit(self.first, self.blocks, |word| _ = leaf.insert_word(word, &mut 0));
        leaf
    }
}

type Blocks = SmallVec<[u64; 64]>;

#[inline]
fn is_dense(blocks: usize, len: usize) -> bool {
    blocks * 64 <= len * SPARSEST_BITMAP
}

impl Leaf {
    #[inline(always)]
    pub fn len(&self) -> usize {
        match *self {
            Leaf::Few { len, .. } => usize::from(len),
            Leaf::Hash { len, .. } | Leaf::Bits { len, .. } => len as usize,
        }
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        matches!(self, Leaf::Few { len: 0, .. })
    }

    /// About how many steps it takes to pass the whole leaf to another of its kind.
    #[inline(always)]
    pub fn weight(&self) -> usize {
        match self {
            Leaf::Bits { blocks, .. } => 2 + blocks.len() / 4,
            _ => self.len(),
        }
    }

    pub fn heap_bytes(&self) -> usize {
        match self {
            Leaf::Few { .. } => 0,
            Leaf::Hash { buckets, .. } => footprint::of_allocation(size_of_val(&**buckets)),
            Leaf::Bits { blocks, .. } => footprint::of_allocation(size_of_val(&**blocks)),
        }
    }

    /// What it counts for beyond `heap_bytes`, as it is about to grow.
    pub fn reserved_bytes(&self) -> usize {
        let Leaf::Hash { len, buckets, .. } = self else { return 0 };
        let bytes = size_of_val(&**buckets);
        footprint::of_hash_table(bytes, *len as usize, capacity(buckets.len())) - bytes
    }

    #[inline(always)]
    pub fn contains(&self, value: Value) -> bool {
        let word = value.word();
        match self {
            Leaf::Few { words, .. } => listed(words, word),
            Leaf::Hash { salt, buckets, .. } => probe(buckets, *salt, word).is_ok(),
            Leaf::Bits { first, blocks, .. } => blocks
                .get((word / 64).wrapping_sub(*first) as usize)
                .is_some_and(|bits| bits >> (word % 64) & 1 == 1),
        }
    }

    /// Whether `value` was new. What the leaf's memory grows by is added to `bytes`.
    #[inline(always)]
    pub fn insert(&mut self, value: Value, bytes: &mut usize) -> bool {
        self.insert_word(value.word(), bytes)
    }

    #[inline(always)]
    fn insert_word(&mut self, word: u32, bytes: &mut usize) -> bool {
        match self {
            Leaf::Few { len, words } => {
                if listed(words, word) {
                    return false;
                } else if let Some(place) = words.get_mut(usize::from(*len)) {
                    *place = word;
                    *len += 1;
                    return true;
                }
            }
            Leaf::Hash { len, salt, buckets } => {
                let Err(at) = probe(buckets, *salt, word) else { return false };
                if (*len as usize) < capacity(buckets.len()) {
                    let lane = used_lanes(&buckets[at]);
                    buckets[at][lane % LANES] = word;
                    *len += 1;
                    return true;
                }
            }
            Leaf::Bits { len, first, blocks } => {
                if let Some(bits) = blocks.get_mut((word / 64).wrapping_sub(*first) as usize) {
                    let is_new = *bits >> (word % 64) & 1 == 0;
                    *bits |= 1 << (word % 64);
                    *len += u32::from(is_new);
                    return is_new;
                }
            }
        }
        self.grow(word, bytes);
        true
    }

    /// Adds a word that does not fit, choosing the form anew.
    #[inline(never)]
    fn grow(&mut self, word: u32, bytes: &mut usize) {
        let len = self.len() + 1;
        if !self.cover(word / 64, word / 64, len, bytes) {
            let mut sparse = Leaf::sparse(len + len * 3 / 4, word);
            self.each_word(|member| _ = sparse.insert_word(member, &mut 0));
            self.replace(sparse, bytes);
        }
        self.insert_word(word, bytes);
    }

    /// An empty leaf that is no bitmap, with room for `len` members. The caller must add one.
    fn sparse(len: usize, seed: u32) -> Leaf {
        if len <= FEW {
            return Leaf::default();
        }
        let buckets = (len - 2).div_ceil(LANES - 2).max(2);
        let salt = (seed ^ buckets as u32).wrapping_mul(0x2545_f491);
        Leaf::Hash { len: 0, salt, buckets: vec![[EMPTY; LANES]; buckets].into() }
    }

    fn replace(&mut self, new: Leaf, bytes: &mut usize) {
        *bytes = bytes.wrapping_add(new.heap_bytes()).wrapping_sub(self.heap_bytes());
        *self = new;
    }

    /// Makes this a bitmap that has the blocks `low..=high`, if that is dense enough for `len` members.
    fn cover(&mut self, mut low: u32, mut high: u32, len: usize, bytes: &mut usize) -> bool {
        if let Leaf::Bits { len: members, first, blocks } = self {
            let last = *first + blocks.len() as u32 - 1;
            low = low.min(*first);
            high = high.max(last);
            if !is_dense((high - low) as usize + 1, len * 2) {
                return false;
            }
            // Room on the side that overflowed keeps the cost of growing in proportion.
            let slack = (high - low) / 4;
            low -= if low < *first { slack.min(low) } else { 0 };
            high += if high > last { slack } else { 0 };
            let mut wider = vec![0; (high - low) as usize + 1];
            wider[(*first - low) as usize..][..blocks.len()].copy_from_slice(blocks);
            let wider = Leaf::Bits { len: *members, first: low, blocks: wider.into() };
            self.replace(wider, bytes);
            return true;
        }
        self.each_word(|member| (low, high) = (low.min(member / 64), high.max(member / 64)));
        if !is_dense((high - low) as usize + 1, len) {
            return false;
        }
        let mut blocks = vec![0_u64; (high - low) as usize + 1];
        self.each_word(|member| blocks[(member / 64 - low) as usize] |= 1 << (member % 64));
        self.replace(Leaf::Bits { len: self.len() as u32, first: low, blocks: blocks.into() }, bytes);
        true
    }

    #[inline(always)]
    fn each_word(&self, mut visit: impl FnMut(u32)) {
        match self {
            Leaf::Bits { first, blocks, .. } => each_bit(*first, blocks, visit),
            _ => self.each_run(|words| words.iter().for_each(|&word| visit(word))),
        }
    }

    /// Shows the members, up to [`RUN`] at a time.
    #[inline(always)]
    fn each_run(&self, mut visit: impl FnMut(&[u32])) {
        match self {
            Leaf::Few { len, words } => visit(&words[..usize::from(*len)]),
            Leaf::Hash { buckets, .. } => {
                // Packing the members first spares a mispredicted branch for each bucket.
                let mut packed = [EMPTY; RUN];
                for group in buckets.chunks(RUN / LANES) {
                    let mut count = 0;
                    for bucket in group {
                        packed[count..count + LANES].copy_from_slice(bucket);
                        count += used_lanes(bucket);
                    }
                    visit(&packed[..count]);
                }
            }
            Leaf::Bits { first, blocks, .. } => {
                let (mut packed, mut count) = ([EMPTY; RUN], 0);
                each_bit(*first, blocks, |word| {
                    packed[count] = word;
                    count += 1;
                    if count == RUN {
                        visit(&packed[..std::mem::take(&mut count)]);
                    }
                });
                visit(&packed[..count]);
            }
        }
    }

    /// Of up to [`RUN`] words: at least those that are members, or at least those that are not.
    #[inline]
    fn sift<'a>(&self, words: &[u32], are_in: bool, kept: &'a mut MemberRun) -> &'a [u32] {
        match self {
            Leaf::Hash { salt, buckets, .. } => sift_by_buckets(buckets, *salt, words, are_in, kept),
            Leaf::Few { words: members, .. } => keep(words, kept, |word| listed(members, word) == are_in),
            Leaf::Bits { first, blocks, .. } => keep(words, kept, |word| {
                let bits = blocks.get((word / 64).wrapping_sub(*first) as usize).unwrap_or(&0);
                (bits >> (word % 64) & 1 == 1) == are_in
            }),
        }
    }

    /// Appends the members to `values`.
    #[inline]
    pub fn list(&self, values: &mut Vec<Value>) {
        if let Leaf::Few { len, words } = self {
            let end = values.len() + usize::from(*len);
            values.extend(words.map(Value::from_word));
            return values.truncate(end);
        }
        values.reserve(self.len());
        self.each_word(|word| values.push(Value::from_word(word)));
    }

    /// Adds the members of `other`, and gives how many were new. Those go into `fresh` too.
    #[inline]
    pub fn absorb(&mut self, other: &Leaf, mut fresh: Option<&mut Leaf>, bytes: &mut usize) -> usize {
        if self.is_empty() && fresh.as_ref().is_none_or(|fresh| fresh.is_empty()) {
            self.replace(other.clone(), bytes);
            if let Some(fresh) = fresh {
                fresh.replace(other.clone(), bytes);
            }
            return other.len();
        } else if let Leaf::Bits { first, blocks, .. } = other {
            return self.absorb_bitmap(Bitmap::trimmed(*first, blocks, other.len()), fresh, bytes);
        }
        let before = self.len();
        match other {
            Leaf::Few { len, words } => {
                words[..usize::from(*len)].iter().for_each(|&word| self.absorb_word(word, &mut fresh, bytes))
            }
            _ => self.absorb_hash_set(other, fresh, bytes),
        }
        self.len() - before
    }

    /// Adds the members of `other`, whose memory `bytes` has counted.
    #[inline]
    pub fn take_over(&mut self, other: Leaf, bytes: &mut usize) {
        if self.is_empty() {
            *self = other;
        } else {
            self.absorb(&other, None, bytes);
            *bytes -= other.heap_bytes();
        }
    }

    #[inline(never)]
    fn absorb_hash_set(&mut self, other: &Leaf, mut fresh: Option<&mut Leaf>, bytes: &mut usize) {
        let mut missing = [EMPTY; RUN];
        other.each_run(|words| {
            for &word in self.sift(words, false, &mut missing) {
                self.absorb_word(word, &mut fresh, bytes);
            }
        });
    }

    #[inline(always)]
    fn absorb_word(&mut self, word: u32, fresh: &mut Option<&mut Leaf>, bytes: &mut usize) {
        if self.insert_word(word, bytes)
            && let Some(fresh) = fresh
        {
            fresh.insert_word(word, bytes);
        }
    }

    fn absorb_bitmap(&mut self, other: Bitmap<'_>, mut fresh: Option<&mut Leaf>, bytes: &mut usize) -> usize {
        let before = self.len();
        let is_covered = match self {
            Leaf::Bits { first, blocks, .. } => {
                *first <= other.first && other.last() < *first + blocks.len() as u32
            }
            _ => false,
        };
        // Finding out whether a hash set could be a bitmap takes a pass over it.
        let may_cover = other.len > FEW && (matches!(self, Leaf::Bits { .. }) || before <= other.len * 2);
        let is_covered =
            is_covered || (may_cover && self.cover(other.first, other.last(), before.max(other.len), bytes));
        let (Leaf::Bits { len, first, blocks }, true) = (&mut *self, is_covered) else {
            each_bit(other.first, other.blocks, |word| self.absorb_word(word, &mut fresh, bytes));
            return self.len() - before;
        };
        let ours = &mut blocks[(other.first - *first) as usize..][..other.blocks.len()];
        if ours.iter().zip(other.blocks).fold(0, |any, (ours, theirs)| any | theirs & !ours) == 0 {
            return 0;
        }
        let new: Blocks = ours.iter().zip(other.blocks).map(|(ours, theirs)| theirs & !ours).collect();
        for (ours, theirs) in ours.iter_mut().zip(other.blocks) {
            *ours |= theirs;
        }
        let new = Bitmap::trimmed(other.first, &new, count_bits(&new));
        *len += new.len as u32;
        match fresh {
            Some(fresh) if fresh.is_empty() => fresh.replace(new.to_leaf(), bytes),
            Some(fresh) => _ = fresh.absorb_bitmap(new, None, bytes),
            None => {}
        }
        new.len
    }

    /// The members that both have. The smaller leaf proposes and the larger checks, so a heavy key
    /// on one side costs nothing.
    #[inline]
    pub fn intersection(&self, other: &Leaf) -> Leaf {
        let (small, large) = if self.len() <= other.len() { (self, other) } else { (other, self) };
        match (small, large) {
            (Leaf::Bits { .. }, Leaf::Bits { .. }) => small.combine_bitmaps(large, true),
            _ => small.filter(large, true),
        }
    }

    /// The members that `other` does not have.
    pub fn difference(&self, other: &Leaf) -> Leaf {
        match (self, other) {
            (Leaf::Bits { .. }, Leaf::Bits { .. }) => self.combine_bitmaps(other, false),
            (Leaf::Bits { first, blocks, .. }, _) if other.len() < self.len() => {
                let mut left = Blocks::from_slice(blocks);
                other.each_word(|word| {
                    if let Some(bits) = left.get_mut((word / 64).wrapping_sub(*first) as usize) {
                        *bits &= !(1 << (word % 64));
                    }
                });
                Bitmap::trimmed(*first, &left, count_bits(&left)).to_leaf()
            }
            _ => self.filter(other, false),
        }
    }

    /// Of two bitmaps: the members of this one that are in `other`, or those that are not.
    fn combine_bitmaps(&self, other: &Leaf, are_in: bool) -> Leaf {
        let (Leaf::Bits { first, blocks, .. }, Leaf::Bits { first: its_first, blocks: its, .. }) =
            (self, other)
        else {
            unreachable!("both are bitmaps")
        };
        let theirs = |block: u32| its.get(block.wrapping_sub(*its_first) as usize).copied().unwrap_or(0);
        let flip = if are_in { 0 } else { u64::MAX };
        let kept: Blocks =
            (*first..).zip(blocks).map(|(block, ours)| ours & (theirs(block) ^ flip)).collect();
        Bitmap::trimmed(*first, &kept, count_bits(&kept)).to_leaf()
    }

    /// The members that are in `other`, or those that are not.
    #[inline]
    fn filter(&self, other: &Leaf, are_in: bool) -> Leaf {
        let mut kept = Leaf::default();
        let mut check = |words: &[u32]| {
            for &word in words {
                if other.contains(Value::from_word(word)) == are_in {
                    kept.insert_word(word, &mut 0);
                }
            }
        };
        if let Leaf::Few { len, words } = self {
            check(&words[..usize::from(*len)]);
        } else {
            let mut candidates = [EMPTY; RUN];
            self.each_run(|words| check(other.sift(words, are_in, &mut candidates)));
        }
        kept
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn random_set(random: &mut fastrand::Rng, bytes: &mut usize) -> (Leaf, BTreeSet<Value>) {
        let (mut leaf, mut set) = (Leaf::default(), BTreeSet::new());
        let (origin, spread) = (random.u32(..3000), 1 << random.u32(2..20));
        for _ in 0..(1 << random.u32(..11)) - 1 {
            let is_far = random.u16(..2000) == 0;
            let word = if is_far { random.u32(..0xf000_0000) } else { origin + random.u32(..spread) };
            let value = Value::from_word(word);
            assert_eq!(leaf.contains(value), set.contains(&value));
            assert_eq!(leaf.insert(value, bytes), set.insert(value));
        }
        (leaf, set)
    }

    #[track_caller]
    fn assert_has(leaf: &Leaf, expected: &BTreeSet<Value>) {
        let mut members = Vec::new();
        leaf.list(&mut members);
        members.sort_unstable();
        assert!(members.iter().eq(expected));
        assert_eq!((leaf.len(), leaf.is_empty()), (expected.len(), expected.is_empty()));
        assert!(expected.iter().all(|&value| leaf.contains(value)));
        assert!(leaf.heap_bytes() <= leaf.len() * 64);
    }

    #[test]
    fn agrees_with_a_tree_at_every_density() {
        let mut pairs_of_bitmaps = 0;
        for seed in 0..2000 {
            let (random, mut bytes) = (&mut fastrand::Rng::with_seed(seed), 0);
            let (mut ours, mut our_set) = random_set(random, &mut bytes);
            let (mut fresh, mut fresh_set) = (Leaf::default(), BTreeSet::new());
            for _ in 0..3 {
                let (theirs, their_set) = random_set(random, &mut 0);
                pairs_of_bitmaps +=
                    u32::from(matches!((&ours, &theirs), (Leaf::Bits { .. }, Leaf::Bits { .. })));
                assert_has(&ours.intersection(&theirs), &(&our_set & &their_set));
                assert_has(&ours.difference(&theirs), &(&our_set - &their_set));
                let new = &their_set - &our_set;
                assert_eq!(ours.absorb(&theirs, Some(&mut fresh), &mut bytes), new.len());
                our_set.extend(&new);
                fresh_set.extend(new);
                assert_has(&ours, &our_set);
                assert_has(&fresh, &fresh_set);
                assert_eq!(bytes, ours.heap_bytes() + fresh.heap_bytes());
            }
        }
        assert!(pairs_of_bitmaps > 500, "{pairs_of_bitmaps}");
    }

    #[test]
    fn a_leaf_is_half_a_cache_line() {
        assert_eq!(size_of::<Leaf>(), 32);
    }
}
