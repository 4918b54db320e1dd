//! Prints a goal's answers and then their changes.

use std::io::{self, Write};

use anstyle::AnsiColor;
use tabulog_schemas::{Answer, Line, QueryRequest, TermStyle, Truth};

use super::answers::next_line;
use super::stream::{Out, flushed, stdout};
use super::{passthrough, value};
use crate::cli::args::WatchFormat;
use crate::cli::failure::Outcome;
use crate::cli::terminal::{Painter, safe};
use crate::{Lines, Session};

pub(crate) async fn watch(session: &Session, mut request: QueryRequest, format: WatchFormat) -> Outcome {
    if format == WatchFormat::Table {
        request.terms = TermStyle::Text;
    }
    let mut lines = session.watch(&request).await?;
    let mut out = stdout();
    let printed = match format {
        WatchFormat::Ndjson => passthrough::ndjson(&mut lines, &mut out).await,
        WatchFormat::Table => changes(&mut lines, &mut out).await,
    };
    flushed(out, printed)
}

async fn changes(lines: &mut Lines, out: &mut Out) -> Outcome {
    let painter = Painter::of(&io::stdout());
    while let Some(line) = next_line(lines, out).await? {
        let text = match line {
            Line::Answer(answer) => format!("  {}", bindings(&answer)),
            Line::Added(answer) => format!("{} {}", painter.colour(AnsiColor::Green, "+"), bindings(&answer)),
            Line::Removed(answer) => format!("{} {}", painter.colour(AnsiColor::Red, "-"), bindings(&answer)),
            Line::Version(version) => painter.paint(Painter::DIM, &format!("% version {version}")),
            _ => continue,
        };
        writeln!(out, "{text}")?;
    }
    Ok(())
}

/// `From = ams, To = lis`.
fn bindings(answer: &Answer) -> String {
    let pairs = answer.bindings.iter().zip(value::values(answer));
    let pairs: Vec<_> =
        pairs.map(|((name, _), term)| format!("{name} = {}", value::as_argument(&term))).collect();
    let text = if pairs.is_empty() { "true".to_owned() } else { pairs.join(", ") };
    format!("{}{}", safe::line(&text), if answer.truth == Truth::Undefined { "  (undefined)" } else { "" })
}
