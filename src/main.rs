//! The `tabulog` binary: `serve` and `sync` go to their crates, the rest to the client, and `run` joins client and
//! server.

use std::io;
use std::process::ExitCode;
use std::time::Duration;

use clap::{CommandFactory, FromArgMatches, Parser};
use http_body_util::BodyExt;
use tabulog_client::schemas::{Bundle, BundleRequest, Diagnostics, Error};
use tabulog_client::{Body, Client, Host, Reply, Settings, Transport};
use tabulog_server::InProcess;

/// A deductive database: load facts and rules, ask recursive questions
#[derive(Parser)]
#[command(name = "tabulog", version, after_help = "Try: tabulog run --query 'between(1, 3, X), Y is X * X'")]
enum CommandLine {
    /// Run the server
    Serve(Box<tabulog_server::Args>),
    /// Copy tables of PostgreSQL into a session, and follow their changes
    Sync(Box<tabulog_sync::Args>),
    #[command(flatten)]
    Client(Box<tabulog_client::Command>),
}

fn main() -> ExitCode {
    let mut matches = without_empty_variables(CommandLine::command()).get_matches();
    match CommandLine::from_arg_matches_mut(&mut matches).unwrap_or_else(|error| error.exit()) {
        CommandLine::Client(command) => command.run(&Binary),
        CommandLine::Sync(arguments) => tabulog_sync::run(&arguments),
        CommandLine::Serve(arguments) => match tabulog_server::serve(*arguments) {
            Ok(()) => ExitCode::SUCCESS,
            Err(error) => {
                eprintln!("error: {error}");
                ExitCode::FAILURE
            }
        },
    }
}

/// Makes an empty environment variable count as unset. Compose files and templates leave many such.
fn without_empty_variables(command: clap::Command) -> clap::Command {
    let unless_empty = |flag: clap::Arg| {
        let value = flag.get_env().and_then(std::env::var_os);
        if value.is_some_and(|value| value.is_empty()) { flag.env(None) } else { flag }
    };
    command.mut_subcommands(|subcommand| subcommand.mut_args(unless_empty))
}

struct Binary;

impl Host for Binary {
    fn embedded(&self, interactive: bool) -> Client {
        let server = if interactive { InProcess::interactive() } else { InProcess::new() };
        let mut settings = Settings::default();
        settings.retries = 0;
        settings.patience = Duration::MAX;
        Client::with_transport(Embedded(server), &settings).expect("there is no token to be wrong")
    }

    fn check(&self, files: &[(&str, &[u8])]) -> Diagnostics {
        tabulog_server::check(files)
    }

    fn bundle(&self, request: BundleRequest<'_>) -> Result<Option<Bundle>, Error> {
        tabulog_server::bundle(request)
    }

    fn command_line(&self) -> clap::Command {
        CommandLine::command()
    }
}

/// Hands requests to a server in this process, with no socket between.
struct Embedded(InProcess);

impl Transport for Embedded {
    fn send(&self, mut request: http::Request<Body>) -> Reply<'_> {
        // Nothing is retried here, so the server need not remember what it did.
        request.headers_mut().remove("idempotency-key");
        Box::pin(async move {
            Ok(self.0.call(request).await.map(|body| body.map_err(io::Error::other).boxed_unsync()))
        })
    }
}
