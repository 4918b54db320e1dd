//! Undoes gzip where a file has it, and bounds the size of what comes out.

use std::io::Write;

use flate2::write::MultiGzDecoder;

use super::problem::{ImportResult, Problem};

const MAGIC: [u8; 2] = [0x1f, 0x8b];

pub(super) struct Gunzip {
    state: Compression,
    bytes: u64,
    max_bytes: u64,
}

enum Compression {
    /// Too few bytes have come to tell.
    Start(Vec<u8>),
    Plain,
    Gzip(Box<MultiGzDecoder<Vec<u8>>>),
}

impl Gunzip {
    pub fn new(max_bytes: u64) -> Gunzip {
        Gunzip { state: Compression::Start(Vec::new()), bytes: 0, max_bytes }
    }

    /// Passes the plain bytes of `chunk` to `sink`, in pieces no larger than `chunk` or some tens of KB.
    pub fn feed(
        &mut self,
        mut chunk: &[u8],
        sink: &mut dyn FnMut(&[u8]) -> ImportResult<()>,
    ) -> ImportResult<()> {
        match &mut self.state {
            Compression::Start(seen) if seen.len() + chunk.len() < MAGIC.len() => {
                seen.extend_from_slice(chunk)
            }
            Compression::Start(seen) => {
                let seen = std::mem::take(seen);
                self.state = match seen.iter().chain(chunk).take(MAGIC.len()).eq(&MAGIC) {
                    true => Compression::Gzip(Box::new(MultiGzDecoder::new(Vec::new()))),
                    false => Compression::Plain,
                };
                self.feed(&seen, sink)?;
                self.feed(chunk, sink)?;
            }
            Compression::Plain => {
                count(&mut self.bytes, chunk, self.max_bytes)?;
                sink(chunk)?;
            }
            Compression::Gzip(decoder) => {
                while !chunk.is_empty() {
                    let taken = decoder.write(chunk).map_err(damaged)?;
                    if taken == 0 {
                        return Err(Problem::new("the gzip data is followed by other bytes"));
                    }
                    chunk = &chunk[taken..];
                    count(&mut self.bytes, decoder.get_ref(), self.max_bytes)?;
                    sink(decoder.get_ref())?;
                    decoder.get_mut().clear();
                }
            }
        }
        Ok(())
    }

    /// The last plain bytes.
    pub fn finish(mut self) -> ImportResult<Vec<u8>> {
        let rest = match self.state {
            Compression::Start(seen) => seen,
            Compression::Plain => Vec::new(),
            Compression::Gzip(decoder) => decoder.finish().map_err(damaged)?,
        };
        count(&mut self.bytes, &rest, self.max_bytes)?;
        Ok(rest)
    }
}

fn count(total: &mut u64, bytes: &[u8], max_bytes: u64) -> ImportResult<()> {
    *total += bytes.len() as u64;
    if *total > max_bytes {
        return Err(Problem::too_large(format!("the file is over the limit of {} MB", max_bytes >> 20)));
    }
    Ok(())
}

fn damaged(error: std::io::Error) -> Problem {
    Problem::new(format!("the gzip data is damaged or cut short: {error}"))
}
