//! Freeing gigabytes takes seconds, which no query should wait for.

/// Less than this is freed in a few hundredths of a second, even in small pieces.
const LEAST_BYTES: usize = 64 << 20;

/// Drops a value that takes about `bytes`, on a thread of its own if that is much.
#[inline]
pub(crate) fn discard(value: impl Send + 'static, bytes: usize) {
    if bytes >= LEAST_BYTES {
        // If no thread can be had, the closure is dropped here.
        _ = std::thread::Builder::new().name("discard".into()).spawn(move || drop(value));
    }
}
