//! The commands that change a session on a server.

use std::collections::HashSet;
use std::io::Write;

use tabulog_schemas::{Changed, Column, Transaction, Warning};

use super::args::Load;
use super::failure::{Failure, Outcome};
use super::host::Host;
use super::input::{Input, Role, upload};
use super::load;
use super::output::counted;
use super::remote::Remote;
use super::souffle::{self, Wanted};
use super::terminal::{diagnostic, safe};
use crate::Session;

pub(super) async fn load(arguments: Load, host: &dyn Host) -> Outcome {
    let mut options = arguments.import.options();
    options.format = options.format.or(arguments.format);
    let inputs = Input::in_dialect(
        Input::resolve(&arguments.files, Role::Either, &options)?,
        arguments.import.dialect,
    );
    let inputs = souffle::prepare(inputs, &arguments.souffle, (Wanted::IfAsked, false), host)?;
    let session = arguments.remote.created_session().await?;
    let outcome = load_all(&session, &inputs, arguments.replace).await;
    arguments.remote.remember(&session);
    outcome
}

/// Loads the files as one change, and says what each did.
pub(super) async fn load_all(session: &Session, inputs: &[Input], replace: bool) -> Outcome {
    let mut sets = HashSet::new();
    if let Some(twin) = inputs.iter().find(|input| input.facts.is_none() && !sets.insert(&input.set)) {
        let name = &twin.set;
        return Err(Failure::Usage(format!(
            "two rule files are named {name}, and one would replace the other"
        )));
    }
    if session.can_load().await? {
        report_files(&load::together(session, inputs, replace).await?);
        return Ok(());
    }
    if inputs.len() > 1 {
        let warning = Warning::new("this server is too old to take several files as one change")
            .with_help("each file is a change of its own, and those before a faulty one stay loaded");
        diagnostic::warning(&warning);
    }
    load::in_turn(session, inputs, replace, report_files).await
}

pub(super) async fn transact(transaction: &Transaction, remote: &Remote) -> Outcome {
    let session =
        if transaction.drop.is_empty() { remote.created_session().await? } else { remote.session()? };
    report(&session.transact(transaction).await?);
    remote.remember(&session);
    Ok(())
}

pub(super) async fn restore(path: &str, remote: &Remote) -> Outcome {
    // The server creates the session, and only if the dump is sound.
    let session = remote.session()?;
    report(&session.restore(upload(path)).await.map_err(|error| match error {
        crate::Error::Upload(error) => Failure::unreadable(path, &error),
        error => error.into(),
    })?);
    remote.remember(&session);
    Ok(())
}

pub(super) fn report(changed: &Changed) {
    changed.warnings.iter().for_each(diagnostic::warning);
    say(&summary(changed.added, changed.removed, changed.version));
}

fn report_files(changed: &Changed) {
    if changed.files.is_empty() {
        // The reply to a retry has only the totals, and not even those from another server.
        match changed.added {
            Some(_) => say(&summary(changed.added, changed.removed, changed.version)),
            None => say(&format!("loaded, version {}", changed.version)),
        }
    }
    for file in &changed.files {
        if let Some(relation) = &file.relation {
            let summary = summary(file.added, file.removed, changed.version);
            say(&format!("{relation}({}): {summary}", columns(&file.columns)));
        } else if let Some(set) = &file.rule_set {
            report_rules(set, changed);
        }
    }
}

pub(super) fn report_rules(set: &str, changed: &Changed) {
    say(&format!("{set}: rules loaded, version {}", changed.version));
}

/// A closed output must not stop the changes that are still to be made.
fn say(line: &str) {
    let _ = writeln!(std::io::stdout(), "{}", safe::line(line));
}

fn summary(added: Option<u64>, removed: Option<u64>, version: u64) -> String {
    let counts = [(added, "added"), (removed, "removed")];
    let parts = counts.into_iter().filter_map(|(count, verb)| {
        count.filter(|&count| count > 0).map(|count| format!("{} {verb}", counted(count, "fact")))
    });
    let parts = Some(parts.collect::<Vec<_>>().join(", ")).filter(|parts| !parts.is_empty());
    format!("{}, version {version}", parts.as_deref().unwrap_or("no fact changed"))
}

/// `from: text, to: text, fare: int`.
fn columns(columns: &[Column]) -> String {
    let describe = |column: &Column| match &column.name {
        Some(name) => format!("{name}: {}", column.kind),
        None => column.kind.clone(),
    };
    columns.iter().map(describe).collect::<Vec<_>>().join(", ")
}
