//! Real servers for the end-to-end tests.
#![allow(dead_code, unused_imports, reason = "each test binary uses a part")]

mod api;
mod nginx;
mod pgbouncer;
mod postgres;
mod server;

use std::time::{Duration, Instant};

pub use api::{Api, Lines, Reply};
pub use nginx::Nginx;
pub use pgbouncer::PgBouncer;
pub use postgres::{Postgres, free_port};
pub use server::{Server, binary};

/// Far longer than anything takes, even on a loaded machine. Only a test that fails waits this long.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Waits for something that happens in the background.
#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < PATIENCE, "waited in vain until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// Says that a test did not run. Not with `eprintln!`, whose output the test harness hides.
pub fn leave_out(test: &str, missing: &str) {
    let line = format!("left out, because {missing} is not installed: {test}\n");
    std::io::Write::write_all(&mut std::io::stderr(), line.as_bytes()).unwrap();
}

/// As `leave_out`, for a program that CI installs: there, to lack it is a failure.
pub fn leave_out_unless_required(test: &str, missing: &str) {
    assert!(std::env::var_os("TABULOG_REQUIRE_POSTGRES").is_none(), "{missing} is not installed");
    leave_out(test, missing);
}

/// A number from the environment, with which a quick test can be made a long one.
pub fn effort(variable: &str, default: u64) -> u64 {
    std::env::var(variable).map_or(default, |text| text.parse().expect("a number"))
}
