//! Asking: formats, values and errors.

use serde_json::json;

use crate::PATHS;
use crate::support::{Api, Server};

const GAME: &str = "win(X) :- move(X, Y), \\+ win(Y).\nmove(a, b). move(b, a). move(c, d).";

fn chain(server: &Server) -> Api {
    let api = server.create("chain", PATHS);
    api.assert("edge", json!([[1, 2], [2, 3], [3, 4]]));
    api
}

#[test]
fn a_reply_is_vars_answers_and_done() {
    let server = Server::start(&[]);
    let reply = chain(&server).post("query", json!({"goal": "path(From, To).", "params": {"From": 3}}));
    assert_eq!(reply.header("content-type"), "application/x-ndjson");
    assert!(
        reply.text.starts_with("{\"vars\":[\"To\"]}\n{\"answer\":{\"To\":4}}\n{\"done\":"),
        "{}",
        reply.text
    );
    let done = reply.done();
    assert_eq!(
        json!([done["answers"], done["undefined"], done["truncated"], done["version"]]),
        json!([1, 0, false, 2])
    );
    assert!(done["stats"]["generators"].as_u64() >= Some(1) && done["stats"]["elapsed_ms"].is_f64());
}

#[test]
fn a_likely_mistake_is_a_warning_in_done() {
    let server = Server::start(&[]);
    let api = server.create("crates", "needs(hyper, 'http-body').");
    let done = |goal| api.post("query", json!({"goal": goal})).done();
    let warning = &done("needs(X, http-body)")["warnings"][0];
    assert_eq!((&warning["source"], &warning["line"]), (&json!("query"), &json!(1)));
    assert!(warning["message"].as_str().unwrap().contains("'http-body'"), "{warning}");
    assert_eq!(done("needs(X, 'http-body')").get("warnings"), None);
}

#[test]
fn limit_count_and_strategies_reach_the_engine() {
    let server = Server::start(&[]);
    let api = chain(&server);
    let limited = api.post("query", json!({"goal": "path(X, Y)", "limit": 2}));
    assert_eq!((limited.answers().len(), &limited.done()["truncated"]), (2, &json!(true)));
    let counted = api.post("query", json!({"goal": "path(X, Y)", "count": true}));
    assert_eq!((counted.answers().len(), &counted.done()["answers"]), (0, &json!(6)));
    api.call("PUT rules/right", "right(X, Y) :- edge(X, Y).\nright(X, Y) :- edge(X, Z), right(Z, Y).").ok();
    for (tabling, generators) in [("variant", 4), ("subsumptive", 1)] {
        api.call("DELETE tables", "").ok();
        let reply =
            api.post("query", json!({"goal": "right(X, Y)", "tabling": tabling, "scheduling": "batched"}));
        assert_eq!(reply.done()["stats"]["generators"], generators, "{tabling}");
    }
}

#[test]
fn every_accept_format_carries_the_same_stream() {
    let server = Server::start(&[]);
    let api = server.create("game", GAME);
    let ask = |accept, goal| api.header("accept", accept).post("query", json!({"goal": goal}));
    let many = "between(1, 30000, X)";
    let document = ask("text/html, application/json;q=0.9, text/csv;q=0.1", many).json();
    assert_eq!((&document["vars"], document["answers"].as_array().unwrap().len()), (&json!(["X"]), 30_000));
    assert_eq!(document["done"]["answers"], 30_000);
    assert_eq!(ask("application/json", "fail").json()["answers"], json!([]));
    assert_eq!(
        ask("application/json", "win(a)").json()["answers"],
        json!([{"answer": {}, "truth": "undefined"}])
    );
    assert!(
        ask("text/event-stream", "move(c, X)")
            .text
            .starts_with("data: {\"vars\":[\"X\"]}\n\ndata: {\"answer\":{\"X\":\"d\"}}\n\n")
    );
    assert_eq!(ask("text/csv", many).text.lines().count(), 30_001);
    assert_eq!(ask("text/csv", "win(c)").text, "truth\ntrue\n");
    assert_eq!(api.ask("win(X)"), ["\"a\" ?", "\"b\" ?", "\"c\""]);
}

