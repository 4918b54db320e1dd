//! When the session, the slot or the publication is no longer what it left.

use serde_json::json;

use crate::rig::{LOGICAL, Rig, assert_says};
use crate::support::eventually;

const ITEM: &str = "CREATE TABLE item (id int PRIMARY KEY, label text); INSERT INTO item VALUES (1, 'a');";

#[test]
fn a_session_that_was_restored_dropped_or_edited_is_copied_again() {
    let Some(rig) = Rig::new(ITEM) else { return };
    let mut sync = rig.follow("-t item");
    let dump = rig.session.get("dump").text;
    rig.sql("INSERT INTO item VALUES (2, 'b')");
    rig.catches_up("item");
    // Until PostgreSQL has heard that, the slot could still send the row again.
    sync.wait_for("1 applied");
    rig.session.call("POST restore", dump).ok();
    rig.sql("INSERT INTO item VALUES (3, 'c')");
    rig.catches_up("item");
    assert_says(&sync.said(), "the session is older than what the slot has kept");

    rig.session.post("transact", json!({"retract": {"item": [[1, "a"]]}})).ok();
    rig.sql("UPDATE item SET label = 'd'");
    rig.catches_up("item");

    assert!(rig.session.call("DELETE ", "").status < 300);
    rig.catches_up("item");
}

#[test]
fn changes_that_the_slot_cannot_send_are_not_lost() {
    let Some(rig) = Rig::new(ITEM) else { return };
    let slot = rig.slot();
    drop(rig.follow("-t item"));
    eventually("the slot is let go", || rig.run("--status").contains("stopped"));
    rig.sql(&format!("SELECT pg_drop_replication_slot('{slot}'); INSERT INTO item VALUES (2, 'b')"));
    let sync = rig.follow("-t item");
    assert_says(&sync.said(), "the slot is gone");
    rig.catches_up("item");

    rig.sql(&format!(
        "BEGIN; ALTER PUBLICATION {slot} DROP TABLE item; COMMIT; BEGIN; DELETE FROM item WHERE id = 1; COMMIT;
        ALTER PUBLICATION {slot} ADD TABLE item; INSERT INTO item VALUES (3, 'c')"
    ));
    rig.catches_up("item");
    rig.sql(&format!("DROP PUBLICATION {slot}; INSERT INTO item VALUES (4, 'd')"));
    rig.catches_up("item");
}

#[test]
fn a_second_sync_stands_by() {
    let Some(rig) = Rig::new(ITEM) else { return };
    let first = rig.follow("-t item");
    let mut second = rig.spawn("-t item");
    second.wait_for("another sync is using the slot");
    drop(first);
    rig.sql("UPDATE item SET label = 'b'");
    rig.catches_up("item");
    assert_eq!(second.copies(), 0);
}

#[test]
fn it_lets_postgres_shut_down_and_notices_lost_log() {
    let Some(rig) = Rig::alone(LOGICAL, ITEM) else { return };
    rig.rules(":- forbid(unlucky, item(13, _)).");
    let mut sync = rig.follow("-t item");
    rig.sql("INSERT INTO item VALUES (13, 'b')");
    sync.wait_for("unlucky");
    // A clean shutdown waits for its replication clients, and this one cannot confirm what it was sent.
    rig.postgres.run("pg_ctl", &["stop", "-D", "data", "-m", "fast"]);
    rig.postgres.resume(&format!("{LOGICAL} -c max_slot_wal_keep_size=0"));
    drop(sync);

    rig.sql("UPDATE item SET id = 14 WHERE id = 13");
    eventually("the slot is lost", || {
        rig.sql("UPDATE item SET label = 'c'; SELECT pg_switch_wal()");
        rig.sql("CHECKPOINT");
        rig.run("--status").contains("state     lost")
    });
    assert_says(&rig.follow("-t item").said(), "PostgreSQL has removed log that the slot needs");
    rig.catches_up("item");
}

#[test]
fn a_failover_takes_back_what_the_new_primary_lacks() {
    let Some(rig) = Rig::alone("-c wal_level=logical", ITEM) else { return };
    rig.sql("ALTER SYSTEM SET wal_level = logical");
    let standby = rig.postgres.standby();
    standby.fall_behind();
    let standby_url = standby.url(&rig.name);
    assert_says(&rig.spawn_from(&standby_url, "-t item").ends_with(1), "name the primary");
    assert_says(&rig.spawn_from(&standby_url, "-t item --once").ends_with(0), "copied 1 row");

    let mut sync = rig.spawn_from(&standby.url_with(&rig.postgres, &rig.name), "-t item");
    sync.wait_for("following from");
    rig.sql("INSERT INTO item VALUES (2, 'lost')");
    rig.catches_up("item");
    rig.postgres.crash();
    standby.promote();
    standby.execute(&standby_url, "INSERT INTO item VALUES (3, 'c')");
    rig.comes_to("item(Id, _)", &["1", "3"]);
}
