//! The schemas in PostgreSQL: old ones open, and newer ones are refused.

use std::collections::BTreeSet;

use serde_json::json;

use crate::support::{Postgres, Server, eventually};

/// What `pg_dump` made of each format, with a snapshot, a log, a key and a dropped session. Never
/// write one anew: every later version must open them.
const FIXTURES: [&str; 2] =
    [include_str!("../fixtures/schema-1.sql"), include_str!("../fixtures/schema-2.sql")];

#[test]
fn every_released_schema_opens() {
    let Some(postgres) = Postgres::start("the schemas in PostgreSQL") else { return };
    for (format, fixture) in (1..).zip(FIXTURES) {
        let store = postgres.database(&format!("format{format}"));
        postgres.execute(&store, fixture);
        let servers = std::thread::scope(|scope| {
            [(); 2].map(|()| scope.spawn(|| Server::on(&store, &[]))).map(|starting| starting.join().unwrap())
        });
        assert_has_the_fixture(&servers[0]);
        let version = servers[1].session("kept").assert("edge", json!([[3, 4]]));
        let paths =
            servers[0].session("kept").post("query", json!({"goal": "path(1, X)", "min_version": version}));
        assert_eq!(paths.answers(), ["2", "3", "4"]);
    }
    servers_of_the_first_format_can_only_read(&postgres, &postgres.url("format1"));
    an_old_backup_is_migrated_under_a_running_server(&postgres, &postgres.database("restored"));
    a_newer_schema_is_refused(&postgres, &postgres.database("newer"));
}

fn assert_has_the_fixture(server: &Server) {
    let contents = |dump: &str| dump.lines().skip(1).map(str::to_owned).collect::<BTreeSet<_>>();
    let api = server.session("kept");
    assert_eq!(contents(&api.get("dump").text), contents(include_str!("../fixtures/store-1.dump")));
    let retried = api.header("idempotency-key", "fixture").call("POST transact", "{}").ok();
    assert_eq!(retried, json!({"version": 4, "replayed": true}));
    assert_eq!(api.get("").version(), 4);
    assert_eq!(server.session("dropped").call("PUT ", "").version(), 2);
}

/// These are the statements with which they append, create, create again and take a snapshot.
fn servers_of_the_first_format_can_only_read(postgres: &Postgres, store: &str) {
    for statement in [
        "UPDATE tabulog.sessions SET version = 6 WHERE name = 'kept'",
        "INSERT INTO tabulog.sessions SELECT 'new', 0, 0, FALSE",
        "UPDATE tabulog.sessions SET version = 3, base = 3, dropped = FALSE WHERE name = 'dropped'",
        "INSERT INTO tabulog.snapshots VALUES ('kept', 5, 0, '')",
    ] {
        let output = postgres.command("psql", &["-X", "-c", statement, store]).output().unwrap();
        assert!(String::from_utf8_lossy(&output.stderr).contains("upgrade_tabulog_to_write"), "{statement}");
    }
}

fn an_old_backup_is_migrated_under_a_running_server(postgres: &Postgres, store: &str) {
    postgres.execute(store, FIXTURES[0]);
    postgres.back_up(store);
    let server = Server::on(store, &[]);
    server.session("kept").assert("lost", json!([[1]]));
    postgres.restore(store, &["--clean", "--single-transaction"]);
    eventually("it notices", || server.log().contains("back in time"));
    assert_has_the_fixture(&server);
}

fn a_newer_schema_is_refused(postgres: &Postgres, store: &str) {
    drop(Server::on(store, &[]));
    postgres.execute(store, "INSERT INTO tabulog.migrations VALUES (999, now())");
    assert!(Server::launch(&mut Server::command(store)).err().unwrap().contains("newer"));
}
