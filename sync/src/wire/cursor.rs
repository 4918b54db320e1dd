//! Takes the fields of a message from its front.

use crate::failure::{Failure, Outcome};

pub(crate) struct Cursor<'a>(pub &'a [u8]);

impl<'a> Cursor<'a> {
    fn take(&mut self, length: usize) -> Outcome<&'a [u8]> {
        self.0.split_off(..length).ok_or_else(Failure::garbled)
    }

    fn array<const N: usize>(&mut self) -> Outcome<[u8; N]> {
        self.take(N)?.try_into().map_err(|_| Failure::garbled())
    }

    pub fn u8(&mut self) -> Outcome<u8> {
        self.array().map(u8::from_be_bytes)
    }

    pub fn u16(&mut self) -> Outcome<u16> {
        self.array().map(u16::from_be_bytes)
    }

    pub fn u32(&mut self) -> Outcome<u32> {
        self.array().map(u32::from_be_bytes)
    }

    pub fn u64(&mut self) -> Outcome<u64> {
        self.array().map(u64::from_be_bytes)
    }

    /// The bytes up to a zero.
    pub fn terminated(&mut self) -> Outcome<&'a [u8]> {
        let bytes = self.take(self.0.iter().position(|&byte| byte == 0).ok_or_else(Failure::garbled)?)?;
        self.u8().map(|_| bytes)
    }

    /// A text after its length, or `None` for NULL.
    pub fn counted(&mut self) -> Outcome<Option<&'a str>> {
        match self.u32()? {
            u32::MAX => Ok(None),
            length => str::from_utf8(self.take(length as usize)?).map(Some).map_err(|_| Failure::garbled()),
        }
    }
}
