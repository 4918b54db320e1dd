//! A typed, streaming client for a tabulog server. It runs on tokio.
//!
//! ```no_run
//! use tabulog_client::schemas::{FactFormat, ImportOptions, QueryRequest};
//! use tabulog_client::{Client, Upload};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> tabulog_client::Result<()> {
//! let session = Client::new("http://127.0.0.1:7411")?.session("routes");
//! session.create().await?;
//! session.put_rules("main", "path(A, B) :- edge(A, B). path(A, C) :- path(A, B), edge(B, C).").await?;
//!
//! let mut options = ImportOptions::default();
//! options.format = Some(FactFormat::Json);
//! session.add_facts("edge", Upload::bytes("[[1, 2], [2, 3]]"), &options).await?;
//!
//! let mut answers = session.query(&QueryRequest::new("path(1, To)")).await?;
//! while let Some(answer) = answers.next_answer().await? {
//!     println!("{:?}", answer.bindings.get("To").and_then(|to| to.as_i64()));
//! }
//! # Ok(())
//! # }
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
pub use lines::{Download, Lines};
pub use session::Session;
pub use tabulog_schemas as schemas;
pub use transport::{Body, Reply, Transport};
pub use upload::Upload;
