//! Loading many rows at once.

use super::sieve::{passing, runs};
use crate::term::{Value, hash_values};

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

/// Removes the repeats from the rows in `values`, and keeps the order of the others.
///
/// Loaded rows are seldom repeated, so no duplicate check is built. One pass over a bitmap
/// that fits the cache finds the few rows whose hashes collide, and only those are compared.
pub(super) fn drop_repeats(values: &mut Vec<Value>, width: usize) {
    let len = values.len() / width;
    let hashes: Vec<u32> =
        values.chunks_exact(width).map(|row| hash_values(row.iter().copied()) as u32).collect();
    let mut suspects = collisions(&hashes);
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
        }
    }
}
