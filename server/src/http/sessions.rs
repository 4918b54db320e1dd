//! Routes that make and drop sessions, and that show what they hold.

use axum::http::StatusCode;
use axum::response::Response;
use serde::Deserialize;
use tabulog_schemas::{ExportOptions, FactFormat, SessionList};

use super::access::Right;
use super::call::Call;
use super::stream::{Ending, stream};
use super::{accept, reply};
use crate::actor::Deadline;
use crate::encode::Columnar;
use crate::error::{Result, bad_request, no_rule_set};
use crate::runtime::pipe;
use crate::session::Ticket;
use crate::{names, read};

const TABLES_LISTED: usize = 10_000;
const FACT_FORMATS: [(&str, FactFormat); 8] = [
    ("application/x-ndjson", FactFormat::Ndjson),
    ("application/json", FactFormat::Json),
    ("text/csv", FactFormat::Csv),
    ("text/tab-separated-values", FactFormat::Tsv),
    ("text/x-prolog", FactFormat::Prolog),
    ("text/x-souffle-facts", FactFormat::Facts),
    (Columnar::Parquet.content_type(), FactFormat::Parquet),
    (Columnar::Arrow.content_type(), FactFormat::Arrow),
];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ReadOptions {
    min_version: Option<u64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct TableOptions {
    limit: Option<usize>,
}

fn ticket_at(call: &Call, min_version: Option<u64>) -> impl Future<Output = Result<Ticket>> + Send {
    call.app.registry.open_at(&call.session, min_version, Deadline::new(None, call.app.settings()))
}

pub(super) async fn list(call: Call) -> Result<Response> {
    let mut list = SessionList::default();
    list.sessions = call.app.registry.list().await?;
    list.sessions.retain(|session| call.rights.allow(Right::Read, Some(&session.name)));
    Ok(reply::json(&list))
}

pub(super) async fn create_scratch(call: Call) -> Result<Response> {
    Ok(reply::with_status(StatusCode::CREATED, reply::json(&call.app.registry.create_scratch()?)))
}

pub(super) async fn create(call: Call) -> Result<Response> {
    let (session, is_new) = call.app.registry.create(&call.session).await?;
    Ok(reply::with_status(if is_new { StatusCode::CREATED } else { StatusCode::OK }, reply::json(&session)))
}

pub(super) async fn remove(call: Call) -> Result<Response> {
    // A task of its own, so that a client that hangs up cannot leave it dropped only in the store.
    let registry = call.app.registry.clone();
    let name = call.session;
    let removed = tokio::spawn(async move { registry.remove(&name).await });
    removed.await.unwrap_or_else(|_| Err(crate::error::internal())).map(|()| reply::done())
}

pub(super) async fn describe(call: Call) -> Result<Response> {
    let ticket = ticket_at(&call, call.options::<ReadOptions>()?.min_version).await?;
    let mut info = ticket.engine.call(|database, version| Ok(read::describe(database, version))).await?;
    info.scratch = names::is_scratch(&call.session);
    info.name = call.session;
    info.memory.copies = ticket.followers.bytes() as u64;
    info.memory.total += info.memory.copies;
    Ok(reply::json(&info))
}

pub(super) async fn rules(call: Call) -> Result<Response> {
    let ticket = ticket_at(&call, call.options::<ReadOptions>()?.min_version).await?;
    let wanted = call.item;
    let text = ticket.engine.call(move |database, _| {
        let found = database.rule_sets().find(|(name, _)| *name == wanted);
        found.map(|(_, text)| text.to_owned()).ok_or_else(|| no_rule_set(&wanted))
    });
    Ok(reply::of_type("text/plain; charset=utf-8", text.await?))
}

pub(super) async fn export(call: Call) -> Result<Response> {
    let options: ExportOptions = call.options()?;
    let format = options.format.unwrap_or_else(|| accept::choose(call.headers(), &FACT_FORMATS));
    let Some(&(content_type, _)) = FACT_FORMATS.iter().find(|(_, known)| *known == format) else {
        return Err(bad_request("this format can be loaded, but not exported")
            .with_help("export as ndjson, json, csv, tsv, facts, prolog, parquet or arrow"));
    };
    let ticket = ticket_at(&call, options.min_version).await?;
    let (out, chunks) = pipe();
    let (engine, load) = ticket.reader();
    let relation = call.item.clone();
    engine.lane.clone().spawn(async move {
        let _held = (ticket, load);
        if let Err(error) = read::export(&engine, &relation, format, &options, &out).await {
            out.fail(error);
        }
    });
    let ending = if format == FactFormat::Json { Ending::Shown } else { Ending::Unmarked };
    stream(call, content_type, ending, chunks).await
}

pub(super) async fn dump(call: Call) -> Result<Response> {
    let ticket = ticket_at(&call, call.options::<ReadOptions>()?.min_version).await?;
    let (out, chunks) = pipe();
    let (engine, load) = ticket.reader();
    engine.lane.clone().spawn(async move {
        let _held = (ticket, load);
        if let Err(error) = read::dump(&engine, &out).await {
            out.fail(error);
        }
    });
    let offers =
        [("application/x-ndjson", "application/x-ndjson"), ("text/plain", "text/plain; charset=utf-8")];
    let content_type = accept::choose(call.headers(), &offers);
    stream(call, content_type, Ending::Shown, chunks).await
}

pub(super) async fn tables(call: Call) -> Result<Response> {
    let limit = call.options::<TableOptions>()?.limit.unwrap_or(TABLES_LISTED);
    let ticket = call.ticket().await?;
    ticket.engine.call(move |database, _| Ok(reply::json(&read::tables(database, limit)))).await
}

pub(super) async fn clear_tables(call: Call) -> Result<Response> {
    let ticket = call.ticket().await?;
    for replica in ticket.followers.answering().into_iter().skip(1) {
        // This fails only for a replica that has just ended, and its tables are gone with it.
        let _ = replica.clear_tables().await;
    }
    ticket.engine.clone().clear_tables().await.map(|()| reply::done())
}
