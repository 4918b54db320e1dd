//! A small buffer on the stack for the commonest pieces of a row.
//!
//! Appending to a vector stores its length and calls `memcpy` for every piece, which costs more than
//! finding the answer did. Here the position stays in a register, and pieces are copied as whole
//! words; what is copied too much is overwritten by the next piece.

use crate::tuning;

/// The digits of each number below 10,000, the first in the lowest byte, as values from 0 to 9.
static FOUR_DIGITS: [u32; 10_000] = {
    let mut table = [0; 10_000];
    let mut n = 0;
    while n < 10_000 {
        table[n as usize] = (n / 1000) | ((n / 100 % 10) << 8) | ((n / 10 % 10) << 16) | ((n % 10) << 24);
        n += 1;
    }
    table
};

/// Text between the values of a row.
pub(super) struct Literal {
    padded: [u8; tuning::ENCODER_LITERAL_BYTES],
    text: Vec<u8>,
}

impl Literal {
    pub fn new(text: Vec<u8>) -> Literal {
        Literal { padded: std::array::from_fn(|at| text.get(at).copied().unwrap_or(0)), text }
    }

    pub fn text(&self) -> &[u8] {
        &self.text
    }
}

pub(super) struct Block {
    bytes: [u8; tuning::ENCODER_BLOCK_BYTES],
    used: usize,
}

impl Block {
    pub fn new() -> Block {
        Block { bytes: [0; tuning::ENCODER_BLOCK_BYTES], used: 0 }
    }

    /// Lets `write` append to the block. If it returns `None`, what it wrote is discarded. Returns whether
    /// it was kept.
    #[inline(always)]
    pub fn all_or_nothing(&mut self, write: impl FnOnce(Cursor<'_>) -> Option<Cursor<'_>>) -> bool {
        let Some(Cursor(room)) = write(Cursor(&mut self.bytes[self.used..])) else { return false };
        self.used = tuning::ENCODER_BLOCK_BYTES - room.len();
        true
    }

    pub fn is_nearly_full(&self) -> bool {
        self.used > tuning::ENCODER_BLOCK_BYTES - tuning::ENCODER_ROW_BYTES
    }

    /// Moves its contents to the end of `out`.
    pub fn flush(&mut self, out: &mut Vec<u8>) {
        out.extend_from_slice(&self.bytes[..std::mem::take(&mut self.used)]);
    }
}

/// The unused end of a block. Each method appends a piece and returns the rest, or `None` if the piece does
/// not fit or is not of the simple kind that the method handles.
pub(super) struct Cursor<'a>(&'a mut [u8]);

impl<'a> Cursor<'a> {
    #[inline(always)]
    fn put<const N: usize>(self, padded: [u8; N], length: usize) -> Option<Cursor<'a>> {
        *self.0.first_chunk_mut()? = padded;
        (length <= N).then(|| Cursor(&mut self.0[length..]))
    }

    #[inline(always)]
    pub fn literal(self, literal: &Literal) -> Option<Cursor<'a>> {
        self.put(literal.padded, literal.text.len())
    }

    /// An integer of up to eight digits, without a sign.
    #[inline(always)]
    pub fn small_int(self, n: i64) -> Option<Cursor<'a>> {
        let n = u32::try_from(n).ok()? as usize;
        let digits = u64::from(*FOUR_DIGITS.get(n / 10_000)?) | (u64::from(FOUR_DIGITS[n % 10_000]) << 32);
        // Counts the leading zeros, which are in the low bytes. The extra bit keeps the last digit of 0
        // itself.
        let zeros = (digits | (1 << 56)).trailing_zeros() / 8;
        self.put(((digits | 0x3030_3030_3030_3030) >> (zeros * 8)).to_le_bytes(), 8 - zeros as usize)
    }

    /// A JSON string that needs no escape.
    #[inline(always)]
    pub fn plain_string(self, text: &str) -> Option<Cursor<'a>> {
        let ([open, middle @ .., close], rest) = self.0.split_at_mut_checked(text.len() + 2)? else {
            return None;
        };
        *open = b'"';
        *close = b'"';
        middle.copy_from_slice(text.as_bytes());
        // A fold without an early exit, so that it compiles to vector instructions.
        let is_plain =
            text.bytes().fold(true, |all, byte| all & (byte >= b' ') & (byte != b'"') & (byte != b'\\'));
        is_plain.then_some(Cursor(rest))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers_print_as_the_standard_library_prints_them() {
        let near_powers = (0..19).flat_map(|power| (-2..3).map(move |offset| 10i64.pow(power) + offset));
        for n in (0..10_000).flat_map(|n| [n, n * 10_001]).chain(near_powers) {
            let (mut block, mut out) = (Block::new(), Vec::new());
            let is_written = block.all_or_nothing(|cursor| cursor.small_int(n));
            block.flush(&mut out);
            assert_eq!(is_written, (0..100_000_000).contains(&n));
            assert_eq!(out, if is_written { n.to_string() } else { String::new() }.as_bytes());
        }
    }
}
