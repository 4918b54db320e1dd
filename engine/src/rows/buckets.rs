//! The hash set that a sparse [`Leaf`](super::Leaf) is: words in buckets that one vector instruction compares.

/// No value has this word.
pub(super) const EMPTY: u32 = u32::MAX;

pub(super) const LANES: usize = 8;

/// Filled from the start. What a full bucket cannot take goes to the next.
pub(super) type Bucket = [u32; LANES];

/// How many members of a leaf are unpacked at once.
pub(super) const RUN: usize = 16 * LANES;

pub(super) type MemberRun = [u32; RUN];

/// Compares all items without a branch, which compiles to vector instructions.
#[inline(always)]
pub(super) fn listed<const N: usize>(items: &[u32; N], word: u32) -> bool {
    items.iter().fold(false, |found, &item| found | (item == word))
}

#[inline(always)]
pub(super) fn used_lanes(bucket: &Bucket) -> usize {
    bucket.iter().map(|&word| u32::from(word != EMPTY)).sum::<u32>() as usize
}

/// The members at which a hash set of so many buckets is full.
#[inline(always)]
pub(super) fn capacity(buckets: usize) -> usize {
    buckets * (LANES - 2) + 2
}

/// The bucket where the search for `word` starts.
#[inline(always)]
fn home(buckets: &[Bucket], salt: u32, word: u32) -> usize {
    let mixed = (word ^ salt).wrapping_mul(0x9e37_79b1);
    let hash = (mixed ^ mixed >> 15).wrapping_mul(0x85eb_ca6b);
    ((u64::from(hash) * buckets.len() as u64) >> 32) as usize
}

/// `Ok` if the buckets have `word`, or else the bucket where it belongs.
#[inline(always)]
pub(super) fn probe(buckets: &[Bucket], salt: u32, word: u32) -> Result<(), usize> {
    let mut at = home(buckets, salt, word);
    loop {
        if listed(&buckets[at], word) {
            return Ok(());
        } else if buckets[at][LANES - 1] == EMPTY {
            return Err(at);
        }
        at = if at + 1 == buckets.len() { 0 } else { at + 1 };
    }
}

/// Copies the words that pass `test` to `kept`. No branch depends on a test, so their cache misses overlap.
#[inline(always)]
pub(super) fn keep<'a>(words: &[u32], kept: &'a mut MemberRun, test: impl Fn(u32) -> bool) -> &'a [u32] {
    let mut count = 0;
    for &word in words {
        kept[count % RUN] = word;
        count += usize::from(test(word));
    }
    &kept[..count]
}

/// The words that a hash set may have, or that it may lack, by the first bucket of each.
#[multiversion::multiversion(targets("x86_64+avx2"))]
pub(super) fn sift_by_buckets<'a>(
    buckets: &[Bucket],
    salt: u32,
    words: &[u32],
    are_in: bool,
    kept: &'a mut MemberRun,
) -> &'a [u32] {
    let mut homes = [0; RUN];
    for (at, &word) in homes.iter_mut().zip(words) {
        *at = home(buckets, salt, word) as u32;
    }
    let mut count = 0;
    for (&word, &at) in words.iter().zip(&homes) {
        let bucket = &buckets[at as usize];
        let is_listed = listed(bucket, word);
        kept[count % RUN] = word;
        count += usize::from(if are_in { is_listed | (bucket[LANES - 1] != EMPTY) } else { !is_listed });
    }
    &kept[..count]
}
