//! The outputs of a program in Soufflé's language, as they arrive.

use bytes::{Bytes, BytesMut};
use tabulog_schemas::{Done, OutputLine, OutputPart};

use crate::download::{Download, End};
use crate::error::{Error, Result};
use crate::request::Incoming;

/// The reply of [`Session::outputs`](crate::Session::outputs). Dropping it cancels the work.
pub struct Outputs {
    download: Download,
    unread: Bytes,
    done: Option<Done>,
}

impl Outputs {
    pub(crate) fn new(body: Incoming) -> Outputs {
        Outputs { download: Download::new(body, End::Unchecked), unread: Bytes::new(), done: None }
    }

    /// The next part with its bytes, or `None` after the last. A reply that just stops is an error.
    pub async fn next_part(&mut self) -> Result<Option<(OutputPart, Bytes)>> {
        while self.done.is_none() {
            let line = self.take(|unread| memchr::memchr(b'\n', unread).map(|end| end + 1)).await?;
            match serde_json::from_slice(&line).map_err(|error| Error::Protocol(error.to_string()))? {
                OutputLine::Part(part) => {
                    let bytes =
                        self.take(|unread| (unread.len() >= part.bytes).then_some(part.bytes)).await?;
                    return Ok(Some((part, bytes)));
                }
                OutputLine::Done(done) => self.done = Some(done),
                OutputLine::Error(error) => return Err(Error::Server(error)),
                _ => {}
            }
        }
        Ok(None)
    }

    /// The version and the work counters, once the last part was read.
    pub fn done(&self) -> Option<&Done> {
        self.done.as_ref()
    }

    /// Waits until `length` says how many bytes to take.
    async fn take(&mut self, length: impl Fn(&[u8]) -> Option<usize>) -> Result<Bytes> {
        loop {
            if let Some(length) = length(&self.unread) {
                return Ok(self.unread.split_to(length));
            }
            let chunk = self.download.chunk().await?.ok_or_else(Error::cut_off)?;
            self.unread = if self.unread.is_empty() {
                chunk
            } else {
                let mut joined = BytesMut::from(std::mem::take(&mut self.unread));
                joined.extend_from_slice(&chunk);
                joined.freeze()
            };
        }
    }
}
