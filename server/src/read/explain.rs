//! Why a goal holds, or why it does not.

use std::sync::Arc;

use tabulog_engine as engine;
use tabulog_schemas::{Explanation, Failure, ProofStep, QueryRequest, Truth};

use crate::actor::{Deadline, Engine, Run};
use crate::error::{Result, from_engine};

/// Run it on the engine's lane.
pub(crate) async fn explain(
    engine: &Arc<Engine>,
    request: &QueryRequest,
    deadline: Deadline,
) -> Result<Explanation> {
    let mut run = Run::start_with(engine, request, deadline, |database, query| {
        database.explain(&query).map_err(from_engine)
    })?;
    let found = loop {
        match run.with(|database, explainer| explainer.step(database).map_err(from_engine))? {
            Some(found) => break found,
            None => run.pause().await?,
        }
    };
    let mut explanation = Explanation::default();
    explanation.truth = found.truth.map_or(Truth::False, truth);
    explanation.root = found.root;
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

fn step(from: engine::ProofStep) -> ProofStep {
    let mut step = ProofStep::default();
    step.goal = from.goal;
    step.by = from.by.as_str().to_owned();
    step.premises = from.premises;
    if let Some(origin) = from.origin {
        step.source = Some(origin.source);
        step.line = Some(origin.line.into());
    }
    step.truth = Some(truth(from.truth)).filter(|&truth| truth != Truth::True);
    step
}

fn failure(from: engine::Failure) -> Failure {
    let mut failure = Failure::default();
    failure.goal = from.goal;
    failure.held = from.held;
    failure.reason = from.reason;
    if let Some(origin) = from.origin {
        failure.source = Some(origin.source);
        failure.line = Some(origin.line.into());
    }
    failure
}
