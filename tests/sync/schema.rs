//! Changes of the schema, which PostgreSQL does not send.

use crate::rig::{LOGICAL, Rig, assert_says};
use crate::support::eventually;

#[test]
fn changed_columns_are_copied_again() {
    let Some(rig) = Rig::new(
        "CREATE TYPE mood AS ENUM ('calm'); CREATE TABLE item (id int PRIMARY KEY, size int, mood mood);
        INSERT INTO item VALUES (1, 10, 'calm'), (2, 20, NULL)",
    ) else {
        return;
    };
    let sync = rig.follow("-t item");
    for statements in [
        "INSERT INTO item VALUES (3, 30); ALTER TABLE item ADD label text DEFAULT 'new'; INSERT INTO item VALUES (4, 40)",
        "ALTER TABLE item ALTER size TYPE text USING size || ' cm'; UPDATE item SET size = 'big' WHERE id = 1",
        // Neither the stream nor the types show these two.
        "ALTER TABLE item ALTER id TYPE int USING id + 100; INSERT INTO item VALUES (5)",
        "ALTER TYPE mood RENAME VALUE 'calm' TO 'quiet'",
        "ALTER TABLE item DROP size; ALTER TABLE item RENAME label TO title; DELETE FROM item WHERE id = 5",
    ] {
        rig.sql(statements);
        rig.catches_up("item");
    }
    assert_eq!(rig.session.ask("item{id: 101, title: Title}"), [r#""new""#]);
    assert_says(&sync.said(), "the definition of public.item has changed");
    drop(sync);

    rig.sql("UPDATE item SET title = 'old'; ALTER TABLE item DROP mood");
    let sync = rig.follow("-t item");
    rig.catches_up("item");
    rig.sql("CREATE INDEX ON item (title); COMMENT ON TABLE item IS 'stock'; CLUSTER item USING item_pkey");
    rig.sql("UPDATE item SET id = -id");
    rig.catches_up("item");
    assert_eq!(sync.copies(), 1);
}

#[test]
fn a_column_that_the_rules_need_holds_the_session_back() {
    let Some(rig) =
        Rig::new("CREATE TABLE item (id int PRIMARY KEY, label text); INSERT INTO item VALUES (1, 'a')")
    else {
        return;
    };
    rig.rules("named(Name) :- item{label: Name}.");
    let mut sync = rig.follow("-t item");
    rig.sql("ALTER TABLE item RENAME label TO title; INSERT INTO item VALUES (2, 'b')");
    sync.wait_for("`label`");
    assert_eq!(rig.session.ask("named(Name)"), [r#""a""#]);

    rig.rules("named(Name) :- item(_, Name).");
    rig.comes_to("named(Name)", &[r#""a""#, r#""b""#]);
}

#[test]
fn a_table_that_goes_away_is_waited_for() {
    let Some(rig) = Rig::new("CREATE TABLE item (id int PRIMARY KEY); INSERT INTO item VALUES (1)") else {
        return;
    };
    let mut sync = rig.follow("-t item");
    rig.sql("DROP TABLE item");
    sync.wait_for("error[bad_request]: the database has no table `item`");
    assert_eq!(rig.session.ask("item(Id)"), ["1"]);
    assert_eq!(rig.leftovers(), "0|1", "no slot may keep log while nothing reads it");
    rig.sql("CREATE TABLE item (id int PRIMARY KEY); INSERT INTO item VALUES (2)");
    rig.catches_up("item");

    rig.sql("ALTER TABLE item DROP CONSTRAINT item_pkey");
    sync.wait_for("ALTER TABLE public.item REPLICA IDENTITY FULL");
    // PostgreSQL would refuse this while the table was published.
    rig.sql("UPDATE item SET id = 3");
    rig.sql("ALTER TABLE item ADD PRIMARY KEY (id)");
    rig.catches_up("item");
}

#[test]
fn partitions_make_one_relation() {
    let Some(rig) = Rig::new(
        "CREATE TABLE event (id int PRIMARY KEY, what text) PARTITION BY RANGE (id);
        CREATE TABLE low PARTITION OF event FOR VALUES FROM (0) TO (10);
        CREATE TABLE mid (what text, id int PRIMARY KEY); ALTER TABLE event ATTACH PARTITION mid FOR VALUES FROM (10) TO (20);
        INSERT INTO event VALUES (1, 'a'), (2, 'b'), (11, 'c')",
    ) else {
        return;
    };
    let sync = rig.follow("-t event");
    rig.sql("UPDATE event SET id = 12 WHERE id = 2; UPDATE event SET what = 'd' WHERE id = 11");
    rig.catches_up("event");
    assert_eq!(sync.copies(), 1);
    for statements in [
        "TRUNCATE low",
        "CREATE TABLE high PARTITION OF event FOR VALUES FROM (20) TO (30); INSERT INTO event VALUES (21, 'e'), (3, 'f')",
        "ALTER TABLE event DETACH PARTITION mid; DELETE FROM event WHERE id = 3",
    ] {
        rig.sql(statements);
        rig.catches_up("event");
    }
    assert_eq!(rig.session.ask("event(Id, _)"), ["21"]);
}

#[test]
fn a_migration_that_waits_for_a_standby_is_not_seen_in_part() {
    let Some(rig) = Rig::alone(
        &format!("{LOGICAL} -c synchronous_commit=local"),
        "CREATE TABLE price (amount int PRIMARY KEY); INSERT INTO price VALUES (1);
        CREATE TABLE unit (name text PRIMARY KEY); INSERT INTO unit VALUES ('euro')",
    ) else {
        return;
    };
    let wait_for_standbys = |names: &str| {
        rig.sql(&format!("ALTER SYSTEM SET synchronous_standby_names = '{names}'"));
        rig.sql("SELECT pg_reload_conf()");
        eventually("the setting holds", || rig.sql("SHOW synchronous_standby_names") == names);
    };
    wait_for_standbys("FIRST 1 (absent, *)");
    assert_says(&rig.spawn("-t price").ends_with(1), "would take sync for a synchronous standby");
    wait_for_standbys("absent");

    let mut sync = rig.follow("-t price -t unit");
    let migration = "SET synchronous_commit = on;
        ALTER TABLE price ALTER amount TYPE int USING amount * 100; UPDATE unit SET name = 'cent'";
    let mut psql = rig.postgres.command("psql", &["-Xqc", migration, &rig.source]).spawn().unwrap();
    sync.wait_for("a commit in PostgreSQL is held up");
    assert_eq!(rig.session.ask("price(Amount), unit(Name)"), [r#"1 "euro""#]);
    wait_for_standbys("");
    assert!(psql.wait().unwrap().success());
    rig.comes_to("price(Amount), unit(Name)", &[r#"100 "cent""#]);
}
