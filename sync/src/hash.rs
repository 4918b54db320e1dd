//! Short hashes that stay the same from one release to the next.

use ring::digest::{SHA256, digest};

/// So many bytes of the hash of `text`, in hexadecimal.
pub(crate) fn hex(text: &str, bytes: usize) -> String {
    digest(&SHA256, text.as_bytes()).as_ref().iter().take(bytes).map(|byte| format!("{byte:02x}")).collect()
}
