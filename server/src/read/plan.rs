//! How a goal runs.

use std::sync::Arc;

use tabulog_engine as engine;
use tabulog_schemas::{Plan, PlanStep, QueryRequest, RulePlan};

use crate::actor::{Deadline, Engine, Run, engine_query};
use crate::error::{Result, from_engine};

/// The plan of `request`; with `profile`, as measured in a run. Run it on the engine's lane.
pub(crate) async fn plan(
    engine: &Arc<Engine>,
    request: &QueryRequest,
    profile: bool,
    deadline: Deadline,
) -> Result<Plan> {
    let mut plan = Plan::default();
    plan.version = engine.gate.open_version()?;
    let rules = if profile {
        let mut run = Run::start_with(engine, request, deadline, |database, mut query| {
            query.count = true;
            query.profile = true;
            database.start(&query).map_err(from_engine)
        })?;
        plan.done = Some(run.finish().await?);
        run.with(|database, _| Ok(database.take_profile()))?
    } else {
        engine.with(|state| {
            let query = engine_query(&engine.context, &mut state.database, request);
            let rules = query.and_then(|query| state.database.plan(&query).map_err(from_engine));
            engine.tidy(&mut state.database);
            rules
        })?
    };
    plan.rules = rules.into_iter().map(rule).collect();
    Ok(plan)
}

fn rule(from: engine::RulePlan) -> RulePlan {
    let step = |from: engine::PlanStep| {
        let mut step = PlanStep::default();
        // JSON has no infinity.
        step.goal = from.goal;
        step.access = from.access;
        step.estimate = from.estimate.min(f64::MAX);
        step
    };
    let mut rule = RulePlan::default();
    rule.call = from.call;
    rule.source = from.place.source;
    rule.line = from.place.line.into();
    let executor = if from.executor == engine::Executor::Relational { "relational" } else { "slg" };
    rule.executor = Some(executor.to_owned());
    rule.reason = Some(from.reason);
    rule.steps = from.steps.into_iter().map(step).collect();
    rule.rows = from.rows;
    rule.elapsed_ms = from.seconds.map(|seconds| (seconds * 1e6).round() / 1e3);
    rule
}
