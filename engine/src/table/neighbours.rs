//! Sorted adjacency lists of a binary relation, and intersecting them.
//!
//! A join of pairs goes through every path of two edges to find the triangles. Intersecting the
//! neighbours of an edge's two ends costs only about the shorter list, as in worst-case optimal joins.

use super::index::Index;
use crate::term::Value;

pub(crate) struct Neighbours<'a> {
    pub(super) index: &'a Index,
    /// For each of the index's buckets, the other column's values, sorted.
    pub(super) sorted: &'a [Value],
}

impl<'a> Neighbours<'a> {
    #[inline]
    pub fn of(&self, key: Value) -> &'a [Value] {
        let range = self.index.range(key.word(), 0);
        &self.sorted[range.start as usize..range.end as usize]
    }
}

/// Lists are compared a block at a time, each value with a whole block in one vector instruction.
const BLOCK: usize = 8;

/// Appends the values that two sorted lists of distinct values have in common.
#[multiversion::multiversion(targets("x86_64+avx2"))]
pub(crate) fn intersect(a: &[Value], b: &[Value], common: &mut Vec<Value>) {
    let (short, mut long) = if a.len() <= b.len() { (a, b) } else { (b, a) };
    let is_skewed = long.len() > short.len() * BLOCK * 4;
    for &value in short {
        if is_skewed {
            long = &long[long.partition_point(|&other| other < value)..];
        }
        while long.len() > BLOCK && long[BLOCK - 1] < value {
            long = &long[BLOCK..];
        }
        let found = match long.first_chunk::<BLOCK>() {
            Some(block) => block.iter().fold(false, |found, &other| found | (other == value)),
            None => long.contains(&value),
        };
        if found {
            common.push(value);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn agrees_with_trees_at_every_skew() {
        for seed in 0..2000 {
            let mut random = fastrand::Rng::with_seed(seed);
            let spread = 1 << random.u32(1..12);
            let mut set = || {
                (0..1 << random.u32(..11))
                    .skip(1)
                    .map(|_| Value::from_word(random.u32(..spread)))
                    .collect::<BTreeSet<_>>()
            };
            let (a, b, mut common) = (set(), set(), Vec::new());
            intersect(&Vec::from_iter(a.clone()), &Vec::from_iter(b.clone()), &mut common);
            assert_eq!(common, a.intersection(&b).copied().collect::<Vec<_>>());
        }
    }
}
