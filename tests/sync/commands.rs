//! `--once`, `--status`, `--remove`, and stopping.

use crate::rig::{Rig, assert_says};
use crate::support::eventually;

const ITEM: &str = "CREATE TABLE item (id int PRIMARY KEY); INSERT INTO item VALUES (1), (2);";

#[test]
fn once_replaces_the_rows_and_leaves_nothing_behind() {
    let Some(rig) = Rig::new(&format!("{ITEM} CREATE VIEW parity AS SELECT id % 2 AS odd FROM item")) else {
        return;
    };
    assert_says(&rig.run("--once -t item -t parity"), "copied 2 rows of public.item to item/1");
    assert_eq!(rig.session.ask("item(Id)"), ["1", "2"]);
    rig.sql("UPDATE item SET id = 3 WHERE id = 2");
    rig.run("--once -t item -t parity");
    assert_eq!(rig.relation("parity", 1), Some(rig.table("parity")));
    assert_eq!(rig.session.ask("item(Id)"), ["1", "3"]);
    assert_eq!(rig.leftovers(), "0|0");

    assert_says(&rig.follow("-t item").said(), "dropped parity");
    assert_eq!(rig.relation("parity", 1), None);
    assert_eq!(rig.session.count("sync_copies(_, Row, _)"), 0);
}

#[test]
fn the_lag_is_shown_and_the_slot_can_be_removed() {
    let Some(rig) = Rig::new(ITEM) else { return };
    let slot = rig.slot();
    assert_eq!(rig.run("--status"), format!("slot      {slot}\nstate     absent\n"));
    let mut sync = rig.follow("-t item");
    rig.sql("INSERT INTO item VALUES (3)");
    sync.wait_for("transactions: 1 applied, 0 waiting");
    assert_says(&sync.said(), ": lag ");
    assert_says(&rig.run("--status"), "state     following");
    assert_says(&rig.spawn("--remove").ends_with(1), "another sync is using the slot");

    sync.signal("TERM");
    let said = sync.ends_with(0);
    assert_says(&said, "run this command with --remove");
    assert_says(&said, &format!("SELECT pg_drop_replication_slot('{slot}')"));
    rig.sql("INSERT INTO item SELECT generate_series(10, 1000)");
    eventually("the slot is let go", || rig.run("--status").contains("state     stopped"));
    let status = rig.run("--status");
    let lag = status.lines().find(|line| line.starts_with("lag")).unwrap();
    assert!(lag.ends_with(" KB of log") || lag.ends_with(" MB of log"), "{status}");

    assert_eq!(rig.leftovers(), "1|1");
    assert_says(&rig.run("--remove"), &format!("removed the slot {slot}"));
    assert_eq!(rig.leftovers(), "0|0");
    assert_eq!(rig.session.count("item(Id)"), 3);
    assert_says(&rig.run("--remove"), "there is no slot");
}

#[test]
fn the_slot_moves_on_while_only_other_tables_change() {
    let Some(rig) = Rig::new(&format!("{ITEM} CREATE TABLE other (id int)")) else { return };
    let _sync = rig.follow("-t item");
    rig.sql("INSERT INTO other VALUES (1); SELECT pg_switch_wal()");
    let end = rig.sql("INSERT INTO other VALUES (2); SELECT pg_current_wal_lsn()");
    rig.sql("INSERT INTO other VALUES (3); SELECT pg_switch_wal()");
    let has_passed = format!(
        "SELECT confirmed_flush_lsn >= '{end}' FROM pg_replication_slots WHERE slot_name = '{}'",
        rig.slot()
    );
    eventually("the slot passes them", || rig.sql(&has_passed) == "t");
}

#[test]
fn two_slots_share_a_session_but_no_relation() {
    let Some(rig) = Rig::new(&format!("{ITEM} CREATE TABLE other (id int PRIMARY KEY)")) else { return };
    let second = format!("--slot {}_second", rig.name);
    let syncs = [rig.follow("-t item"), rig.follow(&format!("-t other {second}"))];
    rig.sql("INSERT INTO other TABLE item; DELETE FROM item WHERE id = 1");
    rig.catches_up("item");
    rig.catches_up("other");
    assert_eq!(syncs.map(|sync| sync.copies()), [1, 1]);

    let said = rig.spawn(&format!("-t item {second}")).ends_with(1);
    assert_says(&said, &format!("`item` belongs to the slot {}", rig.slot()));
}
