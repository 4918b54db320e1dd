//! Routes that belong to no session.

use axum::response::Response;
use tabulog_engine::Database;
use tabulog_schemas::{CheckRequest, Diagnostics, Error, ErrorCode};

use super::call::Call;
use super::reply;
use crate::error::{Result, from_engine, warning_from_engine};
use crate::import::decode_rules;
use crate::tuning;

pub(super) async fn health(_: Call) -> Result<Response> {
    Ok(reply::done())
}

pub(super) async fn ready(call: Call) -> Result<Response> {
    if let Some(store) = &call.app.registry.store {
        let probe = tokio::time::timeout(tuning::READY_TIME, store.check()).await;
        if !matches!(probe, Ok(Ok(_))) {
            // Anyone may ask, so the cause, which can name hosts and users, stays in the log.
            return Err(Error::new(
                ErrorCode::Unavailable,
                "the store is away: writes fail, and reads may be behind",
            ));
        }
    }
    Ok(reply::status("ready"))
}

pub(super) async fn openapi(_: Call) -> Result<Response> {
    Ok(reply::of_type("application/json", tabulog_schemas::OPENAPI))
}

pub(super) async fn metrics(call: Call) -> Result<Response> {
    let registry = &call.app.registry;
    let context = call.app.context();
    let metrics = &context.metrics;
    let readings = [
        (&metrics.sessions, registry.loaded()),
        (&metrics.in_flight, registry.requests.used()),
        (&metrics.memory, context.memory.used()),
        (&metrics.memory_limit, context.memory.limit()),
    ];
    for (gauge, value) in readings {
        gauge.set(value.try_into().unwrap_or(i64::MAX));
    }
    Ok(reply::of_type("text/plain; version=0.0.4; charset=utf-8", metrics.render()))
}

pub(super) async fn check(mut call: Call) -> Result<Response> {
    let request: CheckRequest = call.json().await?;
    let ticket = call.app.registry.one_shot()?;
    let checked = ticket.engine.lane.run(async move {
        let files: Vec<_> =
            request.rule_sets.iter().map(|(name, text)| (name.as_str(), text.as_bytes())).collect();
        Ok(reply::json(&check_files(&files)))
    });
    checked.await
}

/// All errors and warnings of some rule files, given as names and bytes, taken together.
pub(crate) fn check_files(files: &[(&str, &[u8])]) -> Diagnostics {
    let mut diagnostics = Diagnostics::default();
    let mut texts = Vec::new();
    for &(name, bytes) in files {
        match decode_rules(name, bytes, None) {
            Ok((text, warning)) => {
                texts.push((name, text));
                diagnostics.warnings.extend(warning);
            }
            Err(error) => diagnostics.errors.push(error),
        }
    }
    let found = Database::check(&texts.iter().map(|(name, text)| (*name, text.as_str())).collect::<Vec<_>>());
    diagnostics.errors.extend(found.errors.into_iter().map(from_engine));
    diagnostics.warnings.extend(found.warnings.into_iter().map(warning_from_engine));
    diagnostics
}
