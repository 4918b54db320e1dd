//! Each kind of change to rows, which must arrive without a new copy.

use serde_json::json;

use crate::rig::{Rig, assert_says};

const MEMBER: &str = "CREATE TABLE member (who text, team text, PRIMARY KEY (who, team));";
/// Too long for a row, and so stored apart.
const LARGE: &str = "(SELECT string_agg(md5(n::text), '') FROM generate_series(1, 400) n)";

#[test]
fn a_recursive_view_stays_current() {
    let Some(rig) = Rig::new(&format!(
        r#"{MEMBER} CREATE TABLE "grant" (id serial PRIMARY KEY, team text, page text);
        INSERT INTO member VALUES ('dev1', 'web'), ('web', 'staff');
        INSERT INTO "grant" (team, page) VALUES ('staff', 'handbook')"#
    )) else {
        return;
    };
    rig.rules(
        "within(A, B) :- member{who: A, team: B}.
        within(A, C) :- within(A, B), member{who: B, team: C}.
        reads(Who, Page) :- within(Who, Team), grant{team: Team, page: Page}.",
    );
    let sync = rig.follow("--table member --table grant");
    assert_says(&sync.said(), "copied 2 rows of public.member to member/2");
    let mut watch = rig.session.stream("watch", json!({"goal": "reads(dev1, Page)"}));
    let mut next_change = || watch.find(|line| line.get("vars").or(line.get("version")).is_none()).unwrap();
    assert_eq!(next_change(), json!({"answer": {"Page": "handbook"}}));

    rig.sql(r#"INSERT INTO "grant" (team, page) VALUES ('web', 'plans')"#);
    assert_eq!(next_change(), json!({"added": {"Page": "plans"}}));
    rig.sql("DELETE FROM member WHERE who = 'web'");
    assert_eq!(next_change(), json!({"removed": {"Page": "handbook"}}));
    rig.sql("TRUNCATE member");
    assert_eq!(next_change(), json!({"removed": {"Page": "plans"}}));
    rig.sql("INSERT INTO member VALUES ('dev1', 'staff')");
    assert_eq!(next_change(), json!({"added": {"Page": "handbook"}}));
    assert_eq!(sync.copies(), 1);

    rig.sql("ALTER TABLE member ADD since date; UPDATE member SET team = 'nobody'");
    assert_eq!(next_change(), json!({"removed": {"Page": "handbook"}}));
}

#[test]
fn keys_can_change() {
    let Some(rig) = Rig::new(
        "CREATE TABLE item (label text, id int PRIMARY KEY, code int NOT NULL);
        CREATE TABLE coded (LIKE item); CREATE UNIQUE INDEX by_code ON coded (code) INCLUDE (label);
        ALTER TABLE coded REPLICA IDENTITY USING INDEX by_code;
        CREATE TABLE whole (LIKE item INCLUDING ALL); ALTER TABLE whole REPLICA IDENTITY FULL",
    ) else {
        return;
    };
    let sync = rig.follow("-t item -t coded -t whole");
    for statements in [
        "INSERT INTO @ VALUES ('a', 1, 1), ('b', 2, 2), (NULL, 3, 3)",
        "UPDATE @ SET id = 10, code = 10 WHERE id = 1",
        // A swap, in which each key names two rows in turn.
        "UPDATE @ SET id = 0, code = 0 WHERE id = 2; UPDATE @ SET id = 2, code = 2 WHERE id = 3;
        UPDATE @ SET id = 3, code = 3 WHERE id = 0",
        "DELETE FROM @ WHERE id = 10; INSERT INTO @ VALUES ('c', 10, 10); UPDATE @ SET label = 'd' WHERE id = 10",
        "INSERT INTO @ VALUES ('e', 5, 5); UPDATE @ SET id = id + 100, code = code + 100; DELETE FROM @ WHERE id = 105",
    ] {
        for table in ["item", "coded", "whole"] {
            rig.sql(&statements.replace('@', table));
            rig.catches_up(table);
        }
    }
    assert_eq!(rig.session.ask("item(Label, 103, _)"), [r#""b""#]);
    assert_eq!(sync.copies(), 1);
}

#[test]
fn large_values_that_did_not_change_are_kept() {
    let Some(rig) = Rig::new(&format!(
        "CREATE TABLE page (id int PRIMARY KEY, body text, views int); ALTER TABLE page ALTER body SET STORAGE EXTERNAL;
        CREATE TABLE whole (LIKE page INCLUDING STORAGE); ALTER TABLE whole REPLICA IDENTITY FULL;
        CREATE TABLE keyed (LIKE page INCLUDING STORAGE, PRIMARY KEY (body));
        INSERT INTO page VALUES (1, {LARGE}, 0); INSERT INTO whole TABLE page;
        INSERT INTO keyed VALUES (1, left({LARGE}, 2400), 0)"
    )) else {
        return;
    };
    let stored_apart = "SELECT bool_and(pg_relation_size(reltoastrelid) > 0) FROM pg_class WHERE relname";
    assert_eq!(rig.sql(&format!("{stored_apart} IN ('page', 'whole', 'keyed')")), "t");
    let sync = rig.follow("-t page -t whole -t keyed");
    for statements in [
        "UPDATE @ SET views = 1",
        "UPDATE @ SET id = 2",
        "UPDATE @ SET body = body || 'x'; UPDATE @ SET views = 2; UPDATE @ SET id = 3",
        "INSERT INTO @ SELECT 4, body || 'y', 0 FROM @; UPDATE @ SET views = views + 1",
        "DELETE FROM @ WHERE id = 3",
    ] {
        for table in ["page", "whole", "keyed"] {
            rig.sql(&statements.replace('@', table));
            rig.catches_up(table);
        }
    }
    assert_eq!(rig.session.ask("page(4, _Body, 1), atom_length(_Body, Length)"), ["12802"]);
    assert_eq!(sync.copies(), 1);
}

#[test]
fn a_fact_stays_until_the_last_of_its_equal_rows_goes() {
    let Some(rig) = Rig::new(
        "CREATE TABLE visit (who text, page int); ALTER TABLE visit REPLICA IDENTITY FULL;
        INSERT INTO visit VALUES ('dev1', 1), ('dev1', 1), ('dev1', 1), ('dev2', 2), (NULL, 3), ('', 3)",
    ) else {
        return;
    };
    let delete_one = "DELETE FROM visit WHERE ctid = (SELECT min(ctid) FROM visit WHERE page = 1)";
    let sync = rig.follow("-t visit");
    assert_eq!(rig.session.ask("sync_copies(visit, Row, N)"), [r#"2 ["",3]"#, r#"3 ["dev1",1]"#]);
    rig.sql(delete_one);
    rig.catches_up("visit");
    drop(sync);

    let sync = rig.follow("-t visit");
    for statements in [
        delete_one,
        "INSERT INTO visit VALUES ('dev2', 2), ('dev3', 4), ('dev3', 4)",
        "DELETE FROM visit WHERE who IS NULL",
        delete_one,
        "UPDATE visit SET who = 'dev2', page = 2",
        "TRUNCATE visit; INSERT INTO visit VALUES ('dev2', 2), ('dev2', 2)",
        "DELETE FROM visit",
    ] {
        rig.sql(statements);
        rig.catches_up("visit");
    }
    assert_eq!(rig.session.count("sync_copies(_, Row, _)"), 0);
    assert_eq!(sync.copies(), 0);
}

#[test]
fn truncation_takes_its_place_among_the_other_changes() {
    let Some(rig) = Rig::new(
        "CREATE TABLE team (id int PRIMARY KEY, name text); CREATE TABLE seat (id int PRIMARY KEY, team int REFERENCES team);
        INSERT INTO team VALUES (1, 'web'), (2, 'ops'); INSERT INTO seat VALUES (1, 1)",
    ) else {
        return;
    };
    let sync = rig.follow("-t team -t seat");
    for statements in [
        "INSERT INTO team VALUES (3, 'lost'); TRUNCATE team CASCADE;
        INSERT INTO team VALUES (1, 'new'), (4, 'more'); UPDATE team SET id = 5 WHERE id = 4",
        "BEGIN; TRUNCATE team CASCADE; ROLLBACK; INSERT INTO seat VALUES (2, 5)",
        "TRUNCATE seat, team",
        "INSERT INTO team VALUES (1, 'web')",
    ] {
        rig.sql(statements);
        rig.catches_up("team");
        rig.catches_up("seat");
    }
    assert_eq!(rig.session.ask("team{name: Name}"), [r#""web""#]);
    assert_eq!(sync.copies(), 1);
}

#[test]
fn a_transaction_is_never_seen_in_part() {
    let Some(rig) =
        Rig::new("CREATE TABLE debit (id int PRIMARY KEY); CREATE TABLE credit (id int PRIMARY KEY)")
    else {
        return;
    };
    // The server checks a constraint at every version, so none can slip by.
    rig.rules(
        ":- forbid(lone_debit, (debit(Id), not credit(Id))). :- forbid(lone_credit, (credit(Id), not debit(Id))).",
    );
    let sync = rig.follow("-t debit -t credit");
    let long = rig.begin("INSERT INTO debit SELECT generate_series(1, 2000)");
    let undone = rig.begin("INSERT INTO credit VALUES (-5)");
    rig.sql("INSERT INTO debit VALUES (0); INSERT INTO credit VALUES (0)");
    rig.comes_to("debit(Id)", &["0"]);
    undone.end("ROLLBACK");
    long.end(
        "SAVEPOINT try; INSERT INTO debit VALUES (-1); ROLLBACK TO try;
        INSERT INTO credit SELECT generate_series(1, 2000); COMMIT",
    );
    rig.sql("DELETE FROM debit WHERE id % 2 = 0; DELETE FROM credit WHERE id % 2 = 0");
    rig.catches_up("credit");
    assert_eq!(rig.session.count("debit(Id)"), 1000);
    assert!(!sync.said().contains("error"));
    assert_eq!(sync.copies(), 1);
}

#[test]
fn a_transaction_that_is_open_at_the_start_is_not_lost() {
    let Some(rig) = Rig::new(MEMBER) else { return };
    let open = rig.begin("INSERT INTO member VALUES ('dev1', 'web')");
    let mut sync = rig.spawn("-t member");
    sync.wait_for("once the transactions that are open now have ended");
    rig.sql("INSERT INTO member VALUES ('dev2', 'web')");
    open.end("COMMIT");
    rig.comes_to("member(Who, web)", &[r#""dev1""#, r#""dev2""#]);
}

#[test]
fn what_a_constraint_refuses_waits_until_it_is_cured() {
    let Some(rig) = Rig::new(&format!("{MEMBER} INSERT INTO member VALUES ('a', 'a')")) else { return };
    rig.rules(":- forbid(own_member, member{who: Team, team: Team}).");
    let mut sync = rig.spawn("-t member");
    sync.wait_for("would break the constraint `own_member`");
    rig.sql("UPDATE member SET team = 'b'");
    rig.catches_up("member");
    drop(sync);

    let mut sync = rig.follow("-t member");
    rig.sql("INSERT INTO member VALUES ('c', 'c'), ('c', 'd')");
    rig.sql("INSERT INTO member VALUES ('e', 'f')");
    sync.wait_for("nothing is skipped");
    assert_says(&sync.said(), "correct the rows in PostgreSQL");
    assert_eq!(rig.session.ask("member(Who, _)"), [r#""a""#]);
    drop(sync);

    let mut sync = rig.follow("-t member");
    sync.wait_for("own_member");
    rig.sql("DELETE FROM member WHERE who = team");
    rig.catches_up("member");
    sync.wait_for("the server has taken the rows");
    assert_eq!(sync.copies(), 0);
    drop(sync);

    let mut sync = rig.follow("-t member");
    rig.sql("INSERT INTO member VALUES ('g', 'g')");
    sync.wait_for("own_member");
    rig.session.call("DELETE rules/main", "").ok();
    rig.catches_up("member");
    assert_eq!(sync.copies(), 0);
}

#[test]
fn changes_and_rows_may_be_larger_than_a_request_body() {
    let Some(mut rig) = Rig::new("CREATE TABLE page (name text PRIMARY KEY, body text, views int)") else {
        return;
    };
    rig.start_server(&["--max-body-mb", "1"]);
    let sync = rig.follow("-t page");
    rig.sql(
        "INSERT INTO page SELECT n || repeat('k', 2000), '', 0 FROM generate_series(1, 600) n;
        INSERT INTO page VALUES ('long', repeat('b', 1500000), 0)",
    );
    rig.comes_to("aggregate_all(count, page{views: 0}, Count)", &["601"]);
    rig.sql("UPDATE page SET views = 1");
    rig.comes_to("aggregate_all(count, page{views: 1}, Count), not page{views: 0}", &["601"]);
    assert_eq!(sync.copies(), 1);
}
