//! Writes the answers of a goal as a file that other programs read, and that tabulog loads again.

use std::io::Write;
use std::path::Path;

use tabulog_schemas::{Answer, Error, ErrorCode, QueryRequest, TermStyle, Truth, write_csv_cell};

use super::answers::variables;
use super::value;
use crate::cli::failure::{Failure, Outcome};
use crate::cli::terminal::diagnostic;
use crate::{Lines, Session};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum AnswerFile {
    /// A header and rows, with this byte between the cells.
    Separated(u8),
    /// An array with an object for each answer.
    Json,
    /// An object on each line.
    Ndjson,
    /// A clause of `answer/N` for each answer.
    Prolog,
}

impl AnswerFile {
    pub fn by_ending(path: &Path) -> Outcome<AnswerFile> {
        match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
            "csv" => Ok(AnswerFile::Separated(b',')),
            "tsv" => Ok(AnswerFile::Separated(b'\t')),
            "json" => Ok(AnswerFile::Json),
            "ndjson" | "jsonl" => Ok(AnswerFile::Ndjson),
            "pl" => Ok(AnswerFile::Prolog),
            _ => Err(Failure::Usage("the file must end in .csv, .tsv, .json, .ndjson, .jsonl or .pl".into())),
        }
    }

    /// Runs the query and returns the number of its answers. `raw` is as the flag `--raw`.
    pub async fn write(
        self,
        session: &Session,
        mut request: QueryRequest,
        raw: bool,
        out: &mut impl Write,
    ) -> Outcome<u64> {
        let is_json = matches!(self, AnswerFile::Json | AnswerFile::Ndjson);
        request.terms = if is_json { TermStyle::Json } else { TermStyle::Text };
        request.count = false;
        let mut lines = session.query(&request).await?;
        let names = variables(&mut lines).await?;
        if names.is_empty() {
            return Err(Failure::Usage("the goal has no variables, so there are no columns to write".into()));
        }
        match self {
            AnswerFile::Separated(separator) => separated(&mut lines, names, separator, raw, out).await?,
            AnswerFile::Json => json(&mut lines, out).await?,
            AnswerFile::Ndjson => ndjson(&mut lines, out).await?,
            AnswerFile::Prolog => prolog(&mut lines, out).await?,
        }
        let Some(done) = lines.done() else { return Ok(0) };
        done.warnings.iter().for_each(diagnostic::warning_once);
        Ok(done.answers)
    }
}

async fn next_true_answer(lines: &mut Lines) -> Outcome<Option<Answer>> {
    match lines.next_answer().await? {
        Some(answer) if answer.truth == Truth::Undefined => {
            let message = "an answer is undefined, which this kind of file cannot say";
            Err(Error::new(ErrorCode::UndefinedAnswer, message).with_help("write to a .pl file").into())
        }
        other => Ok(other),
    }
}

async fn separated(
    lines: &mut Lines,
    names: Vec<String>,
    separator: u8,
    raw: bool,
    out: &mut impl Write,
) -> Outcome {
    let mut write_row = |cells: Vec<String>| {
        let mut row = Vec::new();
        for (column, cell) in cells.iter().enumerate() {
            if column > 0 {
                row.push(separator);
            }
            write_csv_cell(cell, separator, !raw && !value::is_negative_number(cell), &mut row);
        }
        row.push(b'\n');
        out.write_all(&row)
    };
    write_row(names)?;
    while let Some(answer) = next_true_answer(lines).await? {
        write_row(value::values(&answer).map(|term| value::unquote(&term).unwrap_or(term)).collect())?;
    }
    Ok(())
}

fn object(answer: &Answer) -> String {
    serde_json::to_string(&answer.bindings).expect("wire types always serialize")
}

async fn json(lines: &mut Lines, out: &mut impl Write) -> Outcome {
    write!(out, "[")?;
    let mut separator = "";
    while let Some(answer) = next_true_answer(lines).await? {
        write!(out, "{separator}\n{}", object(&answer))?;
        separator = ",";
    }
    Ok(writeln!(out, "\n]")?)
}

async fn ndjson(lines: &mut Lines, out: &mut impl Write) -> Outcome {
    while let Some(answer) = next_true_answer(lines).await? {
        writeln!(out, "{}", object(&answer))?;
    }
    Ok(())
}

async fn prolog(lines: &mut Lines, out: &mut impl Write) -> Outcome {
    while let Some(answer) = lines.next_answer().await? {
        let arguments: Vec<String> =
            value::values(&answer).map(|term| value::as_argument(&term).into_owned()).collect();
        let body = if answer.truth == Truth::Undefined { " :- undefined" } else { "" };
        writeln!(out, "answer({}){body}.", arguments.join(", "))?;
    }
    Ok(())
}
