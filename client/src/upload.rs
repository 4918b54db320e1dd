//! The bodies of requests, which a retry must be able to send again.

use std::fs::File;
use std::io::{self, Read};
use std::path::PathBuf;
use std::pin::Pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll};

use bytes::Bytes;
use http_body::Frame;
use http_body_util::{BodyExt, Full};

use crate::transport::Body;

const CHUNK_BYTES: usize = 256 << 10;

type Progress = Arc<dyn Fn(u64) + Send + Sync>;

/// Facts, rules or a dump to send. Files and readers are streamed, with blocking reads of 256 KB.
pub struct Upload {
    source: Source,
    progress: Option<Progress>,
    /// Why reading failed. A transport would report it as a broken connection.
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
    pub fn on_progress(self, report: impl Fn(u64) + Send + Sync + 'static) -> Upload {
        Upload { progress: Some(Arc::new(report)), ..self }
    }

    fn new(source: Source) -> Upload {
        Upload { source, progress: None, failure: Arc::default() }
    }

    pub(crate) fn can_repeat(&self) -> bool {
        match &self.source {
            Source::Bytes(_) => true,
            Source::File(path) => path.is_file(),
            Source::Reader(_) => false,
        }
    }

    pub(crate) fn open(&mut self) -> io::Result<Body> {
        let reader = match &mut self.source {
            Source::Bytes(bytes) => {
                return Ok(Full::new(bytes.clone()).map_err(|never| match never {}).boxed_unsync());
            }
            Source::File(path) => Box::new(File::open(path)?),
            Source::Reader(reader) => reader.take().ok_or_else(|| io::Error::other("it was read already"))?,
        };
        Ok(Chunks { reader, sent: 0, progress: self.progress.clone(), failure: self.failure.clone() }
            .boxed_unsync())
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

struct Chunks {
    reader: Box<dyn Read + Send>,
    sent: u64,
    progress: Option<Progress>,
    failure: Arc<Mutex<Option<io::Error>>>,
}

impl http_body::Body for Chunks {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        let mut chunk = vec![0; CHUNK_BYTES];
        let read = loop {
            match self.reader.read(&mut chunk) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                other => break other,
            }
        };
        Poll::Ready(match read {
            Ok(0) => None,
            Ok(length) => {
                chunk.truncate(length);
                self.sent += length as u64;
                self.progress.iter().for_each(|report| report(self.sent));
                Some(Ok(Frame::data(chunk.into())))
            }
            Err(error) => {
                let kind = error.kind();
                *self.failure.lock().unwrap_or_else(PoisonError::into_inner) = Some(error);
                Some(Err(kind.into()))
            }
        })
    }
}
