//! What a request asks of an engine, within what the server allows.

use std::time::Duration;

use tabulog_engine::{self as engine, Database, Query};
use tabulog_schemas::{Error, ErrorCode, QueryRequest, Scheduling, Tabling};
use tokio::time::Instant;

use super::context::Context;
use crate::error::Result;
use crate::json::read_value;
use crate::settings::{Settings, megabytes, milliseconds, or_unlimited};

/// When a request runs out of time.
#[derive(Clone, Copy)]
pub(crate) struct Deadline {
    pub at: Instant,
    limit: Duration,
}

impl Deadline {
    pub fn new(timeout_ms: Option<u64>, settings: &Settings) -> Deadline {
        let limit = milliseconds(timeout_ms.unwrap_or(u64::MAX).min(or_unlimited(settings.max_query_ms)));
        Deadline { at: Instant::now() + limit, limit }
    }

    pub fn expired(&self, what: &str) -> Error {
        Error::new(ErrorCode::Timeout, format!("{what} within {} ms", self.limit.as_millis()))
    }
}

/// The engine's form of a request.
pub(crate) fn engine_query(
    context: &Context,
    database: &mut Database,
    request: &QueryRequest,
) -> Result<Query> {
    let mut query = Query::new(&request.goal);
    for (name, term) in request.params.iter() {
        let value = read_value(database.terms_mut(), term.as_json(), context.settings.term_limits());
        let value = value.map_err(|mut error| {
            error.message = format!("parameter `{name}`: {}", error.message);
            error
        })?;
        query.params.push((name.to_owned(), value));
    }
    query.limit = request.limit;
    query.count = request.count;
    query.memory_limit = Some(memory_limit(request, &context.settings));
    query.scheduling = match request.scheduling {
        Scheduling::Local => engine::Scheduling::Local,
        Scheduling::Batched => engine::Scheduling::Batched,
        Scheduling::SingleStack => engine::Scheduling::SingleStack,
        Scheduling::Linear => engine::Scheduling::Linear,
        _ => engine::Scheduling::Auto,
    };
    query.tabling = match request.tabling {
        Tabling::Variant => engine::Tabling::Variant,
        Tabling::Subsumptive => engine::Tabling::Subsumptive,
        Tabling::Retroactive => engine::Tabling::Retroactive,
        _ => engine::Tabling::Auto,
    };
    Ok(query)
}

/// The memory that a query may add.
pub(crate) fn memory_limit(request: &QueryRequest, settings: &Settings) -> usize {
    let asked = request.memory_mb.unwrap_or(u64::MAX);
    megabytes(asked.min(or_unlimited(settings.max_query_mb))).min(settings.session_bytes())
}
