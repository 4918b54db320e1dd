//! What an operator sees: logs, metrics, flags and shutdown.

use serde_json::{Value, json};

use crate::FLOOD;
use crate::support::{Server, eventually};

#[test]
fn each_request_has_an_id_and_one_json_line_in_the_log() {
    let mut server = Server::start(&[]);
    let given = server.header("x-request-id", "from-the-proxy").get("/v1/sessions");
    let made = server.header("x-request-id", "not plain\"").get("/v1/sessions/a%0Ab");
    assert_eq!(given.header("x-request-id"), "from-the-proxy");
    assert!(server.stop().success());
    let lines: Vec<Value> = server.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let of = |id: &str| {
        lines
            .iter()
            .filter(|line| line["request_id"] == id)
            .map(|line| json!([line["status"], line["code"]]))
            .collect::<Vec<_>>()
    };
    assert_eq!(of("from-the-proxy"), [json!([200, null])]);
    assert_eq!(of(made.header("x-request-id")), [json!([400, "bad_request"])]);
}

#[test]
fn metrics_count_what_happened() {
    let server = Server::start(&[]);
    let api = server.create("a", "p(1). p(2).");
    api.ask("p(X)");
    api.post("query", json!({"goal": "X is 1 / 0"}));
    let names = [
        "answers_total",
        "changes_total",
        "sessions_loaded",
        r#"queries_total{outcome="arithmetic"}"#,
        r#"http_requests_total{operation="query",status="200"}"#,
    ];
    assert_eq!(names.map(|name| server.metric(name)), [2.0, 1.0, 1.0, 1.0, 1.0]);
    assert!(server.metric("memory_bytes") > 0.0);
    api.call("DELETE ", "").ok();
    eventually("the memory is given back", || server.metric("memory_bytes") == 0.0);
    assert_eq!(server.get("/readyz").ok(), json!({"status": "ready"}));
}

#[test]
fn every_flag_has_a_variable_and_stands_in_the_manual() {
    let help = Server::command("memory").arg("--help").env("TABULOG_TOKEN", "hush").output().unwrap().stdout;
    let (help, manual) = (String::from_utf8(help).unwrap(), include_str!("../../docs/operations.md"));
    let flags: Vec<_> =
        help.lines().filter_map(|line| line.trim().strip_prefix("--")?.split(' ').next()).collect();
    assert!(flags.len() > 30 && !help.contains("hush"));
    for flag in flags {
        assert!(help.contains(&format!("[env: TABULOG_{}", flag.to_uppercase().replace('-', "_"))), "{flag}");
        assert!(manual.contains(&format!("`--{flag}")), "--{flag} is not in docs/operations.md");
    }
}

#[test]
fn sigterm_lets_a_request_finish_and_ends_watches() {
    let mut server = Server::start(&["--shutdown-ms", "600000"]);
    let api = server.create("a", "");
    let running = api.stream("query", json!({"goal": "between(1, 1000, X), numlist(100000, 102000, L)"}));
    let watching = api.stream("watch", json!({"goal": "true"}));
    std::thread::scope(|scope| {
        let stopping = scope.spawn(|| server.stop());
        assert_eq!(watching.final_code(), "unavailable");
        assert_eq!(running.last().unwrap()["done"]["answers"], 1000);
        assert!(stopping.join().unwrap().success());
    });
}

#[test]
fn sigterm_does_not_wait_for_ever() {
    let mut server = Server::start(&["--shutdown-ms", "10"]);
    let _stalled = server.create("a", "").stream("query", json!({"goal": FLOOD}));
    assert!(server.stop().success());
}
