//! Unpacks a page, to no more than the size that its header gives.

use std::io::Read;

use parquet::basic::Compression;

use super::fault::{damaged, unsupported};
use crate::import::problem::ImportResult;

/// No block of Snappy or LZ4 unpacks to more than so many times its size.
const BEST_RATIO: usize = 256;

/// Appends the `size` bytes that `packed` holds to `out`.
pub(super) fn unpack(codec: Compression, packed: &[u8], size: usize, out: &mut Vec<u8>) -> ImportResult<()> {
    let start = out.len();
    let unpacked = match codec {
        _ if size == 0 => Some(()),
        Compression::UNCOMPRESSED => stream(packed, size, out),
        Compression::GZIP(_) => stream(flate2::bufread::MultiGzDecoder::new(packed), size, out),
        Compression::BROTLI(_) => stream(brotli_decompressor::Decompressor::new(packed, 4096), size, out),
        Compression::ZSTD(_) => zstd::Decoder::with_buffer(packed).ok().and_then(|it| stream(it, size, out)),
        Compression::SNAPPY => {
            block(packed, size, out, |room| snap::raw::Decoder::new().decompress(packed, room).ok())
        }
        Compression::LZ4_RAW => block(packed, size, out, |room| lz4_block(packed, room)),
        // Writers have meant three things by this name.
        Compression::LZ4 => block(packed, size, out, |room| {
            let frame = |room: &mut [u8]| lz4_flex::frame::FrameDecoder::new(packed).read_exact(room).ok();
            hadoop_lz4(packed, room)
                .or_else(|| frame(room).map(|()| size))
                .or_else(|| lz4_block(packed, room))
        }),
        other => return Err(unsupported(format!("data compressed with {other}"))),
    };
    let whole = unpacked.filter(|()| out.len() - start == size);
    whole.ok_or_else(|| damaged("a page does not unpack to the size that it claims"))
}

fn stream(reader: impl Read, size: usize, out: &mut Vec<u8>) -> Option<()> {
    reader.take(size as u64 + 1).read_to_end(out).ok().map(drop)
}

/// For codecs that need all their room at once. `fill` returns how much of it was used.
fn block(
    packed: &[u8],
    size: usize,
    out: &mut Vec<u8>,
    fill: impl FnOnce(&mut [u8]) -> Option<usize>,
) -> Option<()> {
    if size / BEST_RATIO > packed.len() {
        return None;
    }
    let start = out.len();
    out.resize(start + size, 0);
    (fill(&mut out[start..])? == size).then_some(())
}

fn lz4_block(packed: &[u8], room: &mut [u8]) -> Option<usize> {
    lz4_flex::block::decompress_into(packed, room).ok()
}

/// Blocks that each start with their unpacked and their packed size.
fn hadoop_lz4(mut packed: &[u8], room: &mut [u8]) -> Option<usize> {
    let mut filled = 0;
    while !packed.is_empty() {
        let mut next_size = || Some(u32::from_be_bytes(packed.split_off(..4)?.try_into().ok()?) as usize);
        let (size, packed_size) = (next_size()?, next_size()?);
        filled +=
            lz4_block(packed.split_off(..packed_size)?, &mut room[filled..]).filter(|&it| it == size)?;
    }
    Some(filled)
}
