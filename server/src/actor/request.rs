//! What a request asks of an engine, within what the server allows.

use std::time::Duration;

use tabulog_engine::{self as engine, Database, Edit, Query, Value};
use tabulog_schemas::{Bindings, Error, ErrorCode, QueryRequest, Scheduling, Tabling, Term};
use tokio::time::Instant;

use super::context::Context;
use crate::error::Result;
use crate::facts::gather;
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
    query.params = read_parameters(context, database, &request.params)?;
    query.order_by = request.order_by.clone();
    query.after = read_parameters(context, database, &request.after)?;
    if let Some(assumed) = &request.assume {
        let limits = context.settings.term_limits();
        let retracted = gather(database, &assumed.retract, &assumed.retract_text, limits)?;
        query.assume.extend(retracted.into_iter().map(|(name, rows)| Edit::Retract(name, rows)));
        let asserted = gather(database, &assumed.assert, &assumed.assert_text, limits)?;
        query.assume.extend(asserted.into_iter().map(|(name, rows)| Edit::Assert(name, rows)));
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

pub(crate) fn read_parameters(
    context: &Context,
    database: &mut Database,
    given: &Bindings,
) -> Result<Vec<(String, Value)>> {
    let read = |(name, term): (&str, &Term)| {
        let value = read_value(database.terms_mut(), term.as_json(), context.settings.term_limits());
        value.map(|value| (name.to_owned(), value)).map_err(|mut error| {
            error.message = format!("parameter `{name}`: {}", error.message);
            error
        })
    };
    given.iter().map(read).collect()
}

/// The memory that a query may add.
pub(crate) fn memory_limit(request: &QueryRequest, settings: &Settings) -> usize {
    let asked = request.memory_mb.unwrap_or(u64::MAX);
    megabytes(asked.min(or_unlimited(settings.max_query_mb))).min(settings.session_bytes())
}
