//! Reports all that is wrong or doubtful in a program.

use std::collections::HashSet;
use std::path::Path;

use tabulog_schemas::Diagnostics;

use super::failure::{Failure, Outcome};
use super::host::Host;
use super::input::Input;
use super::load;
use super::output::counted;
use super::terminal::diagnostic;
use crate::{Files, Session};

pub(super) async fn check(inputs: Vec<Input>, deny_warnings: bool, host: &dyn Host) -> Outcome {
    let count = inputs.len() as u64;
    let (rules, facts): (Vec<_>, Vec<_>) = inputs.into_iter().partition(|input| input.facts.is_none());
    let contents = rules.iter().map(Input::rules).collect::<Outcome<Vec<_>>>()?;
    let mut files: Vec<_> =
        rules.iter().zip(&contents).map(|(input, bytes)| (&*input.path, &**bytes)).collect();

    // Each fact file is read for its own faults, and its relation is declared to the rules.
    let session = host.embedded(false).session("check");
    session.create().await?;
    let mut declaring = Files::default();
    for input in rules.iter().filter(|_| !facts.is_empty()) {
        declaring.add_rules(&input.path, input.upload()?);
    }
    // Declarations say how to read the facts. Rules with an error, which is reported below, declare nothing.
    let is_declared = session.load(declaring, &Default::default()).await.is_ok();
    let already_named: HashSet<String> = session
        .describe()
        .await?
        .predicates
        .into_iter()
        .filter(|it| !it.columns.is_empty())
        .map(|it| it.name)
        .collect();
    let can_be_read = is_declared || !rules.iter().any(|input| input.is_souffle);
    let (faulty, doubtful) = if can_be_read { check_facts(&session, &facts).await } else { (0, 0) };
    let quoted =
        |name: &str| format!("'{}'", name.replace('\\', "\\\\").replace('\'', "\\'").replace('\n', "\\n"));
    let mut declarations = String::new();
    for relation in session.describe().await?.predicates.into_iter().filter(|predicate| predicate.loaded) {
        let name = quoted(&relation.name);
        declarations += &format!(":- dynamic(({name})/{}).\n", relation.arity);
        if is_declared && !relation.columns.is_empty() && !already_named.contains(&relation.name) {
            let mut seen = HashSet::new();
            let columns = relation.columns.iter().map(|it| {
                quoted(it.spelling.as_ref().filter(|&spelling| seen.insert(spelling)).unwrap_or(&it.name))
            });
            declarations += &format!(":- columns({name}({})).\n", columns.collect::<Vec<_>>().join(", "));
        }
    }
    files.push(("the fact files", declarations.as_bytes()));

    let Diagnostics { errors, warnings, .. } = host.check(&files);
    warnings.iter().for_each(diagnostic::warning);
    errors.iter().for_each(diagnostic::error);
    let (errors, warnings) = ((errors.len() + faulty) as u64, (warnings.len() + doubtful) as u64);
    let files = counted(count, "file");
    diagnostic::note(&format!(
        "checked {files}: {}, {}",
        counted(errors, "error"),
        counted(warnings, "warning")
    ));
    if errors == 0 && (warnings == 0 || !deny_warnings) { Ok(()) } else { Err(Failure::Reported) }
}

/// Loads the sound files, reports what is wrong or doubtful, and counts the errors and the warnings.
///
/// Loading files together is far cheaper than one by one, but reports only the first fault. So a group that
/// fails is tried again in halves, down to single files.
async fn check_facts(session: &Session, files: &[Input]) -> (usize, usize) {
    let mut errors = 0;
    let mut warnings = 0;
    let mut groups = vec![files];
    let can_be_read_again = |file: &Input| file.path != "-" && Path::new(&file.path).is_file();
    while let Some(group) = groups.pop() {
        if group.len() == 1 || group.iter().all(can_be_read_again) {
            match load::together(session, group, false).await {
                Ok(changed) => {
                    warnings += changed.warnings.len();
                    continue;
                }
                Err(failure) if group.len() <= 1 => {
                    failure.report();
                    errors += 1;
                    continue;
                }
                Err(_) => {}
            }
        }
        let (first, second) = group.split_at(group.len() / 2);
        groups.extend([second, first]);
    }
    (errors, warnings)
}
