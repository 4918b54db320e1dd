//! A typed, streaming client for a tabulog server. It runs on tokio.
//!
//! ```no_run
#![doc = include_str!("../examples/paths.rs")]
//! ```
//!
//! A client reads its own writes, through whichever server a load balancer picks, and retries
//! what fails for a passing reason. A retried write carries an `Idempotency-Key` and applies once.
//!
//! The `cli` feature, which is on by default, adds the commands of the `tabulog` binary.

#[cfg(feature = "cli")]
mod cli;
mod client;
mod error;
mod files;
mod lines;
mod network;
mod request;
mod session;
#[cfg(test)]
mod tests;
mod transport;
mod upload;

#[cfg(feature = "cli")]
pub use cli::{Command, Host};
pub use client::{Client, Settings};
pub use error::{Error, Result};
pub use files::Files;
pub use lines::{Download, Lines};
pub use session::Session;
pub use tabulog_schemas as schemas;
pub use transport::{Body, Reply, Transport};
pub use upload::Upload;
