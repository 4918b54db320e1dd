//! The commands that need no server: they load their files into a session in this process.

use std::collections::HashSet;
use std::path::Path;

use tabulog_schemas::OutputOptions;

use super::args::{Format, LocalFiles, Run};
use super::failure::{Failure, Outcome};
use super::host::Host;
use super::input::Input;
use super::remote::Remote;
use super::souffle::{self, Wanted};
use super::terminal::diagnostic;
use super::{load, output, repl};
use crate::Session;

pub(super) async fn run(arguments: Run, host: &dyn Host) -> Outcome {
    let Run { rules, facts, import, souffle: flags, output_dir, query, repl, question, mut style } =
        arguments;
    let wanted = if query.is_some() || repl { Wanted::All } else { Wanted::ForOutputs };
    let inputs = Input::of_program(&rules, &facts, &import)?;
    let inputs = souffle::prepare(inputs, &flags, (wanted, output_dir.is_some()), host)?;
    let has_outputs = wanted == Wanted::ForOutputs && inputs.iter().any(|input| input.is_souffle);
    let folder = output_dir.as_deref().unwrap_or(Path::new("."));
    if output_dir.is_some() && !inputs.iter().any(|input| input.is_souffle) {
        return Err(Failure::Usage("-D is for the outputs of a program in Soufflé's language".into()));
    } else if has_outputs && folder != Path::new("-") {
        let refusal =
            |error| Failure::message(format!("cannot make the folder {}: {error}", folder.display()));
        std::fs::create_dir_all(folder).map_err(refusal)?;
    }
    let session = embedded_session(host, query.is_none() && !has_outputs, inputs).await?;
    let request = question.request(query.as_deref().unwrap_or_default());
    if has_outputs {
        let mut options = OutputOptions::default();
        options.stdout = folder == Path::new("-");
        options.timeout_ms = request.timeout_ms;
        options.memory_mb = request.memory_mb;
        let done = output::write_outputs(&session, &options, folder).await?;
        if style.stats {
            diagnostic::note(&output::summary(&done, true));
        }
        Ok(())
    } else if query.is_some() {
        output::query(&session, request, &style).await
    } else {
        style.format.get_or_insert(Format::Table);
        repl::run(&session, request, style, host).await
    }
}

/// A session in this process, with the files loaded.
async fn embedded_session(host: &dyn Host, interactive: bool, mut inputs: Vec<Input>) -> Outcome<Session> {
    let mut rule_files = HashSet::new();
    inputs.retain(|input| input.facts.is_some() || rule_files.insert(input.path.clone()));
    // Named by their paths, the rule files of two folders cannot clash.
    for input in &mut inputs {
        input.set = input.path.clone();
    }
    let session = host.embedded(interactive).session("run");
    // Never dropped: the end of the process frees a large database faster.
    std::mem::forget(session.clone());
    session.create().await?;
    if !inputs.is_empty()
        && let Err(failure) = load::together(&session, &inputs, false).await
    {
        let is_souffle = inputs.iter().all(|input| input.is_souffle || input.facts.is_some());
        return Err(is_souffle.then(|| souffle::errors_of_rules(&inputs, host)).flatten().unwrap_or(failure));
    }
    Ok(session)
}

impl LocalFiles {
    /// A session in this process if files were given, or else the server's.
    pub(super) async fn session_or(&self, remote: &Remote, host: &dyn Host) -> Outcome<Session> {
        if self.rules.is_empty() && self.facts.is_empty() {
            return remote.session();
        }
        let inputs = Input::of_program(&self.rules, &self.facts, &self.import)?;
        embedded_session(host, false, souffle::prepare(inputs, &self.souffle, (Wanted::All, false), host)?)
            .await
    }
}
