//! Streams all that the session's programs in Soufflé's language write, in Soufflé's form.
//!
//! The reply is a series of parts, each a line of JSON and then the bytes that it announces. The client writes the files.

use std::sync::Arc;

use tabulog_engine::souffle::{self, Medium, Output};
use tabulog_engine::{Answers, Terms, Value, View};
use tabulog_schemas::{Done, Error, ErrorCode, OutputLine, OutputOptions, OutputPart, QueryRequest};

use crate::actor::{Deadline, Engine, Run};
use crate::error::{Result, from_engine};
use crate::runtime::PipeWriter;
use crate::tuning;

const TABLE_RULE: &[u8] = b"===============\n";

/// Run it on the engine's lane.
pub(crate) async fn outputs(
    engine: &Arc<Engine>,
    options: &OutputOptions,
    deadline: Deadline,
    out: &PipeWriter,
) {
    let most_bytes = engine.options.limits.term_bytes;
    let mut writer = OutputWriter { most_bytes, ..OutputWriter::default() };
    let mut has_begun = false;
    let last = match write_all(engine, options, deadline, (out, &mut has_begun), &mut writer).await {
        Ok(done) => OutputLine::Done(done),
        Err(error) if !has_begun => return out.fail(error),
        Err(error) => OutputLine::Error(Box::new(error)),
    };
    writer.add_line(&last);
    out.finish(writer.reply);
}

async fn write_all(
    engine: &Arc<Engine>,
    options: &OutputOptions,
    deadline: Deadline,
    (out, has_begun): (&PipeWriter, &mut bool),
    writer: &mut OutputWriter,
) -> Result<Done> {
    let mut total = Done::default();
    total.version = engine.gate.open_version()?;
    let goals = engine.with(|state| {
        writer.outputs = souffle::outputs(state.database.interfaces());
        Ok(souffle::output_goals(&writer.outputs, state.database.terms_mut()))
    })?;
    for Output { transfer, .. } in writer.outputs.iter_mut().filter(|_| options.stdout) {
        if transfer.channel != Medium::Size {
            transfer.channel = Medium::Standard;
            transfer.layout.has_headers = true;
        }
    }
    for goal in goals {
        let mut request = QueryRequest::new(goal);
        request.memory_mb = options.memory_mb;
        let mut run = Run::start(engine, &request, deadline)?;
        if run.version != total.version {
            return Err(Error::new(ErrorCode::Superseded, "the session changed between two outputs"));
        }
        run.waker = Some(out.waker());
        let mut answers = Answers::default();
        let done = loop {
            let progress = run.step(&mut answers)?;
            let mut rows = answers.iter().map(|(row, _)| row);
            while let Some(_pin) =
                run.with(|database, _| Ok(writer.fill(&mut rows, database.terms())?.then(|| database.pin())))?
            {
                *has_begun = true;
                send(std::mem::take(&mut writer.reply), out, &mut run).await?;
            }
            match progress {
                Some(done) => break done,
                None if out.is_hung_up() => return Err(hung_up()),
                None => run.pause().await?,
            }
        };
        total.answers += done.answers;
        total.stats.elapsed_ms += done.stats.elapsed_ms;
        total.stats.generators += done.stats.generators;
        total.stats.derived += done.stats.derived;
        total.stats.stored += done.stats.stored;
        total.stats.consumed += done.stats.consumed;
    }
    writer.advance_to(writer.outputs.len());
    Ok(total)
}

/// Waits while the client is behind.
async fn send(chunk: Vec<u8>, out: &PipeWriter, run: &mut Run<'_>) -> Result<()> {
    out.push(chunk);
    run.pause().await?;
    while !out.has_room() {
        let _ = tokio::time::timeout_at(run.deadline.at, out.changed()).await;
        run.check()?;
    }
    if out.is_hung_up() { Err(hung_up()) } else { Ok(()) }
}

