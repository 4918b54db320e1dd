//! Routes that take a goal, and those that list and cancel running queries.

use axum::response::Response;
use serde::Deserialize;
use tabulog_engine::{Database, Edit};
use tabulog_schemas::{
    Error, ErrorCode, OneShotRequest, OutputOptions, PlanRequest, QueryList, QueryRequest,
};

use super::call::Call;
use super::stream::{Ending, stream};
use super::{accept, reply};
use crate::actor::Deadline;
use crate::encode::{Columnar, Framing};
use crate::error::{Result, bad_request, from_engine};
use crate::facts::gather;
use crate::read;
use crate::runtime::pipe;
use crate::session::Ticket;
use crate::tuning;
use crate::watch::{self, Watcher};
use crate::write::{Change, Draft};

/// A watch never ends, so it cannot be one JSON document, and CSV could not mark removals.
const WATCH_FRAMINGS: [(&str, Framing); 2] =
    [("application/x-ndjson", Framing::Ndjson), ("text/event-stream", Framing::EventStream)];

/// The query string of a query. Other keys are ignored.
#[derive(Deserialize)]
struct AnswerOptions {
    #[serde(default)]
    raw: bool,
}

#[derive(Clone, Copy)]
enum AnswerFormat {
    Lines(Framing),
    Columns(Columnar),
}

fn format_of_answers(call: &Call) -> Result<AnswerFormat> {
    let offers = [
        ("application/x-ndjson", AnswerFormat::Lines(Framing::Ndjson)),
        ("application/json", AnswerFormat::Lines(Framing::Json)),
        ("text/csv", AnswerFormat::Lines(Framing::Csv { raw: call.options::<AnswerOptions>()?.raw })),
        ("text/event-stream", AnswerFormat::Lines(Framing::EventStream)),
        (Columnar::Parquet.content_type(), AnswerFormat::Columns(Columnar::Parquet)),
        (Columnar::Arrow.content_type(), AnswerFormat::Columns(Columnar::Arrow)),
    ];
    Ok(accept::choose(call.headers(), &offers))
}

fn admit<'a>(
    call: &'a Call,
    request: &QueryRequest,
) -> impl Future<Output = Result<(Ticket, Deadline)>> + Send + use<'a> {
    let deadline = Deadline::new(request.timeout_ms, call.app.settings());
    let opening = call.app.registry.open_at(&call.session, request.min_version, deadline);
    let is_misplaced = request.since.is_some();
    async move {
        if is_misplaced {
            return Err(bad_request("only a watch takes `since`"));
        }
        Ok((opening.await?, deadline))
    }
}

async fn stream_answers(
    call: Call,
    ticket: Ticket,
    request: QueryRequest,
    deadline: Deadline,
) -> Result<Response> {
    let format = format_of_answers(&call)?;
    let (out, chunks) = pipe();
    let (engine, load) = ticket.reader();
    let framing = match format {
        AnswerFormat::Lines(framing) => framing,
        AnswerFormat::Columns(format) => {
            engine.lane.clone().spawn(async move {
                let ending = read::answer_in_columns(&engine, &request, format, deadline, &out).await;
                drop((ticket, load));
                ending.map_or_else(|error| out.fail(error), |last| out.finish(last));
            });
            return stream(call, format.content_type(), Ending::Unmarked, chunks).await;
        }
    };
    engine.lane.clone().spawn(async move {
        read::answer(&engine, &request, framing, deadline, &out, (ticket, load)).await;
    });
    let ending = if framing.is_csv() { Ending::Unmarked } else { Ending::Shown };
    stream(call, framing.content_type(), ending, chunks).await
}

pub(super) async fn query(mut call: Call) -> Result<Response> {
    let request: QueryRequest = call.json().await?;
    let (ticket, deadline) = admit(&call, &request).await?;
    stream_answers(call, ticket, request, deadline).await
}

pub(super) async fn one_shot(mut call: Call) -> Result<Response> {
    let mut request: OneShotRequest = call.json().await?;
    if request.min_version.is_some() {
        return Err(bad_request("a one-shot query has no session, so it takes no min_version"));
    }
    let settings = call.app.settings();
    let deadline = Deadline::new(request.timeout_ms, settings);
    let limits = settings.term_limits();
    let rules = Edit::SetRules("rules".to_owned(), std::mem::take(&mut request.rules));
    let facts = std::mem::take(&mut request.facts);
    let draft = Draft::edits(move |database, _| {
        let given = gather(database, &facts, &[], limits)?;
        let empty: Vec<_> =
            facts.keys().filter(|name| given.iter().all(|(other, _)| other != *name)).collect();
        let asserted = given.into_iter().map(|(name, rows)| Edit::Assert(name, rows));
        Ok(asserted.chain([declare_empty(database, &empty)?, rules]).collect())
    });
    let ticket = call.app.registry.one_shot()?;
    ticket.write_and_stay(Change::new(draft)).await?;
    stream_answers(call, ticket, request.into(), deadline).await
}

