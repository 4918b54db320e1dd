//! Streams facts out: one relation, or a whole session as a dump.
//!
//! Both work from a copy of the rows, at four bytes a value. So they show one version however slow
//! the client is, and no write waits for them.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tabulog_engine::{Database, Rows, Truth};
use tabulog_schemas::{Error, ErrorCode, ExportOptions, FactFormat};

use crate::actor::Engine;
use crate::encode::{Cells, RowEncoder};
use crate::error::{Result, bad_request, from_engine, no_relation};
use crate::runtime::{Charge, PipeWriter, yield_now};
use crate::settings::milliseconds;
use crate::tuning;

/// The lines of a dump, apart from the rows, which are arrays and follow their relation's line.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum DumpLine {
    TabulogDump {
        format: u64,
        version: u64,
    },
    Rules {
        name: String,
        text: String,
    },
    Relation {
        name: String,
        arity: usize,
        rows: usize,
    },
    /// Tells a whole dump from one that was cut off.
    End {
        rule_sets: usize,
        relations: usize,
    },
}

impl DumpLine {
    pub const FORMAT: u64 = 1;
}

/// Writes the facts of `relation` to `out`. Run it on the engine's lane.
pub(crate) async fn export(
    engine: &Arc<Engine>,
    relation: &str,
    format: FactFormat,
    options: &ExportOptions,
    out: &PipeWriter,
) -> Result<()> {
    let mut stream = Exporter::new(engine, out)?;
    let (rows, name) = engine.with(|state| {
        let database = &mut state.database;
        let rows = stream.copy(database, relation)?;
        let atom = database.terms_mut().text(relation);
        let mut name = String::new();
        database.terms().write(atom, &mut name, usize::MAX).map_err(from_engine)?;
        Ok((rows, name))
    })?;
    let plain = |around, cells| RowEncoder::plain(rows.arity(), around, cells, usize::MAX);
    let call = format!("{name}(");
    let encoder = match format {
        FactFormat::Ndjson => plain(["[", ",", "]\n"], Cells::ExactJson),
        FactFormat::Json => plain([",\n[", ",", "]"], Cells::ExactJson).in_array(),
        FactFormat::Prolog if rows.arity() == 0 => plain([&name, "", " .\n"], Cells::Prolog),
        FactFormat::Prolog => plain([&call, ", ", ").\n"], Cells::Prolog),
        _ if rows.arity() == 0 => {
            return Err(bad_request("a relation without columns needs json, ndjson or prolog"));
        }
        FactFormat::Facts => plain(["", "\t", "\n"], Cells::Bare),
        _ => {
            let delimiter = if format == FactFormat::Tsv { "\t" } else { "," };
            if options.header.unwrap_or(true) {
                let names: Vec<_> = (1..=rows.arity()).map(|column| format!("column{column}")).collect();
                stream.buffer.extend((names.join(delimiter) + "\n").bytes());
            }
            let cells = Cells::Delimited { delimiter: delimiter.as_bytes()[0], raw: options.raw };
            plain(["", delimiter, "\n"], cells)
        }
    };
    let [open, close] = if format == FactFormat::Json { ["[", "\n]\n"] } else { ["", ""] };
    stream.buffer.extend(open.bytes());
    stream.rows(&rows, encoder).await?;
    stream.buffer.extend(close.bytes());
    out.finish(stream.buffer);
    Ok(())
}

/// Writes all rule sets and facts to `out`. Run it on the engine's lane.
pub(crate) async fn dump(engine: &Arc<Engine>, out: &PipeWriter) -> Result<()> {
    let mut stream = Exporter::new(engine, out)?;
    stream.line(&DumpLine::TabulogDump { format: DumpLine::FORMAT, version: engine.gate.open_version()? });
    let mut rule_sets = 0;
    let mut relations = Vec::new();
    engine.with(|state| {
        for (name, text) in state.database.rule_sets() {
            stream.line(&DumpLine::Rules { name: name.to_owned(), text: text.to_owned() });
            rule_sets += 1;
        }
        for relation in state.database.predicates().into_iter().filter(|predicate| predicate.loaded) {
            relations.push((stream.copy(&state.database, &relation.name)?, relation.name));
        }
        Ok(())
    })?;
    let end = DumpLine::End { rule_sets, relations: relations.len() };
    for (rows, name) in relations {
        stream.line(&DumpLine::Relation { name, arity: rows.arity(), rows: rows.len() });
        stream
            .rows(&rows, RowEncoder::plain(rows.arity(), ["[", ",", "]\n"], Cells::ExactJson, usize::MAX))
            .await?;
    }
    stream.line(&end);
    out.finish(stream.buffer);
    Ok(())
}

struct Exporter<'a> {
    engine: &'a Engine,
    generation: u64,
    out: &'a PipeWriter,
    buffer: Vec<u8>,
    copies: Charge,
}

impl<'a> Exporter<'a> {
    fn new(engine: &'a Engine, out: &'a PipeWriter) -> Result<Exporter<'a>> {
        engine.gate.open_version()?;
        let generation = engine.with(|state| Ok(state.generation))?;
        Ok(Exporter { engine, generation, out, buffer: Vec::new(), copies: engine.context.memory.charge(0) })
    }

    fn copy(&self, database: &Database, relation: &str) -> Result<Rows> {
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

    fn line(&mut self, line: &DumpLine) {
        serde_json::to_writer(&mut self.buffer, line).expect("a vector takes every write");
        self.buffer.push(b'\n');
    }

    async fn rows(&mut self, rows: &Rows, mut encoder: RowEncoder) -> Result<()> {
        let stall = milliseconds(self.engine.context.settings.stall_ms);
        let mut rows = rows.iter().zip(std::iter::repeat(Truth::True));
        while self.engine.resume(self.generation, |database| {
            encoder.fill(database.terms(), &mut rows, &mut self.buffer, tuning::CHUNK_BYTES)
        })? {
            self.out.push(std::mem::take(&mut self.buffer));
            yield_now().await;
            while !self.out.has_room() && tokio::time::timeout(stall, self.out.changed()).await.is_ok() {}
            if self.out.is_hung_up() || !self.out.has_room() {
                return Err(Error::new(ErrorCode::Cancelled, "the client stopped reading"));
            }
        }
        Ok(())
    }
}
