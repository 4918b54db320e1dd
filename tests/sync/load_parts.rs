//! The parts `transact` and `retract/RELATION` of a load, on which sync builds.

use serde_json::json;

use crate::support::{Api, Reply, Server};

fn load_at(api: &Api, path: &str, parts: &[(&str, &str)]) -> Reply {
    let part = |(name, body): &(&str, &str)| {
        let file = if name.starts_with("facts/") || name.starts_with("retract/") {
            "; filename=\"a.ndjson\""
        } else {
            ""
        };
        format!("--cut\r\nContent-Disposition: form-data; name=\"{name}\"{file}\r\n\r\n{body}\r\n")
    };
    let form = String::from_iter(parts.iter().map(part)) + "--cut--\r\n";
    api.header("Content-Type", "multipart/form-data; boundary=cut").call(&format!("POST {path}"), form)
}

fn load(api: &Api, parts: &[(&str, &str)]) -> Reply {
    load_at(api, "load", parts)
}

const ADVANCE: (&str, &str) =
    ("transact", r#"{"require": "at(1)", "retract": {"at": [[1]]}, "assert": {"at": [[2]]}}"#);

fn session(server: &Server, rules: &str) -> Api {
    let api = server.create("parts", rules);
    api.post("transact", json!({"assert": {"at": [[1]], "edge": [[1, 2], [2, 3]]}})).ok();
    api
}

#[test]
fn the_parts_apply_in_order_as_one_stored_version() {
    let store = tempfile::TempDir::new().unwrap();
    let server = Server::on(store.path(), &[]);
    let api = session(&server, "");
    let before = api.get("").version();
    let parts = [
        ADVANCE,
        ("retract/edge", "[1, 2]\n[2, 3]\n[7, 7]"),
        ("facts/edge", "[2, 3]\n[3, 4]\n[4, 5]"),
        ("retract/edge", "[4, 5]"),
    ];
    let reply = load(&api.header("Idempotency-Key", "first"), &parts).ok();
    assert_eq!(reply["version"], before + 1);
    let files = reply["files"].as_array().unwrap();
    let counts = Vec::from_iter(files.iter().map(|file| json!([file["added"], file["removed"]])));
    assert_eq!(counts, [json!([0, 2]), json!([3, 0]), json!([0, 1])]);
    assert_eq!(api.ask("at(At), edge(From, To)"), ["2 2 3", "2 3 4"]);

    drop(server);
    let server = Server::on(store.path(), &[]);
    let api = server.session("parts");
    assert_eq!(load(&api.header("Idempotency-Key", "first"), &parts).ok()["replayed"], true);
    assert_eq!(load(&api, &parts).failure(), "409 requirement");
    assert_eq!(api.ask("at(At), edge(From, To)"), ["2 2 3", "2 3 4"]);
}

#[test]
fn a_fault_in_any_part_changes_nothing() {
    let server = Server::start(&[]);
    let api = session(&server, ":- forbid(loop, edge(A, A)).");
    let before = api.get("").version();
    let retract = ("retract/edge", "[1, 2]");
    for (parts, failure) in [
        (&[("transact", r#"{"require": "at(0)"}"#), retract][..], "409 requirement"),
        (&[ADVANCE, retract, ("facts/edge", "[5, 5]")], "409 constraint"),
        (&[ADVANCE, ("retract/edge", "[1, 2]\n[1")], "400 bad_data"),
        (&[ADVANCE, ("retract/edge", "[1, 2, 3]")], "400 bad_data"),
        (&[retract, ADVANCE], "400 bad_request"),
        (&[ADVANCE, ADVANCE], "400 bad_request"),
        (&[("transact", "{"), retract], "400 bad_request"),
        (&[("transact", r#"{"if_version": 2}"#), retract], "400 bad_request"),
        (&[ADVANCE, ("retract/", "[1, 2]")], "400 bad_request"),
    ] {
        assert_eq!(load(&api, parts).failure(), failure, "{parts:?}");
    }
    assert_eq!(load_at(&api, "load?if_version=0", &[ADVANCE, retract]).failure(), "409 version_conflict");
    assert_eq!(api.get("").version(), before);
    assert_eq!(api.ask("at(At), edge(From, To)"), ["1 1 2", "1 2 3"]);
}

#[test]
fn a_dropped_relation_takes_other_columns_in_the_same_change() {
    let server = Server::start(&[]);
    let api = session(&server, ":- columns edge(from: int, to: int).");
    let parts = [
        ("transact", r#"{"drop": ["edge"]}"#),
        ("rules/main", ":- columns edge(from: text, to: text, cost: float)."),
        ("facts/edge", r#"["a", "b", 1]"#),
    ];
    load(&api, &parts).ok();
    assert_eq!(api.ask("edge{from: a, cost: Cost}"), ["1.0"]);
    assert_eq!(api.post("query", json!({"goal": "edge(_, _)"})).failure(), "400 unknown_predicate");
}

#[test]
fn patterns_see_the_session_before_the_files() {
    let server = Server::start(&[]);
    let api = session(&server, "");
    let keep = ("transact", r#"{"where": "edge(A, B)", "assert_each": ["was(A, B)"]}"#);
    load(&api, &[keep, ("retract/edge", "[1, 2]"), ("facts/edge", "[8, 9]")]).ok();
    assert_eq!(api.ask("was(A, B)"), ["1 2", "2 3"]);
    assert_eq!(api.ask("edge(A, B)"), ["2 3", "8 9"]);
}
