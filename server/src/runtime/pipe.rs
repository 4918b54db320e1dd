//! Carries a reply from a lane to its connection.
//!
//! Pushing never blocks, so that a last line always fits. The writer sees the backlog and decides
//! for itself when to wait.

use std::collections::VecDeque;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use parking_lot::Mutex;
use tokio::sync::Notify;

use crate::error::{Result, internal};
use crate::tuning;

#[derive(Default)]
struct Pipe {
    state: Mutex<PipeState>,
    writer: Notify,
}

#[derive(Default)]
struct PipeState {
    chunks: VecDeque<Bytes>,
    backlog: usize,
    end: Option<Result<()>>,
    reader: Option<std::task::Waker>,
    hung_up: bool,
    hang_up_bell: Option<Arc<Notify>>,
}

pub(crate) fn pipe() -> (PipeWriter, PipeReader) {
    let pipe = Arc::new(Pipe::default());
    (PipeWriter(pipe.clone()), PipeReader(pipe))
}

/// The end on the lane. Dropping it before the reply has ended fails the reply.
pub(crate) struct PipeWriter(Arc<Pipe>);

impl PipeWriter {
    pub fn push(&self, chunk: impl Into<Bytes>) {
        self.send(chunk.into(), None);
    }

    pub fn finish(&self, last: impl Into<Bytes>) {
        self.send(last.into(), Some(Ok(())));
    }

    /// Ends the reply with an error status if it has not begun, and otherwise by breaking it off.
    pub fn fail(&self, error: tabulog_schemas::Error) {
        self.send(Bytes::new(), Some(Err(error)));
    }

    /// Drops the chunks that were not taken yet.
    pub fn discard(&self) {
        let mut state = self.0.state.lock();
        state.chunks = VecDeque::new();
        state.backlog = 0;
    }

    /// The bytes that were not taken yet.
    pub fn backlog(&self) -> usize {
        self.0.state.lock().backlog
    }

    pub fn has_room(&self) -> bool {
        self.backlog() < tuning::PIPE_BYTES
    }

    pub fn is_hung_up(&self) -> bool {
        self.0.state.lock().hung_up
    }

    /// For a writer that has many pipes and waits on none.
    pub fn ring_on_hang_up(&self, bell: Arc<Notify>) {
        self.0.state.lock().hang_up_bell = Some(bell);
    }

    /// Waits until a chunk is taken, the reader hangs up, or a [`Waker`] is used.
    pub async fn changed(&self) {
        self.0.writer.notified().await;
    }

    pub fn waker(&self) -> Waker {
        Waker(self.0.clone())
    }

    fn send(&self, chunk: Bytes, end: Option<Result<()>>) {
        let mut state = self.0.state.lock();
        if state.end.is_some() || state.hung_up {
            return;
        }
        if !chunk.is_empty() {
            state.backlog += chunk.len();
            state.chunks.push_back(chunk);
        }
        state.end = end;
        let reader = state.reader.take();
        drop(state);
        if let Some(reader) = reader {
            reader.wake();
        }
    }
}

impl Drop for PipeWriter {
    fn drop(&mut self) {
        if self.0.state.lock().end.is_none() {
            self.fail(internal());
        }
    }
}

/// Interrupts [`PipeWriter::changed`], so that a query that waits for its client can notice a cancellation.
pub(crate) struct Waker(Arc<Pipe>);

impl Waker {
    pub fn wake(&self) {
        self.0.writer.notify_one();
    }
}

/// The end at the connection. Dropping it hangs up.
pub(crate) struct PipeReader(Arc<Pipe>);

impl PipeReader {
    pub fn poll_chunk(&mut self, context: &mut Context<'_>) -> Poll<Option<Result<Bytes>>> {
        let mut state = self.0.state.lock();
        if let Some(chunk) = state.chunks.pop_front() {
            state.backlog -= chunk.len();
            drop(state);
            self.0.writer.notify_one();
            return Poll::Ready(Some(Ok(chunk)));
        }
        if let Some(end) = &state.end {
            return Poll::Ready(end.clone().err().map(Err));
        }
        state.reader = Some(context.waker().clone());
        Poll::Pending
    }

    /// Whether the reply ended well and all of it was taken.
    pub fn is_finished(&self) -> bool {
        let state = self.0.state.lock();
        state.chunks.is_empty() && matches!(state.end, Some(Ok(())))
    }
}

impl Drop for PipeReader {
    fn drop(&mut self) {
        let mut state = self.0.state.lock();
        state.hung_up = true;
        state.chunks = VecDeque::new();
        state.backlog = 0;
        if let Some(bell) = state.hang_up_bell.take() {
            bell.notify_one();
        }
        drop(state);

        self.0.writer.notify_one();
    }
}
