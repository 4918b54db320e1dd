//! One suite that every store must pass.

use std::collections::BTreeSet;
use std::thread;

use serde_json::json;
use tempfile::TempDir;

use crate::PATHS;
use crate::support::{PgBouncer, Postgres, Server, eventually};

const SUITE: [fn(&str); 6] = [
    every_kind_of_change_survives_a_kill,
    versions_are_never_used_again,
    concurrent_writes_share_appends_and_get_distinct_versions,
    snapshots_replace_the_log_and_idle_sessions_load_again,
    a_retried_write_applies_once,
    a_record_may_be_larger_than_its_parts,
];

#[test]
fn the_embedded_store_passes_the_suite() {
    for case in SUITE {
        case(TempDir::new().unwrap().path().join("new dir?").to_str().unwrap());
    }
}

#[test]
fn postgres_passes_the_suite() {
    let Some(postgres) = Postgres::start("the store suite on PostgreSQL") else { return };
    for (number, case) in SUITE.into_iter().enumerate() {
        case(&postgres.database(&format!("case{number}")));
    }
}

#[test]
fn postgres_passes_the_suite_behind_pgbouncer() {
    let Some(postgres) = Postgres::start("the store suite behind PgBouncer") else { return };
    // The store must set what it needs, whatever the defaults are.
    postgres.execute(
        &postgres.url("postgres"),
        "ALTER ROLE tabulog SET default_transaction_isolation = serializable",
    );
    for mode in ["session", "transaction"] {
        let Some(pooler) = PgBouncer::start(&postgres, mode) else { return };
        for (number, case) in SUITE.into_iter().enumerate() {
            let name = format!("{mode}{number}");
            postgres.database(&name);
            case(&pooler.url(&name));
        }
        postgres.database(&format!("{mode}_shared"));
        servers_take_turns(&pooler.url(&format!("{mode}_shared")));
    }
}

fn servers_take_turns(store: &str) {
    let servers = [(); 2].map(|()| Server::on(store, &["--snapshot-kb", "1"]));
    servers[0].create("a", "");
    thread::scope(|scope| {
        for (writer, server) in servers.iter().enumerate() {
            scope.spawn(move || {
                (0..30).for_each(|n| _ = server.session("a").assert("p", json!([[writer, n]])))
            });
        }
    });
    for server in &servers {
        eventually("it has all writes", || server.session("a").count("p(W, N)") == 60);
    }
}

/// A dump without its first line, which has the version.
fn contents(dump: &str) -> BTreeSet<&str> {
    dump.lines().skip(1).collect()
}

fn every_kind_of_change_survives_a_kill(store: &str) {
    // It comes from the embedded store, so this also moves a session between the stores.
    let dump = include_str!("../fixtures/store-1.dump");
    let server = Server::on(store, &[]);
    let api = server.session("a");
    api.call("POST restore", dump).ok();
    assert_eq!(contents(&api.get("dump").text), contents(dump));
    api.call("PUT rules/gone", "gone.").ok();
    api.call("DELETE rules/gone", "").ok();
    api.call("PUT facts/edge?format=json", "[[1, 2], [2, 3], [3, 4]]").ok();
    api.post("transact", json!({"retract": {"edge": [[3, 4]]}, "assert": {"flag": [[]]}})).ok();
    api.call("POST facts/declared?arity=3&format=csv", "").ok();
    server.call("POST /v1/sessions", "").ok();
    let before = api.get("dump").text;
    drop(server);

    let server = Server::on(store, &[]);
    let listed = json!([{"name": "a", "version": 6, "scratch": false, "loaded": false}]);
    assert_eq!(server.get("/v1/sessions").ok()["sessions"], listed);
    assert_eq!(contents(&server.session("a").get("dump").text), contents(&before));
    assert_eq!(server.session("a").ask("path(1, X), flag, \\+ declared(_, _, _)"), ["2", "3"]);
}

fn versions_are_never_used_again(store: &str) {
    let server = Server::on(store, &["--max-sessions", "1"]);
    let api = server.session("a");
    assert_eq!([api.call("PUT ", "").status, api.call("PUT ", "").status], [201, 200]);
    assert_eq!(server.session("b").call("PUT ", "").failure(), "429 busy");
    assert_eq!(api.assert("p", json!([[1]])), 1);
    api.call("DELETE ", "").ok();
    assert_eq!([api.get("").failure(), api.call("DELETE ", "").failure()], ["404 not_found"; 2]);
    drop(server);

    let server = Server::on(store, &[]);
    assert_eq!(server.session("a").call("PUT ", "").version(), 2);
    assert_eq!(server.session("a").get("").ok()["predicates"], json!([]));
}

