//! Runs one command, and turns its outcome into an exit status.

use std::io::Write;
use std::process::ExitCode;

use tabulog_schemas::{ErrorBody, Transaction};

use super::args::{self, Action, Facts, Run};
use super::failure::{Failure, Outcome};
use super::host::Host;
use super::input::Input;
use super::souffle::{self, Wanted};
use super::{change, check, inspect, local, output, repl, test};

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
        if !matches!(
            &action,
            Action::Run(Run { query: Some(_), .. } | Run { output_dir: Some(_), .. }) | Action::Check { .. }
        ) {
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
        Action::Run(arguments) => local::run(arguments, host).await,
        Action::Load(arguments) => change::load(arguments, host).await,
        Action::Assert(Facts { facts, conditions, remote }) => {
            change::transact(&conditions.transaction(Vec::new(), facts), &remote).await
        }
        Action::Retract(Facts { facts, conditions, remote }) => {
            change::transact(&conditions.transaction(facts, Vec::new()), &remote).await
        }
        Action::Transact { retract, assert, conditions, remote } => {
            change::transact(&conditions.transaction(retract, assert), &remote).await
        }
        Action::Drop { relations, remote } => {
            let mut transaction = Transaction::default();
            transaction.drop = relations;
            change::transact(&transaction, &remote).await
        }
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
            let outcome = repl::run(&session, Default::default(), args::Style::default(), host).await;
            remote.remember(&session);
            outcome
        }
        Action::Sessions(arguments) => inspect::sessions(arguments).await,
        Action::Queries { cancel, format, remote } => {
            inspect::queries(&remote.session()?, cancel, format).await
        }
        Action::Dump { output, remote } => inspect::dump(&remote.session()?, output.as_deref()).await,
        Action::Restore { file, remote } => change::restore(&file, &remote).await,
        Action::Check { rules, facts, deny_warnings, import, souffle } => {
            let inputs = Input::of_program(&rules, &facts, &import)?;
            check::check(
                souffle::prepare(inputs, &souffle, (Wanted::IfAsked, false), host)?,
                deny_warnings,
                host,
            )
            .await
        }
        Action::Test { only, timeout_ms, files, remote } => {
            test::run(&files.session_or(&remote, host).await?, &only, timeout_ms).await
        }
        Action::Ready { remote } => Ok(remote.client()?.ready().await?),
        Action::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut host.command_line(), "tabulog", &mut script);
            Ok(std::io::stdout().write_all(&script)?)
        }
    }
}
