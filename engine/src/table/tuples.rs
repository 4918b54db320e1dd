//! Numbers for the arguments of calls that are given several.
//!
//! A compound term would do as well, but it would outlive its table, and only a pass over the whole database
//! could free it.

use hashbrown::hash_table::Entry;

use crate::rows::Sharded;
use crate::term::{Value, hash_values};

pub(super) struct Tuples {
    width: usize,
    values: Vec<Value>,
    /// For each number, how many tables have that tuple.
    holders: Vec<u32>,
    free: Vec<u32>,
    /// Each number with half of its hash, so that growing looks at nothing else.
    numbers: Sharded<(u32, u32)>,
}

#[inline]
fn half_hash(tuple: &[Value]) -> u32 {
    (hash_values(tuple.iter().copied()) >> 32) as u32
}

#[inline]
fn spread(half: u32) -> u64 {
    u64::from(half).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

impl Tuples {
    pub fn new(width: usize) -> Tuples {
        Tuples {
            width,
            values: Vec::new(),
            holders: Vec::new(),
            free: Vec::new(),
            numbers: Sharded::default(),
        }
    }

    pub fn width(&self) -> usize {
        self.width
    }

    #[inline]
    pub fn tuple(&self, number: u32) -> &[Value] {
        &self.values[number as usize * self.width..][..self.width]
    }

    #[inline]
    pub fn find(&self, tuple: &[Value]) -> Option<u32> {
        let half = half_hash(tuple);
        let is_it = |&(its, number): &(u32, u32)| its == half && self.tuple(number) == tuple;
        self.numbers.shard(spread(half)).find(spread(half), is_it).map(|it| it.1)
    }

    /// Its number, which is valid until it has been released as often as it was held.
    #[inline]
    pub fn hold(&mut self, tuple: &[Value]) -> u32 {
        let (half, Tuples { width, values, holders, free, numbers }) = (half_hash(tuple), self);
        let is_it = |&(its, number): &(u32, u32)| {
            its == half && values[number as usize * *width..][..*width] == *tuple
        };
        let number = match numbers.entry(spread(half), is_it, |it| spread(it.0)) {
            Entry::Occupied(known) => known.get().1,
            Entry::Vacant(place) => {
                let number = free.pop().unwrap_or_else(|| {
                    values.extend_from_slice(tuple);
                    holders.push(0);
                    holders.len() as u32 - 1
                });
                values[number as usize * *width..][..*width].copy_from_slice(tuple);
                place.insert((half, number));
                number
            }
        };
        holders[number as usize] += 1;
        number
    }

    pub fn release(&mut self, number: u32) {
        self.holders[number as usize] -= 1;
        if self.holders[number as usize] == 0 {
            let hash = spread(half_hash(self.tuple(number)));
            if let Ok(entry) = self.numbers.shard_mut(hash).find_entry(hash, |it| it.1 == number) {
                entry.remove();
            }
            self.free.push(number);
        }
    }

    /// About what one takes.
    pub fn bytes_of_each(&self) -> usize {
        (self.width + 1) * size_of::<Value>() + 16
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn a_tuple_keeps_its_number_while_it_is_held() {
        let (mut random, mut tuples, mut held) = (fastrand::Rng::with_seed(1), Tuples::new(2), Vec::new());
        for _ in 0..20_000 {
            let tuple = [(); 2].map(|()| Value::from_word(random.u32(..12)));
            let known: BTreeMap<[Value; 2], u32> = held.iter().copied().collect();
            assert_eq!(tuples.find(&tuple), known.get(&tuple).copied());
            if held.len() > random.usize(..200) {
                let (tuple, number) = held.swap_remove(random.usize(..held.len()));
                assert_eq!(tuples.tuple(number), tuple);
                tuples.release(number);
            } else {
                held.push((tuple, tuples.hold(&tuple)));
            }
        }
        assert!(tuples.holders.len() <= 144);
    }
}
