//! Runs a library that reads a file in one go on a thread of its own.
//!
//! So the session's lane is never held for long, and a panic of the library costs only the file. The thread gets
//! no further than one piece ahead, and ends at its next piece once the load is given up.

use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};

use super::problem::{ImportResult, Problem};
use crate::tuning;

enum Message<T> {
    Piece(T),
    Needs(usize),
    Ended(ImportResult<Vec<Problem>>),
}

pub(super) enum Polled<T> {
    Piece(T),
    NotYet,
    /// With the file's warnings.
    Done(Vec<Problem>),
}

pub(super) struct Worker<T> {
    inbox: Receiver<Message<T>>,
    needed_bytes: usize,
}

pub(super) struct Outbox<T>(SyncSender<Message<T>>);

impl<T: Send + 'static> Worker<T> {
    /// `work` returns the file's warnings.
    pub fn start(
        work: impl FnOnce(&Outbox<T>) -> ImportResult<Vec<Problem>> + Send + 'static,
    ) -> ImportResult<Worker<T>> {
        let (sender, inbox) = sync_channel(0);
        let thread = std::thread::Builder::new().name("import".to_owned()).spawn(move || {
            let outbox = Outbox(sender);
            // If nobody listens, the load was given up.
            let _ = outbox.post(Message::Ended(work(&outbox)));
        });
        thread
            .map_err(|error| Problem::busy(format!("no thread can be started to read the file: {error}")))?;
        Ok(Worker { inbox, needed_bytes: 0 })
    }

    /// Waits for a moment at most.
    pub fn poll(&mut self) -> ImportResult<Polled<T>> {
        match self.inbox.recv_timeout(tuning::IMPORT_WORKER_WAIT) {
            Ok(Message::Piece(piece)) => return Ok(Polled::Piece(piece)),
            Ok(Message::Ended(ending)) => return ending.map(Polled::Done),
            // A forged size is cut to one that passes every limit, but overflows no sum.
            Ok(Message::Needs(bytes)) => self.needed_bytes = bytes.min(usize::MAX / 4),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                return Err(Problem::new("the file is too damaged to be read"));
            }
        }
        Ok(Polled::NotYet)
    }

    /// The memory that the thread has asked for.
    pub fn bytes(&self) -> usize {
        self.needed_bytes
    }
}

impl<T> Outbox<T> {
    pub fn send(&self, piece: T) -> ImportResult<()> {
        self.post(Message::Piece(piece))
    }

    /// Returns once the load has been allowed so much memory in all.
    pub fn reserve(&self, bytes: usize) -> ImportResult<()> {
        // The limits are checked between two polls, so the second message is taken only if they hold.
        self.post(Message::Needs(bytes))?;
        self.post(Message::Needs(bytes))
    }

    fn post(&self, message: Message<T>) -> ImportResult<()> {
        self.0.send(message).map_err(|_| Problem::new("the load was given up"))
    }
}
