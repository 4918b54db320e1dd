//! `tabulog sync` between a real PostgreSQL and a real server.
#![cfg(unix)]

#[path = "../support/mod.rs"]
mod support;

mod rig;

mod changes;
mod commands;
mod kills;
mod load_parts;
mod recovery;
mod schema;
mod setup;
mod types;