/// Declares the relations that a one-shot query gave with no rows. Their arity is unknown, so each is
/// declared at every likely arity.
fn declare_empty(database: &mut Database, relations: &[&String]) -> Result<Edit> {
    let mut text = String::new();
    for name in relations {
        let atom = database.terms_mut().text(name);
        let mut quoted = String::new();
        database.terms().write(atom, &mut quoted, usize::MAX).map_err(from_engine)?;
        text.extend(
            (0..=tuning::WIDEST_EMPTY_RELATION).map(|arity| format!(":- dynamic(({quoted})/{arity}).\n")),
        );
    }
    Ok(Edit::SetRules("facts".to_owned(), text))
}

pub(super) async fn watch(mut call: Call) -> Result<Response> {
    let mut request: QueryRequest = call.json().await?;
    if request.limit.is_some() || request.count {
        return Err(bad_request("a watch follows all answers, so it takes neither limit nor count")
            .with_help("to follow a number, watch aggregate_all(count, Goal, N)"));
    }
    refuse_query_fields(&request, "a watch")?;
    if request.assume.is_some() {
        return Err(bad_request("a watch follows the real facts, so it takes no `assume`"));
    }
    let since = last_event_id(&call)?.or(request.since.take());
    if since.is_some() {
        // The client may have seen that version on another server.
        call.app.registry.open_reading(&call.session, since).await?;
    }
    let (ticket, _) = admit(&call, &request).await?;

    let place = ticket.watchers.admit().ok_or_else(|| {
        Error::new(ErrorCode::Busy, format!("the session has {} watchers", ticket.watchers.limit()))
            .with_help("the server's --max-watchers sets this limit")
    })?;
    let (out, chunks) = pipe();
    let framing = accept::choose(call.headers(), &WATCH_FRAMINGS);
    ticket.engine.lane.spawn(watch::watch(
        ticket.hub.clone(),
        request,
        Watcher { since, framing, out, _place: place },
    ));
    drop(ticket);
    stream(call, framing.content_type(), Ending::Never, chunks).await
}

fn refuse_query_fields(request: &QueryRequest, what: &str) -> Result<()> {
    if request.each.is_some() || !request.order_by.is_empty() || !request.after.is_empty() {
        return Err(bad_request(format!("{what} takes no `each`, `order_by` or `after`")));
    }
    Ok(())
}

/// What a client of server-sent events sends when it connects again.
fn last_event_id(call: &Call) -> Result<Option<u64>> {
    let Some(id) = call.headers().get("last-event-id").filter(|id| !id.is_empty()) else { return Ok(None) };
    let version = id.to_str().ok().and_then(|text| text.parse().ok());
    version.map(Some).ok_or_else(|| bad_request("a Last-Event-ID is a version, which is a whole number"))
}

pub(super) async fn explain(mut call: Call) -> Result<Response> {
    let request: QueryRequest = call.json().await?;
    refuse_query_fields(&request, "an explanation")?;
    let (ticket, deadline) = admit(&call, &request).await?;
    let (engine, _load) = ticket.reader();
    let lane = engine.lane.clone();
    lane.run(async move { Ok(reply::json(&read::explain(&engine, &request, deadline).await?)) }).await
}

pub(super) async fn plan(mut call: Call) -> Result<Response> {
    let request: PlanRequest = call.json().await?;
    let profile = request.profile;
    let request = QueryRequest::from(request);
    refuse_query_fields(&request, "a plan")?;
    let (ticket, deadline) = admit(&call, &request).await?;
    let (engine, _load) = ticket.reader();
    let lane = engine.lane.clone();
    lane.run(async move { Ok(reply::json(&read::plan(&engine, &request, profile, deadline).await?)) }).await
}

pub(super) async fn outputs(call: Call) -> Result<Response> {
    let options: OutputOptions = call.options()?;
    let deadline = Deadline::new(options.timeout_ms, call.app.settings());
    let ticket = call.app.registry.open_at(&call.session, options.min_version, deadline).await?;
    let (out, chunks) = pipe();
    let (engine, load) = ticket.reader();
    engine.lane.clone().spawn(async move {
        let _held = (ticket, load);
        read::outputs(&engine, &options, deadline, &out).await;
    });
    stream(call, "application/octet-stream", Ending::Shown, chunks).await
}

pub(super) async fn running(call: Call) -> Result<Response> {
    let engines = call.app.registry.engines(&call.session).await?;
    let mut list = QueryList::default();
    list.queries = engines.iter().flat_map(|engine| engine.gate.running()).collect();
    list.queries.sort_by(|a, b| b.elapsed_ms.total_cmp(&a.elapsed_ms));
    Ok(reply::json(&list))
}

pub(super) async fn cancel(call: Call) -> Result<Response> {
    let engines = call.app.registry.engines(&call.session).await?;
    if call.item.parse().is_ok_and(|id| engines.iter().any(|engine| engine.gate.cancel(id))) {
        return Ok(reply::done());
    }
    Err(Error::new(
        ErrorCode::NotFound,
        format!("no query `{:.40}` is running in this session on this server", call.item),
    ))
}
