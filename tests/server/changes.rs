//! Changing a session: rules, facts, transactions, export and restore.

use serde_json::json;

use crate::PATHS;
use crate::support::{Server, eventually};

#[test]
fn every_change_raises_the_version_and_tables_follow() {
    let server = Server::start(&[]);
    let api = server.create("a", PATHS);
    let counts = |route, body| {
        let reply = api.call(route, body).ok();
        json!([reply["version"], reply["added"], reply["removed"]])
    };
    assert_eq!(counts("POST facts/edge?format=csv", "from,to\n1,2\n2,3\n"), json!([2, 2, 0]));
    assert_eq!(api.ask("path(1, X)"), ["2", "3"]);
    assert_eq!(counts("POST facts/edge", "[[1, 2]]"), json!([3, 0, 0]));
    assert_eq!(counts("PUT facts/edge?format=json", "[[1, 2], [2, 4]]"), json!([4, 1, 1]));
    assert_eq!(api.ask("path(1, X)"), ["2", "4"]);
    assert_eq!(
        counts("POST transact", r#"{"retract_text": ["edge(2, 4)"], "assert_text": ["edge(2, f(x))."]}"#),
        json!([5, 1, 1])
    );
    assert_eq!(counts("POST transact", "{}"), json!([6, 0, 0]));
    assert_eq!(counts("DELETE facts/edge", ""), json!([7, 0, 2]));
    assert_eq!(api.count("path(X, Y)"), 0);
    assert_eq!(api.get("rules/main").text, PATHS);
    assert_eq!(counts("DELETE rules/main", ""), json!([8, null, null]));
    assert_eq!(api.post("query", json!({"goal": "path(X, Y)"})).failure(), "400 unknown_predicate");
    assert_eq!(api.count("edge(X, Y)"), 0);
}

#[test]
fn a_rejected_change_changes_nothing() {
    let server = Server::start(&[]);
    let api = server.create("a", PATHS);
    let version = api.assert("edge", json!([[1, 2]]));
    let ragged = "5,6\n".repeat(3) + "7\n" + &"8,9\n".repeat(2_000_000);
    for (route, body, failure) in [
        ("PUT rules/main", "path(X, Y) :- edge(X, Y", "400 syntax"),
        ("PUT facts/edge?format=csv", &ragged, "400 bad_data"),
        ("POST facts/edge?format=json", "[[1, 2, 3]]", "400 bad_data"),
        ("POST facts/edge?fromat=json", "[[1, 3]]", "400 bad_request"),
        (
            "POST transact",
            r#"{"retract": {"edge": [[1, 2]]}, "assert": {"a": [[1]], "edge": [[1]]}}"#,
            "400 bad_data",
        ),
        ("POST transact", r#"{"assert": {"edge": [[3, 4], [5]]}}"#, "400 bad_data"),
        ("POST transact", r#"{"assert": {"edge": [[3, 1e999]]}}"#, "400 bad_data"),
        ("POST transact", r#"{"assert_text": ["edge(3, X)"]}"#, "400 bad_data"),
        ("POST transact", r#"{"assert": {"edge": [[3, 4]]}, "if_version": 1}"#, "409 version_conflict"),
        ("DELETE facts/edge?if_version=9", "", "409 version_conflict"),
        ("DELETE facts/nothing", "", "404 not_found"),
        ("DELETE rules/nothing", "", "404 not_found"),
        ("POST restore", "[1, 2]\n", "400 bad_data"),
    ] {
        assert_eq!(api.call(route, body).failure(), failure, "{route} {body:.80}");
    }
    let info = api.get("").ok();
    assert_eq!((info["version"].as_u64(), info["predicates"].as_array().unwrap().len()), (Some(version), 2));
    assert_eq!(api.ask("path(X, Y)"), ["1 2"]);
}

#[test]
fn doubtful_changes_warn() {
    let server = Server::start(&[]);
    let api = server.create("a", "edge(1, 2).");
    for body in [json!({"retract": {"edge": [[1, 2]]}}), json!({"assert": {"unknown": []}})] {
        assert_eq!(
            api.post("transact", body.clone()).ok()["warnings"].as_array().map(Vec::len),
            Some(1),
            "{body}"
        );
    }
    assert_eq!(api.call("PUT rules/more", "p(X) :- edge(X, Lonely).").ok()["warnings"][0]["line"], 1);
    assert_eq!(api.ask("edge(X, Y)"), ["1 2"]);
}

#[test]
fn an_export_loads_back_as_the_same_facts() {
    let server = Server::start(&[]);
    let (from, to) = (server.create("from", ""), server.create("to", ""));
    from.assert("plain", json!([["a b", 1], ["x,\"y\"", -2.5], ["é", 0]]));
    let odd = [
        "'Odd name'((a :- b), -)",
        "'Odd name'([1|t], 36893488147419103233)",
        "'Odd name'(1.0Inf, (a, b))",
        "'Odd name'(dynamic((a, b)), mod(1, f(x)))",
    ];
    from.post("transact", json!({"assert_text": odd})).ok();
    let cases = [
        ("plain", "plain", &["csv", "tsv", "facts"][..]),
        ("Odd%20name", "'Odd name'", &["json", "ndjson", "prolog"]),
    ];
    for (path, name, formats) in cases {
        for format in formats {
            let route = format!("facts/{path}?format={format}");
            to.call(&format!("PUT {route}"), from.get(&route).text).ok();
            let goal = json!({"goal": format!("{name}(X, Y)"), "terms": "text"});
            assert_eq!(
                to.post("query", goal.clone()).answers(),
                from.post("query", goal).answers(),
                "{format}"
            );
        }
    }
    assert_eq!(from.get("facts/nothing").failure(), "404 not_found");
}

#[test]
fn a_restore_replaces_everything_and_a_cut_dump_is_refused() {
    let server = Server::start(&[]);
    let (from, to) = (server.create("from", PATHS), server.create("to", "old(1)."));
    from.assert("edge", json!([[1, 2], [2, "=x"]]));
    let before = to.assert("edge", json!([[1, 2, 3]]));
    let dump = from.get("dump").text;
    for lines in 0..dump.lines().count() {
        let cut: String = dump.split_inclusive('\n').take(lines).collect();
        assert_eq!(to.call("POST restore", cut).failure(), "400 bad_data");
    }
    assert_eq!(to.call("POST restore", dump.replace('\n', "\r\n")).version(), before + 1);
    assert_eq!(to.ask("path(1, X)"), ["\"=x\"", "2"]);
    assert_eq!(to.post("query", json!({"goal": "old(X)"})).failure(), "400 unknown_predicate");
}

#[test]
fn without_a_store_versions_and_keys_are_still_kept() {
    let server = Server::start(&[]);
    let keyed = server.create("a", "").header("idempotency-key", "k");
    assert_eq!([keyed.assert("p", json!([[1]])), keyed.assert("p", json!([[1]]))], [1, 1]);
    keyed.call("DELETE ", "").ok();
    assert_eq!(keyed.call("PUT ", "").version(), 2);
}

#[test]
fn a_scratch_session_is_dropped_when_idle() {
    let server = Server::start(&[]);
    let created = server.call("POST /v1/sessions", "");
    let api = server.session(created.ok()["name"].as_str().unwrap());
    assert_eq!((created.status, api.assert("p", json!([[1]]))), (201, 1));

    let server = Server::start(&["--scratch-idle-ms", "1"]);
    let api = server.session(server.call("POST /v1/sessions", "").ok()["name"].as_str().unwrap());
    eventually("it is dropped", || server.get("/v1/sessions").ok()["sessions"] == json!([]));
    assert_eq!(api.get("").failure(), "404 not_found");
    assert_eq!(api.call("PUT ", "").failure(), "400 bad_request");
}

#[test]
fn rows_that_are_objects_are_matched_by_name_and_exported_with_it() {
    let server = Server::start(&[]);
    let api = server.create("a", PATHS);
    api.assert("task", json!([{"Due, at last": "2024-02-29", "id": 1}]));
    api.assert("task", json!([{"id": 2}]));
    let csv = api.get("facts/task?format=csv").text;
    assert_eq!(csv, "\"Due, at last\",id\n2024-02-29,1\n\"\",2\n");
    api.call("POST facts/copy?format=csv", &csv).ok();
    assert_eq!(api.get("facts/copy?format=csv").text, csv);
    assert_eq!(api.post("transact", json!({"retract": {"task": [{"id": 2}]}})).ok()["removed"], 1);
    assert_eq!(api.post("transact", json!({"assert": {"task": [{"di": 3}]}})).failure(), "400 bad_data");
    assert_eq!(api.get("facts/task?format=excel").failure(), "400 bad_request");
}
