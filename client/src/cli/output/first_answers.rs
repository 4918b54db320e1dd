//! A table of only the first answers of a goal, for a person who would not read thousands.

use tabulog_schemas::{QueryRequest, TermStyle};

use super::answers::{fill, summary, truth, variables};
use super::grid::Grid;
use super::stream::{Out, flushed, stdout};
use crate::cli::args::Style;
use crate::cli::failure::Outcome;
use crate::cli::terminal::diagnostic;
use crate::{Lines, Session, tuning};

/// Prints at most `most` answers, and counts the others. Returns how many were left out.
pub(crate) async fn first_answers(
    session: &Session,
    mut request: QueryRequest,
    style: &Style,
    most: usize,
) -> Outcome<u64> {
    request.terms = TermStyle::Text;
    let mut lines = session.query(&request).await?;
    let mut out = stdout();
    let printed = table(&mut lines, &mut out, most).await;
    flushed(out, printed)?;
    // The goal may have no end, and a silent prompt would then look frozen.
    match tokio::time::timeout(tuning::QUIET_COUNTING, skip_rest(&mut lines)).await {
        Ok(skipped) => skipped?,
        Err(_) => {
            diagnostic::note("counting the other answers; Ctrl-C stops");
            skip_rest(&mut lines).await?;
        }
    }
    let Some(done) = lines.done() else { return Ok(0) };
    done.warnings.iter().for_each(diagnostic::warning_once);
    diagnostic::note(&summary(done, style.stats));
    Ok(done.answers.saturating_sub(most as u64))
}

async fn table(lines: &mut Lines, out: &mut Out, most: usize) -> Outcome {
    let names = variables(lines).await?;
    if names.is_empty() {
        return truth(lines, out).await;
    }
    let mut grid = Grid::new(names).with_room_for(most);
    let filled = fill(&mut grid, lines, out).await;
    if filled.is_ok() || grid.is_holding() {
        grid.release(out)?;
    }
    filled
}

async fn skip_rest(lines: &mut Lines) -> Outcome {
    while lines.next_raw().await?.is_some() {}
    Ok(())
}
