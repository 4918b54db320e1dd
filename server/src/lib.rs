//! The tabulog server.
#![allow(dead_code, unused_imports, unused_variables)]

mod error;
mod import;
mod json;

pub use axum::body::Body;

/// The options of `tabulog serve`.
#[derive(Clone, clap::Args)]
pub struct Args {
    /// The address to listen on
    #[arg(long, default_value = "127.0.0.1:7411")]
    listen: String,
}

/// Why the server could not start.
pub type ServeError = std::io::Error;

/// Serves until SIGTERM or Ctrl-C, on a runtime of its own.
pub fn serve(args: Args) -> Result<(), ServeError> {
    todo!()
}

/// The API without sockets.
#[derive(Clone, Default)]
pub struct InProcess {}

impl InProcess {
    /// For a single run: a change drops all tables.
    pub fn new() -> InProcess {
        todo!()
    }

    /// For many changes and queries: tables follow changes.
    pub fn interactive() -> InProcess {
        todo!()
    }

    /// Answers a request as the server would.
    pub async fn call<B>(&self, request: axum::http::Request<B>) -> axum::http::Response<Body>
    where
        B: http_body::Body<Data = bytes::Bytes> + Send + 'static,
        B::Error: Into<axum::BoxError>,
    {
        todo!()
    }
}

/// All errors and warnings of some rule files, given as names and bytes, taken together.
pub fn check(files: &[(&str, &[u8])]) -> tabulog_schemas::Diagnostics {
    todo!()
}
