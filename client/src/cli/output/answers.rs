//! Runs a query and prints its answers in the format that was asked for.

use std::io::{self, IsTerminal, Write};

use tabulog_schemas::{
    Answer, Done, Error, ErrorCode, FactFormat, Line, QueryRequest, Stats, TermStyle, Truth, write_csv_cell,
};

use super::grid::Grid;
use super::stream::{Out, flushed, stdout};
use super::wording::{counted, duration};
use super::{passthrough, value};
use crate::cli::args::{Format, Style};
use crate::cli::failure::Outcome;
use crate::cli::terminal::{diagnostic, safe};
use crate::tuning;
use crate::{Lines, Session};

pub(crate) async fn query(session: &Session, mut request: QueryRequest, style: &Style) -> Outcome {
    let format = style.format.unwrap_or(Format::Table);
    match format {
        Format::Parquet => return passthrough::file(session, &request, FactFormat::Parquet).await,
        Format::Arrow => return passthrough::file(session, &request, FactFormat::Arrow).await,
        _ => {}
    }
    if !matches!(format, Format::Ndjson | Format::Json) {
        request.terms = TermStyle::Text;
    }
    let mut lines = session.query(&request).await?;
    let (mut out, has_index) = (stdout(), request.each.is_some());
    let printed = match format {
        Format::Ndjson => passthrough::ndjson(&mut lines, &mut out).await,
        Format::Json => passthrough::document(&mut lines, &mut out).await,
        _ if request.count => count(&mut lines, &mut out).await,
        Format::Table => table(&mut lines, &mut out, has_index).await,
        Format::Csv => csv(&mut lines, &mut out, has_index, style.raw).await,
        Format::Prolog => prolog(&mut lines, &mut out).await,
        Format::Parquet | Format::Arrow => unreachable!("these are not made of lines"),
    };
    flushed(out, printed)?;
    if let Some(done) = lines.done() {
        done.warnings.iter().for_each(diagnostic::warning_once);
    }
    let for_a_person = format == Format::Table && !request.count && io::stdout().is_terminal();
    if let Some(done) = lines.done().filter(|_| style.stats || for_a_person) {
        diagnostic::note(&summary(done, style.stats));
    }
    Ok(())
}

/// `3 answers (1 undefined) in 0.21 ms`.
pub fn summary(done: &Done, with_counters: bool) -> String {
    let mut text = counted(done.answers, "answer");
    if done.undefined > 0 {
        text += &format!(" ({} undefined)", done.undefined);
    }
    text += &format!(" in {}", duration(done.stats.elapsed_ms));
    if done.truncated {
        text += ", stopped at the limit";
    }
    if with_counters {
        let Stats { generators, derived, stored, consumed, .. } = done.stats;
        text +=
            &format!("; generators {generators}, derived {derived}, stored {stored}, consumed {consumed}");
    }
    text
}

/// The next line. What was printed so far is flushed before any wait, so that answers show as they come.
pub(super) async fn next_line(lines: &mut Lines, out: &mut Out) -> Outcome<Option<Line>> {
    if !lines.is_ready() {
        out.flush()?;
    }
    Ok(lines.next_line().await?)
}

/// The first column of the answers to a query with `each`. No variable has such a name.
const INDEX: &str = "index";

async fn columns(lines: &mut Lines, has_index: bool) -> Outcome<Vec<String>> {
    Ok(has_index.then(|| INDEX.to_owned()).into_iter().chain(variables(lines).await?).collect())
}

async fn next_answer(lines: &mut Lines, out: &mut Out) -> Outcome<Option<Answer>> {
    while let Some(line) = next_line(lines, out).await? {
        if let Line::Answer(mut answer) = line {
            if let Some(index) = answer.index {
                let values = answer.bindings.iter().map(|(name, term)| (name.to_owned(), term.clone()));
                answer.bindings =
                    [(INDEX.to_owned(), index.to_string().into())].into_iter().chain(values).collect();
            }
            return Ok(Some(answer));
        }
    }
    Ok(None)
}

