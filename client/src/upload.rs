//! The bodies of requests, which a retry must be able to send again.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read};
use std::path::PathBuf;
use std::pin::Pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll};

use bytes::{Bytes, BytesMut};
use http_body::Frame;
use http_body_util::{BodyExt, Full};

use crate::error::without_number;
use crate::transport::Body;
use crate::tuning;

type Progress = Arc<dyn Fn(u64) + Send + Sync>;

/// Facts, rules or a dump to send. Files and readers are streamed, with blocking reads of 64 KB.
pub struct Upload {
    /// What is sent, one after another.
    sources: Vec<(Source, Option<Progress>)>,
    /// Why reading a source failed. It is kept here because the transport would only report a broken
    /// connection.
    failure: Arc<Mutex<Option<io::Error>>>,
}

enum Source {
    Bytes(Bytes),
    File(PathBuf),
    /// Can be read only once.
    Reader(Option<Box<dyn Read + Send>>),
}

impl Upload {
    /// Bytes in memory.
    pub fn bytes(bytes: impl Into<Bytes>) -> Upload {
        Upload::new(Source::Bytes(bytes.into()))
    }

    /// The file at `path`, which is opened when the request is sent.
    pub fn file(path: impl Into<PathBuf>) -> Upload {
        Upload::new(Source::File(path.into()))
    }

    /// All that `reader` gives. The request cannot be retried.
    pub fn reader(reader: impl Read + Send + 'static) -> Upload {
        Upload::new(Source::Reader(Some(Box::new(reader))))
    }

    /// Has `report` called with the bytes of a file or a reader that were sent so far.
    pub fn on_progress(mut self, report: impl Fn(u64) + Send + Sync + 'static) -> Upload {
        let report: Progress = Arc::new(report);
        for (_, progress) in &mut self.sources {
            *progress = Some(report.clone());
        }
        self
    }

    fn new(source: Source) -> Upload {
        Upload { sources: vec![(source, None)], failure: Arc::default() }
    }

    /// The uploads end to end. Each file is opened only when its turn comes, and an error names it.
    pub(crate) fn joined(uploads: Vec<Upload>) -> Upload {
        let sources = uploads.into_iter().flat_map(|upload| upload.sources).collect();
        Upload { sources, failure: Arc::default() }
    }

    pub(crate) fn can_repeat(&self) -> bool {
        self.sources.iter().all(|(source, _)| match source {
            Source::Bytes(_) => true,
            Source::File(path) => path.is_file(),
            Source::Reader(_) => false,
        })
    }

    pub(crate) fn open(&mut self) -> io::Result<Body> {
        if let [(Source::Bytes(bytes), _)] = &self.sources[..] {
            return Ok(Full::new(bytes.clone()).map_err(|never| match never {}).boxed_unsync());
        }
        let is_alone = self.sources.len() == 1;
        let mut readings = VecDeque::new();
        for (source, progress) in &mut self.sources {
            let (reader, may_wait): (Box<dyn Read + Send>, bool) = match source {
                Source::Bytes(bytes) => (Box::new(io::Cursor::new(bytes.clone())), false),
                Source::File(path) if is_alone => (Box::new(File::open(path)?), true),
                Source::File(path) => {
                    (Box::new(LateFile { path: path.clone(), file: None }), !path.is_file())
                }
                Source::Reader(reader) => {
                    (reader.take().ok_or_else(|| io::Error::other("it was read already"))?, true)
                }
            };
            readings.push_back(Reading { reader, may_wait, sent: 0, progress: progress.clone() });
        }
        Ok(Chunks { readings, buffer: Bytes::new(), failure: self.failure.clone() }.boxed_unsync())
    }

    pub(crate) fn take_failure(&self) -> Option<io::Error> {
        self.failure.lock().unwrap_or_else(PoisonError::into_inner).take()
    }
}

impl From<&str> for Upload {
    fn from(text: &str) -> Upload {
        Upload::bytes(text.to_owned())
    }
}

impl From<String> for Upload {
    fn from(text: String) -> Upload {
        Upload::bytes(text)
    }
}

/// A file that is opened by its first read, since a process may have only so many open.
struct LateFile {
    path: PathBuf,
    file: Option<File>,
}

impl Read for LateFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = match &mut self.file {
            Some(file) => file.read(buffer),
            None => File::open(&self.path).and_then(|file| self.file.insert(file).read(buffer)),
        };
        read.map_err(|error| {
            let message = format!("cannot read {}: {}", self.path.display(), without_number(&error));
            io::Error::new(error.kind(), message)
        })
    }
}

/// A source that is being sent.
struct Reading {
    reader: Box<dyn Read + Send>,
    /// Whether a read may wait for a writer, as that of a pipe does.
    may_wait: bool,
    sent: u64,
    progress: Option<Progress>,
}

struct Chunks {
    readings: VecDeque<Reading>,
    /// The last chunk's buffer, which is reused if the transport has let go of it.
    buffer: Bytes,
    failure: Arc<Mutex<Option<io::Error>>>,
}

impl Chunks {
    /// Reads into `chunk`, from several sources if they are small, and returns the length.
    fn fill(&mut self, chunk: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while let Some(reading) = self.readings.front_mut() {
            if filled == chunk.len() || filled > 0 && reading.may_wait {
                break;
            }
            match reading.reader.read(&mut chunk[filled..]) {
                Ok(0) => {
                    self.readings.pop_front();
                }
                Ok(length) => {
                    filled += length;
                    reading.sent += length as u64;
                    if let Some(report) = &reading.progress {
                        report(reading.sent);
                    }
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(filled)
    }
}

impl http_body::Body for Chunks {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        let mut chunk: BytesMut = std::mem::take(&mut self.buffer).try_into_mut().unwrap_or_default();
        chunk.resize(tuning::UPLOAD_CHUNK_BYTES, 0);
        Poll::Ready(match self.fill(&mut chunk) {
            Ok(0) => None,
            Ok(length) => {
                self.buffer = chunk.freeze();
                Some(Ok(Frame::data(self.buffer.slice(..length))))
            }
            Err(error) => {
                let kind = error.kind();
                *self.failure.lock().unwrap_or_else(PoisonError::into_inner) = Some(error);
                Some(Err(kind.into()))
            }
        })
    }
}
