//! `tabulog serve`: from the flags to a listening server, and back to a closed store.

mod args;
mod connection;
mod logging;
mod start;

pub use args::Args;
pub use start::{ServeError, serve};
