//! The embedded store's files: old ones open, and doubtful ones are refused untouched.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::json;
use tempfile::TempDir;

use crate::support::Server;

/// A store of format 1, with a snapshot, a log, a key and a dropped session. Never write it anew:
/// every later version must open it.
const FIXTURE: &[u8] = include_bytes!("../fixtures/store-1.db");

fn store_of(bytes: &[u8]) -> TempDir {
    let directory = TempDir::new().unwrap();
    fs::write(directory.path().join("tabulog.db"), bytes).unwrap();
    directory
}

fn files(directory: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    directory
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .map(|path| (path.clone(), fs::read(path).unwrap()))
        .collect()
}

#[test]
fn a_store_of_the_first_format_opens() {
    let store = store_of(FIXTURE);
    let server = Server::on(store.path(), &[]);
    let sorted = |dump: &str| dump.lines().map(str::to_owned).collect::<std::collections::BTreeSet<_>>();
    let api = server.session("kept");
    assert_eq!(sorted(&api.get("dump").text), sorted(include_str!("../fixtures/store-1.dump")));
    assert_eq!(api.ask("path(1, X)"), ["2", "3"]);
    assert_eq!(api.header("idempotency-key", "fixture").call("POST transact", "{}").ok()["replayed"], true);
    assert_eq!(server.session("dropped").call("PUT ", "").version(), 2);
}

#[test]
fn a_newer_or_damaged_store_is_refused_and_left_untouched() {
    let altered = |at: usize, bytes: &[u8]| [&FIXTURE[..at], bytes, &FIXTURE[at + bytes.len()..]].concat();
    let in_a_rule = FIXTURE.windows(9).rposition(|window| window == b"path(X, Z").unwrap();
    for (bytes, word) in [
        (altered(60, &2u32.to_be_bytes()), "newer"),
        (altered(in_a_rule, b"q"), "damaged"),
        (altered(0, b"not a database"), "damaged"),
        (altered(68, b"else"), "not a tabulog store"),
        (altered(4096, &[0xff; 4096]), "damaged"),
        (FIXTURE[..FIXTURE.len() - 4096].to_vec(), "damaged"),
        (Vec::new(), "damaged"),
    ] {
        let store = store_of(&bytes);
        let before = files(store.path());
        let message = Server::launch(&mut Server::command(store.path())).err().expect(word);
        assert!(message.contains(word), "{word}: {message}");
        assert!(files(store.path()) == before, "{message}");
    }
}

#[test]
fn a_store_that_another_server_holds_is_refused() {
    let store = TempDir::new().unwrap();
    let first = Server::on(store.path(), &[]);
    assert!(Server::launch(&mut Server::command(store.path())).err().unwrap().contains("another server"));
    assert_eq!(first.create("a", "").assert("p", json!([[1]])), 1);
}

#[test]
fn the_store_stays_small_through_many_changes() {
    let store = TempDir::new().unwrap();
    let mut server = Server::on(store.path(), &["--snapshot-kb", "16"]);
    let api = server.create("a", "");
    for round in 0..200 {
        api.call("PUT facts/p?format=facts", format!("{}{round}", "x".repeat(10_000))).ok();
    }
    server.stop();
    assert!(files(store.path()).values().map(Vec::len).sum::<usize>() < 500_000);
}
