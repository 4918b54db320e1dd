//! Each limit gives its code, and the session answers correctly afterwards.

use std::io::Write;

use flate2::write::GzEncoder;
use serde_json::json;

use crate::support::{Server, eventually};
use crate::{FLOOD, GROW, SPIN};

const HOG: &str = "grow(X), X < 0";

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn a_request_can_lower_the_limits_of_a_query_but_not_raise_them() {
    let server = Server::start(&["--max-query-ms", "300"]);
    let api = server.create("a", GROW);
    let message = |request| api.post("query", request).last_line()["error"]["message"].take();
    assert_eq!(message(json!({"goal": SPIN, "timeout_ms": 20})), "the query did not finish within 20 ms");
    assert_eq!(
        message(json!({"goal": HOG, "timeout_ms": u64::MAX})),
        "the query did not finish within 300 ms"
    );
    let stalled = api.stream("query", json!({"goal": FLOOD}));
    eventually("the stalled query times out", || api.running().is_empty());
    assert_eq!(stalled.final_code(), "timeout");
    assert_eq!(api.get("tables").ok()["count"], 0);
}

#[test]
fn memory_is_limited_for_the_query_the_session_and_the_server() {
    for (flag, memory_mb) in [
        ("--table-cache-mb", 4),
        ("--max-query-mb", u64::MAX),
        ("--max-session-mb", u64::MAX),
        ("--max-server-mb", u64::MAX),
    ] {
        let server = Server::start(&[flag, "4"]);
        let api = server.create("a", GROW);
        assert_eq!(
            api.post("query", json!({"goal": HOG, "memory_mb": memory_mb})).code(),
            "memory_limit",
            "{flag}"
        );
        assert_eq!(
            api.post("query", json!({"goal": "grow(X)", "limit": 3})).answers(),
            ["0", "1", "2"],
            "{flag}"
        );
    }
}

#[test]
fn the_process_stays_near_the_memory_limit_of_its_query() {
    const LIMIT_MB: u64 = 24;
    let rules = ":- table pairs/2, small/2.
        words([a|T]) :- words(T).  words([b|T]) :- words(T).
        pairs(0, 0).  pairs(N, M) :- pairs(K, _), N is K + 1, pairs(K, M).
        small(K, I) :- between(1, 12, J), I is K * J * 1001 mod 1000000007.
        share(X) :- between(1, 1000000000, N), X is N / 7.0.
        wide(A, B, C) :- between(1, 1000000000, A), B is A * 7, C is -A.
        wins(N) :- M is N + 1, not wins(M).";
    let goals = [
        "words(_)",
        "pairs(_, X), X < 0",
        "between(1, inf, K), small(K, I), I < 0",
        "share(X), X < 0",
        "wide(A, _, _), A < 0",
        "wins(0)",
    ];
    for goal in goals {
        let server = Server::start(&[]);
        let api = server.create("a", rules);
        api.post("query", json!({"goal": "small(1, I)"})).done();
        let idle = server.peak_memory();
        assert_eq!(
            api.post("query", json!({"goal": goal, "memory_mb": LIMIT_MB})).code(),
            "memory_limit",
            "{goal}"
        );
        let taken = server.peak_memory() - idle;
        assert!(taken <= (LIMIT_MB << 20) * 13 / 10, "{goal} took {} MB", taken >> 20);
    }
}

#[test]
fn facts_that_do_not_fit_are_refused_and_leave_room_for_those_that_do() {
    let server = Server::start(&["--max-session-mb", "4"]);
    let api = server.create("a", "");
    let file: String =
        (0..100_000).map(|n| format!("a-long-name-that-takes-up-a-lot-of-room-{n}\t{n}\n")).collect();
    for _ in 0..2 {
        assert_eq!(api.call("POST facts/big?format=facts", &file).code(), "memory_limit");
        api.assert("small", json!([[1]]));
    }
}

