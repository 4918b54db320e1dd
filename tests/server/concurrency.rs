//! Long queries beside short ones, and readers beside writers. No test here measures time: the
//! long queries never end, so whatever waited for them would never end either.

use std::thread;

use serde_json::json;

use crate::support::{Server, eventually};
use crate::{FLOOD, PATHS, SPIN};

#[test]
fn endless_queries_in_more_sessions_than_threads_hold_up_nobody() {
    let server = Server::start(&["--threads", "1"]);
    let sessions: Vec<_> = (0..4).map(|number| server.create(&format!("s{number}"), "p(1).")).collect();
    thread::scope(|scope| {
        let spinning: Vec<_> = sessions
            .iter()
            .map(|api| scope.spawn(|| api.post("query", json!({"goal": SPIN})).code()))
            .collect();
        eventually("all run", || sessions.iter().all(|api| api.running().len() == 1));
        assert_eq!(server.create("calm", "p(2).").ask("p(X)"), ["2"]);
        for (api, query) in sessions.iter().zip(spinning) {
            assert_eq!(api.ask("p(X)"), ["1"]);
            assert_eq!(api.get("queries").ok()["queries"][0]["goal"], SPIN);
            let cancel = format!("DELETE queries/{}", api.running()[0]);
            api.call(&cancel, "").ok();
            assert_eq!(query.join().unwrap(), "cancelled");
            assert_eq!(api.call(&cancel, "").failure(), "404 not_found");
        }
    });
}

#[test]
fn a_stalled_reader_costs_no_memory_and_hanging_up_cancels() {
    let server = Server::start(&[]);
    let api = server.create("a", "p(1).");
    let before = server.resident();
    let mut stalled = api.stream("query", json!({"goal": "between(1, 1000000000000, X), length(L, 2000)"}));
    assert_eq!(stalled.next(), Some(json!({"vars": ["X", "L"]})));
    for _ in 0..50 {
        assert_eq!(api.ask("p(X)"), ["1"]);
    }
    assert!(server.resident() < before + (64 << 20));
    assert_eq!(api.running().len(), 1);
    drop(stalled);
    eventually("the query is cancelled", || api.running().is_empty());
}

#[test]
fn hanging_up_before_the_reply_begins_cancels() {
    let server = Server::start(&[]);
    let api = server.create("a", "");
    let body = json!({"goal": SPIN}).to_string();
    let mut socket = std::net::TcpStream::connect(server.url.trim_start_matches("http://")).unwrap();
    let head = format!(
        "POST /v1/sessions/a/query HTTP/1.1\r\nHost: localhost\r\nAccept: text/csv\r\nContent-Length: {}\r\n\r\n",
        body.len()
    );
    std::io::Write::write_all(&mut socket, (head + &body).as_bytes()).unwrap();
    eventually("it runs", || api.running().len() == 1);
    drop(socket);
    eventually("it is cancelled", || api.running().is_empty());
}

#[test]
fn a_write_ends_older_queries_after_its_wait() {
    let server = Server::start(&["--write-wait-ms", "100"]);
    let api = server.create("a", PATHS);
    let stalled = api.stream("query", json!({"goal": FLOOD}));
    thread::scope(|scope| {
        let spinning = scope.spawn(|| api.post("query", json!({"goal": SPIN})).code());
        eventually("both run", || api.running().len() == 2);
        api.assert("edge", json!([[1, 2]]));
        assert_eq!(spinning.join().unwrap(), "superseded");
    });
    assert_eq!(stalled.final_code(), "superseded");
    assert_eq!(api.ask("path(X, Y)"), ["1 2"]);
}

#[test]
fn queries_go_on_while_a_write_waits_and_an_older_one_can_finish() {
    let server = Server::start(&["--write-wait-ms", "600000"]);
    let api = server.create("a", PATHS);
    let older = api.stream("query", json!({"goal": "between(1, 1500, X), numlist(100000, 102000, L)"}));
    thread::scope(|scope| {
        let write = scope.spawn(|| api.assert("edge", json!([[1, 2]])));
        eventually("the write waits", || server.metric("writes_waiting") == 1.0);
        assert_eq!(api.count("path(X, Y)"), 0);
        let done = older.last().unwrap()["done"].take();
        assert_eq!(json!([done["answers"], done["version"]]), json!([1500, 1]));
        assert_eq!(write.join().unwrap(), 2);
    });
}

