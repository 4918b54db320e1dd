//! A `multipart/form-data` body, read part by part and piece by piece.
//!
//! The `multer` crate copies every byte, and buffers all that a source has ready. A file in this
//! process is always ready, so it would be read into memory whole.

use bytes::{Buf, Bytes};
use memchr::memmem::Finder;
use tabulog_schemas::Error;

use crate::error::{Result, bad_request};
use crate::tuning;
use crate::upload::{SizeLimit, Upload};

/// What the headers of a part say.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Part {
    pub name: String,
    pub filename: Option<String>,
    pub content_type: Option<String>,
}

pub(crate) struct Multipart {
    upload: Upload,
    /// What ends each part: a line end, two hyphens and the boundary.
    delimiter: Finder<'static>,
    unread: Bytes,
    /// The bytes of the current part so far, or `None` once its delimiter was read.
    content_bytes: Option<usize>,
}

impl Multipart {
    pub fn new(upload: Upload, content_type: Option<&str>) -> Result<Multipart> {
        let boundary = content_type
            .filter(|value| essence(value).eq_ignore_ascii_case("multipart/form-data"))
            .and_then(|value| parameter(value, "boundary"))
            .filter(|boundary| (1..=200).contains(&boundary.len()))
            .ok_or_else(|| {
                bad_request("the content type must be multipart/form-data, with a boundary")
                    .with_help("with curl: -F rules/main=@rules.pl -F facts/edge=@edge.csv")
            })?;
        Ok(Multipart {
            upload,
            delimiter: Finder::new(&format!("\r\n--{boundary}")).into_owned(),
            // With this line end before it, the first boundary looks like the others.
            unread: Bytes::from_static(b"\r\n"),
            content_bytes: Some(0),
        })
    }

    /// The next part, or `None` after the last. Read all of a part before asking for the next.
    pub async fn next_part(&mut self) -> Result<Option<Part>> {
        let mut preamble_bytes = 0;
        while let Some(piece) = self.next_content().await? {
            preamble_bytes += piece.len();
            if preamble_bytes > tuning::MULTIPART_FRAMING_BYTES {
                return Err(malformed("it does not start with the boundary that its content type names"));
            }
        }
        loop {
            if self.unread.starts_with(b"--") {
                return self.skip_epilogue().await.map(|()| None);
            }
            if let Some((part, length)) = parse_head(&self.unread)? {
                self.unread.advance(length);
                self.content_bytes = Some(0);
                return Ok(Some(part));
            }
            if self.unread.len() > tuning::MULTIPART_FRAMING_BYTES {
                return Err(malformed("the headers of a part are too long"));
            }
            self.read_more().await?;
        }
    }

    /// The next bytes of the current part, which may have `limit` in all.
    pub async fn next_piece(&mut self, limit: SizeLimit) -> Result<Option<Bytes>> {
        let piece = self.next_content().await?;
        limit.check("the file", self.content_bytes.unwrap_or(0))?;
        Ok(piece)
    }

    async fn next_content(&mut self) -> Result<Option<Bytes>> {
        while let Some(before) = self.content_bytes {
            let length = match self.delimiter.find(&self.unread) {
                Some(0) => {
                    self.unread.advance(self.delimiter.needle().len());
                    self.content_bytes = None;
                    break;
                }
                Some(length) => length,
                None => self.unread.len() - self.begun_delimiter(),
            };
            if length > 0 {
                self.content_bytes = Some(before + length);
                return Ok(Some(self.unread.split_to(length)));
            }
            self.read_more().await?;
        }
        Ok(None)
    }

    /// How many of the last unread bytes are the start of a delimiter, which the next piece may finish.
    fn begun_delimiter(&self) -> usize {
        let delimiter = self.delimiter.needle();
        let tail = &self.unread[self.unread.len().saturating_sub(delimiter.len())..];
        // A delimiter has a carriage return at its start, and nowhere else.
        let candidate = memchr::memrchr(b'\r', tail).map_or(&[][..], |start| &tail[start..]);
        if delimiter.starts_with(candidate) { candidate.len() } else { 0 }
    }

    async fn read_more(&mut self) -> Result<()> {
        let Some(piece) = self.upload.next_piece().await? else {
            return Err(malformed("it ends before its last boundary"));
        };
        self.unread = if self.unread.is_empty() { piece } else { [&self.unread, &piece[..]].concat().into() };
        Ok(())
    }

    /// Reads the body to its end, where gzip has its checksum.
    async fn skip_epilogue(&mut self) -> Result<()> {
        let mut bytes = self.unread.len();
        while bytes <= tuning::MULTIPART_FRAMING_BYTES {
            match self.upload.next_piece().await? {
                Some(piece) => bytes += piece.len(),
                None => return Ok(()),
            }
        }
        Err(malformed("it goes on after its last boundary"))
    }
}

fn malformed(cause: &str) -> Error {
    bad_request(format!("the multipart body is wrong: {cause}"))
}

