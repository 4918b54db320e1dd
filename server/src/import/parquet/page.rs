//! One page of a column, as it lies in the file.
//!
//! The library can read pages too, but it trusts their sizes, and so a small file could take any amount of memory.

use bytes::Bytes;
use parquet::basic::{Compression, Encoding};
use parquet::column::page::Page;
use parquet::schema::types::ColumnDescriptor;

use super::codec::unpack;
use super::fault::damaged;
use super::thrift::{FALSE, Thrift};
use crate::import::problem::ImportResult;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Dictionary,
    Data,
    /// Its levels are stored apart from its values, and are not compressed.
    DataV2,
    Other,
}

#[derive(Clone)]
pub(super) struct PackedPage {
    pub role: Role,
    /// Its entries, nulls included.
    pub count: usize,
    pub unpacked_bytes: usize,
    pub encoding: Encoding,
    packed: Bytes,
    checksum: Option<u32>,
    /// Each of these pairs is for the repetition levels, and then the definition levels.
    level_encodings: [Encoding; 2],
    level_bytes: [usize; 2],
    nulls: usize,
    rows: usize,
    is_compressed: bool,
}

impl PackedPage {
    /// The page at `start`, and where the next one starts.
    pub fn read(file: &Bytes, start: usize) -> Option<(PackedPage, usize)> {
        let mut page = PackedPage {
            role: Role::Other,
            count: 0,
            unpacked_bytes: 0,
            encoding: Encoding::PLAIN,
            packed: Bytes::new(),
            checksum: None,
            level_encodings: [Encoding::RLE; 2],
            level_bytes: [0; 2],
            nulls: 0,
            rows: 0,
            is_compressed: true,
        };
        let (mut thrift, mut packed_bytes) = (Thrift(file.get(start..)?), None);
        thrift.fields(|thrift, field, kind| {
            match field {
                2 => page.unpacked_bytes = thrift.count(kind)?,
                3 => packed_bytes = Some(thrift.count(kind)?),
                4 => page.checksum = Some(thrift.int(kind)?.cast_unsigned()),
                5 => page.read_details(thrift, Role::Data)?,
                7 => page.read_details(thrift, Role::Dictionary)?,
                8 => page.read_details(thrift, Role::DataV2)?,
                _ => thrift.skip(kind)?,
            }
            Some(())
        })?;
        let packed = thrift.0.get(..packed_bytes?)?;
        page.packed = file.slice_ref(packed);
        Some((page, file.len() - thrift.0.len() + packed.len()))
    }

    /// The numbers of the fields are those of `parquet.thrift`.
    fn read_details(&mut self, thrift: &mut Thrift<'_>, role: Role) -> Option<()> {
        self.role = role;
        thrift.fields(|thrift, field, kind| {
            let mut encoding = || {
                let number = thrift.int(kind)?;
                Encoding::VARIANTS.iter().copied().find(|&known| known as i32 == number)
            };
            match (role, field) {
                (Role::Data | Role::Dictionary, 2) | (Role::DataV2, 4) => self.encoding = encoding()?,
                (Role::Data, 3) => self.level_encodings[1] = encoding()?,
                (Role::Data, 4) => self.level_encodings[0] = encoding()?,
                (_, 1) => self.count = thrift.count(kind)?,
                (Role::DataV2, 2) => self.nulls = thrift.count(kind)?,
                (Role::DataV2, 3) => self.rows = thrift.count(kind)?,
                (Role::DataV2, 5) => self.level_bytes[1] = thrift.count(kind)?,
                (Role::DataV2, 6) => self.level_bytes[0] = thrift.count(kind)?,
                (Role::DataV2, 7) => self.is_compressed = kind != FALSE,
                _ => thrift.skip(kind)?,
            }
            Some(())
        })
    }

    pub fn uses_dictionary(&self) -> bool {
        matches!(self.encoding, Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY)
    }

