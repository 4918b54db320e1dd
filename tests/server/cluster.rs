//! Servers that share one PostgreSQL.

use serde_json::json;

use crate::PATHS;
use crate::oracle::Watch;
use crate::support::{Postgres, Server, eventually};

#[test]
fn servers_share_sessions() {
    let Some(postgres) = Postgres::start("several servers on PostgreSQL") else { return };
    changes_are_seen_everywhere(&postgres.database("seen"));
    reads_go_on_while_postgres_is_away(&postgres, &postgres.database("away"));
    a_server_catches_up_past_a_compacted_log(&postgres, &postgres.database("compacted"));
}

fn changes_are_seen_everywhere(store: &str) {
    let servers = [(); 2].map(|()| Server::on(store, &[]));
    let (one, two) = (servers[0].create("a", PATHS), servers[1].session("a"));
    let mut watch = Watch::new(two.stream("watch", json!({"goal": "path(1, X)"})));
    assert_eq!(watch.batch(), Some(1));
    for node in 1..20 {
        let (writer, reader) = if node % 2 == 0 { (&one, &two) } else { (&two, &one) };
        let change = json!({"assert": {"edge": [[node, node + 1]]}, "if_version": node});
        let version = writer.post("transact", change.clone()).version();
        assert_eq!(
            reader.post("query", json!({"goal": "path(1, X)", "min_version": version})).done()["answers"],
            node
        );
        assert_eq!(reader.post("transact", change).failure(), "409 version_conflict");
        assert_eq!(watch.batch(), Some(version));
    }
    let keyed = [&one, &two].map(|api| api.header("idempotency-key", "k").assert("edge", json!([[0, 0]])));
    assert_eq!(keyed, [21, 21]);

    one.call("DELETE ", "").ok();
    assert_eq!(watch.lines.final_code(), "not_found");
    assert_eq!(two.get("").failure(), "404 not_found");
    for _ in 0..10 {
        let version = servers[0].create("a", "").assert("fresh", json!([[1]]));
        assert_eq!(
            two.get(&format!("?min_version={version}")).ok()["predicates"].as_array().unwrap().len(),
            1
        );
        two.assert("stale", json!([[1]]));
        one.call("DELETE ", "").ok();
    }
}

fn reads_go_on_while_postgres_is_away(postgres: &Postgres, store: &str) {
    let server = Server::on(store, &[]);
    let api = server.create("a", "p(1).");
    postgres.crash();
    assert_eq!(api.post("transact", json!({})).failure(), "503 unavailable");
    assert_eq!([server.get("/readyz").status, server.get("/healthz").status], [503, 200]);
    assert_eq!(api.post("query", json!({"goal": "p(X)", "min_version": 1})).done()["version"], 1);
    postgres.resume("");
    eventually("it is ready", || server.get("/readyz").status == 200);
    assert_eq!(api.assert("q", json!([[1]])), 2);
}

fn a_server_catches_up_past_a_compacted_log(postgres: &Postgres, store: &str) {
    let writer = Server::on(store, &["--snapshot-kb", "0"]);
    let api = writer.create("a", ":- dynamic p/1.");
    postgres.execute(store, "CREATE ROLE behind LOGIN SUPERUSER");
    let behind = Server::on(store.replace("tabulog@", "behind@"), &[]);
    let mut watch = Watch::new(behind.session("a").stream("watch", json!({"goal": "p(X)"})));
    watch.batch();
    postgres.admit("behind", false);
    let mut last = (0, 0);
    eventually("the log is compacted", || {
        last = (last.0 + 1, api.assert("p", json!([[last.0]])));
        writer.metric("snapshots_total") >= 4.0
    });
    assert_eq!(behind.session("a").count("p(X)"), 0);
    postgres.admit("behind", true);
    assert!(watch.batch() > Some(2), "the first change should be gone from the log");
    while watch.answers.len() < last.0 {
        watch.batch().unwrap();
    }
    assert_eq!(behind.session("a").get("").version(), last.1);
}
