//! Streams the answers of a query.

use std::sync::Arc;
use std::time::Duration;

use tabulog_engine::Answers;
use tabulog_schemas::{Done, Error, ErrorCode, QueryRequest};

use crate::actor::{Deadline, Engine, Run};
use crate::encode::Framing;
use crate::error::Result;
use crate::runtime::{Charge, Meter, PipeWriter};
use crate::tuning;

/// Runs `request` and writes the reply to `out`. Run it on the engine's lane. `places` is what counts the
/// request against the limits on queues. It is dropped before the reply ends, so that the client's next
/// request is not refused because of this one.
pub(crate) async fn answer(
    engine: &Arc<Engine>,
    request: &QueryRequest,
    framing: Framing,
    deadline: Deadline,
    out: &PipeWriter,
    places: impl Send,
) {
    let memory = &engine.context.memory;
    let mut reply = Reply {
        out,
        memory,
        framing,
        buffer: Vec::with_capacity(tuning::FIRST_BUFFER_BYTES),
        begun: false,
        sent_at: Duration::ZERO,
    };
    let mut protected = !engine.gate.is_write_waiting();
    let ending = loop {
        let mut run = match Run::start(engine, request, deadline) {
            Ok(run) => run,
            Err(error) => break Err(error),
        };
        run.protected = protected;
        run.waker = Some(out.waker());
        match reply.stream(&mut run, request, engine.options.limits.term_bytes).await {
            // Nothing has been sent in either case, so the query can start again unnoticed: after a write
            // that it gave way to, or after the database was replaced.
            Err(error) if error.code == ErrorCode::Superseded && !run.protected => protected = true,
            Err(error) if error.code == ErrorCode::Unavailable && !reply.begun && run.is_void() => {}
            ending => break ending,
        }
        reply.buffer.clear();
    };
    count_outcome(engine, ending.as_ref());
    drop(places);
    reply.end(ending, request);
}

/// Counts a query that has ended in the server's metrics.
pub(super) fn count_outcome(engine: &Engine, ending: std::result::Result<&Done, &Error>) {
    let metrics = &engine.context.metrics;
    let outcome = ending.map_or_else(|error| error.code.as_str(), |_| "done");
    metrics.queries.with_label_values(&[outcome]).inc();
    if let Ok(done) = ending {
        metrics.answers.inc_by(done.answers);
        metrics.query_seconds.observe(done.stats.elapsed_ms / 1e3);
    }
}

struct Reply<'a> {
    out: &'a PipeWriter,
    memory: &'a Arc<Meter>,
    framing: Framing,
    buffer: Vec<u8>,
    /// Whether anything has been sent.
    begun: bool,
    sent_at: Duration,
}

impl Reply<'_> {
    async fn stream(&mut self, run: &mut Run<'_>, request: &QueryRequest, max_bytes: usize) -> Result<Done> {
        let names = run.with(|database, query| Ok(database.variables(*query).to_vec()))?;
        self.framing.open(&names, request, &mut self.buffer);
        let mut index = run.index();
        let mut encoder = self.framing.encoder(&names, request.terms, index, max_bytes);
        let mut answers = Answers::default();
        let mut any_found = false;
        loop {
            let progress = run.step(&mut answers);
            any_found |= !answers.is_empty();
            if run.index() != index && !answers.is_empty() {
                index = run.index();
                encoder = self.framing.encoder(&names, request.terms, index, max_bytes).after(&encoder);
            }
            let mut rows = answers.iter();
            while !answers.is_empty()
                && let Some(_pin) = run.with(|database, _| {
                    let has_more =
                        encoder.fill(database.terms(), &mut rows, &mut self.buffer, tuning::CHUNK_BYTES)?;
                    Ok(has_more.then(|| database.pin()))
                })?
            {
                if self.buffer.len() < tuning::CHUNK_BYTES {
                    let _held = self.make_room(encoder.held_bytes())?;
                    self.pause(run).await?;
                    continue;
                }
                self.send(run).await?;
                self.buffer.reserve(tuning::CHUNK_BYTES + tuning::CHUNK_BYTES / 16);
            }
            if let Some(done) = progress? {
                return Ok(done);
            }
            let waited = run.elapsed() - self.sent_at;
            // CSV cannot carry an error, so its reply does not begin before the first answer. Until then an
            // error can still be the HTTP status.
            let is_due = if any_found {
                waited >= tuning::ANSWER_LINGER
            } else {
                waited >= tuning::HOLD_EMPTY_REPLY && !self.framing.is_csv()
            };
            if is_due && !self.buffer.is_empty() { self.send(run).await? } else { self.pause(run).await? }
        }
    }

    /// Sends the buffer, and waits while the client is behind.
    async fn send(&mut self, run: &mut Run<'_>) -> Result<()> {
        run.protect().await?;
        if let Err(error) = self.make_room(self.buffer.len()) {
            self.buffer = Vec::new();
            return Err(error);
        }
        self.out.push(self.memory.charged(std::mem::take(&mut self.buffer)));
        self.begun = true;
        self.sent_at = run.elapsed();
        self.pause(run).await?;
        while !self.out.has_room() {
            let _ = tokio::time::timeout_at(run.deadline.at, self.out.changed()).await;
            run.check()?;
        }
        Ok(())
    }

    fn make_room(&self, bytes: usize) -> Result<Charge> {
        let charge = self.memory.charge(bytes);
        if bytes > tuning::HUGE_ANSWER_BYTES && self.memory.is_over() {
            return Err(Error::new(
                ErrorCode::MemoryLimit,
                "the server has no memory to spare for an answer this large",
            ));
        }
        Ok(charge)
    }

    async fn pause(&self, run: &mut Run<'_>) -> Result<()> {
        run.pause().await?;
        if self.out.is_hung_up() {
            Err(Error::new(ErrorCode::Cancelled, "the client hung up"))
        } else {
            Ok(())
        }
    }

    fn end(mut self, ending: Result<Done>, request: &QueryRequest) {
        let closed = match ending {
            Err(error) if !self.begun => Err(error),
            ending => self.framing.close(ending, request, &mut self.buffer),
        };
        match closed {
            Ok(()) => self.out.finish(self.buffer),
            Err(error) => self.out.fail(error),
        }
    }
}
