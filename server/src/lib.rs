//! The tabulog server. [`serve`] listens on a socket; [`InProcess`] is the same API without one.

// Each module imports only those in the groups above its own.
mod tuning;

mod allocator;
mod console;
mod error;
mod machine;
mod metrics;
mod settings;

mod json;
mod names;
mod record;
mod runtime;
mod tls;

mod actor;
mod bundle;
mod encode;
mod import;
mod store;
mod upload;

mod facts;
mod follow;
mod multipart;
mod read;
mod watch;

mod write;

mod session;

mod http;

mod in_process;
mod serve;

pub use axum::body::Body;
#[doc(hidden)]
pub use bundle::bundle;
pub use in_process::{InProcess, check};
pub use serve::{Args, ServeError, serve};
