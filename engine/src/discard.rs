//! Freeing gigabytes takes seconds, which no query should wait for.

use crate::tuning::pause::LEAST_DISCARDED_BYTES;

/// Drops a value that takes about `bytes`, on a thread of its own if that is much.
#[inline]
pub(crate) fn discard(value: impl Send + 'static, bytes: usize) {
    if bytes >= LEAST_DISCARDED_BYTES {
        // If no thread can be had, the closure is dropped here.
        _ = std::thread::Builder::new().name("discard".into()).spawn(move || drop(value));
    }
}
