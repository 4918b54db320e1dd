//! The shared store. A row lock orders the writes to a session; nothing else is agreed on.

// Each module imports only those in the groups above its own.
mod certificate;
mod conninfo;
mod failure;
mod history;

mod tls;

mod connect;

mod pool;

mod migrations;
mod notices;

mod turn;

mod sessions;

pub(super) use conninfo::has_keywords;
pub(super) use sessions::Postgres;
