//! The commands that change a session on a server.

use std::collections::HashSet;
use std::io::Write;

use tabulog_schemas::{Changed, Transaction};

use super::args::{Facts, Load};
use super::failure::{Failure, Outcome};
use super::input::{Input, Role, upload};
use super::output::{counted, diagnostic, safe};
use super::remote::Remote;
use crate::Session;

pub(super) async fn load(arguments: Load) -> Outcome {
    let mut options = arguments.import.options();
    options.format = options.format.or(arguments.format);
    let inputs = Input::resolve(&arguments.files, Role::Either, &options)?;
    let session = arguments.remote.created_session().await?;
    let outcome = load_all(&session, &inputs, arguments.replace).await;
    arguments.remote.remember(&session);
    outcome
}

/// Loads the files in turn, and says what each did.
pub(super) async fn load_all(session: &Session, inputs: &[Input], replace: bool) -> Outcome {
    let mut sets = HashSet::new();
    if let Some(twin) = inputs.iter().find(|input| input.facts.is_none() && !sets.insert(input.file_name())) {
        let name = twin.file_name();
        return Err(Failure::Usage(format!(
            "two rule files are named {name}, and one would replace the other"
        )));
    }
    let mut replaced = HashSet::new();
    for input in inputs {
        let relation = input.facts.as_ref().map(|(relation, _)| relation);
        // Of several files for one relation, the later ones add to the first.
        let changed = input.load(session, input.file_name(), replace && replaced.insert(relation)).await?;
        match relation {
            Some(relation) => say(&format!("{relation}({}): {}", columns(&changed), summary(&changed))),
            None => report_rules(input.file_name(), &changed),
        }
    }
    Ok(())
}

pub(super) async fn transact(arguments: Facts, assert: bool) -> Outcome {
    let mut transaction = Transaction::default();
    transaction.if_version = arguments.if_version;
    *if assert { &mut transaction.assert_text } else { &mut transaction.retract_text } = arguments.facts;
    let session = arguments.remote.created_session().await?;
    report(&session.transact(&transaction).await?);
    arguments.remote.remember(&session);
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
    say(&summary(changed));
}

pub(super) fn report_rules(set: &str, changed: &Changed) {
    say(&format!("{set}: rules loaded, version {}", changed.version));
}

/// A closed output must not stop the changes that are still to be made.
fn say(line: &str) {
    let _ = writeln!(std::io::stdout(), "{}", safe::line(line));
}

fn summary(changed: &Changed) -> String {
    let counts = [(changed.added, "added"), (changed.removed, "removed")];
    let parts = counts.into_iter().filter_map(|(count, verb)| {
        count.filter(|&count| count > 0).map(|count| format!("{} {verb}", counted(count, "fact")))
    });
    let parts = Some(parts.collect::<Vec<_>>().join(", ")).filter(|parts| !parts.is_empty());
    format!("{}, version {}", parts.as_deref().unwrap_or("no fact changed"), changed.version)
}

/// `from: text, to: text, fare: int`.
fn columns(changed: &Changed) -> String {
    let describe = |column: &tabulog_schemas::Column| match &column.name {
        Some(name) => format!("{name}: {}", column.kind),
        None => column.kind.clone(),
    };
    changed.columns.iter().map(describe).collect::<Vec<_>>().join(", ")
}
