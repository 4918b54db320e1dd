//! Runs the `:- test` directives of a session's rules.

use std::io::{self, Write};

use anstyle::AnsiColor;
use tabulog_schemas::{Assumption, Check, QueryRequest, Truth};

use super::args::ProofFormat;
use super::failure::{Failure, Outcome};
use super::output::{self, counted};
use super::terminal::{Painter, diagnostic, safe};
use crate::Session;

/// Runs the tests that have `only` in their names, and fails unless all pass.
pub(super) async fn run(session: &Session, only: &str, timeout_ms: Option<u64>) -> Outcome {
    let mut tests = session.describe().await?.tests;
    tests.retain(|test| test.name.contains(only));
    if tests.is_empty() {
        let named = if only.is_empty() { String::new() } else { format!(" with `{only}` in its name") };
        return Err(Failure::message(format!(
            "there is no test{named}; write one as `:- test(name, Goal).`"
        )));
    }
    let mut failed = 0;
    for test in &tests {
        // A closed output must not make a failure pass for success.
        failed += u64::from(!passes(session, test, timeout_ms).await.map_err(|failure| match failure {
            Failure::PipeClosed => Failure::message("the output was closed before all tests had run"),
            other => other,
        })?);
    }
    let all = counted(tests.len() as u64, "test");
    if failed > 0 {
        diagnostic::plain_error(&format!("{failed} of {all} failed"));
        return Err(Failure::Reported);
    }
    Ok(writeln!(io::stdout(), "{all} passed")?)
}

/// Says how it went, and for a failure why.
async fn passes(session: &Session, test: &Check, timeout_ms: Option<u64>) -> Outcome<bool> {
    let request = |goal: &str| {
        let (mut request, mut assumed) = (QueryRequest::new(goal), Assumption::default());
        assumed.assert_text = test.assert_text.clone();
        assumed.retract_text = test.retract_text.clone();
        request.assume = Some(assumed);
        request.timeout_ms = timeout_ms;
        request
    };
    let holds = holds(session, request(&test.goal)).await;
    let (painter, name) = (Painter::of(&io::stdout()), safe::line(&test.name));
    if matches!(holds, Ok(true)) {
        writeln!(io::stdout(), "{} {name}", painter.colour(AnsiColor::Green, "ok  "))?;
        return Ok(true);
    }
    let (word, source) = (painter.colour(AnsiColor::Red, "FAIL"), safe::line(&test.source));
    writeln!(io::stdout(), "{word} {name}  {source}:{}", test.line)?;
    // A negation fails because of a proof.
    let goal = test.negated.as_ref().unwrap_or(&test.goal);
    let explained = match holds {
        Ok(_) => session.explain(&request(goal)).await,
        Err(error) => Err(error),
    };
    match explained {
        Ok(explanation) => output::explanation(&explanation, goal, ProofFormat::Tree)?,
        Err(error) => Failure::from(error).report(),
    }
    Ok(false)
}

/// Whether the goal has a true answer.
async fn holds(session: &Session, mut request: QueryRequest) -> crate::Result<bool> {
    // The first answer is nearly always true. If it is undefined, only all of them can tell.
    for limit in [Some(1), None] {
        request.limit = limit;
        let (mut lines, mut truths) = (session.query(&request).await?, Vec::new());
        while let Some(answer) = lines.next_answer().await? {
            truths.push(answer.truth);
        }
        lines.done().iter().flat_map(|done| &done.warnings).for_each(diagnostic::warning_once);
        if truths.is_empty() || truths.contains(&Truth::True) {
            return Ok(!truths.is_empty());
        }
    }
    Ok(false)
}