pub(super) async fn variables(lines: &mut Lines) -> Outcome<Vec<String>> {
    match lines.next_line().await? {
        Some(Line::Vars(names)) => Ok(names),
        _ => Err(crate::Error::Protocol("it does not start with the variables".into()).into()),
    }
}

async fn count(lines: &mut Lines, out: &mut Out) -> Outcome {
    while lines.next_line().await?.is_some() {}
    match lines.done() {
        Some(done) if !done.counts.is_empty() => {
            Ok(done.counts.iter().try_for_each(|it| writeln!(out, "{it}"))?)
        }
        done => Ok(writeln!(out, "{}", done.map_or(0, |done| done.answers))?),
    }
}

/// The answer to a goal that has no variables.
pub(super) async fn truth(lines: &mut Lines, out: &mut Out) -> Outcome {
    let mut word = "false";
    while let Some(answer) = lines.next_answer().await? {
        word = if answer.truth == Truth::Undefined { "undefined" } else { "true" };
    }
    Ok(writeln!(out, "{word}")?)
}

async fn table(lines: &mut Lines, out: &mut Out, has_index: bool) -> Outcome {
    let names = columns(lines, has_index).await?;
    if names.is_empty() {
        return truth(lines, out).await;
    }
    let mut grid = Grid::new(names);
    let filled = fill(&mut grid, lines, out).await;
    if filled.is_ok() || grid.is_holding() {
        grid.release(out)?;
    }
    filled
}

pub(super) async fn fill(grid: &mut Grid, lines: &mut Lines, out: &mut Out) -> Outcome {
    let mut deadline = None;
    while grid.has_room() {
        let next = if grid.is_holding() {
            let deadline =
                *deadline.get_or_insert_with(|| tokio::time::Instant::now() + tuning::ALIGNMENT_WAIT);
            let Ok(next) = tokio::time::timeout_at(deadline, next_answer(lines, out)).await else {
                grid.release(out)?;
                continue;
            };
            next
        } else {
            next_answer(lines, out).await
        };
        let Some(answer) = next? else { return Ok(()) };
        let remark = (answer.truth == Truth::Undefined).then(|| "(undefined)".to_owned());
        grid.row(out, value::values(&answer).map(value::for_reading).chain(remark).collect())?;
    }
    Ok(())
}

async fn csv(lines: &mut Lines, out: &mut Out, has_index: bool, raw: bool) -> Outcome {
    let names = columns(lines, has_index).await?;
    if !names.is_empty() {
        writeln!(out, "{}", names.join(","))?;
    }
    let terminal = io::stdout().is_terminal();
    let mut row = Vec::new();
    while let Some(answer) = next_answer(lines, out).await? {
        if answer.truth == Truth::Undefined {
            let error =
                Error::new(ErrorCode::UndefinedAnswer, "an answer is undefined, which CSV cannot say");
            return Err(error.with_help("use --format table, ndjson or prolog, which mark it").into());
        }
        row.clear();
        for (column, term) in value::values(&answer).enumerate() {
            let cell = value::unquote(&term).unwrap_or(term);
            let guard = !raw && !value::is_negative_number(&cell);
            let cell = if terminal { safe::line(&cell) } else { cell.as_str().into() };
            if column > 0 {
                row.push(b',');
            }
            write_csv_cell(&cell, b',', guard, &mut row);
        }
        out.write_all(&row)?;
        writeln!(out, "{}", if names.is_empty() { "true" } else { "" })?;
    }
    Ok(())
}

/// Each answer as a clause of `answer/N`, so that the output loads as a rule file.
async fn prolog(lines: &mut Lines, out: &mut Out) -> Outcome {
    while let Some(answer) = next_answer(lines, out).await? {
        let arguments: Vec<_> =
            value::values(&answer).map(|term| value::as_argument(&term).into_owned()).collect();
        let head = if arguments.is_empty() { String::new() } else { format!("({})", arguments.join(", ")) };
        let body = if answer.truth == Truth::Undefined { " :- undefined" } else { "" };
        writeln!(out, "answer{}{body}.", safe::line(&head))?;
    }
    Ok(())
}
