//! The bodies of requests, which a retry must be able to send again.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read};
use std::path::PathBuf;
use std::pin::Pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll, ready};

use bytes::{Bytes, BytesMut};
use http_body::Frame;
use http_body_util::{BodyExt, Full};
use tokio::sync::mpsc;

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
    /// Likewise.
    Pipe(Option<Pieces>),
}

/// What goes through a pipe. `None` marks its end, so that a writer that gives up is not taken for one that is done.
type Pieces = mpsc::Receiver<Option<Bytes>>;

/// Writes an [`Upload::pipe`]. Dropping it before [`UploadWriter::finish`] fails the request.
pub struct UploadWriter(mpsc::Sender<Option<Bytes>>);

impl UploadWriter {
    /// Waits until the request has room for `bytes`. Returns false if the request has ended.
    pub async fn write(&self, bytes: impl Into<Bytes>) -> bool {
        self.0.send(Some(bytes.into())).await.is_ok()
    }

    /// Says that all was written.
    pub async fn finish(self) {
        // If the request has ended, its own result tells why.
        let _ = self.0.send(None).await;
    }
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

    /// All that is written to the writer while the request is sent. The request cannot be retried.
    pub fn pipe() -> (UploadWriter, Upload) {
        let (writer, pieces) = mpsc::channel(1);
        (UploadWriter(writer), Upload::new(Source::Pipe(Some(pieces))))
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
            Source::Reader(_) | Source::Pipe(_) => false,
        })
    }

    pub(crate) fn open(&mut self) -> io::Result<Body> {
        if let [(Source::Bytes(bytes), _)] = &self.sources[..] {
            return Ok(Full::new(bytes.clone()).map_err(|never| match never {}).boxed_unsync());
        }
        let is_alone = self.sources.len() == 1;
        let used = || io::Error::other("it was read already");
        let mut readings = VecDeque::new();
        for (source, progress) in &mut self.sources {
            let (reader, may_wait): (Box<dyn Read + Send>, bool) = match source {
                Source::Bytes(bytes) => (Box::new(io::Cursor::new(bytes.clone())), false),
                Source::File(path) if is_alone => (Box::new(File::open(path)?), true),
                Source::File(path) => {
                    (Box::new(LateFile { path: path.clone(), file: None }), !path.is_file())
                }
                Source::Reader(reader) => (reader.take().ok_or_else(used)?, true),
                Source::Pipe(pieces) => {
                    readings.push_back(Supply::Pipe(pieces.take().ok_or_else(used)?));
                    continue;
                }
            };
            readings.push_back(Supply::Reading(Reading {
                reader,
                may_wait,
                sent: 0,
                progress: progress.clone(),
            }));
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
enum Supply {
    Reading(Reading),
    Pipe(Pieces),
}

struct Reading {
    reader: Box<dyn Read + Send>,
    /// Whether a read may wait for a writer, as that of a pipe does.
    may_wait: bool,
    sent: u64,
    progress: Option<Progress>,
}

struct Chunks {
    readings: VecDeque<Supply>,
    /// The last chunk's buffer, which is reused if the transport has let go of it.
    buffer: Bytes,
    failure: Arc<Mutex<Option<io::Error>>>,
}

impl Chunks {
    /// Reads into `chunk`, from several sources if they are small, and returns the length. It stops at a pipe.
    fn fill(&mut self, chunk: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while let Some(Supply::Reading(reading)) = self.readings.front_mut() {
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

    fn poll_chunk(&mut self, context: &mut Context<'_>) -> Poll<io::Result<Option<Bytes>>> {
        while let Some(supply) = self.readings.front_mut() {
            if let Supply::Pipe(pieces) = supply {
                match ready!(pieces.poll_recv(context))
                    .ok_or_else(|| io::Error::other("its writer gave up"))?
                {
                    Some(piece) => return Poll::Ready(Ok(Some(piece))),
                    None => self.readings.pop_front(),
                };
                continue;
            }
            let mut chunk: BytesMut = std::mem::take(&mut self.buffer).try_into_mut().unwrap_or_default();
            chunk.resize(tuning::UPLOAD_CHUNK_BYTES, 0);
            let length = self.fill(&mut chunk)?;
            self.buffer = chunk.freeze();
            if length > 0 {
                return Poll::Ready(Ok(Some(self.buffer.slice(..length))));
            }
        }
        Poll::Ready(Ok(None))
    }
}

impl http_body::Body for Chunks {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        Poll::Ready(match ready!(self.poll_chunk(context)) {
            Ok(chunk) => chunk.map(|chunk| Ok(Frame::data(chunk))),
            Err(error) => {
                let kind = error.kind();
                *self.failure.lock().unwrap_or_else(PoisonError::into_inner) = Some(error);
                Some(Err(kind.into()))
            }
        })
    }
}
