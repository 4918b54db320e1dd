//! Many files as one change.

use serde_json::json;

use crate::support::{Api, Reply, Server};

const RULES: &str = "path(X, Y) :- edge(X, Y).\npath(X, Y) :- path(X, Z), edge(Z, Y).\n";

/// Sends parts, each given as `NAME` or `NAME@FILENAME` and its content.
fn load_with(api: &Api, boundary: &str, query: &str, parts: &[(&str, &str)]) -> Reply {
    let mut body = String::new();
    for (label, content) in parts {
        let (name, filename) = label.split_once('@').unwrap_or((label, ""));
        let disposition = format!("Content-Disposition: form-data; name=\"{name}\"; filename=\"{filename}\"");
        body += &format!("--{boundary}\r\n{disposition}\r\n\r\n{content}\r\n");
    }
    api.header("content-type", &format!("multipart/form-data; boundary={boundary}"))
        .call(&format!("POST load{query}"), format!("{body}--{boundary}--\r\n"))
}

fn load(api: &Api, query: &str, parts: &[(&str, &str)]) -> Reply {
    load_with(api, "cut-here", query, parts)
}

#[test]
fn files_make_one_version_and_one_record_that_outlives_the_server() {
    let folder = tempfile::tempdir().unwrap();
    let server = Server::on(folder.path(), &[]);
    let parts = [
        ("rules/main", RULES),
        ("facts/edge@a.csv", "from,to\n1,2\n"),
        ("options", "header=false&types=text"),
        ("facts/odd%2Fname@b.csv", "007\n"),
        ("facts/edge@c.facts", "1\t2\n2\t3\n"),
    ];
    let reply = load(&server.create("a", ""), "", &parts).ok();
    let (int, text) = (json!({"type": "int"}), json!({"type": "text"}));
    let named = json!([{"name": "from", "type": "int"}, {"name": "to", "type": "int"}]);
    let files = json!([
        {"rule_set": "main"},
        {"relation": "edge", "added": 1, "removed": 0, "columns": named},
        {"relation": "odd/name", "added": 1, "removed": 0, "columns": [text]},
        {"relation": "edge", "added": 1, "removed": 0, "columns": [int, int]},
    ]);
    assert_eq!(reply, json!({"version": 1, "added": 3, "removed": 0, "files": files}));
    assert_eq!(server.metric("log_appends_total"), 1.0);
    drop(server);
    let server = Server::on(folder.path(), &[]);
    assert_eq!(server.session("a").ask("path(1, Y), 'odd/name'(X)"), [r#""007" 2"#, r#""007" 3"#]);
}

#[test]
fn replace_leaves_each_relation_the_facts_of_all_its_files() {
    let server = Server::start(&[]);
    let api = server.create("a", "");
    api.post("transact", json!({"assert": {"p": [[1], [2]], "q": [[1]]}})).ok();
    let parts = [("facts/p@a.facts", "2\n"), ("facts/p@empty.facts", ""), ("facts/p@b.facts", "3\n")];
    assert_eq!(load(&api, "?replace=true&if_version=0", &parts).failure(), "409 version_conflict");
    let reply = load(&api, "?replace=true&if_version=1", &parts).ok();
    assert_eq!((&reply["removed"], &reply["warnings"][0]["source"]), (&json!(1), &json!("empty.facts")));
    assert_eq!((api.ask("p(X)").join(" "), api.count("q(X)")), ("2 3".to_owned(), 1));
}

#[test]
fn one_fault_loads_nothing_and_is_named_with_its_file() {
    let server = Server::start(&["--max-body-mb", "1", "--max-file-mb", "1"]);
    let api = server.create("a", "");
    api.assert("known", json!([[1]]));
    let (long_rules, long_facts) = ("p(1).\n".repeat(200_000), "1\n".repeat(600_000));
    let faults: [(&[(&str, &str)], &str); 14] = [
        (&[("facts/q@ragged.csv", "1,2\n3\n")], r#"400 bad_data "ragged.csv" 2"#),
        (&[("facts/edge@narrow.facts", "1\n")], r#"400 bad_data "narrow.facts" null"#),
        (&[("facts/known@wide.facts", "1\t2\n")], r#"400 bad_data "wide.facts" null"#),
        (&[("facts/,@comma.facts", "1\t2\n")], r#"400 bad_data "comma.facts" null"#),
        (&[("facts/nameless", "1\n")], r#"400 bad_request "facts/nameless" null"#),
        (&[("options", "heder=1"), ("facts/q@q.csv", "1\n")], r#"400 bad_request "q.csv" null"#),
        (&[("options", "if_version=1"), ("facts/q@q.csv", "1\n")], r#"400 bad_request "q.csv" null"#),
        (&[("facts/q@long.facts", &long_facts)], r#"413 too_large "long.facts" null"#),
        (&[("rules/long", &long_rules)], r#"413 too_large "long" null"#),
        (&[("rules/broken", "p.\nq(.\n")], r#"400 syntax "broken" 2"#),
        (&[("rules/main", "p.")], "400 bad_request null null"),
        (&[("rules/", "p.")], "400 bad_request null null"),
        (&[("options", "header=true")], "400 bad_request null null"),
        (&[("edge@edge.csv", "1,2\n")], "400 bad_request null null"),
    ];
    for (fault, expected) in faults {
        let reply =
            load(&api, "", &[&[("rules/main", RULES), ("facts/edge@a.facts", "1\t2\n")], fault].concat());
        let error = &reply.json()["error"];
        assert_eq!(format!("{} {} {}", reply.failure(), error["source"], error["line"]), expected, "{error}");
    }
    assert_eq!(api.call("POST load", "1,2\n").failure(), "400 bad_request");
    let session = api.get("").ok();
    assert_eq!((&session["version"], &session["rule_sets"]), (&json!(1), &json!([])));
    assert_eq!(api.get("facts/edge").failure(), "404 not_found");

    // The limit on size holds for each file, and not for their sum.
    let half = &long_facts[..800_000];
    assert_eq!(load(&api, "", &[("facts/p@a.facts", half), ("facts/q@b.facts", half)]).version(), 2);
}

#[test]
fn the_files_together_count_towards_the_memory_limit() {
    let server = Server::start(&["--max-session-mb", "2"]);
    let (api, rows) = (server.create("a", ""), "1\n".repeat(100_000));
    let file = ("facts/p@p.facts", &*rows);
    assert_eq!(load(&api, "", &[file; 8]).failure(), "422 memory_limit");
    assert_eq!(load(&api, "", &[file]).version(), 1);
}

#[test]
fn a_retry_applies_once_whatever_its_boundary() {
    let server = Server::start(&[]);
    let api = server.create("a", "").header("idempotency-key", "once");
    let parts = [("rules/main", RULES), ("facts/edge@edge.facts", "1\t2\n")];
    assert_eq!(load_with(&api, "first", "", &parts).version(), 1);
    let replayed = json!({"version": 1, "added": 1, "removed": 0, "replayed": true});
    assert_eq!(load_with(&api, "second", "", &parts).ok(), replayed);
    for other in [("facts/edge@edge.facts", "1\t3\n"), ("facts/arc@edge.facts", "1\t2\n")] {
        assert_eq!(load(&api, "", &[parts[0], other]).failure(), "400 bad_request");
    }
}

#[test]
fn loading_needs_the_right_to_write() {
    let server = Server::start(&["--token", "writer:write", "--token", "reader:read"]);
    let with = |token: &str| server.header("authorization", &format!("Bearer {token}"));
    let writer = with("writer").create("a", "");
    assert_eq!(load(&with("reader").session("a"), "", &[("rules/main", "p.")]).failure(), "403 forbidden");
    assert_eq!(load(&writer, "", &[("rules/main", "p.")]).version(), 1);
}
