//! What structures really take of a process's memory, which is what the limits are about.

/// From this size on an allocation has pages of its own, which cost nothing until they are written.
const PAGED: usize = 64 << 10;

/// An allocation of `bytes`, with the allocator's header and rounding.
#[inline]
pub(crate) fn of_allocation(bytes: usize) -> usize {
    if bytes == 0 { 0 } else { (bytes + 8).next_multiple_of(16).max(32) }
}

#[inline]
pub(crate) fn of_vec<T>(items: &Vec<T>) -> usize {
    let reserved = items.capacity() * size_of::<T>();
    if reserved < PAGED { of_allocation(reserved) } else { size_of_val(&items[..]).max(PAGED) }
}

/// A hash table of `bytes` that has `len` entries and doubles at `capacity`.
///
/// While it doubles, it takes three times its size. So a large one that is nearly full counts for
/// more, and a query that has no room for the doubling is stopped before it.
#[inline]
pub(crate) fn of_hash_table(bytes: usize, len: usize, capacity: usize) -> usize {
    let is_nearly_full = bytes > 1 << 20 && len > capacity - capacity / 16;
    if is_nearly_full { bytes / 2 * 5 } else { bytes }
}

pub(crate) fn of_map<K: Eq + std::hash::Hash, V>(map: &hashbrown::HashMap<K, V>) -> usize {
    of_hash_table(map.allocation_size(), map.len(), map.capacity())
}
