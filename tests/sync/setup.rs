//! What it says when something is missing. Each remedy that it gives in SQL is run as it stands.

use serde_json::json;

use crate::rig::{LOGICAL, Rig, assert_says};

const ITEM: &str = "CREATE TABLE item (id int PRIMARY KEY); INSERT INTO item VALUES (1);";

#[track_caller]
fn remedy(said: &str) -> &str {
    let (_, rest) = said.split_once("run: ").unwrap_or_else(|| panic!("no remedy in:\n{said}"));
    rest.lines().next().unwrap().split(" and then ").next().unwrap()
}

#[test]
fn it_says_how_to_set_wal_level() {
    let Some(rig) = Rig::alone("", ITEM) else { return };
    let said = rig.spawn("-t item").ends_with(1);
    assert_says(&said, "its wal_level is replica");
    rig.run("--once -t item");
    assert_eq!(rig.session.ask("item(Id)"), ["1"]);

    rig.sql(remedy(&said));
    rig.postgres.crash();
    rig.postgres.resume("-c max_replication_slots=1");
    rig.sql("SELECT pg_create_physical_replication_slot('taken')");
    assert_says(&rig.spawn("-t item").ends_with(1), "max_replication_slots");
    assert_says(&rig.spawn("-t item --slot taken").ends_with(1), "give another name with --slot");
    rig.sql("SELECT pg_drop_replication_slot('taken')");
    rig.follow("-t item");
}

#[test]
fn it_says_which_right_is_missing() {
    let Some(rig) = Rig::alone(
        LOGICAL,
        &format!(
            "{ITEM} CREATE ROLE reader LOGIN PASSWORD 'hush'; ALTER TABLE item ENABLE ROW LEVEL SECURITY"
        ),
    ) else {
        return;
    };
    rig.postgres.install(
        "pg_hba.conf",
        "host all reader 127.0.0.1/32 scram-sha-256\nhost all all 127.0.0.1/32 trust",
    );
    rig.postgres.crash();
    rig.postgres.resume(LOGICAL);
    let as_reader = |login: &str| rig.spawn_from(&rig.source.replace("tabulog@", login), "-t item");
    assert_says(&as_reader("reader@").ends_with(1), "PGPASSWORD");
    let said = as_reader("reader:guess@").ends_with(1);
    assert_says(&said, "password authentication failed");
    assert!(!said.contains("guess"));

    for wanted in ["ALTER ROLE reader REPLICATION", "GRANT SELECT", "BYPASSRLS", "CREATE PUBLICATION"] {
        let said = as_reader("reader:hush@").ends_with(1);
        assert_says(remedy(&said), wanted);
        rig.sql(remedy(&said));
    }
    let mut sync = as_reader("reader:hush@");
    sync.wait_for("following from");
    rig.sql("INSERT INTO item VALUES (2)");
    rig.catches_up("item");
}

#[test]
fn it_refuses_tables_that_it_cannot_follow() {
    let Some(rig) = Rig::new(&format!(
        "{ITEM} CREATE TABLE keyless (id int); CREATE VIEW seen AS TABLE item; CREATE TABLE bare ();
        CREATE UNLOGGED TABLE fleeting (id int PRIMARY KEY); CREATE SCHEMA old; CREATE TABLE old.item (LIKE item INCLUDING ALL)"
    )) else {
        return;
    };
    rig.rules("");
    rig.session.assert("mine", json!([[1]]));
    for (flags, wanted) in [
        ("-t absent", "the database has no table `absent`"),
        ("-t a.b.c.d", "write it as in SQL"),
        ("-t item');DROP/**/TABLE/**/item;--", "write it as in SQL"),
        ("-t bare", "has no columns"),
        ("-t seen", "copy it with --once"),
        ("-t fleeting", "copy it with --once"),
        ("-t keyless", "ALTER TABLE public.keyless REPLICA IDENTITY FULL"),
        ("-t item -t old.item", "would both be the relation `item`"),
        ("-t mine=item", "`mine` has facts of its own"),
        ("-t sync_position=item", "sync keeps its state"),
        ("-t =item", "name"),
        ("-t atom=item", "atom"),
    ] {
        assert_says(&rig.spawn(flags).ends_with(1), wanted);
        assert_eq!(rig.leftovers(), "0|0", "{flags}");
    }
    assert_eq!(rig.session.ask("mine(Id)"), ["1"]);
    assert_says(&rig.spawn("").ends_with(2), "--table");
    assert_says(&rig.spawn("-t item --slot A").ends_with(2), "small letters");
    assert_says(&rig.spawn("-t item keyless").ends_with(2), "--table before each table");
}

#[test]
fn it_needs_a_token_that_may_write() {
    let Some(mut rig) = Rig::new(ITEM) else { return };
    let writer = format!("writer-0123456789:write:{}", rig.name);
    rig.start_server(&["--token", &writer, "--token", "reader-0123456789:read"]);
    assert_says(&rig.spawn("-t item").ends_with(1), "error[unauthorized]");
    assert_says(&rig.spawn("-t item --token reader-0123456789").ends_with(1), "error[forbidden]");
    assert_eq!(rig.leftovers(), "0|0");
    rig.session = rig.session.header("Authorization", "Bearer writer-0123456789");
    let _sync = rig.follow("-t item --token writer-0123456789");
    rig.sql("TRUNCATE item");
    rig.catches_up("item");
}
