//! Testing many rows before acting on any.
//!
//! A loop that both reads a large structure and writes where the result decides makes each read
//! wait for the one before. Gathering the results in a word first lets the cache misses overlap.

use std::ops::Range;

/// `0..len` in runs of up to 64.
#[inline(always)]
pub(crate) fn runs(len: usize) -> impl Iterator<Item = Range<usize>> {
    (0..len).step_by(64).map(move |start| start..len.min(start + 64))
}

/// Some of the places in one run, as bits.
pub(crate) struct Places {
    start: usize,
    bits: u64,
}

/// The places of one such run that pass `test`. All are tested before the first is given.
#[inline(always)]
pub(crate) fn passing(run: Range<usize>, mut test: impl FnMut(usize) -> bool) -> Places {
    let (start, mut bits) = (run.start, 0);
    for place in run {
        bits |= u64::from(test(place)) << (place - start);
    }
    Places { start, bits }
}

impl Iterator for Places {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let place = (self.bits != 0).then(|| self.start + self.bits.trailing_zeros() as usize);
        self.bits &= self.bits.wrapping_sub(1);
        place
    }
}
