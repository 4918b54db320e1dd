//! Rows in groups: for each key, the leaf of the values that one further column has.

use super::id::RowId;
use super::leaf::Leaf;
use super::numbers::Numbers;
use super::relation::{Relation, extend_with_group};
use crate::term::Value;

/// What [`Groups::find_all`] gives for a key that has no group.
pub(crate) const NO_GROUP: u32 = u32::MAX;

/// Groups in the order in which they were made. A group's number is that of its key's row.
pub(crate) struct GroupList {
    pub keys: Relation,
    pub leaves: Vec<Leaf>,
    /// The members of all leaves, and the memory that they take outside `leaves`.
    pub members: usize,
    pub leaf_bytes: usize,
}

impl GroupList {
    pub fn new(key_width: usize) -> GroupList {
        GroupList { keys: Relation::new(key_width), leaves: Vec::new(), members: 0, leaf_bytes: 0 }
    }

    #[inline(always)]
    pub fn key(&self, group: usize) -> &[Value] {
        self.keys.row(RowId::at(group))
    }

    #[inline(always)]
    pub fn insert(&mut self, group: u32, value: Value) -> bool {
        let is_new = self.leaves[group as usize].insert(value, &mut self.leaf_bytes);
        self.members += usize::from(is_new);
        is_new
    }

    /// Empties it, and keeps the memory of its arrays.
    pub fn clear(&mut self) {
        self.keys.clear();
        self.leaves.clear();
        self.members = 0;
        self.leaf_bytes = 0;
    }

    pub fn bytes(&self) -> usize {
        // Only among few leaves can one be much of the whole.
        let reserved: usize = self.leaves.iter().rev().take(8).map(Leaf::reserved_bytes).sum();
        self.keys.bytes() + size_of_val(&self.leaves[..]) + self.leaf_bytes + reserved
    }
}

/// Groups that can be found by their keys.
pub(crate) struct Groups {
    pub list: GroupList,
    numbers: Numbers,
}

impl Groups {
    pub fn new(key_width: usize) -> Groups {
        Groups { list: GroupList::new(key_width), numbers: Numbers::new(key_width, 0) }
    }

    /// Lists the group of each of `count` keys, which are given column by column.
    pub fn find_all(&self, keys: &[&[Value]], count: usize, groups: &mut Vec<u32>) {
        groups.clear();
        if keys.is_empty() {
            return groups.resize(count, if self.list.leaves.is_empty() { NO_GROUP } else { 0 });
        }
        self.numbers
            .find_all(keys, self.list.keys.values(), |number| groups.push(number.unwrap_or(NO_GROUP)));
    }

    /// As `find_all`, but makes the groups that are missing. The caller must give each a member.
    pub fn enter_all(&mut self, keys: &[&[Value]], count: usize, groups: &mut Vec<u32>) {
        groups.clear();
        let rows = &mut self.list.keys;
        if keys.is_empty() {
            rows.len = rows.len.max(count.min(1) as u32);
            groups.resize(count, 0);
        } else {
            self.numbers.enter_all(keys, 0, &mut rows.values, |number| groups.push(number));
            rows.len = (rows.values.len() / keys.len()) as u32;
        }
        self.list.leaves.resize_with(rows.len as usize, Leaf::default);
    }

    pub fn bytes(&self) -> usize {
        self.list.bytes() + self.numbers.bytes()
    }
}

/// Reads the rows of a list of groups, a share at a time.
#[derive(Default)]
pub(crate) struct GroupReader {
    next_group: usize,
    /// What is left of the leaf before that.
    members: Vec<Value>,
}

impl GroupReader {
    /// Appends up to `most` rows to `rows`, each with its leaf's value in `leaf_column`. Gives how many.
    pub fn read(
        &mut self,
        list: &GroupList,
        leaf_column: usize,
        most: usize,
        rows: &mut Vec<Value>,
    ) -> usize {
        let mut count = 0;
        while count < most {
            if self.members.is_empty() {
                let Some(leaf) = list.leaves.get(self.next_group) else { break };
                leaf.list(&mut self.members);
                self.next_group += 1;
            }
            let members = self.members.drain(self.members.len().saturating_sub(most - count)..);
            count += members.len();
            extend_with_group(rows, list.key(self.next_group - 1), leaf_column, members);
        }
        count
    }

    pub fn is_at_end(&self, list: &GroupList) -> bool {
        self.members.is_empty() && self.next_group == list.leaves.len()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn agrees_with_a_set_of_rows() {
        for seed in 0..200 {
            let mut random = fastrand::Rng::with_seed(seed);
            let (key_width, spread) = (random.usize(..4), random.u32(1..30));
            let (mut groups, mut expected, mut numbers) =
                (Groups::new(key_width), BTreeSet::new(), Vec::new());
            for _ in 0..5 {
                let count = random.usize(..200);
                let mut column = |_| (0..count).map(|_| Value::from_word(random.u32(..spread))).collect();
                let columns: Vec<Vec<Value>> = (0..=key_width).map(&mut column).collect();
                let row = |number: usize| columns.iter().map(|column| column[number]).collect::<Vec<_>>();
                let keys: Vec<&[Value]> = columns[1..].iter().map(Vec::as_slice).collect();
                groups.find_all(&keys, count, &mut numbers);
                for (number, &group) in numbers.iter().enumerate() {
                    let key = &row(number)[1..];
                    assert_eq!(group != NO_GROUP, expected.iter().any(|it: &Vec<Value>| it[1..] == *key));
                }
                groups.enter_all(&keys, count, &mut numbers);
                for (number, &group) in numbers.iter().enumerate() {
                    assert_eq!(groups.list.insert(group, columns[0][number]), expected.insert(row(number)));
                }
            }
            let (mut reader, mut values) = (GroupReader::default(), Vec::new());
            while !reader.is_at_end(&groups.list) {
                reader.read(&groups.list, 0, 5, &mut values);
            }
            let mut rows: Vec<&[Value]> = values.chunks(key_width + 1).collect();
            rows.sort();
            assert!(rows.into_iter().eq(&expected));
            assert_eq!(groups.list.members, expected.len());
        }
    }
}
