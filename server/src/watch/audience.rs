//! The clients of one topic.

use std::sync::Arc;

use bytes::Bytes;
use tabulog_schemas::{Error, ErrorCode};

use super::history::{NewsBatch, lagged};
use crate::actor::Context;
use crate::encode::Framing;
use crate::runtime::{Charge, PipeWriter};
use crate::tuning;

/// A client that wants to watch.
pub(crate) struct Watcher {
    /// The version whose answers it has already.
    pub since: Option<u64>,
    pub framing: Framing,
    pub out: PipeWriter,
    /// Counts against `--max-watchers` for as long as the watcher lives.
    pub _place: Charge,
}

struct Subscriber {
    watcher: Watcher,
    /// The size of the largest batch that the client may still be reading. Its backlog may exceed the limit
    /// by this much, so that one large batch does not make it count as slow.
    largest: usize,
}

pub(super) struct Audience {
    context: Arc<Context>,
    subscribers: Vec<Subscriber>,
}

impl Audience {
    pub fn new(context: Arc<Context>) -> Audience {
        Audience { context, subscribers: Vec::new() }
    }

    /// Sends a newcomer the names of the variables, and the `batches` that bring it up to date.
    pub fn admit(&mut self, watcher: Watcher, names: &[String], batches: &[NewsBatch]) {
        let largest: usize = batches.iter().map(|batch| batch.lines.len()).sum();
        if largest > tuning::CHUNK_BYTES && self.context.memory.is_over() {
            let message = "the server has no memory to spare for these answers";
            return watcher.out.fail(Error::new(ErrorCode::Busy, message));
        }
        let mut first = Vec::new();
        watcher.framing.line("vars", names, &mut first);
        watcher.out.push(first);
        for batch in batches {
            watcher.out.push(framed(batch, watcher.framing, &self.context));
        }
        self.context.metrics.watchers.inc();
        self.subscribers.push(Subscriber { largest: largest.max(watcher.out.backlog()), watcher });
    }

    /// One that has too much unread is ended instead.
    pub fn send(&mut self, batch: &NewsBatch) {
        let (context, mut messages) = (self.context.clone(), [None, None]);
        self.retain(|Subscriber { watcher, largest }| {
            let backlog = watcher.out.backlog();
            if backlog > context.settings.watch_buffer_bytes().saturating_add(*largest) {
                // Each chunk is all that one version changed, so dropping the unread ones leaves the client
                // with the exact answers of an earlier version.
                watcher.out.discard();
                say_last(watcher, &lagged("the client does not read fast enough"));
                return false;
            }
            let message = messages[usize::from(watcher.framing == Framing::EventStream)]
                .get_or_insert_with(|| framed(batch, watcher.framing, &context));
            *largest = message.len().max(backlog.min(*largest));
            watcher.out.push(message.clone());
            true
        });
    }

    /// Forgets those who have hung up. Whether any are left.
    pub fn is_present(&mut self) -> bool {
        self.retain(|subscriber| !subscriber.watcher.out.is_hung_up());
        !self.subscribers.is_empty()
    }

    pub fn end(&mut self, error: &Error) {
        self.retain(|subscriber| {
            say_last(&subscriber.watcher, error);
            false
        });
    }

    fn retain(&mut self, keep: impl FnMut(&mut Subscriber) -> bool) {
        let before = self.subscribers.len();
        self.subscribers.retain_mut(keep);
        self.context.metrics.watchers.sub((before - self.subscribers.len()) as i64);
    }
}

fn framed(batch: &NewsBatch, framing: Framing, context: &Context) -> Bytes {
    if framing != Framing::EventStream {
        return batch.lines.clone();
    }
    let (mut events, [before, _]) = (Vec::new(), framing.around_line());
    let mut lines = batch.lines.split_inclusive(|&byte| byte == b'\n').peekable();
    while let Some(line) = lines.next() {
        // Only the event that ends a version has an id, so a client never resumes from the middle of one.
        if lines.peek().is_none() {
            events.extend_from_slice(format!("id: {}\n", batch.version).as_bytes());
        }
        events.extend_from_slice(before.as_bytes());
        events.extend_from_slice(line);
        events.push(b'\n');
    }
    context.memory.charged(events)
}

fn say_last(watcher: &Watcher, error: &Error) {
    let mut line = Vec::new();
    watcher.framing.line("error", error, &mut line);
    watcher.out.finish(line);
}
