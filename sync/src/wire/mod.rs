//! Connections to PostgreSQL. The driver that the server uses cannot replicate, so this speaks the protocol itself.

// Each module imports only those above it.
mod cursor;

mod refusal;

mod socket;

mod connection;

mod login;

mod connect;

pub(crate) use connect::{connect, connect_for_replication};
pub(crate) use connection::Connection;
pub(crate) use cursor::Cursor;
