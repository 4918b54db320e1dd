//! The formats that pass the server's reply on without parsing it.

use std::io::{self, IsTerminal, Write};

use tabulog_schemas::{ErrorBody, FactFormat, QueryRequest};

use super::stream::{Out, stdout};
use crate::cli::failure::{Failure, Outcome};
use crate::cli::terminal::safe;
use crate::{Lines, Session};

/// Writes the answers as a binary file.
pub(super) async fn file(session: &Session, request: &QueryRequest, format: FactFormat) -> Outcome {
    if io::stdout().is_terminal() {
        let message = "Parquet and Arrow are not for a terminal: send the output to a file or a pipe";
        return Err(Failure::Usage(message.into()));
    }
    let mut download = session.query_as(request, format).await?;
    let mut out = stdout();
    while let Some(chunk) = download.chunk().await? {
        out.write_all(&chunk)?;
    }
    Ok(out.flush()?)
}

/// Prints the lines as they come. An error is returned and not printed, since `Command::run` prints every
/// error as JSON, whenever it came.
pub(super) async fn ndjson(lines: &mut Lines, out: &mut Out) -> Outcome {
    let terminal = io::stdout().is_terminal();
    while let Some(block) = lines.next_raw().await? {
        safe::write_json(out, &block, terminal)?;
        out.flush()?;
    }
    Ok(())
}

/// The lines as one document: `{"vars", "answers", "done" | "error"}`.
pub(super) async fn document(lines: &mut Lines, out: &mut Out) -> Outcome {
    let terminal = io::stdout().is_terminal();
    let mut separator: Option<&[u8]> = None;
    let ending = loop {
        let block = match lines.next_raw().await {
            Ok(Some(block)) => block,
            Ok(None) => break Ok(()),
            Err(error) => break Err(Failure::from(error)),
        };
        for line in block.split(|&byte| byte == b'\n') {
            let (before, text, after): (&[u8], _, &[u8]) = match separator {
                None if line.starts_with(b"{\"vars\"") => (b"", &line[..line.len() - 1], b",\"answers\":["),
                Some(separator) if line.starts_with(b"{\"answer\"") => (separator, line, b""),
                Some(_) if line.starts_with(b"{\"done\"") => (b"\n],", &line[1..], b"\n"),
                _ => continue,
            };
            out.write_all(before)?;
            safe::write_json(out, text, terminal)?;
            out.write_all(after)?;
            separator = Some(if separator.is_none() { b"\n" } else { b",\n" });
        }
        out.flush()?;
    };
    match ending {
        Err(Failure::Error(error)) if separator.is_some() => {
            let body = serde_json::to_string(&ErrorBody::from((*error).clone())).expect("errors serialize");
            safe::write_json(out, format!("\n],{}\n", &body[1..]).as_bytes(), terminal)?;
            Err(Failure::Written(error))
        }
        other => other,
    }
}