/// The part whose headers follow a boundary, and the bytes up to its content. `None` asks for more bytes.
fn parse_head(bytes: &[u8]) -> Result<Option<(Part, usize)>> {
    let Some(line_end) = memchr::memchr(b'\n', bytes) else { return Ok(None) };
    if !bytes[..line_end].trim_ascii().is_empty() {
        return Err(malformed("a line starts with the boundary and goes on"));
    }
    let mut room = [httparse::EMPTY_HEADER; tuning::MULTIPART_HEADERS];
    let (length, headers) = match httparse::parse_headers(&bytes[line_end + 1..], &mut room) {
        Ok(httparse::Status::Complete(parsed)) => parsed,
        Ok(httparse::Status::Partial) => return Ok(None),
        Err(error) => return Err(malformed(&format!("in the headers of a part: {error}"))),
    };
    let header = |name: &str| {
        let found = headers.iter().find(|header| header.name.eq_ignore_ascii_case(name));
        let text = found.map(|header| str::from_utf8(header.value)).transpose();
        text.map_err(|_| malformed(&format!("the {name} of a part is not UTF-8")))
    };
    let is_plain = |encoding: &str| ["binary", "8bit", "7bit"].contains(&&*encoding.to_ascii_lowercase());
    if !header("Content-Transfer-Encoding")?.is_none_or(is_plain) {
        return Err(malformed("a part has a Content-Transfer-Encoding; send its bytes as they are"));
    }
    let disposition = header("Content-Disposition")?.unwrap_or_default();
    let part = Part {
        name: parameter(disposition, "name").ok_or_else(|| malformed("a part has no name"))?.to_owned(),
        filename: parameter(disposition, "filename").filter(|name| !name.is_empty()).map(str::to_owned),
        content_type: header("Content-Type")?.map(str::to_owned),
    };
    Ok(Some((part, line_end + 1 + length)))
}

/// A header's value without its parameters.
fn essence(value: &str) -> &str {
    value.split(';').next().unwrap_or_default().trim()
}

/// A parameter of a header such as `form-data; name="a;b"`. Forms write a quote in a value as `%22`.
fn parameter<'a>(header: &'a str, wanted: &str) -> Option<&'a str> {
    let mut rest = header;
    loop {
        let (key, after_key) = rest.split_once(';')?.1.split_once('=')?;
        let (value, after_value) = match after_key.strip_prefix('"') {
            Some(quoted) => quoted.split_once('"')?,
            None => (essence(after_key), after_key),
        };
        if key.trim().eq_ignore_ascii_case(wanted) {
            return Some(value);
        }
        rest = after_value;
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use axum::body::Body;

    use super::*;

    const TYPE: &str = "Multipart/Form-Data; charset=utf-8; boundary=\"ab\"";

    /// Each part with its content, from a body that arrives in frames of `frame_bytes`.
    async fn read(body: &[u8], frame_bytes: usize) -> Result<Vec<(Part, Vec<u8>)>> {
        let frames: Vec<Result<Vec<u8>>> = body.chunks(frame_bytes).map(|frame| Ok(frame.to_vec())).collect();
        let body = Body::from_stream(futures_util::stream::iter(frames));
        let mut form = Multipart::new(Upload::new(body, SizeLimit::NONE, Duration::MAX), Some(TYPE))?;
        let mut parts = Vec::new();
        while let Some(part) = form.next_part().await? {
            let mut content = Vec::new();
            while let Some(piece) = form.next_piece(SizeLimit::NONE).await? {
                content.extend(piece);
            }
            parts.push((part, content));
        }
        Ok(parts)
    }

    #[tokio::test]
    async fn parts_come_back_however_the_body_is_cut_and_a_lost_end_is_noticed() {
        let near_misses = ["\r", "\n", "\r\n", "\r\n-", "\r\n--a", "x--ab", "x"];
        for seed in 0..300 {
            let mut random = fastrand::Rng::with_seed(seed);
            let mut body = ["", "a preamble\r\n"][random.usize(..2)].to_owned();
            let mut expected = Vec::new();
            for number in 0..random.usize(..4) {
                let content: String =
                    (0..random.usize(..8)).map(|_| random.choice(near_misses).unwrap()).collect();
                body += &format!(
                    "--ab \r\ncontent-disposition: form-data; filename=\"; name=é\"; name=p{number}\r\n\r\n{content}\r\n"
                );
                let filename = Some("; name=é".to_owned());
                let part = Part { name: format!("p{number}"), filename, content_type: None };
                expected.push((part, content.into_bytes()));
            }
            body += "--ab--";
            let frame_bytes = random.usize(1..40);
            assert_eq!(read(body.as_bytes(), frame_bytes).await.unwrap(), expected, "seed {seed}");
            let cut = &body.as_bytes()[..random.usize(..body.len())];
            assert!(read(cut, frame_bytes).await.unwrap_err().message.contains("ends before"), "seed {seed}");
        }
    }

    #[tokio::test]
    async fn a_malformed_body_is_refused_with_the_cause() {
        let long = "x".repeat(tuning::MULTIPART_FRAMING_BYTES * 2);
        let cases = [
            (long.clone(), "does not start with the boundary"),
            (format!("--ab\r\nName: {long}"), "too long"),
            (format!("--ab--{long}"), "goes on after"),
            ("--abc\r\n\r\n".to_owned(), "starts with the boundary and goes on"),
            ("--ab\r\n\r\n".to_owned(), "no name"),
            ("--ab\r\nno colon\r\n\r\n".to_owned(), "in the headers"),
            ("--ab\r\nContent-Transfer-Encoding: base64\r\n\r\n".to_owned(), "as they are"),
        ];
        for (body, cause) in cases {
            let error = read(body.as_bytes(), 1000).await.unwrap_err();
            assert!(error.message.contains(cause), "{cause}: {error:?}");
        }
    }
}
