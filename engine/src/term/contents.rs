//! Indexes on the contents of large lists and JSON objects, whose cells can only be walked from the front.
//!
//! They are a cache: a collection of terms empties it, since ids are then used again.

use hashbrown::HashMap;

use super::value::Value;
use crate::tuning::builtins::INDEXED_ENTRIES;

#[derive(Default)]
pub(crate) struct ContentIndexes {
    /// For each container, its keys with their values, in the order of the keys' words.
    by_container: HashMap<Value, Box<[(Value, Value)]>>,
    entries: usize,
}

impl ContentIndexes {
    /// The entries with this key. `None` if the container has no index.
    pub fn find(&self, container: Value, key: Value) -> Option<&[(Value, Value)]> {
        let entries = self.by_container.get(&container)?;
        let rest = &entries[entries.partition_point(|entry| entry.0 < key)..];
        Some(&rest[..rest.partition_point(|entry| entry.0 == key)])
    }

    pub fn add(&mut self, container: Value, mut entries: Vec<(Value, Value)>) {
        if self.entries + entries.len() > INDEXED_ENTRIES {
            *self = ContentIndexes::default();
        }
        entries.sort_by_key(|entry| entry.0);
        self.entries += entries.len();
        self.by_container.insert(container, entries.into());
    }

    pub(super) fn bytes(&self) -> usize {
        self.entries * size_of::<(Value, Value)>()
    }
}
