//! A set of words whose form follows its size and density.
//!
//! Checking an answer for duplicates is most of the work of a recursive query, and cache misses
//! decide what it costs. A leaf holds the last column of the rows that agree on the others, so a
//! run of such rows touches one small structure: a short list, a hash set or a bitmap.

use super::word_map::Vacant;
use crate::term::Value;

/// No value has this word.
const EMPTY: u32 = u32::MAX;
const FEW: usize = 5;
const LIST: usize = 14;
/// A bitmap may have this many bits for each member.
const SPARSEST: usize = 256;

pub(super) enum Leaf {
    Few([u32; FEW]),
    List(Box<[u32; LIST]>),
    /// Open addressing with linear probing, at most half full.
    Hash {
        len: u32,
        slots: Box<[u32]>,
    },
    /// Bit `b` of `blocks[i]` stands for the word `(first + i) * 64 + b`.
    Bits {
        first: u32,
        blocks: Box<[u64]>,
    },
}

/// A copy of a leaf's members, for passing them to another leaf at once.
#[derive(Default)]
pub(crate) struct Members {
    /// Used if the leaf is not a bitmap.
    words: Vec<u32>,
    first: u32,
    blocks: Vec<u64>,
}

impl Members {
    #[inline]
    pub fn clear(&mut self) {
        self.words.clear();
        self.blocks.clear();
    }

    /// Adds a ground value.
    #[inline]
    pub fn push(&mut self, value: Value) {
        self.words.push(value.word());
    }

    /// How many were pushed.
    #[inline]
    pub fn listed(&self) -> usize {
        self.words.len()
    }

    pub(super) fn each(&self, mut visit: impl FnMut(Value)) {
        let mut visit = |word| visit(Value::from_word(word));
        self.words.iter().copied().for_each(&mut visit);
        (self.first..).zip(&self.blocks).for_each(|(block, &bits)| each_bit(block, bits, &mut visit));
    }
}

impl Default for Leaf {
    fn default() -> Leaf {
        Leaf::Few([EMPTY; FEW])
    }
}

impl Vacant for Leaf {
    fn is_vacant(&self) -> bool {
        matches!(self, Leaf::Few([EMPTY, ..]))
    }
}

