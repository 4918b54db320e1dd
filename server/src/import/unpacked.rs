//! Bounds what a file unpacks to.

use super::problem::{ImportResult, Problem};

#[derive(Clone, Copy)]
pub(super) struct Unpacked {
    bytes: u64,
    max_bytes: u64,
}

impl Unpacked {
    pub fn new(max_bytes: u64) -> Unpacked {
        Unpacked { bytes: 0, max_bytes }
    }

    pub fn add(&mut self, bytes: usize) -> ImportResult<()> {
        self.bytes = self.bytes.saturating_add(bytes as u64);
        if self.bytes <= self.max_bytes {
            return Ok(());
        }
        Err(Problem::too_large(format!("the file unpacks to more than {} MB", self.max_bytes >> 20))
            .help("the server's --max-file-mb sets this limit"))
    }
}
