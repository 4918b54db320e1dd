//! The commands that look at a server or a session as a whole.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Write};
use std::path::Path;

use indicatif::HumanBytes;
use tabulog_schemas::{Check, ColumnInfo, Predicate, SessionInfo};

use super::args::{ReportFormat, Sessions};
use super::failure::{Failure, Outcome};
use super::output::{self, counted};
use super::terminal::safe;
use crate::error::without_number;
use crate::{Download, Session};

pub(super) async fn sessions(arguments: Sessions) -> Outcome {
    let remote = &arguments.remote;
    if let Some(name) = &arguments.drop {
        return Ok(remote.session_named(name)?.delete().await?);
    }
    match (&arguments.name, arguments.format) {
        (Some(name), ReportFormat::Json) => output::json(&remote.session_named(name)?.describe().await?),
        (Some(name), ReportFormat::Table) => describe(&remote.session_named(name)?.describe().await?),
        (None, ReportFormat::Json) => output::json(&remote.client()?.sessions().await?),
        (None, ReportFormat::Table) => {
            let rows = remote.client()?.sessions().await?.sessions.into_iter().map(|session| {
                let kind = if session.scratch { "scratch" } else { "stored" };
                [session.name, session.version.to_string(), kind.to_owned()]
            });
            output::table(["session", "version", "kind"], rows)
        }
    }
}

pub(super) fn describe(session: &SessionInfo) -> Outcome {
    let sets: Vec<&str> = session.rule_sets.iter().map(|set| &*set.name).collect();
    let sets = if sets.is_empty() { "none".to_owned() } else { sets.join(", ") };
    let name = &session.name;
    let version = session.version;
    let memory = HumanBytes(session.memory.total);
    let heading = format!("session {name}, version {version}, {memory}; rule sets: {sets}");
    writeln!(io::stdout(), "{}", safe::line(&heading))?;
    for Check { name, goal, .. } in &session.constraints {
        writeln!(io::stdout(), "{}", safe::line(&format!("constraint {name} forbids {goal}")))?;
    }
    writeln!(io::stdout())?;
    let rows = session.predicates.iter().map(|predicate| {
        let Predicate { name, arity, kind, rows, rules, columns, .. } = predicate;
        [format!("{name}/{arity}"), kind.clone(), rows.to_string(), rules.to_string(), column_list(columns)]
    });
    if session.predicates.iter().all(|predicate| predicate.columns.is_empty()) {
        return output::table(["predicate", "kind", "facts", "rules"], rows.map(|[row @ .., _columns]| row));
    }
    output::table(["predicate", "kind", "facts", "rules", "columns"], rows)
}

/// `user: text, doc`, as a declaration has them.
fn column_list(columns: &[ColumnInfo]) -> String {
    let describe = |column: &ColumnInfo| match &column.kind {
        Some(kind) => format!("{}: {kind}", column.name),
        None => column.name.clone(),
    };
    columns.iter().map(describe).collect::<Vec<_>>().join(", ")
}

pub(super) async fn tables(session: &Session) -> Outcome {
    let list = session.tables().await?;
    let rows = list.tables.into_iter().map(|t| [t.call, t.answers.to_string(), t.bytes.to_string()]);
    output::table(["call", "answers", "bytes"], rows)?;
    Ok(writeln!(io::stdout(), "{}, {}", counted(list.count, "table"), HumanBytes(list.bytes))?)
}

pub(super) async fn queries(session: &Session, cancel: Option<String>, format: ReportFormat) -> Outcome {
    if let Some(id) = cancel {
        return Ok(session.cancel(&id).await?);
    }
    let list = session.queries().await?;
    if format == ReportFormat::Json {
        return output::json(&list);
    }
    let rows =
        list.queries.into_iter().map(|query| [query.id, output::duration(query.elapsed_ms), query.goal]);
    output::table(["id", "running", "goal"], rows)
}

pub(super) async fn dump(session: &Session, path: Option<&Path>) -> Outcome {
    let download = session.dump().await?;
    let Some(path) = path else { return copy(download, &mut io::stdout().lock()).await };
    let unwritable =
        |error| Failure::message(format!("cannot write {}: {}", path.display(), without_number(&error)));
    // Follows symbolic links, so that the rename replaces the file and not the link.
    let path = &path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let existing = path.symlink_metadata().ok();
    // Renaming over a pipe, a device or a link to nothing would replace it.
    if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
        return copy(download, &mut File::create(path).map_err(unwritable)?).await;
    }
    let partial = path.with_added_extension(format!("{}.partial", std::process::id()));
    let mut file = File::create_new(&partial).map_err(unwritable)?;
    if let Some(metadata) = existing {
        // Not every file system has permissions.
        let _ = file.set_permissions(metadata.permissions());
    }
    let written = copy(download, &mut file).await;
    let renamed =
        written.and_then(|()| file.sync_all().and_then(|()| fs::rename(&partial, path)).map_err(unwritable));
    if renamed.is_err() {
        let _ = fs::remove_file(&partial);
    }
    renamed
}

/// On a terminal, control characters become JSON escapes, so what is shown is still the same dump.
async fn copy(mut download: Download, out: &mut (impl Write + IsTerminal)) -> Outcome {
    let terminal = out.is_terminal();
    let mut unfinished = Vec::new();
    while let Some(chunk) = download.chunk().await? {
        if !terminal {
            out.write_all(&chunk)?;
            continue;
        }
        // Escaping needs whole characters, and a chunk may end inside one. So write whole lines, and hold
        // back the rest.
        let (lines, rest) = chunk.split_at(memchr::memrchr(b'\n', &chunk).map_or(0, |end| end + 1));
        if !lines.is_empty() {
            safe::write_json(out, &[&std::mem::take(&mut unfinished), lines].concat(), terminal)?;
        }
        unfinished.extend_from_slice(rest);
    }
    Ok(out.flush()?)
}
