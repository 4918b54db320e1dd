//! The time for which one query has the database.

use std::time::{Duration, Instant};

use crate::tuning::pause::SLICE;

#[derive(Clone, Copy)]
pub(crate) struct Slice {
    started: Instant,
}

impl Slice {
    pub fn start() -> Slice {
        Slice { started: Instant::now() }
    }

    pub fn elapsed(self) -> Duration {
        self.started.elapsed()
    }

    pub fn is_over(self) -> bool {
        self.elapsed() >= SLICE
    }
}
