//! Does what the flags ask for, until it is done or told to stop.

use std::io::{self, Write};
use std::process::ExitCode;

use tabulog_client::report;
use tabulog_client::schemas::{Error, ErrorCode};
use tabulog_postgres::Target;

use crate::args::Args;
use crate::copy::Copy;
use crate::failure::{Failure, Outcome};
use crate::mirror::{Mirror, Position};
use crate::source::catalog::Selection;
use crate::source::{publication, slot};
use crate::supervise::Supervisor;
use crate::{lag, quote, wire};

/// Runs the command to its end, and reports any failure on standard error.
pub fn run(args: &Args) -> ExitCode {
    let target = match &args.source[..] {
        [source] => Target::read(source, "the connection string"),
        _ => Err(Error::new(ErrorCode::BadRequest, "there is more than one connection string")
            .with_help("put quotes round one that has spaces, and --table before each table")),
    };
    let target = match target {
        Ok(target) => target,
        Err(error) => {
            report::error(&error);
            return ExitCode::from(2);
        }
    };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let outcome = runtime.map_err(cannot_start).and_then(|runtime| {
        let outcome = runtime.block_on(dispatch(args, &target));
        // The lookup of a name may still hang.
        runtime.shutdown_background();
        outcome
    });
    outcome
        .map_err(Failure::into_error)
        .inspect_err(report::error)
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

fn cannot_start(error: io::Error) -> Failure {
    Failure::Wrong(Error::new(ErrorCode::Internal, format!("cannot start: {error}")))
}

async fn dispatch(args: &Args, target: &Target) -> Outcome {
    let slot = args.slot();
    if args.remove {
        remove(target, &slot).await
    } else if args.status {
        let mirror = Mirror::new(&args.remote, &slot)?;
        let lines = lag::status(&mut wire::connect(target).await?, &mirror, &slot).await?;
        // A reader that has gone is no error.
        let _ = io::stdout().write_all(lines.as_bytes());
        Ok(())
    } else if args.once {
        copy_once(args, target, &slot).await
    } else {
        follow(args, target, &slot).await
    }
}

/// To stop needs no more than to hang up: a change is in the session with its position, or not at all.
async fn follow(args: &Args, target: &Target, slot: &str) -> Outcome {
    let stop = stop_signal().map_err(cannot_start)?;
    let mut supervisor = Supervisor::new(target, &args.remote, Selection::new(&args.tables, true), slot);
    let outcome = tokio::select! {
        error = supervisor.run() => Err(Failure::Wrong(error)),
        () = stop => Ok(()),
    };
    if supervisor.has_slot {
        report::note(&format!("the slot {slot} stays, and PostgreSQL keeps its log until sync goes on"));
        report::note(&format!(
            "to remove it, run this command with --remove, or in SQL: SELECT pg_drop_replication_slot('{slot}'); DROP PUBLICATION {}",
            quote::identifier(slot)
        ));
    }
    outcome
}

#[cfg(unix)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    Ok(async { _ = tokio::signal::ctrl_c().await })
}

async fn copy_once(args: &Args, target: &Target, slot: &str) -> Outcome {
    let mirror = Mirror::new(&args.remote, slot)?;
    let mut sql = wire::connect(target).await?;
    let selection = Selection::new(&args.tables, false);
    let tables = selection.read(&mut sql).await?;
    mirror.create_session().await?;
    let record = mirror.record(&tables).await?;
    sql.execute("BEGIN READ ONLY ISOLATION LEVEL REPEATABLE READ").await?;
    Copy { selection: &selection, tables: &tables, mirror: &mirror, record: &record }
        .run(&mut sql, &Position::default())
        .await
}

async fn remove(target: &Target, name: &str) -> Outcome {
    let mut sql = wire::connect(target).await?;
    slot::claim(&mut sql, name).await?;
    let tell = |what, existed| {
        report::note(&format!("{} {what} {name}", if existed { "removed the" } else { "there is no" }))
    };
    tell("slot", slot::remove(&mut sql, name).await?);
    tell("publication", publication::remove(&mut sql, name).await?);
    Ok(())
}
