//! Runs one command, and turns its outcome into an exit status.

use std::collections::HashSet;
use std::io::Write;
use std::process::ExitCode;

use tabulog_schemas::ErrorBody;

use super::args::{self, Action, Format, Run};
use super::failure::{Failure, Outcome};
use super::host::Host;
use super::input::Input;
use super::{change, check, inspect, load, output, remote, repl};
use crate::Session;

/// One of the client's commands. Flatten it into a `clap` subcommand.
#[derive(clap::Subcommand)]
#[non_exhaustive]
pub enum Command {
    #[doc(hidden)]
    #[command(flatten)]
    Action(Action),
}

impl Command {
    /// Runs the command to its end, and reports any failure on standard error.
    pub fn run(self, host: &dyn Host) -> ExitCode {
        let Command::Action(action) = self;
        let wants_json = action.wants_json();
        let mut builder = tokio::runtime::Builder::new_current_thread();
        builder.enable_time();
        if !matches!(&action, Action::Run(Run { query: Some(_), .. }) | Action::Check { .. }) {
            builder.enable_io();
        }
        let outcome = builder.build().map_err(Failure::from).and_then(|runtime| {
            let outcome = runtime.block_on(dispatch(action, host));
            // The process is about to end, which frees a large database faster than dropping it does.
            std::mem::forget(runtime);
            outcome
        });
        match outcome {
            Ok(()) | Err(Failure::PipeClosed) => ExitCode::SUCCESS,
            Err(failure) => {
                if wants_json && let Failure::Error(error) = &failure {
                    // If this fails too, the report below is all that can be done.
                    let _ = output::json(&ErrorBody::from((**error).clone()));
                }
                failure.report();
                ExitCode::from(if matches!(failure, Failure::Usage(_)) { 2 } else { 1 })
            }
        }
    }
}

async fn dispatch(action: Action, host: &dyn Host) -> Outcome {
    match action {
        Action::Run(arguments) => run(arguments, host).await,
        Action::Load(arguments) => change::load(arguments).await,
        Action::Assert(arguments) => change::transact(arguments, true).await,
        Action::Retract(arguments) => change::transact(arguments, false).await,
        Action::Query { goal, question, style, remote } => {
            output::query(&remote.session()?, question.request(&goal), &style).await
        }
        Action::Watch { goal, question, since, format, remote } => {
            let mut request = question.request(&goal);
            request.since = since;
            output::watch(&remote.session()?, request, format).await
        }
        Action::Explain { goal, question, format, files, remote } => {
            let session = files.session_or(&remote, host).await?;
            output::explanation(&session.explain(&question.request(&goal)).await?, &goal, format)
        }
        Action::Plan { goal, question, profile, format, files, remote } => {
            let session = files.session_or(&remote, host).await?;
            output::plan(&session, question.request(&goal), profile, format).await
        }
        Action::Repl { remote } => {
            let session = remote.created_session().await?;
            let outcome = repl::run(&session, Default::default(), args::Style::default()).await;
            remote.remember(&session);
            outcome
        }
        Action::Sessions(arguments) => inspect::sessions(arguments).await,
        Action::Queries { cancel, format, remote } => {
            inspect::queries(&remote.session()?, cancel, format).await
        }
        Action::Dump { output, remote } => inspect::dump(&remote.session()?, output.as_deref()).await,
        Action::Restore { file, remote } => change::restore(&file, &remote).await,
        Action::Check { rules, facts, deny_warnings, import } => {
            check::check(Input::of_program(&rules, &facts, &import)?, deny_warnings, host).await
        }
        Action::Ready { remote } => Ok(remote.client()?.ready().await?),
        Action::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut host.command_line(), "tabulog", &mut script);
            Ok(std::io::stdout().write_all(&script)?)
        }
    }
}

async fn run(arguments: Run, host: &dyn Host) -> Outcome {
    let Run { rules, facts, import, query, question, mut style } = arguments;
    let session = embedded_session(host, query.is_none(), &rules, &facts, &import).await?;
    match query {
        Some(goal) => output::query(&session, question.request(&goal), &style).await,
        None => {
            style.format.get_or_insert(Format::Table);
            repl::run(&session, question.request(""), style).await
        }
    }
}

/// A session in this process, with the files loaded.
async fn embedded_session(
    host: &dyn Host,
    interactive: bool,
    rules: &[String],
    facts: &[String],
    import: &args::Import,
) -> Outcome<Session> {
    let mut inputs = Input::of_program(rules, facts, import)?;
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
    if !inputs.is_empty() {
        load::together(&session, &inputs, false).await?;
    }
    Ok(session)
}

impl args::LocalFiles {
    /// A session in this process if files were given, or else the server's.
    async fn session_or(&self, remote: &remote::Remote, host: &dyn Host) -> Outcome<Session> {
        if self.rules.is_empty() && self.facts.is_empty() {
            return remote.session();
        }
        embedded_session(host, false, &self.rules, &self.facts, &self.import).await
    }
}