fn hung_up() -> Error {
    Error::new(ErrorCode::Cancelled, "the client hung up")
}

#[derive(Default)]
struct OutputWriter {
    outputs: Vec<Output>,
    /// How many of them were begun. All but the last of those are finished.
    begun: usize,
    /// What the last has written since its last part.
    text: Vec<u8>,
    has_part: bool,
    reply: Vec<u8>,
    /// For one value.
    most_bytes: usize,
}

impl OutputWriter {
    /// Writes answers of the output goals. True if it stopped because the reply has enough for a chunk.
    fn fill<'a>(&mut self, answers: &mut impl Iterator<Item = &'a [Value]>, terms: &Terms) -> Result<bool> {
        for answer in answers {
            let View::Int(number) = terms.view(answer[0]) else {
                unreachable!("an answer starts with its output")
            };
            assert!(number as usize + 1 >= self.begun, "the answers of a disjunction come branch by branch");
            self.advance_to(number as usize);
            self.add_row(&answer[1..], terms)?;
            if self.text.len() >= tuning::CHUNK_BYTES {
                self.end_part();
            }
            if self.reply.len() >= tuning::CHUNK_BYTES {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Finishes the outputs before `number`, and begins that one if there is such.
    #[inline]
    fn advance_to(&mut self, number: usize) {
        while self.begun <= number {
            if let Some(last) = self.begun.checked_sub(1) {
                if self.outputs[last].transfer.channel == Medium::Standard {
                    self.text.extend(TABLE_RULE);
                }
                self.end_part();
            }
            self.has_part = false;
            self.add_heading();
            self.begun += 1;
        }
    }

    fn add_heading(&mut self) {
        let Some(Output { transfer, signature }) = self.outputs.get(self.begun) else { return };
        let names: Vec<&str> = signature.columns().map(|(name, _)| name).collect();
        let headers = if transfer.layout.has_headers {
            names.join(&transfer.layout.delimiter) + "\n"
        } else {
            String::new()
        };
        match transfer.channel {
            Medium::File(_) => self.text.extend(headers.bytes()),
            Medium::Size => self.text.extend(format!("{}\t", transfer.title).bytes()),
            Medium::Standard => {
                self.text.extend(format!("---------------\n{}\n{headers}", transfer.title).bytes());
                self.text.extend(TABLE_RULE);
            }
        }
    }

    #[inline]
    fn add_row(&mut self, row: &[Value], terms: &Terms) -> Result<()> {
        let Output { transfer, signature } = &self.outputs[self.begun - 1];
        let (arity, style) = (signature.columns().len(), (transfer.layout.is_rfc4180, self.most_bytes));
        if transfer.channel == Medium::Size {
            let mut size = String::new();
            terms.write(row[0], &mut size, usize::MAX).map_err(from_engine)?;
            self.text.extend(size.bytes());
        } else if arity == 0 {
            self.text.extend(b"()");
        } else {
            for (column, &value) in row[..arity].iter().enumerate() {
                if column > 0 {
                    self.text.extend_from_slice(transfer.layout.delimiter.as_bytes());
                }
                signature.write_cell(column, value, style, terms, &mut self.text).map_err(from_engine)?;
            }
        }
        self.text.push(b'\n');
        Ok(())
    }

    fn end_part(&mut self) {
        let (transfer, mut part) = (&self.outputs[self.begun - 1].transfer, OutputPart::default());
        if let Medium::File(file) = &transfer.channel {
            part.file = Some(file.clone());
            part.compress = transfer.is_compressed;
        }
        part.append = std::mem::replace(&mut self.has_part, true);
        part.bytes = self.text.len();
        self.add_line(&OutputLine::Part(part));
        self.reply.append(&mut self.text);
    }

    fn add_line(&mut self, line: &OutputLine) {
        serde_json::to_writer(&mut self.reply, line).expect("a vector takes every write");
        self.reply.push(b'\n');
    }
}
