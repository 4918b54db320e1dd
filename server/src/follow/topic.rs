//! One watched goal, shared by all who watch it in the same way.

use std::time::Duration;

use tabulog_schemas::{Error, ErrorCode, QueryRequest};

use crate::actor::Context;
use crate::encode::{Framing, difference};
use crate::runtime::{Charge, PipeWriter};
use crate::tuning;

/// A client that wants to watch.
pub(crate) struct Watcher {
    pub request: QueryRequest,
    pub framing: Framing,
    pub out: PipeWriter,
    /// Counts against `--max-watchers` for as long as the watcher lives.
    pub place: Charge,
}

impl Watcher {
    /// What two watchers must agree on to share a topic.
    pub(super) fn key(&self) -> String {
        let mut request = self.request.clone();
        request.min_version = None;
        format!(
            "{:?} {}",
            self.framing,
            serde_json::to_string(&request).expect("a request always serializes")
        )
    }
}

struct Subscriber {
    out: PipeWriter,
    /// The size of the largest batch that the client may still be reading. Its backlog may exceed the limit
    /// by this much, so that one large batch does not make it count as slow.
    largest: usize,
    _place: Charge,
}

/// The answers of a goal at one version.
#[derive(Default)]
pub(super) struct Snapshot {
    pub version: u64,
    pub names: Vec<String>,
    /// One line for each answer, such as `{"X":1}` or `{"X":2},"truth":"undefined"`. Kept as text, they hold
    /// no terms of the database alive, and an answer whose truth changes shows as a removal and an addition.
    pub lines: Vec<u8>,
}

pub(super) struct Topic {
    pub request: QueryRequest,
    /// The time spent on it since its engine last had nothing to do.
    pub spent: Duration,
    framing: Framing,
    known: Snapshot,
    subscribers: Vec<Subscriber>,
    memory: Charge,
}

impl Topic {
    pub fn new(watcher: &Watcher, known: Snapshot, context: &Context) -> Topic {
        let request = watcher.request.clone();
        let memory = context.memory.charge(known.lines.capacity());
        Topic {
            request,
            spent: Duration::ZERO,
            framing: watcher.framing,
            known,
            subscribers: Vec::new(),
            memory,
        }
    }

    pub fn subscribers(&self) -> usize {
        self.subscribers.len()
    }

    /// Sends a newcomer all the answers.
    pub fn subscribe(&mut self, watcher: Watcher) {
        let mut message = Vec::new();
        self.framing.line("vars", &self.known.names, &mut message);
        let lines = self.known.lines.split(|&byte| byte == b'\n').filter(|line| !line.is_empty());
        self.write("answer", lines, &mut message);
        self.framing.line("version", &self.known.version, &mut message);
        let message = self.memory.meter().charged(message);
        if message.len() > tuning::CHUNK_BYTES && self.memory.meter().is_over() {
            watcher
                .out
                .fail(Error::new(ErrorCode::Busy, "the server has no memory to spare for these answers"));
            return;
        }
        let subscriber = Subscriber { out: watcher.out, largest: message.len(), _place: watcher.place };
        subscriber.out.push(message);
        self.subscribers.push(subscriber);
    }

    /// Sends the subscribers the difference between the known answers and `now`. One that has more than
    /// `buffer` bytes unread is ended with the error `lagged()` instead.
    pub fn update(&mut self, now: Snapshot, buffer: usize, lagged: impl Fn() -> Error) {
        let (removed, added) = difference(&self.known.lines, &now.lines);
        if !(removed.is_empty() && added.is_empty()) {
            let mut message = Vec::new();
            self.write("removed", removed.into_iter(), &mut message);
            self.write("added", added.into_iter(), &mut message);
            self.framing.line("version", &now.version, &mut message);
            let message = self.memory.meter().charged(message);
            let framing = self.framing;
            self.subscribers.retain_mut(|subscriber| {
                let backlog = subscriber.out.backlog();
                if backlog > buffer.saturating_add(subscriber.largest) {
                    // Each chunk is all that one version changed, so dropping the unread ones leaves the
                    // client with the exact answers of an earlier version.
                    subscriber.out.discard();
                    say_last(framing, &subscriber.out, &lagged());
                    return false;
                }
                subscriber.largest = message.len().max(subscriber.largest.min(backlog));
                subscriber.out.push(message.clone());
                true
            });
        }
        self.memory.set(now.lines.capacity());
        self.known = now;
    }

    pub fn is_deserted(&self) -> bool {
        self.subscribers.iter().all(|subscriber| subscriber.out.is_hung_up())
    }

    pub fn forget_those_who_left(&mut self) {
        self.subscribers.retain(|subscriber| !subscriber.out.is_hung_up());
    }

    pub fn end(self, error: &Error) {
        for subscriber in &self.subscribers {
            say_last(self.framing, &subscriber.out, error);
        }
    }

    fn write<'a>(&self, kind: &str, lines: impl Iterator<Item = &'a [u8]>, out: &mut Vec<u8>) {
        let [before, after] = self.framing.around_line();
        let open = format!("{before}{{\"{kind}\":");
        let close = format!("}}{after}");
        for line in lines {
            out.extend_from_slice(open.as_bytes());
            out.extend_from_slice(line);
            out.extend_from_slice(close.as_bytes());
        }
    }
}

fn say_last(framing: Framing, out: &PipeWriter, error: &Error) {
    let mut line = Vec::new();
    framing.line("error", error, &mut line);
    out.finish(line);
}
