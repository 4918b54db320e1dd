//! The store that several servers can share. A lock on a session's row orders the writes to it, and the
//! servers need no other coordination.

// Each module imports only those in the groups above its own.
mod failure;
mod history;

mod connect;

mod pool;

mod migrations;
mod notices;

mod turn;

mod sessions;

pub(super) use sessions::Postgres;
pub(super) use tabulog_postgres::has_keywords;
