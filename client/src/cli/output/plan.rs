//! Prints how a goal runs.

use std::io::{self, Write};

use tabulog_schemas::{Plan, PlanRequest, QueryRequest};
use unicode_width::UnicodeWidthStr;

use super::answers::summary;
use super::stream::{Out, flushed, json, stdout};
use super::wording::{counted, duration};
use crate::Session;
use crate::cli::args::ReportFormat;
use crate::cli::failure::Outcome;
use crate::cli::terminal::{Painter, diagnostic, safe};
use crate::tuning;

pub(crate) async fn plan(
    session: &Session,
    query: QueryRequest,
    profile: bool,
    format: ReportFormat,
) -> Outcome {
    let mut request = PlanRequest::from(query);
    request.profile = profile;
    let plan = session.plan(&request).await?;
    if format == ReportFormat::Json {
        return json(&plan);
    }
    if let Some(done) = &plan.done {
        done.warnings.iter().for_each(diagnostic::warning_once);
    }
    let mut out = stdout();
    let written = write(&plan, &mut out);
    flushed(out, written)
}

fn write(plan: &Plan, out: &mut Out) -> Outcome {
    let painter = Painter::of(&io::stdout());
    for (index, rule) in plan.rules.iter().enumerate() {
        let place = (rule.source != "query").then(|| format!("{}:{}", safe::line(&rule.source), rule.line));
        let remarks = [place, rule.rows.map(|rows| counted(rows, "row")), rule.elapsed_ms.map(duration)];
        let remarks: String = remarks.iter().flatten().map(|remark| format!("  {remark}")).collect();
        let call = painter.paint(Painter::BOLD, &safe::line(&rule.call));
        writeln!(out, "{}{call}{remarks}", if index > 0 { "\n" } else { "" })?;
        if let (Some(executor), Some(reason)) = (&rule.executor, &rule.reason) {
            let remark = format!("{}: {}", safe::line(executor), safe::line(reason));
            writeln!(out, "  {}", painter.paint(Painter::DIM, &remark))?;
        }

        let cells: Vec<_> =
            rule.steps.iter().map(|step| [safe::line(&step.goal), safe::line(&step.access)]).collect();
        let padded = |row: usize, column: usize| {
            let width =
                cells.iter().map(|cells| cells[column].width().min(tuning::WIDEST_COLUMN)).max().unwrap_or(0);
            format!("{}{}", cells[row][column], " ".repeat(width.saturating_sub(cells[row][column].width())))
        };
        for (row, step) in rule.steps.iter().enumerate() {
            let digits = usize::from(step.estimate < 10.0 && step.estimate.fract() != 0.0);
            let estimate = painter.paint(Painter::DIM, &format!("~{:.digits$} per call", step.estimate));
            writeln!(out, "  {}. {}  {}  {estimate}", row + 1, padded(row, 0), padded(row, 1))?;
        }
    }
    if let Some(done) = &plan.done {
        writeln!(out, "\n{}", summary(done, true))?;
    }
    Ok(())
}
