//! Scans cells many bytes at a time. A processor cannot predict the length of a cell, so a loop over single
//! bytes would pay for a mispredicted branch in each cell.

use wide::u8x16;

/// The bytes before the first `delimiter` or line end. There must be one.
///
/// Most cells end within the first block, so that no branch depends on their length. That and the
/// lack of a call make it faster than `memchr2`.
#[inline]
pub(super) fn cell_length(bytes: &[u8], delimiter: u8) -> usize {
    let delimiters = u8x16::splat(delimiter);
    let line_ends = u8x16::splat(b'\n');
    let mut length = 0;
    while let Some(block) = bytes[length..].first_chunk::<64>() {
        // A bit for each byte of the block that ends a cell.
        let mut ends = 0;
        for (index, &lanes) in block.as_chunks::<16>().0.iter().enumerate() {
            let lanes = u8x16::from(lanes);
            let found = lanes.simd_eq(delimiters) | lanes.simd_eq(line_ends);
            ends |= u64::from(found.to_bitmask()) << (index * 16);
        }
        if ends != 0 {
            return length + ends.trailing_zeros() as usize;
        }
        length += block.len();
    }
    length + bytes[length..].iter().take_while(|&&byte| byte != delimiter && byte != b'\n').count()
}

/// The value of the digits at the start of `bytes`, and how many there are. The value is right only for up
/// to 18 digits.
#[inline]
pub(super) fn leading_digits(bytes: &[u8]) -> (i64, usize) {
    if let Some(&word) = bytes.first_chunk::<8>() {
        // Eight bytes at once. After the XOR a digit is 0 to 9, and `others` has bits set in each byte that
        // is anything else.
        let word = u64::from_le_bytes(word) ^ 0x3030_3030_3030_3030;
        let others = (word | word.wrapping_add(0x0606_0606_0606_0606)) & 0xf0f0_f0f0_f0f0_f0f0;
        let count = others.trailing_zeros() as usize / 8;
        if count == 0 {
            return (0, 0);
        }
        if count < 8 {
            // Shifts out what follows the digits, then combines neighbours: into pairs, fours, and the
            // whole.
            let digits = word << (64 - 8 * count);
            let pairs = (digits.wrapping_mul(10) + (digits >> 8)) & 0x00ff_00ff_00ff_00ff;
            let fours = (pairs.wrapping_mul(100) + (pairs >> 16)) & 0x0000_ffff_0000_ffff;
            return (((fours.wrapping_mul(10_000) + (fours >> 32)) & 0xffff_ffff) as i64, count);
        }
    }
    let digits = bytes.iter().take_while(|byte| byte.is_ascii_digit());
    digits.fold((0, 0), |(n, count), digit| {
        (i64::wrapping_mul(n, 10).wrapping_add(i64::from(digit - b'0')), count + 1)
    })
}
