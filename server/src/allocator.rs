//! Makes glibc's allocator give large blocks back to the system.
//!
//! By default, each time a large block is freed glibc raises the size up to which it keeps freed blocks, to
//! 64 MB for every thread. A server whose queries were limited to 64 MB in all then stayed at 280 MB. A
//! vector that grows on glibc's heap also leaves its old copies behind, whereas one with its own `mmap` is
//! extended in place. Setting the thresholds explicitly stops glibc from raising them.

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code, reason = "mallopt has no safe wrapper")]
pub(crate) fn return_large_blocks() {
    use crate::tuning;

    // SAFETY: both calls take plain integers, and glibc locks its arena for them.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, tuning::OWN_MAPPING_BYTES);
        libc::mallopt(libc::M_TRIM_THRESHOLD, tuning::KEPT_HEAP_BYTES);
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub(crate) fn return_large_blocks() {}