    /// Whether the library decodes the lengths of all its values at once.
    pub fn has_delta_lengths(&self) -> bool {
        matches!(self.encoding, Encoding::DELTA_LENGTH_BYTE_ARRAY | Encoding::DELTA_BYTE_ARRAY)
    }

    pub fn unpack(&self, codec: Compression, column: &ColumnDescriptor) -> ImportResult<Page> {
        if self.checksum.is_some_and(|checksum| checksum != crc32fast::hash(&self.packed)) {
            return Err(damaged("a page does not match its checksum"));
        }
        let buf = if codec == Compression::UNCOMPRESSED || !self.is_compressed {
            self.packed.clone()
        } else {
            let level_bytes = self.level_bytes[0] + self.level_bytes[1];
            let parts =
                self.packed.split_at_checked(level_bytes).zip(self.unpacked_bytes.checked_sub(level_bytes));
            let ((levels, values), size) =
                parts.ok_or_else(|| damaged("a page is shorter than its levels"))?;
            let mut unpacked = levels.to_vec();
            unpack(codec, values, size, &mut unpacked)?;
            unpacked.into()
        };
        if self.has_delta_lengths() && self.check_lengths(&buf, column).is_none() {
            return Err(damaged("a page claims more texts than it has"));
        }
        let (num_values, encoding) = (self.count as u32, self.encoding);
        Ok(match self.role {
            Role::Dictionary => Page::DictionaryPage { buf, num_values, encoding, is_sorted: false },
            Role::DataV2 => Page::DataPageV2 {
                buf,
                num_values,
                encoding,
                num_nulls: self.nulls as u32,
                num_rows: self.rows as u32,
                rep_levels_byte_len: self.level_bytes[0] as u32,
                def_levels_byte_len: self.level_bytes[1] as u32,
                is_compressed: false,
                statistics: None,
            },
            Role::Data | Role::Other => Page::DataPage {
                buf,
                num_values,
                encoding,
                rep_level_encoding: self.level_encodings[0],
                def_level_encoding: self.level_encodings[1],
                statistics: None,
            },
        })
    }

    /// Checks that no list of lengths claims more entries than the page has.
    fn check_lengths(&self, unpacked: &[u8], column: &ColumnDescriptor) -> Option<()> {
        let mut rest = Thrift(unpacked);
        for (index, highest) in [column.max_rep_level(), column.max_def_level()].into_iter().enumerate() {
            let level_bytes = match self.level_encodings[index] {
                _ if self.role == Role::DataV2 => self.level_bytes[index],
                _ if highest == 0 => 0,
                Encoding::RLE => 4 + u32::from_le_bytes(*rest.0.first_chunk()?) as usize,
                _ => (self.count * (highest.ilog2() as usize + 1)).div_ceil(8),
            };
            rest.advance(level_bytes)?;
        }
        let mut lengths = || if rest.0.is_empty() { Some(()) } else { skip_deltas(&mut rest, self.count) };
        // The lengths of the prefixes that each text shares with the one before come first.
        if self.encoding == Encoding::DELTA_BYTE_ARRAY {
            lengths()?;
        }
        lengths()
    }
}

/// Skips integers in the encoding DELTA_BINARY_PACKED, unless there are more than `most`.
fn skip_deltas(rest: &mut Thrift<'_>, most: usize) -> Option<()> {
    let (block, miniblocks, count) = (rest.length()?, rest.length()?, rest.length()?);
    let per_miniblock = block.checked_div(miniblocks).filter(|&it| it > 0 && count <= most)?;
    let _first_value = rest.varint()?;
    let mut left = count.saturating_sub(1);
    while left > 0 {
        let _least_delta = rest.varint()?;
        for &bits in rest.0.split_off(..miniblocks)?.iter().take(left.div_ceil(per_miniblock)) {
            rest.advance((per_miniblock.checked_mul(bits.into())? / 8).min(rest.0.len()))?;
        }
        left = left.saturating_sub(per_miniblock * miniblocks);
    }
    Some(())
}
