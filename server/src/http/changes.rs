//! Routes that change a session.

use axum::response::Response;
use serde::Deserialize;
use tabulog_engine::{Edit, Rows};
use tabulog_schemas::{ImportOptions, Transaction};

use super::call::Call;
use super::reply;
use crate::actor::Engine;
use crate::error::{Result, no_relation, no_rule_set};
use crate::import::{Importer, decode_rules};
use crate::names;
use crate::settings::megabytes;
use crate::tuning;
use crate::write::{Change, Draft, Load, is_unconditional, read_dump};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ChangeOptions {
    if_version: Option<u64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RemovalOptions {
    #[serde(default)]
    drop: bool,
    if_version: Option<u64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RuleOptions {
    encoding: Option<String>,
    if_version: Option<u64>,
}

/// Submits `change` and replies with its outcome. `call` must have read the body, which is part of the
/// checksum for an `Idempotency-Key`.
async fn make(call: Call, change: Change, if_version: Option<u64>) -> Result<Response> {
    let change = Change { if_version, key: call.key(None)?, ..change };
    Ok(reply::json(&call.ticket().await?.write(change).await?))
}

pub(super) async fn put_rules(mut call: Call) -> Result<Response> {
    names::check_rule_set(&call.item)?;
    let options = call.options::<RuleOptions>()?;
    let name = call.item.clone();
    let bytes = call.bytes().await?;
    let draft = Draft::edits(move |_, warnings| {
        let (text, warning) = decode_rules(&name, &bytes, options.encoding.as_deref())?;
        warnings.extend(warning);
        Ok(vec![Edit::SetRules(name, text)])
    });
    make(call, Change::new(draft), options.if_version).await
}

pub(super) async fn delete_rules(mut call: Call) -> Result<Response> {
    let options: ChangeOptions = call.options()?;
    let name = call.item.clone();
    // The body is not used, but reading it completes the checksum that goes with an `Idempotency-Key`.
    call.bytes().await?;
    let draft = Draft::edits(move |database, _| {
        let exists = database.rule_sets().any(|(known, _)| known == name);
        if exists { Ok(vec![Edit::RemoveRules(name)]) } else { Err(no_rule_set(&name)) }
    });
    make(call, Change::new(draft), options.if_version).await
}

pub(super) async fn empty_facts(mut call: Call) -> Result<Response> {
    let options: RemovalOptions = call.options()?;
    let name = call.item.clone();
    // Read for the checksum, as in `delete_rules`.
    call.bytes().await?;
    let draft = Draft::edits(move |database, _| {
        let no_rows = database.rows(database.arity(&name).ok_or_else(|| no_relation(&name))?);
        Ok(vec![if options.drop { Edit::Drop(name) } else { Edit::Replace(name, no_rows) }])
    });
    make(call, Change::new(draft), options.if_version).await
}

pub(super) async fn transact(mut call: Call) -> Result<Response> {
    let options = call.options::<ChangeOptions>()?;
    let transaction = call.json::<Transaction>().await?;
    let if_version = transaction.if_version.or(options.if_version);
    // Objects are matched to the names of their relation, which an earlier change of a batch could give it.
    let mut rows = transaction.retract.values().chain(transaction.assert.values());
    let joins_others = call.body_bytes <= tuning::BATCHED_TRANSACTION_BYTES
        && is_unconditional(&transaction)
        && !rows.any(|rows| rows.as_json().get(1..).is_some_and(|it| it.trim_start().starts_with('{')));
    let nothing_more = Draft::edits(|_, _| Ok(Vec::new()));
    let change =
        Change { transaction: Some(Box::new(transaction)), joins_others, ..Change::new(nothing_more) };
    make(call, change, if_version).await
}

pub(super) async fn add_facts(call: Call) -> Result<Response> {
    load_facts(call, Edit::Assert).await
}

pub(super) async fn replace_facts(call: Call) -> Result<Response> {
    load_facts(call, Edit::Replace).await
}

async fn load_facts(mut call: Call, edit: fn(String, Rows) -> Edit) -> Result<Response> {
    names::check_relation(&call.item)?;
    let options = call.options::<ImportOptions>()?;
    let settings = call.app.settings();
    let max_bytes = megabytes(settings.max_file_mb) as u64;
    let importer =
        Importer::new(&call.item, &options, call.content_type(), max_bytes, settings.term_limits())?;
    let ticket = call.ticket().await?;
    let mut upload = call.file(false)?;
    let engine = ticket.engine.clone();
    let loading = ticket.engine.lane.run(async move {
        // Locals are dropped in reverse order. So if the file is refused, the importer's rows are gone by
        // the time that dropping `load` frees unused terms.
        let mut load = Load::new(&engine)?;
        let mut importer = importer;
        load.begin(&mut importer)?;
        while let Some(piece) = upload.next_piece().await? {
            load.feed(&mut importer, &piece).await?;
        }
        let columns = load.add_facts(importer, edit).await?;
        Ok((load.into_change(), columns, upload.checksum()))
    });
    let (change, columns, checksum) = loading.await?;
    let change = Change { if_version: options.if_version, key: call.key(Some(checksum))?, ..change };
    let mut changed = ticket.write(change).await?;
    changed.columns = columns;
    Ok(reply::json(&changed))
}

pub(super) async fn restore(mut call: Call) -> Result<Response> {
    let options = call.options::<ChangeOptions>()?;
    let mut upload = call.file(true)?;
    let registry = call.app.registry.clone();
    let context = call.app.context();
    let _place = registry.one_shot()?;
    let engine = Engine::new(context, context.incremental);
    let lane = engine.lane.clone();
    let own = engine.clone();
    let reading = lane.run(async move { Ok((read_dump(&own, &mut upload).await?, upload.checksum())) });
    let (database, checksum) = reading.await?;
    let draft = Draft::Replace(Box::new(database));
    let change =
        Change { if_version: options.if_version, key: call.key(Some(checksum))?, ..Change::new(draft) };
    if options.if_version.is_none() {
        registry.create(&call.session).await?;
    }
    Ok(reply::json(&call.ticket().await?.write(change).await?))
}
