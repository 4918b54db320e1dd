//! A store that goes back in time under running servers.

use serde_json::json;

use crate::oracle::Watch;
use crate::support::{Api, Postgres, Server, eventually};

const IN_PLACE: &[&str] = &["--clean", "--single-transaction"];

#[test]
fn servers_follow_the_store_back_in_time() {
    let Some(postgres) = Postgres::start("restores under running servers") else { return };
    postgres.execute(&postgres.url("postgres"), "CREATE ROLE forked LOGIN SUPERUSER");
    // The new history is shorter than the old one, as long, longer, and so long that its log is gone.
    for writes in [1, 2, 3, 30] {
        a_forked_copy_is_given_up(&postgres, &postgres.database(&format!("fork{writes}")), writes);
    }
    a_restore_is_noticed_without_any_write(&postgres, &postgres.database("quiet"));
    a_snapshot_of_another_history_is_refused(&postgres, &postgres.database("snapshot"));
    a_restore_that_is_under_way_is_left_alone(&postgres, &postgres.database("partial"));
}

fn watch_p(api: &Api) -> Watch {
    let mut watch = Watch::new(api.stream("watch", json!({"goal": "p(X)"})));
    watch.batch().unwrap();
    watch
}

#[track_caller]
fn assert_is_told(mut watch: Watch) {
    assert_eq!(watch.batch(), None);
    let error = watch.error.unwrap();
    assert_eq!(error["code"], "unavailable");
    assert!(error["message"].as_str().unwrap().contains("back in time"), "{error}");
}

fn a_forked_copy_is_given_up(postgres: &Postgres, store: &str, writes: u64) {
    let flags = ["--snapshot-kb", "0"];
    let (forked, other) =
        (Server::on(store.replace("tabulog@", "forked@"), &flags), Server::on(store, &flags));
    let api = forked.create("a", ":- dynamic p/1.");
    postgres.back_up(store);
    assert_eq!([api.assert("p", json!([["lost"]])), api.assert("p", json!([["lost too"]]))], [2, 3]);
    let watch = watch_p(&api);

    postgres.admit("forked", false);
    postgres.restore(store, IN_PLACE);
    let last = (0..writes).map(|number| other.session("a").assert("p", json!([[number]]))).max().unwrap();
    let mut kept = other.session("a").ask("p(X)");
    assert_eq!((last, kept.len() as u64), (writes + 1, writes));
    postgres.admit("forked", true);

    // Under load, asking the store may take so long that the server answers from its copy.
    eventually("it has the new history", || {
        api.post("query", json!({"goal": "p(X)", "min_version": last})).answers() == kept
    });
    assert_is_told(watch);
    eventually("it is logged", || forked.log().contains("back in time"));
    let snapshots = forked.metric("snapshots_total");
    eventually("it makes a snapshot", || {
        api.assert("p", json!([["later"]]));
        forked.metric("snapshots_total") > snapshots
    });
    kept.insert(0, r#""later""#.to_owned());
    assert_eq!(Server::on(store, &[]).session("a").ask("p(X)"), kept);
    assert!(!other.log().contains("back in time"));
}

fn a_restore_is_noticed_without_any_write(postgres: &Postgres, store: &str) {
    let server = Server::on(store, &[]);
    let (old, dropped) = (server.create("old", "p(1)."), server.create("dropped", "p(2)."));
    postgres.back_up(store);
    old.assert("p", json!([["lost"]]));
    dropped.call("DELETE ", "").ok();
    let new = server.create("new", "p(3).");
    let watches = [watch_p(&old), watch_p(&new)];
    postgres.restore(store, IN_PLACE);
    watches.into_iter().for_each(assert_is_told);
    assert_eq!([old.ask("p(X)"), dropped.ask("p(X)")], [["1"], ["2"]]);
    assert_eq!(new.get("").failure(), "404 not_found");
    assert_eq!(old.assert("p", json!([[4]])), 2);
}

/// A trigger stands for a failover in the moment between a commit and the snapshot after it.
fn a_snapshot_of_another_history_is_refused(postgres: &Postgres, store: &str) {
    let server = Server::on(store, &["--snapshot-kb", "0"]);
    let api = server.create("a", "");
    postgres.execute(
        store,
        "CREATE FUNCTION fork() RETURNS trigger LANGUAGE plpgsql AS
             'BEGIN UPDATE tabulog.sessions SET authors[1] = 7; RETURN NULL; END';
         CREATE CONSTRAINT TRIGGER fork AFTER INSERT ON tabulog.log
             INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION fork()",
    );
    assert_eq!(api.assert("p", json!([[1]])), 1);
    eventually("the snapshot is refused", || server.log().contains("is not of the store's history"));
    assert_eq!(postgres.execute(store, "SELECT version FROM tabulog.snapshots"), "0");
}

fn a_restore_that_is_under_way_is_left_alone(postgres: &Postgres, store: &str) {
    let server = Server::on(store, &[]);
    let api = server.create("a", "p(1).");
    postgres.back_up(store);
    postgres.execute(store, "DROP SCHEMA tabulog CASCADE");
    for section in ["pre-data", "data", "post-data"] {
        let refused =
            [server.session("b").call("PUT ", ""), api.post("transact", json!({})), server.get("/readyz")];
        assert_eq!(refused.map(|reply| reply.status), [503; 3], "before {section}");
        assert_eq!(api.ask("p(X)"), ["1"]);
        postgres.restore(store, &["--section", section]);
    }
    assert_eq!(api.assert("p", json!([[2]])), 2);
    assert!(!server.log().contains("back in time"));
}