#[inline]
fn home(word: u32, slots: usize) -> usize {
    (u64::from(word).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as usize & (slots - 1)
}

/// The slot that holds `word`, or the empty one where it belongs.
#[inline]
fn probe(slots: &[u32], word: u32) -> usize {
    let mut at = home(word, slots.len());
    while slots[at] != word && slots[at] != EMPTY {
        at = (at + 1) & (slots.len() - 1);
    }
    at
}

/// Compares all items without a branch, which compiles to vector instructions.
#[inline(always)]
fn listed<const N: usize>(items: &[u32; N], word: u32) -> bool {
    items.iter().fold(false, |found, &item| found | (item == word))
}

/// `None` if the list is full.
#[inline(always)]
fn enlist<const N: usize>(items: &mut [u32; N], word: u32) -> Option<bool> {
    if listed(items, word) {
        return Some(false);
    }
    let used: usize = items.iter().map(|&item| usize::from(item != EMPTY)).sum();
    *items.get_mut(used)? = word;
    Some(true)
}

#[inline]
fn each_bit(block: u32, mut bits: u64, mut visit: impl FnMut(u32)) {
    while bits != 0 {
        visit(block * 64 + bits.trailing_zeros());
        bits &= bits - 1;
    }
}

#[multiversion::multiversion(targets("x86_64+popcnt"))]
fn count_bits(blocks: &[u64]) -> usize {
    blocks.iter().map(|bits| bits.count_ones() as usize).sum()
}

impl Leaf {
    #[inline(always)]
    pub fn contains(&self, word: u32) -> bool {
        match self {
            Leaf::Few(items) => listed(items, word),
            Leaf::List(items) => listed(items, word),
            Leaf::Hash { slots, .. } => slots[probe(slots, word)] == word,
            Leaf::Bits { first, blocks } => blocks
                .get((word / 64).wrapping_sub(*first) as usize)
                .is_some_and(|bits| bits >> (word % 64) & 1 == 1),
        }
    }

    /// As `insert`, if this is a bitmap that has room for `word`.
    #[inline(always)]
    fn set_bit(&mut self, word: u32) -> Option<bool> {
        let Leaf::Bits { first, blocks } = self else { return None };
        let bits = blocks.get_mut((word / 64).wrapping_sub(*first) as usize)?;
        let new = *bits >> (word % 64) & 1 == 0;
        *bits |= 1 << (word % 64);
        Some(new)
    }

    /// Whether `word` was new. `bytes` is kept up to date with the memory taken.
    #[inline(always)]
    pub fn insert(&mut self, word: u32, bytes: &mut usize) -> bool {
        let inserted = match self {
            Leaf::Bits { .. } => self.set_bit(word),
            Leaf::Few(items) => enlist(items, word),
            Leaf::List(items) => enlist(items, word),
            Leaf::Hash { len, slots } => {
                let at = probe(slots, word);
                if slots[at] == word {
                    return false;
                }
                ((*len as usize) < slots.len() / 2).then(|| {
                    slots[at] = word;
                    *len += 1;
                    true
                })
            }
        };
        inserted.unwrap_or_else(|| {
            *bytes -= self.heap_bytes();
            self.grow(word);
            *bytes += self.heap_bytes();
            true
        })
    }

    /// Adds a word that does not fit, choosing the form anew.
    #[inline(never)]
    fn grow(&mut self, word: u32) {
        let (mut low, mut high) = (word / 64, word / 64);
        match self {
            Leaf::Bits { first, blocks } => {
                (low, high) = (low.min(*first), high.max(*first + blocks.len() as u32 - 1))
            }
            _ => self.each(|member| (low, high) = (low.min(member / 64), high.max(member / 64))),
        }
        let (len, span) = (self.len() + 1, (high - low) as usize + 1);
        let grown = if span * 64 <= len * SPARSEST && (len > LIST || span <= LIST / 2) {
            // A bitmap that overflowed gets room on that side, so that growing is amortised.
            let slack = if matches!(self, Leaf::Bits { .. }) { span as u32 / 4 } else { 0 };
            let (low, high) =
                if low == word / 64 { (low.saturating_sub(slack), high) } else { (low, high + slack) };
            Leaf::Bits { first: low, blocks: vec![0; (high - low) as usize + 1].into() }
        } else if len <= LIST {
            Leaf::List(Box::new([EMPTY; LIST]))
        } else {
            Leaf::Hash { len: 0, slots: vec![EMPTY; (len * 2).next_power_of_two()].into() }
        };
        match (std::mem::replace(self, grown), &mut *self) {
            (Leaf::Bits { first: old_first, blocks: old }, Leaf::Bits { first, blocks }) => {
                blocks[(old_first - *first) as usize..][..old.len()].copy_from_slice(&old);
            }
            (Leaf::Few(old), Leaf::List(items)) => {
                items[..FEW].copy_from_slice(&old);
                return items[FEW] = word;
            }
            (old, Leaf::Hash { len, slots }) => old.each(|member| {
                slots[probe(slots, member)] = member;
                *len += 1;
            }),
            (old, new) => old.each(|member| _ = new.insert(member, &mut 0)),
        }
        self.insert(word, &mut 0);
    }

    /// Adds all `members`, and shows `added` those that were new.
    #[inline]
    pub fn union(&mut self, members: &Members, bytes: &mut usize, mut added: impl FnMut(u32)) {
        for &word in &members.words {
            if self.insert(word, bytes) {
                added(word);
            }
        }
        for (block, &theirs) in (members.first..).zip(&members.blocks) {
            if let Leaf::Bits { first, blocks } = self
                && let Some(ours) = blocks.get_mut(block.wrapping_sub(*first) as usize)
            {
                each_bit(block, theirs & !*ours, &mut added);
                *ours |= theirs;
            } else {
                each_bit(block, theirs, |word| {
                    if self.insert(word, bytes) {
                        added(word);
                    }
                });
            }
        }
    }

    pub fn copy_to(&self, members: &mut Members) {
        members.clear();
        match self {
            Leaf::Bits { first, blocks } => {
                members.first = *first;
                members.blocks.extend_from_slice(blocks);
            }
            _ => self.each(|word| members.words.push(word)),
        }
    }

    /// The steps that passing the whole leaf takes.
    pub fn passing_cost(&self) -> usize {
        match self {
            Leaf::Few(_) | Leaf::List(_) => LIST,
            Leaf::Hash { slots, .. } => slots.len() * 2,
            Leaf::Bits { blocks, .. } => blocks.len(),
        }
    }

    pub fn len(&self) -> usize {
        match self {
            Leaf::Few(items) => items.iter().filter(|&&item| item != EMPTY).count(),
            Leaf::List(items) => items.iter().filter(|&&item| item != EMPTY).count(),
            Leaf::Hash { len, .. } => *len as usize,
            Leaf::Bits { blocks, .. } => count_bits(blocks),
        }
    }

    fn each(&self, mut visit: impl FnMut(u32)) {
        let slots: &[u32] = match self {
            Leaf::Few(items) => items,
            Leaf::List(items) => &**items,
            Leaf::Hash { slots, .. } => slots,
            Leaf::Bits { first, blocks } => {
                return (*first..).zip(blocks).for_each(|(block, &bits)| each_bit(block, bits, &mut visit));
            }
        };
        slots.iter().copied().filter(|&slot| slot != EMPTY).for_each(visit);
    }

    fn heap_bytes(&self) -> usize {
        match self {
            Leaf::Few(_) => 0,
            Leaf::List(_) => LIST * 4,
            Leaf::Hash { slots, .. } => slots.len() * 4,
            Leaf::Bits { blocks, .. } => blocks.len() * 8,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn random_set(random: &mut fastrand::Rng, bytes: &mut usize) -> (Leaf, BTreeSet<u32>) {
        let (mut leaf, mut set) = (Leaf::default(), BTreeSet::new());
        let (origin, spread) = (random.u32(..3000), 1 << random.u32(2..24));
        for _ in 0..1 << random.u32(..10) {
            let word =
                if random.u8(..) == 0 { random.u32(..0xf000_0000) } else { origin + random.u32(..spread) };
            assert_eq!(leaf.contains(word), set.contains(&word));
            assert_eq!(leaf.insert(word, bytes), set.insert(word));
        }
        (leaf, set)
    }

    #[test]
    fn agrees_with_a_tree_at_every_density() {
        for seed in 0..1000 {
            let (random, mut bytes) = (&mut fastrand::Rng::with_seed(seed), 0);
            let (mut ours, our_set) = random_set(random, &mut bytes);
            let (theirs, their_set) = random_set(random, &mut 0);
            let (mut members, mut added) = (Members::default(), Vec::new());
            theirs.copy_to(&mut members);
            ours.union(&members, &mut bytes, |word| added.push(word));
            added.sort_unstable();
            assert_eq!(added, their_set.difference(&our_set).copied().collect::<Vec<_>>());
            assert_eq!(ours.len(), our_set.len() + added.len());
            assert!(our_set.union(&their_set).all(|&word| ours.contains(word)));
            assert_eq!(bytes, ours.heap_bytes());
            assert!(bytes <= ours.len() * 64);
        }
    }

    #[test]
    fn a_leaf_is_three_words() {
        assert_eq!(size_of::<Leaf>(), 24);
    }
}
