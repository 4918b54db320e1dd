//! Standard output.

use std::io::{self, BufWriter, IsTerminal, StdoutLock, Write};

use serde::Serialize;

use crate::cli::failure::Outcome;
use crate::cli::terminal::safe;
use crate::tuning;

pub(super) type Out = BufWriter<StdoutLock<'static>>;

pub(super) fn stdout() -> Out {
    BufWriter::with_capacity(tuning::OUTPUT_BUFFER_BYTES, io::stdout().lock())
}

/// Prints one JSON document on a line.
pub(crate) fn json(value: &impl Serialize) -> Outcome {
    let mut text = serde_json::to_vec(value).expect("wire types always serialize");
    text.push(b'\n');
    Ok(safe::write_json(&mut io::stdout(), &text, io::stdout().is_terminal())?)
}

/// Flushes `out` whatever the outcome, so that what was found before an error is printed before it.
pub(super) fn flushed<T>(mut out: Out, outcome: Outcome<T>) -> Outcome<T> {
    let flush = out.flush();
    outcome.and_then(|value| Ok(flush.map(|()| value)?))
}
