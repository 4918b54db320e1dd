//! Starting and stopping.

use std::fmt;
use std::io::Write;
use std::sync::Arc;

use hyper_util::server::graceful::GracefulShutdown;
use tabulog_schemas::{Error, ErrorCode};
use tokio::net::{TcpListener, TcpSocket};
use tokio_rustls::TlsAcceptor;

use super::args::Args;
use super::{connection, logging};
use crate::actor::Context;
use crate::error::{Result, bad_request, stopping};
use crate::http::{App, Front};
use crate::session::{Registry, start_upkeep};
use crate::settings::milliseconds;
use crate::tuning;
use crate::{machine, store, tls};

/// Why the server could not start.
#[derive(Debug)]
pub struct ServeError(Box<Error>);

impl fmt::Display for ServeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.0)?;
        if let Some(help) = &self.0.help {
            write!(f, "\n  help: {help}")?;
        }
        Ok(())
    }
}

impl std::error::Error for ServeError {}

/// Serves until SIGTERM or Ctrl-C, on a runtime of its own. When it is ready, it prints
/// `listening on http://ADDRESS` on standard output.
pub fn serve(args: Args) -> std::result::Result<(), ServeError> {
    crate::allocator::return_large_blocks();
    logging::start(args.log_level, args.log_format);
    let _ = rlimit::increase_nofile_limit(tuning::OPEN_FILES);
    let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().thread_name("http").build();
    let served = runtime.map_err(cannot("start threads")).and_then(|runtime| {
        let served = runtime.block_on(run(args));
        runtime.shutdown_background();
        served
    });
    logging::finish();
    served.map_err(|error| ServeError(Box::new(error)))
}

fn cannot(what: impl fmt::Display) -> impl FnOnce(std::io::Error) -> Error {
    move |error| Error::new(ErrorCode::Unavailable, format!("cannot {what}: {error}"))
}

async fn run(mut args: Args) -> Result<()> {
    let stop = stop_signal().map_err(cannot("handle signals"))?;
    let tokens = args.tokens()?;
    let tls = args.tls_cert.as_ref().zip(args.tls_key.as_ref()).map(|(chain, key)| tls::server(chain, key));
    let tls = tls.transpose()?.map(|config| TlsAcceptor::from(Arc::new(config)));
    let socket = bind(&args.listen).await.map_err(cannot(format!("listen on {}", args.listen)))?;
    let address = socket.local_addr().map_err(cannot("read the address"))?;
    let is_loopback = address.ip().to_canonical().is_loopback();
    if !is_loopback && tokens.is_empty() && !args.no_auth {
        return Err(bad_request(format!(
            "{} can be reached from other machines, so the server needs a token",
            args.listen
        ))
        .with_help("give --token SECRET, or --no-auth to let anyone in"));
    }
    if args.settings.max_server_mb == 0 {
        args.settings.max_server_mb = machine::memory_mb() / 2;
    }
    let store = store::open(&args.store).await?;
    let registry = Registry::new(Context::new(args.settings.clone(), true), store);
    start_upkeep(&registry);
    let browsers = args.browser_rules(is_loopback, !tokens.is_empty());
    let front = Arc::new(Front::new(Arc::new(App { registry: registry.clone(), tokens }), browsers));
    let listener = socket.listen(tuning::LISTEN_BACKLOG).map_err(cannot(format!("listen on {address}")))?;
    let _ = writeln!(
        std::io::stdout(),
        "listening on {}://{address}",
        if tls.is_some() { "https" } else { "http" }
    );
    tracing::info!(%address, version = env!("CARGO_PKG_VERSION"), "started");

    let connections = GracefulShutdown::new();
    tokio::select! {
        () = accept(listener, tls, front, &connections) => {}
        () = stop => {}
    }
    shut_down(&registry, connections).await;
    Ok(())
}

/// Takes the address, but lets nobody connect yet.
async fn bind(address: &str) -> std::io::Result<TcpSocket> {
    let address =
        tokio::net::lookup_host(address).await?.next().ok_or(std::io::ErrorKind::AddrNotAvailable)?;
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(cfg!(unix))?;
    socket.set_keepalive(true)?;
    socket.bind(address).map(|()| socket)
}

async fn accept(
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    front: Arc<Front>,
    connections: &GracefulShutdown,
) {
    loop {
        match listener.accept().await {
            Ok((socket, _)) => {
                tokio::spawn(connection::serve(socket, tls.clone(), front.clone(), connections.watcher()));
            }
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                tokio::time::sleep(tuning::ACCEPT_RETRY_PAUSE).await;
            }
        }
    }
}

async fn shut_down(registry: &Registry, connections: GracefulShutdown) {
    tracing::info!("stopping");
    registry.end_watches(&stopping());
    let mut closed = std::pin::pin!(connections.shutdown());
    if tokio::time::timeout(milliseconds(registry.context.settings.shutdown_ms), &mut closed).await.is_err() {
        registry.context.stop();
        registry.end_watches(&stopping());
        let _ = tokio::time::timeout(tuning::LAST_LINE_TIME, closed).await;
    }
    registry.context.stop();
    if let Some(store) = &registry.store {
        store.close().await;
    }
    tracing::info!("stopped");
}

#[cfg(unix)]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    // With a handler, a file over its size limit is a failed write and not the end of the process.
    drop(signal(SignalKind::from_raw(libc::SIGXFSZ))?);
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
