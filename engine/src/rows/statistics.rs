//! What planners know of a relation: its size, and from a sample its distinct and heavy keys.

use std::sync::Arc;

use smallvec::SmallVec;

use super::groups::GroupList;
use super::id::RowId;
use super::key::key_word;
use super::relation::{Relation, RowState};
use crate::term::{Value, hash_values};
use crate::tuning::rows::{HEAVY_SHARE, MOST_HEAVY_KEYS};

/// Bounds the sample of a very wide relation.
const MOST_SAMPLED_VALUES: usize = 1 << 20;

/// How the rows of a relation are spread over the keys of some columns.
#[derive(Debug)]
pub(crate) struct Spread {
    pub distinct: f64,
    /// The keys that have a large share of the rows, each with that share.
    heavy: SmallVec<[(u32, f64); MOST_HEAVY_KEYS]>,
    /// The share of all the other keys together.
    light_share: f64,
    /// How many keys of equal size would collide as often as those do. Skew makes it lower.
    light_keys: f64,
}

impl Spread {
    /// `keys` are a sample of `rows` rows, drawn without replacement.
    fn new(mut keys: Vec<u32>, rows: f64) -> Spread {
        let sampled = keys.len() as f64;
        keys.sort_unstable();
        let mut runs: Vec<(u32, f64)> =
            keys.chunk_by(|a, b| a == b).map(|run| (run[0], run.len() as f64)).collect();
        // The estimator of Haas and Stokes.
        let singles = runs.iter().filter(|run| run.1 == 1.0).count() as f64;
        let distinct = sampled * runs.len() as f64 / (sampled - singles + singles * sampled / rows);
        let mut heavy: Vec<_> =
            runs.extract_if(.., |run| run.1 >= (sampled * HEAVY_SHARE).max(4.0)).collect();
        heavy.sort_by(|a, b| b.1.total_cmp(&a.1));
        runs.extend(heavy.drain(heavy.len().min(MOST_HEAVY_KEYS)..));
        let pairs = |count: f64| count * (count - 1.0);
        let light: f64 = runs.iter().map(|run| run.1).sum();
        let collisions = runs.iter().map(|run| pairs(run.1)).sum::<f64>() / pairs(light).max(1.0);
        let light_rows = (rows * light / sampled).max(1.0);
        Spread {
            distinct,
            heavy: heavy.into_iter().map(|(key, count)| (key, count / sampled)).collect(),
            light_share: light / sampled,
            light_keys: light_rows / (1.0 + (light_rows - 1.0) * collisions),
        }
    }

    fn even(distinct: f64) -> Spread {
        Spread { distinct, heavy: SmallVec::new(), light_share: 1.0, light_keys: distinct }
    }

    fn heavy_share(&self, key: u32) -> Option<f64> {
        self.heavy.iter().find(|heavy| heavy.0 == key).map(|heavy| heavy.1)
    }

    /// The share of the rows that have `value` in the one column.
    pub fn share(&self, value: Value) -> f64 {
        self.heavy_share(value.word()).unwrap_or(self.light_share / self.light_keys)
    }

    /// The chance that a row of this relation and a row of `other` have the same key. The keys of the
    /// side that has fewer are taken to be among the other's.
    pub fn overlap(&self, other: &Spread) -> f64 {
        let light_keys = self.light_keys.max(other.light_keys);
        let mut chance = self.light_share * other.light_share / light_keys;
        for &(key, share) in &self.heavy {
            chance += share * other.heavy_share(key).unwrap_or(other.light_share / other.light_keys);
        }
        for &(_, share) in other.heavy.iter().filter(|heavy| self.heavy_share(heavy.0).is_none()) {
            chance += share * self.light_share / self.light_keys;
        }
        chance
    }

    /// The share of the rows that have a given key, on average over the rows' own keys.
    pub fn selectivity(&self) -> f64 {
        self.overlap(self)
    }
}

pub(crate) struct Statistics {
    /// The relation's size when it was sampled.
    pub rows: usize,
    width: usize,
    sample: Vec<Value>,
    spreads: Vec<(SmallVec<[usize; 4]>, Arc<Spread>)>,
}

