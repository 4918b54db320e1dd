//! Loading many rows at once.

use super::sieve::{passing, runs};
use crate::term::{Value, hash_values};
use crate::tuning::rows::ROWS_SIFTED_TOGETHER;

/// A few of the `hashes` with their places, among them all that occur more than once.
fn collisions(hashes: &[u32]) -> Vec<(u32, usize)> {
    let mut suspects: Vec<(u32, usize)> =
        sift(hashes.len(), |place| hashes[place]).into_iter().map(|place| (hashes[place], place)).collect();
    // Other bits of the same hashes clear most of those that only shared a bit.
    for rotation in [16, 8] {
        suspects = sift(suspects.len(), |place| suspects[place].0.rotate_left(rotation))
            .into_iter()
            .map(|place| suspects[place])
            .collect();
    }
    suspects
}

/// The places whose hashes share a bit of a bitmap with another's.
fn sift(len: usize, hash: impl Fn(usize) -> u32) -> Vec<usize> {
    let words = (len / 4).next_power_of_two();
    let bit_of = |place: usize| ((hash(place) as usize / 32) & (words - 1), 1 << (hash(place) % 32));
    let mut marks = vec![(0u32, 0u32); words];
    for (word, bit) in (0..len).map(bit_of) {
        let (once, twice) = &mut marks[word];
        *twice |= *once & bit;
        *once |= bit;
    }
    runs(len).flat_map(|run| passing(run, |place| marks[bit_of(place).0].1 & bit_of(place).1 != 0)).collect()
}

/// As `collisions`, for more rows than a bitmap in the cache can take.
///
/// Their hashes are dealt into piles by other bits, and each pile is sifted alone. A pile does not keep the places,
/// so a second pass finds the rows that have the few hashes that are left.
fn collisions_by_piles(
    hashes: impl ExactSizeIterator<Item = u64> + Clone,
    pile_rows: usize,
) -> Vec<(u32, usize)> {
    let count = hashes.len().div_ceil(pile_rows).next_power_of_two();
    let mut piles = Vec::from_iter((0..count).map(|_| Vec::with_capacity(hashes.len() / count * 33 / 32)));
    for hash in hashes.clone() {
        piles[(hash >> 32) as usize & (count - 1)].push(hash as u32);
    }
    let suspects: Vec<u32> =
        piles.into_iter().flat_map(|pile| collisions(&pile)).map(|(hash, _)| hash).collect();
    let mut marks = vec![0_u32; (suspects.len() * 4).min(hashes.len() / 4).next_power_of_two()];
    let last_word = marks.len() - 1;
    let bit_of = |hash: u32| ((hash as usize / 32) & last_word, 1 << (hash % 32));
    suspects.into_iter().map(bit_of).for_each(|(word, bit)| marks[word] |= bit);
    let is_marked = |&(hash, _): &(u32, usize)| marks[bit_of(hash).0] & bit_of(hash).1 != 0;
    hashes.map(|hash| hash as u32).zip(0..).filter(is_marked).collect()
}

/// Removes the repeats from the rows in `values`, and keeps the order of the others.
///
/// Loaded rows are seldom repeated, so no duplicate check is built. A bitmap that fits the cache
/// finds the few rows whose hashes collide, and only those are compared.
pub(super) fn drop_repeats(values: &mut Vec<Value>, width: usize) {
    drop_repeats_by_piles(values, width, ROWS_SIFTED_TOGETHER);
}

fn drop_repeats_by_piles(values: &mut Vec<Value>, width: usize, pile_rows: usize) {
    let len = values.len() / width;
    let hashes = values.chunks_exact(width).map(|row| hash_values(row.iter().copied()));
    let mut suspects = if len <= 4 * pile_rows {
        collisions(&Vec::from_iter(hashes.map(|hash| hash as u32)))
    } else {
        collisions_by_piles(hashes, pile_rows)
    };
    let row = |number: usize| &values[number * width..][..width];
    suspects.sort_unstable_by(|a, b| (a.0.cmp(&b.0)).then_with(|| (row(a.1), a.1).cmp(&(row(b.1), b.1))));
    let is_repeat = |pair: &&[(u32, usize)]| pair[0].0 == pair[1].0 && row(pair[0].1) == row(pair[1].1);
    let mut repeats: Vec<usize> = suspects.windows(2).filter(is_repeat).map(|pair| pair[1].1).collect();
    repeats.sort_unstable();
    for (dropped, &number) in repeats.iter().enumerate() {
        let next = repeats.get(dropped + 1).copied().unwrap_or(len);
        values.copy_within((number + 1) * width..next * width, (number - dropped) * width);
    }
    values.truncate((len - repeats.len()) * width);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rows::Relation;

    #[test]
    fn loading_keeps_the_first_of_equal_rows_in_order() {
        for seed in 0..200 {
            let mut random = fastrand::Rng::with_seed(seed);
            let (width, len, spread) = (random.usize(1..4), random.usize(..400), random.u32(1..50));
            let values: Vec<Value> =
                (0..width * len).map(|_| Value::from_word(random.u32(..spread))).collect();
            let mut seen = std::collections::HashSet::new();
            let expected: Vec<&[Value]> = values.chunks(width).filter(|row| seen.insert(*row)).collect();
            assert_eq!(Relation::of_rows(width, len, values.clone()).rows().collect::<Vec<_>>(), expected);
            let mut piled = values.clone();
            drop_repeats_by_piles(&mut piled, width, random.usize(1..40));
            assert_eq!(piled, expected.concat(), "seed {seed}");
        }
    }
}
