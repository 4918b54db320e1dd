//! All that the commands print.

mod answers;
pub(super) mod diagnostic;
mod grid;
mod passthrough;
mod plan;
mod proof;
pub(super) mod safe;
mod value;
mod watch;

use std::io::{self, BufWriter, IsTerminal, StdoutLock, Write};

use serde::Serialize;

pub(super) use self::answers::query;
pub(super) use self::grid::table;
pub(super) use self::plan::plan;
pub(super) use self::proof::explanation;
pub(super) use self::watch::watch;
use super::failure::Outcome;

type Out = BufWriter<StdoutLock<'static>>;

fn stdout() -> Out {
    BufWriter::with_capacity(64 << 10, io::stdout().lock())
}

/// Prints one JSON document on a line.
pub(super) fn json(value: &impl Serialize) -> Outcome {
    let mut text = serde_json::to_vec(value).expect("wire types always serialize");
    text.push(b'\n');
    Ok(safe::write_json(&mut io::stdout(), &text, io::stdout().is_terminal())?)
}

/// `1 fact`, `2 facts`.
pub(super) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub(super) fn duration(milliseconds: f64) -> String {
    match milliseconds {
        ..10.0 => format!("{milliseconds:.2} ms"),
        ..1000.0 => format!("{milliseconds:.0} ms"),
        _ => format!("{:.2} s", milliseconds / 1000.0),
    }
}

/// Styles text for a stream, or leaves it plain where the stream is no terminal or `NO_COLOR` is set.
#[derive(Clone, Copy)]
struct Painter(bool);

impl Painter {
    const BOLD: anstyle::Style = anstyle::Style::new().bold();
    const DIM: anstyle::Style = anstyle::Style::new().dimmed();

    fn of(stream: &impl IsTerminal) -> Painter {
        let variable = |name| std::env::var_os(name).unwrap_or_default();
        Painter(stream.is_terminal() && variable("NO_COLOR").is_empty() && variable("TERM") != "dumb")
    }

    fn paint(self, style: anstyle::Style, text: &str) -> String {
        if self.0 { format!("{style}{text}{style:#}") } else { text.to_owned() }
    }

    fn colour(self, colour: anstyle::AnsiColor, text: &str) -> String {
        self.paint(colour.on_default().bold(), text)
    }
}

/// Flushes `out` whatever the outcome, so that what was found before an error is printed before it.
fn flushed<T>(mut out: Out, outcome: Outcome<T>) -> Outcome<T> {
    let flush = out.flush();
    outcome.and_then(|value| Ok(flush.map(|()| value)?))
}
