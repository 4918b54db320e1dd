//! Gathers the answers of a query, and sends them as Parquet or Arrow.

use std::sync::Arc;

use tabulog_engine::{Answers, Rows, Terms, Truth, Value};
use tabulog_schemas::{Done, Error, ErrorCode, QueryRequest};

use super::answer::count_outcome;
use super::exporter::Exporter;
use crate::actor::{Deadline, Engine, Run, memory_limit};
use crate::encode::{Columnar, Kind, column_names};
use crate::error::Result;
use crate::runtime::{Charge, PipeWriter};
use crate::tuning;

/// Returns the last bytes of the reply. Nothing is sent before the query is done, so any error of the query is the
/// reply's status. Run it on the engine's lane.
pub(crate) async fn answer_in_columns(
    engine: &Arc<Engine>,
    request: &QueryRequest,
    format: Columnar,
    deadline: Deadline,
    out: &PipeWriter,
) -> Result<Vec<u8>> {
    let held = engine.context.memory.charge(0);
    let mut protected = !engine.gate.is_write_waiting();
    let gathered = loop {
        let mut run = match Run::start(engine, request, deadline) {
            Ok(run) => run,
            Err(error) => break Err(error),
        };
        run.protected = protected;
        run.waker = Some(out.waker());
        match gather(engine, &mut run, request, &held, out).await {
            // It starts again after a write that it gave way to, or after the database was replaced.
            Err(error) if error.code == ErrorCode::Superseded && !run.protected => protected = true,
            Err(error) if error.code == ErrorCode::Unavailable && run.is_void() => {}
            gathered => break gathered,
        }
    };
    count_outcome(engine, gathered.as_ref().map(|(_, _, done)| done));
    let (names, rows, _) = gathered?;
    let mut exporter = Exporter::new(engine, out)?;
    exporter.columns(format, &names, vec![Kind::Empty; names.len()], &rows).await?;
    Ok(exporter.buffer)
}

async fn gather(
    engine: &Engine,
    run: &mut Run<'_>,
    request: &QueryRequest,
    held: &Charge,
    out: &PipeWriter,
) -> Result<(Vec<String>, Rows, Done)> {
    let (names, mut rows) = run.with(|database, query| {
        let names = column_names(database.variables(*query), request);
        let rows = database.rows(names.len());
        Ok((names, rows))
    })?;
    let (mut answers, limit) = (Answers::default(), memory_limit(request, &engine.context.settings));
    let done = loop {
        let done = run.step(&mut answers)?;
        if answers.iter().any(|(_, truth)| truth != Truth::True)
            || done.as_ref().is_some_and(|it| it.undefined > 0)
        {
            let message = "an answer is undefined, which Parquet and Arrow cannot tell from a true one";
            return Err(Error::new(ErrorCode::UndefinedAnswer, message).with_help("ask for NDJSON or JSON"));
        }
        let index = run.index();
        run.with(|database, _| {
            answers.iter().for_each(|(row, _)| push(&mut rows, index, row, database.terms_mut()));
            Ok(())
        })?;
        held.set(rows.len() * rows.arity() * size_of::<Value>());
        if held.amount() > limit || (held.amount() > tuning::HUGE_ANSWER_BYTES && held.meter().is_over()) {
            let message = "the answers do not fit in memory, where Parquet and Arrow need them all";
            return Err(
                Error::new(ErrorCode::MemoryLimit, message).with_help("ask for NDJSON or CSV, which stream")
            );
        }
        match done {
            Some(done) => break done,
            None if out.is_hung_up() => return Err(Error::new(ErrorCode::Cancelled, "the client hung up")),
            None => run.pause().await?,
        }
    };
    if request.count {
        let counts = match request.each {
            Some(_) => done.counts.iter().enumerate().map(|(index, &count)| (Some(index), count)).collect(),
            None => vec![(None, done.answers)],
        };
        run.with(|database, _| {
            for (index, count) in counts {
                let terms = database.terms_mut();
                push(&mut rows, index, &[terms.big_int(count.into())], terms);
            }
            Ok(())
        })?;
    }
    Ok((names, rows, done))
}

/// Adds a row of the table whose header `column_names` gives.
fn push(rows: &mut Rows, index: Option<usize>, answer: &[Value], terms: &mut Terms) {
    if index.is_none() && !answer.is_empty() {
        return rows.push(answer);
    }
    let (index, truth) =
        (index.map(|it| terms.int(it as i64)), answer.is_empty().then(|| terms.text("true")));
    rows.push(&Vec::from_iter(index.into_iter().chain(answer.iter().copied()).chain(truth)));
}
