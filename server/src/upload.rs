//! A request's body, read piece by piece under limits on size and on standing still.

use std::io::Write;
use std::time::Duration;

use axum::body::Body;
use bytes::Bytes;
use flate2::write::MultiGzDecoder;
use http_body::Body as _;
use http_body_util::BodyExt;
use tabulog_schemas::{Error, ErrorCode};

use crate::error::{Result, bad_request};
use crate::runtime::Charge;
use crate::settings::{Settings, megabytes};
use crate::tuning;

/// A limit on a body's size, and the flag that sets it.
#[derive(Clone, Copy)]
pub(crate) struct SizeLimit {
    pub bytes: usize,
    flag: &'static str,
}

impl SizeLimit {
    pub const NONE: SizeLimit = SizeLimit { bytes: usize::MAX, flag: "" };

    /// For what is read whole: JSON, or a rule set.
    pub fn of_body(settings: &Settings) -> SizeLimit {
        SizeLimit { bytes: megabytes(settings.max_body_mb), flag: "--max-body-mb" }
    }

    /// For what is streamed: a fact file, or a dump.
    pub fn of_file(settings: &Settings) -> SizeLimit {
        SizeLimit { bytes: megabytes(settings.max_file_mb), flag: "--max-file-mb" }
    }

    /// Fails if `bytes`, the size of `what`, is over the limit.
    pub fn check(self, what: &str, bytes: usize) -> Result<()> {
        if bytes <= self.bytes {
            return Ok(());
        }
        Err(Error::new(ErrorCode::TooLarge, format!("{what} has more than {} MB", self.bytes >> 20))
            .with_help(format!("the server's {} sets this limit", self.flag)))
    }
}

pub(crate) struct Upload {
    body: Body,
    unread: Bytes,
    gunzip: Option<Box<MultiGzDecoder<Vec<u8>>>>,
    limit: SizeLimit,
    stall: Duration,
    received_bytes: usize,
    /// The bytes that were handed out, which after gunzip can be far more than those received.
    unpacked_bytes: usize,
    checksum: Option<crc32fast::Hasher>,
}

impl Upload {
    pub fn new(body: Body, limit: SizeLimit, stall: Duration) -> Upload {
        Upload {
            body,
            unread: Bytes::new(),
            gunzip: None,
            limit,
            stall,
            received_bytes: 0,
            unpacked_bytes: 0,
            checksum: None,
        }
    }

    pub fn gunzip(&mut self) {
        self.gunzip = Some(Box::new(MultiGzDecoder::new(Vec::new())));
    }

    /// Adds the body to `checksum`, if there is one, as it is read.
    pub fn with_checksum(self, checksum: Option<crc32fast::Hasher>) -> Upload {
        Upload { checksum, ..self }
    }

    /// The checksum of what has been read.
    pub fn checksum(&self) -> u32 {
        self.checksum.clone().map_or(0, crc32fast::Hasher::finalize)
    }

    pub async fn next_piece(&mut self) -> Result<Option<Bytes>> {
        while self.unread.is_empty() {
            let promised = usize::try_from(self.body.size_hint().lower()).unwrap_or(usize::MAX);
            self.check_size(self.received_bytes.saturating_add(promised))?;
            match self.next_frame().await? {
                Some(frame) => self.unread = frame,
                None => return self.finish_gunzip(),
            }
            self.received_bytes += self.unread.len();
            if let Some(checksum) = &mut self.checksum {
                checksum.update(&self.unread);
            }
        }
        let piece = match &mut self.gunzip {
            None => self.unread.split_to(self.unread.len().min(tuning::UPLOAD_PIECE_BYTES)),
            Some(gunzip) => {
                let packed = self.unread.split_to(self.unread.len().min(tuning::GZIP_PIECE_BYTES));
                gunzip.write_all(&packed).map_err(not_gzip)?;
                std::mem::take(gunzip.get_mut()).into()
            }
        };
        self.count(piece)
    }

    /// All of the body. `charge` follows its size.
    pub async fn collect(&mut self, charge: &Charge) -> Result<Vec<u8>> {
        let mut whole = Vec::new();
        while let Some(piece) = self.next_piece().await? {
            whole.extend_from_slice(&piece);
            if whole.len() > tuning::UPLOAD_PIECE_BYTES {
                charge.set(whole.len() * 2);
                if charge.meter().is_over() {
                    return Err(Error::new(
                        ErrorCode::Busy,
                        "the server has no memory to spare for this body",
                    ));
                }
                tokio::task::coop::consume_budget().await;
            }
        }
        Ok(whole)
    }

    async fn next_frame(&mut self) -> Result<Option<Bytes>> {
        if self.body.is_end_stream() {
            return Ok(None);
        }
        match tokio::time::timeout(self.stall, self.body.frame()).await {
            Ok(None) => Ok(None),
            Ok(Some(Ok(frame))) => Ok(Some(frame.into_data().unwrap_or_default())),
            Ok(Some(Err(error))) => Err(bad_request(format!("the request's body broke off: {error}"))),
            Err(_) => Err(bad_request(format!("nothing of the request's body came for {:?}", self.stall))),
        }
    }

    fn finish_gunzip(&mut self) -> Result<Option<Bytes>> {
        self.body = Body::empty();
        let Some(gunzip) = self.gunzip.take() else { return Ok(None) };
        self.count(gunzip.finish().map_err(not_gzip)?.into())
    }

    fn count(&mut self, piece: Bytes) -> Result<Option<Bytes>> {
        self.unpacked_bytes += piece.len();
        self.check_size(self.unpacked_bytes).map(|()| Some(piece))
    }

    fn check_size(&self, bytes: usize) -> Result<()> {
        self.limit.check("the request's body", bytes)
    }
}

fn not_gzip(error: std::io::Error) -> Error {
    bad_request(format!("the body is not the gzip that its Content-Encoding says: {error}"))
}
