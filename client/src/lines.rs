//! The lines of a streamed reply.

use bytes::{Bytes, BytesMut};
use tabulog_schemas::{Answer, Done, Line};

use crate::download::{Download, End};
use crate::error::{Error, Result};
use crate::request::Incoming;

/// The reply to a query or a watch, a line at a time. Its methods are cancel safe, and dropping it
/// cancels the query.
pub struct Lines {
    download: Download,
    /// Whole lines that were not handed out yet.
    whole: Bytes,
    /// The start of the line after them.
    partial: BytesMut,
    done: Option<Done>,
    failed: bool,
}

impl Lines {
    pub(crate) fn new(body: Incoming) -> Lines {
        Lines {
            download: Download::new(body, End::Unchecked),
            whole: Bytes::new(),
            partial: BytesMut::new(),
            done: None,
            failed: false,
        }
    }

    /// The next line, or `None` after `done`. An error line comes as an error, and so does a reply that
    /// just stops. Blank lines and unknown kinds of line are skipped.
    pub async fn next_line(&mut self) -> Result<Option<Line>> {
        while self.fill().await? {
            let length = memchr::memchr(b'\n', &self.whole).map_or(self.whole.len(), |end| end + 1);
            let text = self.whole.split_to(length);
            match self.parse(&text)? {
                Line::Unknown => {}
                line => return Ok(Some(line)),
            }
        }
        Ok(None)
    }

    /// The next answer of a query, or `None` after the last.
    pub async fn next_answer(&mut self) -> Result<Option<Answer>> {
        while let Some(line) = self.next_line().await? {
            if let Line::Answer(answer) = line {
                return Ok(Some(answer));
            }
        }
        Ok(None)
    }

    /// One or more whole lines as the server sent them, for passing on unparsed. They never include
    /// an error line, which comes as an error.
    pub async fn next_raw(&mut self) -> Result<Option<Bytes>> {
        if !self.fill().await? {
            return Ok(None);
        }
        // Only the last line received can be the reply's `done` or `error`, so no other needs parsing.
        let last = memchr::memrchr(b'\n', self.whole.trim_ascii_end()).map_or(0, |end| end + 1);
        if self.whole[last..].starts_with(b"{\"answer\"") {
            return Ok(Some(std::mem::take(&mut self.whole)));
        }
        if last > 0 {
            return Ok(Some(self.whole.split_to(last)));
        }
        let text = std::mem::take(&mut self.whole);
        self.parse(&text).map(|_| Some(text))
    }

    /// What the query found, once its last line was read.
    pub fn done(&self) -> Option<&Done> {
        self.done.as_ref()
    }

    /// Whether a line can be had without waiting for the server.
    pub fn is_ready(&self) -> bool {
        !self.whole.is_empty()
    }

    fn parse(&mut self, text: &[u8]) -> Result<Line> {
        if text.trim_ascii().is_empty() {
            return Ok(Line::Unknown);
        }
        match serde_json::from_slice(text).map_err(|error| Error::Protocol(error.to_string()))? {
            Line::Error(error) => {
                self.failed = true;
                Err(Error::Server(error))
            }
            Line::Done(done) => Ok(Line::Done(self.done.insert(done).clone())),
            line => Ok(line),
        }
    }

    /// Waits for a whole line. Returns false if the reply was closed as it should be.
    async fn fill(&mut self) -> Result<bool> {
        if self.done.is_some() || self.failed {
            return Ok(false);
        }
        while self.whole.is_empty() {
            let Some(mut chunk) = self.download.chunk().await? else {
                return Err(Error::cut_off());
            };
            if let Some(end) = memchr::memrchr(b'\n', &chunk) {
                self.whole = chunk.split_to(end + 1);
                if !self.partial.is_empty() {
                    self.partial.extend_from_slice(&self.whole);
                    self.whole = self.partial.split().freeze();
                }
            }
            self.partial.extend_from_slice(&chunk);
        }
        Ok(true)
    }
}
