//! Reports all that is wrong or doubtful in a program.

use std::fs::File;
use std::io::{self, Read};

use tabulog_schemas::Diagnostics;

use super::Host;
use super::failure::{Failure, Outcome};
use super::input::Input;
use super::output::{counted, diagnostic};

pub(super) async fn check(inputs: &[Input], deny_warnings: bool, host: &dyn Host) -> Outcome {
    let (rules, facts): (Vec<_>, Vec<_>) = inputs.iter().partition(|input| input.facts.is_none());
    let contents = rules.iter().map(|input| read(&input.path)).collect::<Outcome<Vec<_>>>()?;
    let mut files: Vec<_> =
        rules.iter().zip(&contents).map(|(input, bytes)| (&*input.path, &**bytes)).collect();

    // Each fact file is read for its own faults, and its relation is declared to the rules.
    let session = host.embedded(false).session("check");
    session.create().await?;
    let (mut declarations, mut faulty, mut doubtful) = (String::new(), 0, 0);
    for input in facts {
        match input.load(&session, "", false).await {
            Ok(changed) => doubtful += changed.warnings.len(),
            Err(failure) => {
                failure.report();
                faulty += 1;
            }
        }
    }
    for relation in session.describe().await?.predicates {
        let name = relation.name.replace('\\', "\\\\").replace('\'', "\\'").replace('\n', "\\n");
        declarations += &format!(":- dynamic(('{name}')/{}).\n", relation.arity);
    }
    files.push(("the fact files", declarations.as_bytes()));

    let Diagnostics { errors, warnings, .. } = host.check(&files);
    warnings.iter().for_each(diagnostic::warning);
    errors.iter().for_each(diagnostic::error);
    let (errors, warnings) = ((errors.len() + faulty) as u64, (warnings.len() + doubtful) as u64);
    let files = counted(inputs.len() as u64, "file");
    diagnostic::note(&format!(
        "checked {files}: {}, {}",
        counted(errors, "error"),
        counted(warnings, "warning")
    ));
    if errors == 0 && (warnings == 0 || !deny_warnings) { Ok(()) } else { Err(Failure::Reported) }
}

fn read(path: &str) -> Outcome<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = match path {
        "-" => io::stdin().read_to_end(&mut bytes),
        _ => File::open(path).and_then(|mut file| file.read_to_end(&mut bytes)),
    };
    read.map(|_| bytes).map_err(|error| Failure::unreadable(path, &error))
}
