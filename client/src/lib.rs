//! A typed, streaming client for a tabulog server. It runs on tokio.
//!
//! ```no_run
#![doc = include_str!("../examples/paths.rs")]
//! ```
//!
//! A client reads its own writes, through whichever server a load balancer picks, and retries
//! what fails for a passing reason. A retried write carries an `Idempotency-Key` and applies once.
//! It waits as long as a server works, and gives up on one that is frozen: see [`Settings::patience`].
//!
//! The `cli` feature, which is on by default, adds the commands of the `tabulog` binary.

#[cfg(feature = "cli")]
mod cli;
mod client;
mod download;
mod error;
mod files;
mod lines;
mod network;
mod outputs;
mod patience;
mod request;
mod session;
#[cfg(test)]
mod tests;
mod transport;
mod tuning;
mod upload;

#[cfg(feature = "cli")]
pub use cli::{Command, Host, Remote, report};
pub use client::{Client, Settings};
pub use download::Download;
pub use error::{Error, Result};
pub use files::Files;
pub use lines::Lines;
pub use outputs::Outputs;
pub use session::Session;
pub use tabulog_schemas as schemas;
pub use transport::{Body, Reply, Transport};
pub use upload::{Upload, UploadWriter};