#[test]
fn a_query_that_came_after_a_waiting_write_starts_again_unseen() {
    let server = Server::start(&["--write-wait-ms", "600000"]);
    let api = server.create("a", ":- dynamic stop/0.");
    let older = api.stream("query", json!({"goal": FLOOD}));
    thread::scope(|scope| {
        scope.spawn(|| api.post("transact", json!({"assert_text": ["stop"]})).ok());
        eventually("the write waits", || server.metric("writes_waiting") == 1.0);
        // CSV sends nothing until there are answers.
        let newer = scope.spawn(|| {
            api.header("accept", "text/csv")
                .post("query", json!({"goal": format!("(stop -> true ; {SPIN})")}))
        });
        eventually("both run", || api.running().len() == 2);
        drop(older);
        assert_eq!(newer.join().unwrap().text, "truth\ntrue\n");
    });
}

#[test]
fn min_version_waits_for_the_version() {
    let server = Server::start(&[]);
    let api = server.create("a", PATHS);
    assert_eq!(
        api.post("query", json!({"goal": "true", "min_version": 2, "timeout_ms": 20})).failure(),
        "422 timeout"
    );
    thread::scope(|scope| {
        let waiting =
            scope.spawn(|| api.post("query", json!({"goal": "path(X, Y)", "min_version": 2})).answers());
        eventually("it waits", || server.metric("requests_in_flight") == 1.0);
        api.assert("edge", json!([[1, 2]]));
        assert_eq!(waiting.join().unwrap(), ["1 2"]);
    });
}

#[test]
fn dropping_a_session_ends_its_queries() {
    let server = Server::start(&[]);
    let api = server.create("a", "");
    let running = api.stream("query", json!({"goal": FLOOD}));
    api.call("DELETE ", "").ok();
    assert_eq!(running.final_code(), "not_found");
}

#[test]
fn a_busy_session_gains_replicas_that_never_answer_from_the_past() {
    let server = Server::start(&["--replicas", "2", "--write-wait-ms", "1"]);
    let api = server.create("a", PATHS);
    for round in 1..=3 {
        let version = api.assert("edge", json!([[round, round + 1]]));
        api.call("DELETE tables", "").ok();
        let _busy = api.stream("query", json!({"goal": FLOOD}));
        // An answer that leaves no table in the session's own engine came from a replica.
        eventually("a replica answers", || {
            api.call("DELETE tables", "").ok();
            let done = api.post("query", json!({"goal": "path(1, Y)"})).done();
            assert_eq!(json!([done["answers"], done["version"]]), json!([round, version]));
            api.get("tables").ok()["count"] == 0
        });
    }
    assert_eq!(server.metric("replicas"), 1.0);
}

#[test]
fn one_built_in_that_would_take_minutes_holds_up_nobody_and_can_be_cancelled() {
    let server = Server::start(&["--threads", "1"]);
    let api = server.create(
        "a",
        "twice(0, A, A) :- !. twice(N, A, C) :- atom_concat(A, A, B), M is N - 1, twice(M, B, C).",
    );
    let goal = r"twice(22, 'é', _A), (Step = before ; re_match('\\b(.?){500}x', _A))";
    let mut lines = api.stream("query", json!({"goal": goal}));
    assert_eq!(lines.nth(1), Some(json!({"answer": {"Step": "before"}})));
    for _ in 0..50 {
        assert_eq!(api.ask("X is 1 + 1"), ["2"]);
    }
    api.call(&format!("DELETE queries/{}", api.running()[0]), "").ok();
    assert_eq!(lines.final_code(), "cancelled");
    assert_eq!(api.post("query", json!({"goal": goal, "timeout_ms": 300})).code(), "timeout");
}
