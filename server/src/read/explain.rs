//! Why a goal holds, or why it does not.

use std::sync::Arc;

use tabulog_engine::{self as engine, Origin};
use tabulog_schemas::{Explanation, Failure, ProofStep, QueryRequest, Truth};

use crate::actor::{Deadline, Engine, Run};
use crate::error::{Result, from_engine};

/// Run it on the engine's lane.
pub(crate) async fn explain(
    engine: &Arc<Engine>,
    request: &QueryRequest,
    deadline: Deadline,
) -> Result<Explanation> {
    let mut run = Run::start_with(engine, request, deadline, |database, query| database.explain(&query))?;
    let found = loop {
        match run.with(|database, explainer| explainer.step(database).map_err(from_engine))? {
            Some(found) => break found,
            None => run.pause().await?,
        }
    };
    let mut explanation = Explanation::default();
    (explanation.truth, explanation.root) = (found.truth.map_or(Truth::False, truth), found.root);
    explanation.steps = found.steps.into_iter().map(step).collect();
    explanation.failures = found.truth.is_none().then(|| found.failures.into_iter().map(failure).collect());
    explanation.version = run.version;
    Ok(explanation)
}

fn truth(from: engine::Truth) -> Truth {
    match from {
        engine::Truth::True => Truth::True,
        engine::Truth::Undefined => Truth::Undefined,
    }
}

fn place(origin: Option<Origin>) -> (Option<String>, Option<u64>) {
    origin.map(|origin| (origin.source, origin.line.into())).unzip()
}

fn step(from: engine::ProofStep) -> ProofStep {
    let mut step = ProofStep::default();
    (step.goal, step.by, step.premises) = (from.goal, from.by.as_str().to_owned(), from.premises);
    (step.source, step.line) = place(from.origin);
    step.truth = Some(truth(from.truth)).filter(|&truth| truth != Truth::True);
    step
}

fn failure(from: engine::Failure) -> Failure {
    let mut failure = Failure::default();
    (failure.goal, failure.held, failure.reason) = (from.goal, from.held, from.reason);
    (failure.source, failure.line) = place(from.origin);
    failure
}