/// Some distinct numbers below `len`, in order. About the square root are enough to see collisions.
fn draw(len: usize, width: usize) -> Vec<usize> {
    let size = (len.isqrt() * 4 + 32).min(MOST_SAMPLED_VALUES / width.max(1));
    if size >= len {
        return (0..len).collect();
    }
    let scattered = |draw: usize| hash_values([draw, len].map(|n| Value::from_word(n as u32))) as usize % len;
    let mut numbers: Vec<usize> = (0..size).map(scattered).collect();
    numbers.sort_unstable();
    numbers.dedup();
    numbers
}

impl Statistics {
    pub fn of_rows(relation: &Relation) -> Statistics {
        let numbers = draw(relation.count(), relation.width()).into_iter().map(RowId::at);
        let live = numbers.filter(|&number| relation.state(number) != RowState::Dead);
        let sample = live.flat_map(|number| relation.row(number)).copied().collect();
        Statistics { rows: relation.live(), width: relation.width(), sample, spreads: Vec::new() }
    }

    /// Of the rows that have their leaf's value in `leaf_column`.
    pub fn of_groups(list: &GroupList, leaf_column: usize) -> Statistics {
        let width = list.keys.width() + 1;
        let mut numbers = draw(list.members, width).into_iter().peekable();
        let (mut sample, mut members, mut passed) = (Vec::new(), Vec::new(), 0);
        for (group, leaf) in (0..).zip(&list.leaves) {
            members.clear();
            while let Some(number) = numbers.next_if(|&number| number < passed + leaf.len()) {
                if members.is_empty() {
                    leaf.list(&mut members);
                }
                let (before, after) = list.key(group).split_at(leaf_column);
                sample.extend(before.iter().chain([&members[number - passed]]).chain(after));
            }
            passed += leaf.len();
        }
        Statistics { rows: list.members, width, sample, spreads: Vec::new() }
    }

    /// For a relation that has not been computed yet.
    pub fn guessed(rows: usize, width: usize) -> Statistics {
        Statistics { rows, width, sample: Vec::new(), spreads: Vec::new() }
    }

    /// The spread over `columns`, which are in rising order.
    pub fn spread(&mut self, columns: &[usize]) -> &Arc<Spread> {
        let known = self.spreads.iter().position(|(its, _)| **its == *columns);
        let place = known.unwrap_or_else(|| {
            let spread = self.measure(columns);
            self.spreads.push((columns.into(), Arc::new(spread)));
            self.spreads.len() - 1
        });
        &self.spreads[place].1
    }

    fn measure(&self, columns: &[usize]) -> Spread {
        let rows = self.rows.max(1) as f64;
        if self.sample.is_empty() || columns.is_empty() {
            return Spread::even(rows.powf(columns.len() as f64 / self.width.max(1) as f64));
        }
        let key = |row: &[Value]| key_word(columns.iter().map(|&column| row[column]));
        Spread::new(self.sample.chunks_exact(self.width).map(key).collect(), rows)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn statistics(row: impl Fn(u32) -> [u32; 2]) -> Statistics {
        let values = (0..100_000).flat_map(row).map(Value::from_word).collect();
        Statistics::of_rows(&Relation::of_rows(2, 100_000, values))
    }

    #[test]
    fn estimates_are_near_the_truth_on_sorted_rows() {
        let mut sorted = statistics(|n| [n / 50, n]);
        assert!((35.0..70.0).contains(&(sorted.spread(&[0]).selectivity() * 100_000.0)));
        assert!((1500.0..2600.0).contains(&sorted.spread(&[0]).distinct));
        assert!((sorted.spread(&[1]).selectivity() * 100_000.0 - 1.0).abs() < 1e-6);
    }

    #[test]
    fn a_heavy_key_counts_only_where_both_sides_have_it() {
        let with_heavy = |key| statistics(|n| [if n % 5 == 0 { key } else { n }, n]).spread(&[0]).clone();
        let (ours, other) = (with_heavy(200_000), with_heavy(300_000));
        assert!((0.03..0.05).contains(&ours.selectivity()));
        assert!(ours.overlap(&other) < 3e-5);
        assert!((0.16..0.24).contains(&ours.share(Value::from_word(200_000))));
    }
}
