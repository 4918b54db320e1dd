//! The server, tested through the real binary over HTTP.
#![cfg(unix)]

#[path = "../support/mod.rs"]
mod support;

mod access;
mod applications;
mod changes;
mod chaos;
mod cluster;
mod concurrency;
mod connecting;
mod crash;
mod disk;
mod embedded;
mod failover;
mod files;
mod history;
mod limits;
mod manual;
mod operations;
mod oracle;
mod proxy;
mod queries;
mod rewind;
mod schema;
mod soak;
mod stores;
mod tls;
mod watch;

const PATHS: &str = ":- dynamic edge/2.\npath(X, Y) :- edge(X, Y).\npath(X, Y) :- path(X, Z), edge(Z, Y).\n";
/// Runs for ever, finds nothing and takes no memory.
const SPIN: &str = "between(1, inf, _A), between(1, 10, _B), _A * _B < 0";
/// Finds more answers than anybody reads.
const FLOOD: &str = "between(1, 1000000000000, X)";
/// With the goal `grow(X), X < 0`, fills a table without end.
const GROW: &str = ":- table grow/1.\ngrow(0).\ngrow(N) :- grow(M), N is M + 1.\n";
