//! Sends loaded facts from a copy of their rows, at four bytes a value. So a reply shows one version however slow
//! the client is, and no write waits for it.

use serde::Serialize;
use tabulog_engine::{Database, Rows, Truth};
use tabulog_schemas::{Error, ErrorCode};

use crate::actor::Engine;
use crate::encode::{Batch, Columnar, ColumnarWriter, Kind, RowEncoder};
use crate::error::{Result, no_relation};
use crate::runtime::{Charge, PipeWriter, yield_now};
use crate::settings::milliseconds;
use crate::tuning;

pub(super) struct Exporter<'a> {
    engine: &'a Engine,
    generation: u64,
    out: &'a PipeWriter,
    pub buffer: Vec<u8>,
    copies: Charge,
}

impl<'a> Exporter<'a> {
    pub fn new(engine: &'a Engine, out: &'a PipeWriter) -> Result<Exporter<'a>> {
        engine.gate.open_version()?;
        let generation = engine.with(|state| Ok(state.generation))?;
        Ok(Exporter { engine, generation, out, buffer: Vec::new(), copies: engine.context.memory.charge(0) })
    }

    pub fn copy(&self, database: &Database, relation: &str) -> Result<Rows> {
        let mut rows = database.rows(database.arity(relation).ok_or_else(|| no_relation(relation))?);
        for row in database.facts(relation) {
            rows.push(row);
        }
        self.copies
            .set(self.copies.amount() + rows.len() * rows.arity() * size_of::<tabulog_engine::Value>());
        // An export that is alone on its engine always goes ahead, so that a server that is out of memory
        // can still be backed up.
        if self.copies.meter().is_over() && self.engine.load.used() > 1 {
            return Err(Error::new(ErrorCode::Busy, "the server has no memory to spare for this export"));
        }
        Ok(rows)
    }

    pub fn line(&mut self, line: &impl Serialize) {
        serde_json::to_writer(&mut self.buffer, line).expect("a vector takes every write");
        self.buffer.push(b'\n');
    }

    pub async fn rows(&mut self, rows: &Rows, mut encoder: RowEncoder) -> Result<()> {
        let mut rows = rows.iter().zip(std::iter::repeat(Truth::True));
        while self.engine.resume(self.generation, |database| {
            encoder.fill(database.terms(), &mut rows, &mut self.buffer, tuning::CHUNK_BYTES)
        })? {
            self.send().await?;
        }
        Ok(())
    }

    /// Writes a whole file of Parquet or Arrow. Each of `kinds` is widened until it holds its column's values.
    pub async fn columns(
        &mut self,
        format: Columnar,
        names: &[String],
        mut kinds: Vec<Kind>,
        rows: &Rows,
    ) -> Result<()> {
        let (mut unseen, rows_per_step) = (rows.iter(), (tuning::VALUES_PER_STEP / kinds.len()).max(1));
        for _ in 0..rows.len().div_ceil(rows_per_step) {
            self.engine.resume(self.generation, |database| {
                for row in unseen.by_ref().take(rows_per_step) {
                    kinds
                        .iter_mut()
                        .zip(row)
                        .for_each(|(kind, &value)| *kind = kind.with(database.terms().view(value)));
                }
                Ok(())
            })?;
            yield_now().await;
        }
        let mut writer = ColumnarWriter::open(format, names, &kinds, &mut self.buffer)?;
        let (mut rows, max_bytes) = (rows.iter(), self.engine.options.limits.term_bytes);
        while let Some(batch) = self
            .engine
            .resume(self.generation, |database| Batch::take(database.terms(), &mut rows, &kinds, max_bytes))?
        {
            writer.write(batch, &mut self.buffer)?;
            if self.buffer.len() >= tuning::CHUNK_BYTES {
                self.send().await?;
            } else {
                yield_now().await;
            }
        }
        writer.close(&mut self.buffer)
    }

    /// Sends the buffer, and waits while the client is behind.
    async fn send(&mut self) -> Result<()> {
        let stall = milliseconds(self.engine.context.settings.stall_ms);
        self.out.push(std::mem::take(&mut self.buffer));
        yield_now().await;
        while !self.out.has_room() && tokio::time::timeout(stall, self.out.changed()).await.is_ok() {}
        if self.out.is_hung_up() || !self.out.has_room() {
            return Err(Error::new(ErrorCode::Cancelled, "the client stopped reading"));
        }
        Ok(())
    }
}