#[test]
fn bodies_are_limited_also_after_gunzip() {
    let server = Server::start(&["--max-body-mb", "1", "--max-file-mb", "2"]);
    let api = server.create("a", "");
    let zipped = api.header("content-encoding", "gzip");
    let padded = |bytes| format!(r#"{{"goal": "true"{}}}"#, " ".repeat(bytes)).into_bytes();
    assert_eq!(zipped.call("POST query", gzip(&padded(500_000))).done()["answers"], 1);
    assert_eq!(zipped.call("POST query", gzip(&padded(1 << 20))).failure(), "413 too_large");
    assert_eq!(zipped.call("POST query", &gzip(&padded(9))[..20]).failure(), "400 bad_request");
    assert_eq!(api.call("POST query", padded(8 << 20)).failure(), "413 too_large");
    let file = |rows| ("x".repeat(1023) + "\n").repeat(rows).into_bytes();
    zipped.call("POST facts/p?format=facts", gzip(&file(1500))).ok();
    assert_eq!(api.call("POST facts/p?format=facts", file(3000)).failure(), "413 too_large");
    assert_eq!(api.call("POST facts/p?format=facts", gzip(&file(3000))).failure(), "413 too_large");
}

#[test]
fn terms_are_limited_when_read_built_and_printed() {
    let server = Server::start(&["--max-term-depth", "3", "--max-integer-bits", "100"]);
    let api = server.create("a", "");
    let load =
        |value: &str| api.call("POST transact", format!(r#"{{"assert": {{"p": [[{value}]]}}}}"#)).failure();
    assert_eq!([load("[[[1, 2, 3, 4, 5]]]"), load(&"9".repeat(30))], ["200 ", "200 "]);
    assert_eq!([load("[[[[1]]]]"), load(&"9".repeat(31))], ["413 too_large", "413 too_large"]);

    let server = Server::start(&["--max-term-mb", "8"]);
    let api = server.create("a", "twice(0, x) :- !.\ntwice(N, f(T, T)) :- M is N - 1, twice(M, T).");
    for request in [
        json!({"goal": "X is 9 ** (9 ** 12)"}),
        json!({"goal": "length(L, 4000000000)"}),
        json!({"goal": "twice(80, T)"}),
        json!({"goal": "twice(80, T)", "terms": "text"}),
    ] {
        let code = api.post("query", request.clone()).code();
        assert!(["too_large", "memory_limit"].contains(&code.as_str()), "{request}: {code}");
    }
}

#[test]
fn overload_is_busy_with_retry_after() {
    let server = Server::start(&[
        "--max-queue",
        "2",
        "--max-requests",
        "3",
        "--max-sessions",
        "2",
        "--max-watchers",
        "1",
    ]);
    let (a, b) = (server.create("a", ""), server.create("b", ""));
    let _watching = b.stream("watch", json!({"goal": "true"}));
    let mut refused = vec![
        b.post("watch", json!({"goal": "true"})),
        server.session("c").call("PUT ", ""),
        server.call("POST /v1/sessions", ""),
    ];
    let held = [&a, &a].map(|api| api.stream("query", json!({"goal": FLOOD})));
    refused.push(a.post("transact", json!({})));
    assert_eq!(b.count("true"), 1);
    let _third = b.stream("query", json!({"goal": FLOOD}));
    refused.push(server.post("/v1/query", json!({"goal": "true"})));
    for reply in refused {
        assert_eq!((reply.failure().as_str(), reply.header("retry-after")), ("429 busy", "1"));
    }
    assert_eq!(a.running().len(), 2);
    drop(held);
    eventually("there is room again", || a.post("transact", json!({})).status == 200);
}

#[test]
fn an_upload_that_stands_still_holds_up_nothing_and_is_ended() {
    let server = Server::start(&["--stall-ms", "500"]);
    let api = server.create("a", "");
    let mut socket = std::net::TcpStream::connect(server.url.trim_start_matches("http://")).unwrap();
    write!(socket, "POST /v1/sessions/a/facts/p?format=csv HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\n1,2\n").unwrap();
    api.assert("p", json!([[3, 4]]));
    let mut status = [0; 12];
    std::io::Read::read_exact(&mut socket, &mut status).unwrap();
    assert_eq!(&status, b"HTTP/1.1 400");
    assert_eq!(api.ask("p(X, Y)"), ["3 4"]);
}

#[test]
fn only_the_query_that_grows_is_blamed_for_a_shortage() {
    let server = Server::start(&["--max-server-mb", "8"]);
    let api = server.create("a", GROW);
    let innocent = api.stream("query", json!({"goal": format!("(X = 1 ; X = 2, {SPIN})")}));
    for _ in 0..3 {
        assert_eq!(api.post("query", json!({"goal": HOG})).code(), "memory_limit");
    }
    api.call(&format!("DELETE queries/{}", api.running()[0]), "").ok();
    assert_eq!(innocent.final_code(), "cancelled");
}

#[test]
fn an_answer_that_the_server_has_no_room_for_is_refused() {
    let server = Server::start(&["--max-server-mb", "2"]);
    let api = server.create("a", "twice(0, x) :- !.\ntwice(N, f(T, T)) :- M is N - 1, twice(M, T).");
    assert_eq!(api.post("query", json!({"goal": "twice(17, T)"})).failure(), "422 memory_limit");
}

#[test]
#[cfg(target_os = "linux")]
fn the_memory_of_ended_queries_goes_back_to_the_system() {
    let server = Server::start(&[]);
    let sessions: Vec<_> = (0..4).map(|number| server.create(&format!("s{number}"), "")).collect();
    let before = server.resident();
    // Side by side, so that several threads allocate. The second round finds the allocator adapted.
    for _ in 0..2 {
        std::thread::scope(|scope| {
            for api in &sessions {
                scope.spawn(|| api.count("length(_L, 1000000)"));
            }
        });
    }
    let after = server.resident();
    assert!(after < before + (16 << 20), "from {} to {} MB", before >> 20, after >> 20);
}
