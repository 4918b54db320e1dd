//! Scans cells eight bytes at a time. The length of a cell is what a processor cannot predict, so a
//! loop over single bytes pays for a wrong guess in each.

/// Up to here, a call of the vector search costs more than it saves.
const SHORT_BYTES: usize = 16;

/// The bytes before the first `delimiter` or line end. There must be one.
#[inline]
pub(super) fn cell_length(bytes: &[u8], delimiter: u8) -> usize {
    const ONES: u64 = 0x0101_0101_0101_0101;
    let mut length = 0;
    while length < SHORT_BYTES
        && let Some(&word) = bytes[length..].first_chunk::<8>()
    {
        // The top bit of the first byte that is `byte`, and perhaps of later ones.
        let find = |byte: u8| {
            let differences = u64::from_le_bytes(word) ^ (ONES * u64::from(byte));
            differences.wrapping_sub(ONES) & !differences & (ONES << 7)
        };
        match find(delimiter) | find(b'\n') {
            0 => length += 8,
            found => return length + found.trailing_zeros() as usize / 8,
        }
    }
    length + memchr::memchr2(delimiter, b'\n', &bytes[length..]).expect("a line end follows")
}

/// The number that the digits at the start of `bytes` spell, if they are at most 18, and their count.
#[inline]
pub(super) fn leading_digits(bytes: &[u8]) -> (i64, usize) {
    if let Some(&word) = bytes.first_chunk::<8>() {
        let word = u64::from_le_bytes(word) ^ 0x3030_3030_3030_3030;
        let others = (word | word.wrapping_add(0x0606_0606_0606_0606)) & 0xf0f0_f0f0_f0f0_f0f0;
        let count = others.trailing_zeros() as usize / 8;
        if count == 0 {
            return (0, 0);
        }
        if count < 8 {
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