fn concurrent_writes_share_appends_and_get_distinct_versions(store: &str) {
    let server = Server::on(store, &["--write-wait-ms", "600000"]);
    let api = server.create("a", "");
    // A reader holds up the first write, so that the others queue and go together.
    let reader = api.stream("query", json!({"goal": crate::FLOOD}));
    let mut requests = vec![json!({"assert": {"new": [[1]]}}), json!({"assert": {"new": [[1, 2]]}})];
    requests.extend((0..8).map(|n| json!({"assert": {"p": [[n]]}})));
    requests.extend([
        json!({"if_version": 1, "assert": {"p": [[8]]}}),
        json!({"if_version": 1, "assert": {"p": [[8]]}}),
    ]);
    let replies = thread::scope(|scope| {
        scope.spawn(|| api.post("transact", json!({})).ok());
        eventually("the first is logged", || server.metric("log_appends_total") == 1.0);
        let mut writers = Vec::new();
        for request in requests.into_iter().rev() {
            writers.push(scope.spawn(|| api.post("transact", request)));
            eventually("it queues", || server.metric("requests_in_flight") == writers.len() as f64 + 2.0);
        }
        drop(reader);
        writers.into_iter().map(|writer| writer.join().unwrap()).collect::<Vec<_>>()
    });
    let (made, refused): (Vec<_>, Vec<_>) = replies.iter().partition(|reply| reply.status == 200);
    assert_eq!(made.iter().map(|reply| reply.version()).collect::<BTreeSet<_>>(), (2..=11).collect());
    assert_eq!(
        refused.iter().map(|reply| reply.code()).collect::<Vec<_>>(),
        ["version_conflict", "bad_data"]
    );
    assert!(server.metric("log_appends_total") <= 3.0);
    drop(server);
    assert_eq!(Server::on(store, &[]).session("a").count("p(X)"), 9);
}

fn snapshots_replace_the_log_and_idle_sessions_load_again(store: &str) {
    let server = Server::on(store, &["--snapshot-kb", "1", "--idle-ms", "1"]);
    let api = server.create("a", PATHS);
    for node in 0..30 {
        api.post(
            "transact",
            json!({"retract": {"edge": [[node - 3, node - 2]]}, "assert": {"edge": [[node, node + 1]]}}),
        )
        .ok();
    }
    eventually("it is put away", || {
        server.metric("snapshots_total") >= 1.0 && server.metric("sessions_loaded") == 0.0
    });
    assert_eq!(api.ask("path(X, 30)"), ["27", "28", "29"]);
    assert_eq!(api.assert("edge", json!([[0, 0]])), 32);
}

fn a_retried_write_applies_once(store: &str) {
    let write = |server: &Server, key, body: &str| {
        server.session("a").header("idempotency-key", key).call("POST transact", body)
    };
    let first = r#"{"assert": {"p": [[1]]}, "if_version": 0}"#;
    let server = Server::on(store, &["--snapshot-kb", "0"]);
    server.create("a", "");
    assert_eq!(write(&server, "one", first).ok(), json!({"version": 1, "added": 1, "removed": 0}));
    write(&server, "two", r#"{"retract": {"p": [[1]]}}"#).ok();
    assert_eq!(
        write(&server, "one", first).ok(),
        json!({"version": 1, "added": 1, "removed": 0, "replayed": true})
    );
    drop(server);

    let server = Server::on(store, &[]);
    assert_eq!(write(&server, "one", first).ok(), json!({"version": 1, "replayed": true}));
    assert_eq!(write(&server, "one", "{}").failure(), "400 bad_request");
    assert_eq!((server.session("a").count("p(X)"), server.session("a").get("").version()), (0, 2));
}

fn a_record_may_be_larger_than_its_parts(store: &str) {
    let server = Server::on(store, &[]);
    server.create("a", "").assert("p", json!([["ab".repeat(3 << 20)]]));
    eventually("a snapshot is made", || server.metric("snapshots_total") == 1.0);
    server.session("a").assert("p", json!([["c".repeat(5 << 20)]]));
    drop(server);
    assert_eq!(Server::on(store, &[]).session("a").ask("p(_T), atom_length(_T, N)"), ["5242880", "6291456"]);
}
