//! Checks a change against a session's constraints, in slices and under the limits of a query.

use tabulog_engine::{Edit, Prepared, Terms, Value, Verdict, Violation};
use tabulog_schemas::{Bindings, Error, QueryRequest, Term};

use crate::actor::{Deadline, Engine, memory_limit};
use crate::error::{Result, from_engine, stopping};
use crate::json::JsonWriter;
use crate::runtime::yield_now;

/// An answer with a larger value is shown only in the message, where it is cut short.
const MOST_VALUE_BYTES: usize = 16 << 10;

/// `earlier` are the edits that come before it in its batch. Gives whether there are any constraints.
pub(super) async fn verify(
    engine: &Engine,
    generation: u64,
    change: &Prepared,
    earlier: &[Edit],
) -> Result<bool> {
    let settings = &engine.context.settings;
    let (limit, deadline) = (memory_limit(&QueryRequest::default(), settings), Deadline::new(None, settings));
    if !engine.resume(generation, |database| Ok(database.start_verifying(change, earlier, Some(limit))))? {
        return Ok(false);
    }
    loop {
        let is_kept =
            engine.resume(generation, |database| match database.verify().map_err(from_engine)? {
                Verdict::Kept => Ok(true),
                Verdict::Pending => engine.check_memory(database, 0).map(|()| false),
                Verdict::Broken(violation) => Err(refusal(*violation, database.terms())),
            })?;
        if is_kept {
            return Ok(true);
        }
        yield_now().await;
        engine.gate.open_version()?;
        if engine.context.is_stopped() {
            return Err(stopping());
        } else if tokio::time::Instant::now() >= deadline.at {
            return Err(deadline
                .expired("the constraints could not be checked")
                .with_help("nothing was changed; the server's --max-query-ms sets this limit"));
        }
    }
}

fn refusal(violation: Violation, terms: &Terms) -> Error {
    let json = |value| {
        let (mut writer, mut text) = (JsonWriter::new(MOST_VALUE_BYTES), Vec::new());
        while writer.write_piece(terms, value, &mut text).ok()?.is_pending() {}
        Term::from_json(std::str::from_utf8(&text).ok()?).ok()
    };
    let bindings = |row: &[Value]| -> Option<Bindings> {
        violation.variables.iter().zip(row).map(|(name, &value)| Some((name.clone(), json(value)?))).collect()
    };
    let mut error = from_engine(violation.error.clone());
    error.answers = violation.answers.iter().filter_map(|(row, _)| bindings(row)).collect();
    error.constraint = Some(violation.constraint.clone());
    error
}