#[test]
fn csv_keeps_text_text_and_never_passes_for_whole_when_it_is_not() {
    let server = Server::start(&[]);
    let csv = server.create("game", GAME).header("accept", "text/csv");
    let cells =
        csv.post("query", json!({"goal": "A = '=1+1', B = 'a,\"b\"', C = -3, D = f(x, 1.0), E = ''"}));
    assert_eq!(cells.text, "A,B,C,D,E\n'=1+1,\"a,\"\"b\"\"\",-3,\"f(x,1.0)\",\"\"\n");
    assert_eq!(csv.post("query", json!({"goal": "win(X)"})).failure(), "422 undefined_answer");
    for late in
        ["between(1, 200000, X), Y is 1 // (200000 - X)", "(between(1, 200000, X) ; X = 0, undefined)"]
    {
        let reply = csv.try_call("POST query", json!({"goal": late}).to_string());
        assert!(reply.is_err(), "{late}: {:?}", reply.map(|reply| reply.status));
    }
}

#[test]
fn an_error_is_the_status_if_it_is_early_and_the_last_line_if_not() {
    let server = Server::start(&[]);
    let api = chain(&server);
    let late = json!({"goal": "between(1, 200000, X), Y is 1 // (200000 - X)"});
    assert_eq!(api.post("query", late.clone()).failure(), "200 arithmetic");
    assert_eq!(
        api.header("accept", "application/json").post("query", late).json()["error"]["code"],
        "arithmetic"
    );
    for (body, failure) in [
        (r#"{"goal": "X is 1 / 0"}"#, "422 arithmetic"),
        (r#"{"goal": "path(X,"}"#, "400 syntax"),
        (r#"{"goal": "pth(X, Y)"}"#, "400 unknown_predicate"),
        (r#"{"goal": "write(a)"}"#, "400 not_allowed"),
        (r#"{"goal": "true", "limt": 1}"#, "400 bad_request"),
        (r#"{"goal": "true", "limit": -1}"#, "400 bad_request"),
        (r#"{"goal": "true", "params": {"X": 1}}"#, "400 bad_request"),
        (r#"{"goal": "X = Y", "params": {"X": {"var": "_0"}}}"#, "400 bad_data"),
        (r#"["true"]"#, "400 bad_request"),
        ("", "400 bad_request"),
    ] {
        assert_eq!(api.call("POST query", body).failure(), failure, "{body}");
    }
    assert_eq!(server.session("nobody").post("query", json!({"goal": "true"})).failure(), "404 not_found");
    assert_eq!(server.get("/v2").failure(), "404 not_found");
    assert_eq!(api.get("query").failure(), "405 bad_request");
}

#[test]
fn values_cross_the_wire_exactly() {
    let server = Server::start(&[]);
    let echo = |value: &str, terms: &str| {
        let body = format!(r#"{{"goal": "Y = X", "params": {{"X": {value}}}, "terms": "{terms}"}}"#);
        let text = server.call("POST /v1/query", body).text;
        let line = text.lines().nth(1).unwrap_or_else(|| panic!("{text}"));
        line.strip_prefix(r#"{"answer":{"Y":"#).unwrap().strip_suffix("}}").unwrap().to_owned()
    };
    let deep = "[".repeat(1_000_000) + "1" + &"]".repeat(1_000_000);
    let improper = r#"{"functor":"[|]","args":[1,{"functor":"[|]","args":[2,"x"]}]}"#;
    for same in [
        "-36893488147419103233",
        "1.0",
        "-0.0",
        "1e-300",
        "[]",
        r#""[]""#,
        r#""a) ; \"b\"\n😀""#,
        improper,
        &deep,
    ] {
        assert!(echo(same, "json") == same, "{same:.80}");
    }
    assert_eq!(echo(r#"[true, null, {"int": "7"}, {"float": "7"}]"#, "json"), r#"["true","null",7,7.0]"#);
    assert_eq!(echo(r#"{"args": ["A b", [1]], "functor": "f"}"#, "text"), r#""f('A b',[1])""#);
    assert_eq!(
        server.post("/v1/query", json!({"goal": "length(L, 2)"})).answers(),
        [r#"[{"var":"_0"},{"var":"_1"}]"#]
    );
}

#[test]
fn a_one_shot_query_brings_its_rules_and_facts() {
    let server = Server::start(&[]);
    let request = json!({"goal": "path(1, Y)", "rules": PATHS, "facts": {"edge": [[1, 2], [2, 3]]}});
    assert_eq!(server.post("/v1/query", request).answers(), ["2", "3"]);
    let empty = json!({"goal": "\\+ 'no one'(_, _), \\+ banned(a)", "facts": {"no one": [], "banned": []}});
    assert_eq!(server.post("/v1/query", empty).done()["answers"], 1);
    let error =
        server.post("/v1/query", json!({"goal": "true", "rules": "a.\nb :- ."})).json()["error"].take();
    assert_eq!(json!([error["code"], error["source"], error["line"]]), json!(["syntax", "rules", 2]));
    assert_eq!(server.get("/v1/sessions").ok(), json!({"sessions": []}));
}

#[test]
fn tables_are_listed_reused_and_forgotten() {
    let server = Server::start(&[]);
    let api = chain(&server);
    let generators = || api.post("query", json!({"goal": "path(X, Y)"})).done()["stats"]["generators"].take();
    assert_eq!([generators(), generators()], [1, 0]);
    let tables = api.get("tables").ok();
    let table = &tables["tables"][0];
    assert!(table["call"].as_str().unwrap().starts_with("path(") && table["answers"] == 6, "{tables}");
    assert_eq!(api.get("tables?limit=0").ok()["count"], tables["count"]);
    api.call("DELETE tables", "").ok();
    assert_eq!(api.get("tables").ok()["tables"], json!([]));
    assert_eq!(generators(), 1);
}

#[test]
fn a_plan_has_rows_and_times_only_with_profile() {
    let server = Server::start(&[]);
    let api = chain(&server);
    let rows = |profile| {
        let plan = api.post("plan", json!({"goal": "path(X, Y)", "profile": profile})).ok();
        let rules = plan["rules"].as_array().unwrap().iter().filter(|rule| rule["source"] == "main");
        rules.map(|rule| json!([rule["line"], rule["rows"], rule["elapsed_ms"].is_f64()])).collect::<Vec<_>>()
    };
    assert_eq!(rows(false), [json!([2, null, false]), json!([3, null, false])]);
    assert_eq!(rows(true), [json!([2, 3, true]), json!([3, 3, true])]);
}

#[test]
fn explain_gives_a_proof_or_the_failures() {
    let server = Server::start(&[]);
    let api = chain(&server);
    let proof = api.post("explain", json!({"goal": "path(1, To)", "params": {"To": 3}})).ok();
    let root = &proof["steps"][proof["root"].as_u64().unwrap() as usize];
    assert_eq!(
        json!([proof["truth"], root["by"], root["source"], root["line"]]),
        json!(["true", "rule", "main", 3])
    );
    let refutation = api.post("explain", json!({"goal": "path(4, 1)"})).ok();
    assert_eq!(
        (&refutation["truth"], refutation["failures"].as_array().unwrap().len()),
        (&json!("false"), 2)
    );
    assert_eq!(api.post("explain", json!({"goal": crate::SPIN, "timeout_ms": 50})).failure(), "422 timeout");
}

#[test]
fn check_reports_every_error() {
    let found =
        Server::start(&[]).post("/v1/check", json!({"rule_sets": {"a": "p :- .\nq(X).\nr :- )."}})).ok();
    let lines: Vec<_> = found["errors"].as_array().unwrap().iter().map(|error| &error["line"]).collect();
    assert_eq!(lines, [1, 3]);
}

#[test]
fn raw_csv_leaves_text_as_it_is() {
    let server = Server::start(&[]);
    let api = server.create("a", "").header("accept", "text/*");
    api.assert("phone", json!([["+44 20", "=1,2"]]));
    let (guarded, raw) = ("'+44 20,\"'=1,2\"\n", "+44 20,\"=1,2\"\n");
    for (option, row) in [("", guarded), ("raw=false", guarded), ("raw=true", raw)] {
        let answers = api.post(&format!("query?{option}"), json!({"goal": "phone(X, Y)"}));
        assert_eq!(answers.text, format!("X,Y\n{row}"));
        let one_shot = api.post(&format!("/v1/query?{option}"), json!({"goal": "X = '+44 20', Y = '=1,2'"}));
        assert_eq!(one_shot.text, answers.text);
        assert_eq!(api.get(&format!("facts/phone?header=false&{option}")).text, row);
    }
    assert_eq!(api.get("facts/phone?format=tsv&header=false&raw=true").text, "+44 20\t=1,2\n");
    assert_eq!(api.post("query?raw=yes", json!({"goal": "true"})).failure(), "400 bad_request");
}
