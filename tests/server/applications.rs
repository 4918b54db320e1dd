//! What an application needs: constraints, conditional writes, assumptions, pages and batches.

use std::sync::Barrier;
use std::thread;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::PATHS;
use crate::oracle::Watch;
use crate::support::{Api, Postgres, Reply, Server};

const NO_CYCLE: &str = ":- forbid(no_cycle, path(N, N)).\n";

fn lines(reply: &Reply) -> Vec<&str> {
    reply.done();
    reply.text.lines().filter(|line| line.starts_with(r#"{"answer""#)).collect()
}

#[test]
fn a_negative_fact_is_refused_and_negation_stays() {
    let server = Server::start(&[]);
    let api = server.create("a", ":- dynamic ban/1.  user(ann).  ok(U) :- user(U), not ban(U).");
    let text = json!({"assert_text": ["not ban(zed)"]});
    assert_eq!(api.post("query", json!({"goal": "ok(U)", "assume": text})).failure(), "400 bad_data");
    assert_eq!(api.post("transact", text).failure(), "400 bad_data");
    assert_eq!(api.post("transact", json!({"assert_each": ["not ban(zed)"]})).failure(), "400 syntax");
    assert_eq!(lines(&api.post("query", json!({"goal": "ok(U)"}))), [r#"{"answer":{"U":"ann"}}"#]);
    assert!(api.call("PUT rules/more", "not ban(zed).").text.contains("hides negation"));
}

#[test]
fn facts_in_braces_keep_their_names_when_the_columns_move() {
    let server = Server::start(&[]);
    let api = server.create("a", "t{a: X, b: Y} :- u(X, Y).  u(1, 2).  :- columns owner(user, doc).");
    let column = |goal: &str| lines(&api.post("query", json!({"goal": goal, "order_by": ["A"]}))).concat();
    api.post("transact", json!({"assert_text": ["t{b: 20, a: 10}", "owner{user: ann, doc: d}"]}));
    assert_eq!(api.call("PUT rules/main", ":- columns owner(doc, user).").failure(), "400 bad_data");
    api.call("PUT rules/main", "t{b: Y, a: X} :- u(X, Y).  u(1, 2).");
    assert_eq!(column("t{a: A}"), r#"{"answer":{"A":1}}{"answer":{"A":10}}"#);

    api.post("transact", json!({"assert": {"s": [{"a": 1, "b": 2}]}}));
    let change = r#"{"drop": ["s"], "assert": {"s": [{"b": 20, "a": 10}]}, "assert_text": ["s{a: 5, b: 6}"],
        "where": "s(A, B)", "assert_each": ["s{a: A, b: B}"]}"#;
    api.call("POST transact", change);
    assert_eq!(column("s{a: A}"), r#"{"answer":{"A":1}}{"answer":{"A":5}}{"answer":{"A":10}}"#);
}

#[test]
fn a_refused_change_is_never_logged_seen_or_watched() {
    let folder = TempDir::new().unwrap();
    let server = Server::on(folder.path(), &[]);
    let api = server.create("a", &[PATHS, NO_CYCLE].concat());
    let version = api.assert("edge", json!([[1, 2], [2, 3]]));
    let mut watch = Watch::new(api.stream("watch", json!({"goal": "path(3, X)"})));
    assert_eq!(watch.batch(), Some(version));
    let cyclic_dump = api.get("dump").text.replace("[2,3]", "[2,1]");
    for (route, body) in [
        ("POST transact", r#"{"assert": {"edge": [[3, 1]]}}"#),
        ("POST facts/edge?format=json", "[[3, 3]]"),
        ("PUT facts/edge?format=json", "[[3, 4], [4, 3]]"),
        ("PUT rules/more", "edge(3, 2)."),
        ("POST restore", &cyclic_dump),
    ] {
        let reply = api.call(route, body);
        assert_eq!(
            (reply.failure(), &reply.json()["error"]["constraint"]),
            ("409 constraint".into(), &json!("no_cycle"))
        );
    }
    let error = &api.post("transact", json!({"assert": {"edge": [[7, 7]]}})).json()["error"];
    assert_eq!(
        [&error["answers"], &error["source"], &error["line"]],
        [&json!([{"N": 7}]), &json!("main"), &json!(4)]
    );
    assert_eq!(api.assert("edge", json!([[3, 4]])), version + 1);
    assert_eq!((watch.batch(), watch.answers.len()), (Some(version + 1), 1));
    drop(server);

    let server = Server::on(folder.path(), &[]);
    let api = server.session("a");
    assert_eq!(api.ask("edge(A, B)"), ["1 2", "2 3", "3 4"]);
    assert_eq!(api.post("transact", json!({"assert": {"edge": [[4, 1]]}})).failure(), "409 constraint");
    assert_eq!(api.get("").ok()["constraints"][0]["goal"], "path(N,N)");
}

#[test]
fn a_constraint_that_runs_away_is_stopped() {
    let server = Server::start(&["--max-query-ms", "300"]);
    let api = server.create("a", &format!(":- dynamic go/0.\n:- forbid(spin, (go, {})).", crate::SPIN));
    assert_eq!(api.post("transact", json!({"assert_text": ["go"]})).failure(), "422 timeout");
    assert_eq!(api.assert("other", json!([[1]])), 2);
}

/// In each round the writers add the edges of one ring, of which just one must be refused.
fn race_to_make_cycles(apis: &[Api]) {
    const WRITERS: usize = 16;
    const ROUNDS: usize = 15;
    let start = Barrier::new(WRITERS);
    let write = |writer: usize| {
        let outcome = |round: usize| {
            let edge = [writer, (writer + 1) % WRITERS].map(|node| round * WRITERS + node);
            start.wait();
            let reply = apis[writer % apis.len()].post("transact", json!({"assert": {"edge": [edge]}}));
            reply.failure()
        };
        (0..ROUNDS).map(outcome).collect::<Vec<_>>()
    };
    let outcomes: Vec<Vec<String>> = thread::scope(|scope| {
        let writers: Vec<_> = (0..WRITERS).map(|writer| scope.spawn(move || write(writer))).collect();
        writers.into_iter().map(|writer| writer.join().unwrap()).collect()
    });
    for round in 0..ROUNDS {
        let failures: Vec<_> = outcomes.iter().map(|all| &all[round]).filter(|&it| it != "200 ").collect();
        assert_eq!(failures, ["409 constraint"], "round {round}");
    }
    for api in apis {
        let version = 1 + ROUNDS * (WRITERS - 1);
        let done = api.post("query", json!({"goal": "path(N, N)", "min_version": version})).done();
        assert_eq!([&done["answers"], &done["version"]], [0, version]);
    }
}

#[test]
fn racing_writers_never_make_a_cycle() {
    let (rules, folder) = ([PATHS, NO_CYCLE].concat(), TempDir::new().unwrap());
    let server = Server::on(folder.path(), &[]);
    race_to_make_cycles(&[server.create("a", &rules)]);
}

#[test]
fn nor_do_they_through_two_servers() {
    let Some(postgres) = Postgres::start("constraints across servers") else { return };
    let store = postgres.database("race");
    let servers = [(); 2].map(|()| Server::on(&store, &[]));
    let apis = [servers[0].create("a", &[PATHS, NO_CYCLE].concat()), servers[1].session("a")];
    race_to_make_cycles(&apis);

    // A counter that each raises only from the value that it has seen.
    apis[0].assert("counter", json!([[0]]));
    for seen in 0..6 {
        let raise = json!({"require": "counter(N)", "where": "M is N + 1", "params": {"N": seen},
            "retract_each": ["counter(N)"], "assert_each": ["counter(M)"]});
        assert_eq!(apis[seen % 2].post("transact", raise.clone()).ok()["added"], 1);
        assert_eq!(apis[1 - seen % 2].post("transact", raise).failure(), "409 requirement");
    }
}

#[test]
fn a_write_may_require_and_select() {
    let folder = TempDir::new().unwrap();
    let server = Server::on(folder.path(), &[]);
    let api = server.create("a", "maybe(1) :- not maybe(1).\n:- columns tuple(user, role, object).");
    api.assert("tuple", json!([["anne", "owner", "a"], ["anne", "viewer", "b"], ["bob", "viewer", "a"]]));
    let hand_over = json!({"require": "tuple(U, owner, _)", "where": "tuple(U, R, O)", "params": {"U": "anne", "To": "x'y"},
        "retract_each": ["tuple(U, R, O)"], "assert_each": ["tuple{user: To, object: O, role: was(R)}"]});
    let keyed = api.header("idempotency-key", "k");
    assert_eq!(
        keyed.post("transact", hand_over.clone()).ok(),
        json!({"version": 3, "added": 2, "removed": 2})
    );
    assert_eq!(keyed.post("transact", hand_over.clone()).ok()["replayed"], true);
    for (body, failure) in [
        (hand_over, "409 requirement"),
        (json!({"require": "maybe(_)"}), "409 requirement"),
        (json!({"require": "tupel(_, _, _)"}), "400 unknown_predicate"),
        (
            json!({"where": "tuple(U, R, O)", "params": {"User": "bob"}, "retract_each": ["tuple(U, R, O)"]}),
            "400 bad_request",
        ),
        (json!({"where": "tuple(U, _, O)", "retract_each": ["tuple(U, _, O)"]}), "422 unbound"),
        (json!({"where": "tuple(U, _, _)", "retract_each": ["tuple{user: U}"]}), "422 unbound"),
        (json!({"where": "maybe(X)", "assert_each": ["sure(X)"]}), "422 undefined_answer"),
        (json!({"where": "X = f(_)", "assert_each": ["sure(X)"]}), "400 bad_data"),
        (json!({"where": "tuple(U, R, O)"}), "400 bad_request"),
        (json!({"assert_each": ["a(1), b(2)"]}), "400 syntax"),
        (json!({"drop": ["nothing"]}), "404 not_found"),
    ] {
        assert_eq!(api.post("transact", body.clone()).failure(), failure, "{body}");
    }
    api.assert("old", json!([[1]]));
    assert_eq!(
        api.post("transact", json!({"drop": ["old"], "assert": {"old": [[1, 2]], "gone": [[1]]}})).ok()["removed"],
        1
    );
    assert_eq!(api.call("DELETE facts/gone?drop=true", "").version(), 6);
    drop(server);

    let server = Server::on(folder.path(), &[]);
    let api = server.session("a");
    assert_eq!(api.ask("tuple(U, was(owner), O), old(_, _)"), [r#""a" "x'y""#]);
    assert_eq!(api.post("query", json!({"goal": "gone(X)"})).failure(), "400 unknown_predicate");
}

#[test]
fn an_assumption_leaves_no_trace() {
    let server = Server::start(&[]);
    let api = server.create("a", &[PATHS, NO_CYCLE].concat());
    let version = api.assert("edge", json!([[1, 2], [2, 3]]));
    let assume = json!({"assert": {"edge": [[2, 1]]}, "retract_text": ["edge(2, 3)"]});
    let what_if = json!({"goal": "path(1, X)", "assume": assume});
    assert_eq!(api.post("query", what_if.clone()).answers(), ["1", "2"]);
    assert!(api.post("explain", json!({"goal": "path(1, 1)", "assume": assume})).text.contains("edge(2, 1)"));
    assert_eq!(
        (api.ask("path(1, X)"), api.get("").version()),
        (vec!["2".to_owned(), "3".to_owned()], version)
    );
    for route in ["watch", "plan"] {
        assert_eq!(api.post(route, what_if.clone()).failure(), "400 bad_request");
    }
    let ragged = json!({"goal": "true", "assume": {"assert": {"edge": [[1]]}}});
    assert_eq!(api.post("query", ragged).failure(), "400 bad_data");
}

#[test]
fn answers_come_in_pages_and_in_batches() {
    let server = Server::start(&[]);
    let api = server.create("a", "fare(ams, lis, 120). fare(ams, mad, 90). fare(ams, bcn, 90). fare(ams, osl, 40.5). fare(lis, opo, 30).");
    let page = |after: Value| {
        let reply = api.post(
            "query",
            json!({"goal": "fare(ams, To, Fare)", "order_by": ["-Fare", "To"], "after": after, "limit": 2}),
        );
        (
            lines(&reply).join("").replace(['"', '{', '}'], "").replace("answer:", " "),
            reply.done()["truncated"] == true,
        )
    };
    assert_eq!(page(json!({})), (" To:lis,Fare:120 To:bcn,Fare:90".into(), true));
    assert_eq!(page(json!({"Fare": 90, "To": "bcn"})), (" To:mad,Fare:90 To:osl,Fare:40.5".into(), false));

    let batch = json!({"goal": "fare(From, To, _F), _F < Most", "params": {"Most": 100}, "order_by": ["To"], "limit": 1,
        "each": [{"From": "nowhere"}, {"From": "ams"}, {"From": "lis"}]});
    let expected = [r#"{"answer":{"To":"bcn"},"index":1}"#, r#"{"answer":{"To":"opo"},"index":2}"#];
    assert_eq!(lines(&api.post("query", batch.clone())), expected);
    assert_eq!(
        api.header("accept", "text/csv").post("query", batch.clone()).text,
        "index,To\n1,bcn\n2,opo\n"
    );
    assert_eq!(api.header("accept", "application/json").post("query", batch).ok()["answers"][1]["index"], 2);
    let counted =
        json!({"goal": "fare(From, To, _)", "count": true, "each": [{"From": "ams"}, {"From": "opo"}]});
    assert_eq!(api.post("query", counted).done()["counts"], json!([4, 0]));
    assert_eq!(api.post("query", json!({"goal": "fare(A, B, C)", "each": []})).done()["answers"], 0);
    for wrong in [
        json!({"each": [{"A": 1, "B": 2}, {"A": 1}]}),
        json!({"each": [{"A": 1}], "params": {"A": 2}}),
        json!({"order_by": ["D"]}),
        json!({"order_by": ["A", "B"], "after": {"B": 1}}),
        json!({"after": {"A": 1}}),
    ] {
        let mut request = wrong.clone();
        request["goal"] = json!("fare(A, B, C)");
        assert_eq!(api.post("query", request).failure(), "400 bad_request", "{wrong}");
    }
}

#[test]
fn a_batch_sees_one_version() {
    let server = Server::start(&[]);
    let api = server.create("a", "");
    api.assert("now", json!([[0]]));
    let each: Vec<Value> = (0..3000).map(|n| json!({"N": n})).collect();
    thread::scope(|scope| {
        scope.spawn(|| {
            (0..100).for_each(|n| _ = api.call("PUT facts/now?format=json", format!("[[{n}]]")).ok())
        });
        for _ in 0..5 {
            let mut seen = api.post("query", json!({"goal": "now(T), N >= 0", "each": each})).answers();
            assert_eq!(seen.len(), 3000);
            seen.dedup();
            assert_eq!(seen.len(), 1);
        }
    });
}
