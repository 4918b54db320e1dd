//! Streams the answers of a query.

use std::sync::Arc;
use std::time::Duration;

use tabulog_engine::Answers;
use tabulog_schemas::{Done, Error, ErrorCode, QueryRequest};

use crate::actor::{Deadline, Engine, Run};
use crate::encode::{CHUNK_BYTES, Framing};
use crate::error::Result;
use crate::runtime::{Charge, Meter, PipeWriter};

/// How long answers may wait for more to fill their chunk.
const LINGER: Duration = Duration::from_millis(10);
/// How long a reply is held back while there are no answers, so that an error can still be its status.
const HOLD_START: Duration = Duration::from_secs(1);
/// A chunk of this size is one huge answer, which is sent only if the server has room for it.
const HUGE_BYTES: usize = 1 << 20;

/// Answers `request` into `out`. Run it on the engine's lane. `places` in queues are given up before
/// the reply ends, so that the client's next request finds them free.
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
        buffer: Vec::with_capacity(512),
        begun: false,
        sent_at: Duration::ZERO,
    };
    let mut protected = !engine.gate.is_write_waiting();
    let ending = loop {
        let mut run = match Run::start(engine, request, deadline) {
            Ok(run) => run,
            Err(error) => break Err(error),
        };
        (run.protected, run.waker) = (protected, Some(out.waker()));
        match reply.stream(&mut run, request, engine.options.limits.term_bytes).await {
            Err(error) if error.code == ErrorCode::Superseded && !run.protected => protected = true,
            Err(error) if error.code == ErrorCode::Unavailable && !reply.begun && run.is_void() => {}
            ending => break ending,
        }
        reply.buffer.clear();
    };
    let metrics = &engine.context.metrics;
    let outcome = ending.as_ref().map_or_else(|error| error.code.as_str(), |_| "done");
    metrics.queries.with_label_values(&[outcome]).inc();
    if let Ok(done) = &ending {
        metrics.answers.inc_by(done.answers);
        metrics.query_seconds.observe(done.stats.elapsed_ms / 1e3);
    }
    drop(places);
    reply.end(ending, request.count);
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
        let mut encoder = run.with(|database, query| {
            Ok(self.framing.open(
                database.variables(*query),
                request.terms,
                request.count,
                max_bytes,
                &mut self.buffer,
            ))
        })?;
        let (mut answers, mut any_found) = (Answers::default(), false);
        loop {
            let progress = run.step(&mut answers);
            any_found |= !answers.is_empty();
            let mut rows = answers.iter();
            while !answers.is_empty()
                && let Some(_pin) = run.with(|database, _| {
                    let has_more =
                        encoder.fill(database.terms(), &mut rows, &mut self.buffer, CHUNK_BYTES)?;
                    Ok(has_more.then(|| database.pin()))
                })?
            {
                if self.buffer.len() < CHUNK_BYTES {
                    let _held = self.make_room(encoder.held_bytes())?;
                    self.pause(run).await?;
                    continue;
                }
                self.send(run).await?;
                self.buffer.reserve(CHUNK_BYTES + CHUNK_BYTES / 16);
            }
            if let Some(done) = progress? {
                return Ok(done);
            }
            let waited = run.elapsed() - self.sent_at;
            // CSV has no line for an error, so it keeps its status open as long as it can.
            let is_due =
                if any_found { waited >= LINGER } else { waited >= HOLD_START && !self.framing.is_csv() };
            if is_due && !self.buffer.is_empty() { self.send(run).await? } else { self.pause(run).await? }
        }
    }

    /// Sends the buffer, and waits while the client is behind.
    async fn send(&mut self, run: &mut Run<'_>) -> Result<()> {
        run.protect().await?;
        self.make_room(self.buffer.len()).inspect_err(|_| self.buffer = Vec::new())?;
        self.out.push(self.memory.charged(std::mem::take(&mut self.buffer)));
        (self.begun, self.sent_at) = (true, run.elapsed());
        self.pause(run).await?;
        while !self.out.has_room() {
            let _ = tokio::time::timeout_at(run.deadline.at, self.out.changed()).await;
            run.check()?;
        }
        Ok(())
    }

    fn make_room(&self, bytes: usize) -> Result<Charge> {
        let charge = self.memory.charge(bytes);
        if bytes > HUGE_BYTES && self.memory.is_over() {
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

    fn end(mut self, ending: Result<Done>, count: bool) {
        let closed = match ending {
            Err(error) if !self.begun => Err(error),
            ending => self.framing.close(ending, count, &mut self.buffer),
        };
        match closed {
            Ok(()) => self.out.finish(self.buffer),
            Err(error) => self.out.fail(error),
        }
    }
}
