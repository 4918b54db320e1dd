//! Loads the files of a command line into a session, as one change.

use std::collections::HashSet;

use tabulog_schemas::{Changed, LoadOptions, LoadedFile};

use super::failure::{Failure, Outcome};
use super::input::Input;
use super::terminal::diagnostic;
use crate::{Files, Session};

/// Loads all the files or none, and reports their warnings. With `replace`, the facts of each
/// relation are only those of its files.
pub(super) async fn together(session: &Session, inputs: &[Input], replace: bool) -> Outcome<Changed> {
    let mut files = Files::default();
    let mut options = LoadOptions::default();
    options.replace = replace;
    for input in inputs {
        match &input.facts {
            None => files.add_rules(&input.set, input.upload()?),
            Some((_, options)) if input.has_many_relations => files.add_tables(input.upload()?, options),
            Some((relation, options)) => files.add_facts(relation, input.upload()?, options),
        }
    }
    reported(session.load(files, &options).await, inputs)
}

/// Loads the files with a change for each, for a server that cannot take them together. Each
/// change goes to `report` before the next is tried.
pub(super) async fn in_turn(
    session: &Session,
    inputs: &[Input],
    replace: bool,
    report: impl Fn(&Changed),
) -> Outcome {
    let mut relations = HashSet::new();
    for input in inputs {
        let body = input.upload()?;
        let mut file = LoadedFile::default();
        let result = match &input.facts {
            None => {
                file.rule_set = Some(input.set.clone());
                session.put_rules(&input.set, body).await
            }
            Some((relation, options)) => {
                file.relation = Some(relation.clone());
                // Of several files for one relation, the later ones add to the first.
                match replace && relations.insert(relation) {
                    true => session.replace_facts(relation, body, options).await,
                    false => session.add_facts(relation, body, options).await,
                }
            }
        };
        let mut changed = match result {
            Err(crate::Error::Upload(error)) => return Err(Failure::unreadable(&input.path, &error)),
            result => reported(result, std::slice::from_ref(input))?,
        };
        file.added = changed.added;
        file.removed = changed.removed;
        file.columns = changed.columns.clone();
        changed.files = vec![file];
        report(&changed);
    }
    Ok(())
}

/// Prints the warnings of a change, and words them and its error for the command line.
fn reported(result: crate::Result<Changed>, inputs: &[Input]) -> Outcome<Changed> {
    match result {
        Ok(mut changed) => {
            for warning in &mut changed.warnings {
                locate(&mut warning.source, &mut warning.help, inputs);
                diagnostic::warning(warning);
            }
            Ok(changed)
        }
        Err(crate::Error::Server(mut error)) if matches!(error.code.status(), 400 | 413) => {
            locate(&mut error.source, &mut error.help, inputs);
            Err(Failure::Error(error))
        }
        Err(error) => Err(error.into()),
    }
}

/// Rewords a message for the command line. The server names a rule file by its rule set, and options as they
/// are in a URL, but the user typed paths and flags.
fn locate(source: &mut Option<String>, help: &mut Option<String>, inputs: &[Input]) {
    let is_named = |input: &Input, name: &str| match input.facts {
        Some(_) => input.path == name,
        None => input.set == name,
    };
    let input = match (source.as_deref(), inputs) {
        (Some(source), _) => inputs.iter().find(|input| is_named(input, source)),
        (None, [only]) => Some(only),
        (None, _) => None,
    };
    if let Some(input) = input {
        *source = Some(input.path.clone());
        if input.facts.is_some() {
            *help = help.as_deref().map(as_flags);
        }
    }
}

/// Help that names the API's options, reworded for the flags of the same meaning.
fn as_flags(help: &str) -> String {
    let help = help.replace(" format=", " --input-format=");
    let names =
        ["header", "delimiter", "types", "missing", "dates", "rows", "sheet", "table", "encoding", "arity"];
    let help =
        names.iter().fold(help, |help, name| help.replace(&format!(" {name}="), &format!(" --{name}=")));
    help.strip_suffix('=').unwrap_or(&help).to_owned()
}
