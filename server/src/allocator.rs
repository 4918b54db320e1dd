//! Makes glibc's allocator give large blocks back to the system.
//!
//! Left alone, it learns from each large block that is freed to keep such blocks, up to 64 MB for
//! every thread. A server whose queries were limited to 64 MB in all then stayed at 280 MB.
//! A vector that grows there also leaves its old copies behind, where one with a mapping of its own
//! is extended in place. Setting the thresholds turns that learning off.

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code, reason = "mallopt has no safe wrapper")]
pub(crate) fn return_large_blocks() {
    // Above the size of a chunk of answers, so that streaming reuses its memory.
    const OWN_MAPPING_BYTES: i32 = 512 << 10;
    const KEPT_BYTES: i32 = 2 << 20;
    // SAFETY: both calls take plain integers, and glibc locks its arena for them.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, OWN_MAPPING_BYTES);
        libc::mallopt(libc::M_TRIM_THRESHOLD, KEPT_BYTES);
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub(crate) fn return_large_blocks() {}
