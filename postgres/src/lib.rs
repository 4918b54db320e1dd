//! How tabulog finds and trusts a PostgreSQL server: the settings that libpq reads, and TLS as libpq does it.
//!
//! It opens no connection. The server's store and `tabulog sync` each make their own from a [`Target`].

// Each module imports only those in the groups above its own.
mod certificate;
mod error;

mod conninfo;
pub mod keys;

mod tls;

mod dial;

pub use conninfo::{Host, Role, Target, has_keywords};
