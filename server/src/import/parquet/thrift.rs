//! Reads Thrift's compact protocol, as far as is needed to check a file's lengths before anything trusts them.
//!
//! Every function returns `None` for bytes that are damaged.

/// Deeper than any structure that Parquet defines.
const MAX_DEPTH: usize = 32;

/// The type of a field or of a list's items.
pub(super) type Kind = u8;
pub(super) const FALSE: Kind = 2;
pub(super) const STRUCT: Kind = 12;
const I32: Kind = 5;

/// The bytes that are still to be read.
pub(super) struct Thrift<'a>(pub &'a [u8]);

impl Thrift<'_> {
    pub fn advance(&mut self, length: usize) -> Option<()> {
        self.0.split_off(..length).map(drop)
    }

    pub fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    pub fn varint(&mut self) -> Option<u64> {
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(number);
            }
        }
        None
    }

    pub fn length(&mut self) -> Option<usize> {
        self.varint()?.try_into().ok()
    }

    pub fn int(&mut self, kind: Kind) -> Option<i32> {
        let zigzag = u32::try_from(self.varint()?).ok().filter(|_| kind == I32)?;
        Some((zigzag >> 1) as i32 ^ -((zigzag & 1) as i32))
    }

    /// An integer that must not be negative.
    pub fn count(&mut self, kind: Kind) -> Option<usize> {
        self.int(kind)?.try_into().ok()
    }

    /// Calls `read` with the number and the type of each field of a structure. It must read or skip the value.
    pub fn fields(&mut self, mut read: impl FnMut(&mut Self, i16, Kind) -> Option<()>) -> Option<()> {
        let mut number = 0_i16;
        loop {
            let head = self.byte()?;
            number = match head >> 4 {
                _ if head & 15 == 0 => return Some(()),
                0 => self.int(I32)?.try_into().ok()?,
                step => number.checked_add(step.into())?,
            };
            read(self, number, head & 15)?;
        }
    }

    /// The length of the list that starts here, and the type of its items.
    pub fn list(&mut self) -> Option<(usize, Kind)> {
        let head = self.byte()?;
        let length = if head >> 4 == 15 { self.length()? } else { usize::from(head >> 4) };
        (length <= self.0.len()).then_some((length, head & 15))
    }

    /// Skips the value of a field.
    pub fn skip(&mut self, kind: Kind) -> Option<()> {
        self.skip_within(kind, MAX_DEPTH)
    }

    fn skip_within(&mut self, kind: Kind, depth: usize) -> Option<()> {
        let depth = depth.checked_sub(1)?;
        match kind {
            // A boolean field has its value in its type.
            1 | FALSE => Some(()),
            3 => self.advance(1),
            4..=6 => self.varint().map(drop),
            7 => self.advance(8),
            8 => self.length().and_then(|length| self.advance(length)),
            9 | 10 => match self.list()? {
                (length, 1 | FALSE) => self.advance(length),
                (length, kind) => (0..length).try_for_each(|_| self.skip_within(kind, depth)),
            },
            STRUCT => self.fields(|thrift, _, kind| thrift.skip_within(kind, depth)),
            _ => None,
        }
    }
}
