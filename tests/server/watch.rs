//! Watching a goal.

use serde_json::json;

use crate::oracle::{Change, Edges, Watch, closure, shown, winners};
use crate::support::{Server, effort, eventually};
use crate::{PATHS, SPIN};

const GAME: &str = "win(X) :- edge(X, Y), \\+ win(Y).\n";
const ONE_STEP: &str = ":- dynamic edge/2.\npath(X, Y) :- edge(X, Y).\n";

/// Writers run ahead of the watchers. Each must get a batch for exactly the versions that alter its answers.
#[test]
fn watchers_agree_with_the_oracle_at_every_version() {
    let server = Server::start(&[]);
    for seed in 0..effort("TABULOG_WATCH_SEEDS", 6) {
        let (mut random, api) = (fastrand::Rng::with_seed(seed), server.create(&format!("s{seed}"), PATHS));
        let first = api.call("PUT rules/game", GAME).version();
        let (mut edges, mut is_recursive) = (Edges::new(), true);
        let mut expected = vec![[shown(&edges), winners(&edges)]];
        let mut watches = Vec::new();
        for step in 0..100 {
            if step % 40 == 0 {
                let api = api.header("accept", ["application/x-ndjson", "text/event-stream"][step / 40 % 2]);
                let goals = ["path(X, Y)", "win(X)"].into_iter().enumerate();
                watches.extend(goals.map(|(goal, text)| {
                    (goal, step, Watch::new(api.stream("watch", json!({"goal": text}))))
                }));
            }
            match random.u8(..20) {
                0 => {
                    is_recursive = !is_recursive;
                    api.call("PUT rules/main", if is_recursive { PATHS } else { ONE_STEP }).ok()
                }
                1 => api.call("POST restore", api.get("dump").text).ok(),
                _ => {
                    let change = Change::random(&mut random, 6);
                    change.apply(&mut edges);
                    api.post("transact", change.request()).ok()
                }
            };
            expected
                .push([shown(&if is_recursive { closure(&edges) } else { edges.clone() }), winners(&edges)]);
        }
        for (goal, start, mut watch) in watches {
            for step in (start..expected.len())
                .filter(|&step| step == start || expected[step][goal] != expected[step - 1][goal])
            {
                assert_eq!(
                    watch.batch(),
                    Some(first + step as u64),
                    "seed {seed}, goal {goal}: {:?}",
                    watch.error
                );
                assert_eq!(watch.answers, expected[step][goal], "seed {seed}, goal {goal}, step {step}");
            }
        }
    }
    eventually("the watchers are forgotten", || server.metric("watchers") == 0.0);
}

#[test]
fn a_change_of_truth_is_a_removal_and_an_addition() {
    let server = Server::start(&[]);
    let api = server.create("a", GAME);
    api.assert("edge", json!([[1, 2]]));
    let lines = api.stream("watch", json!({"goal": "win(X), X = One", "params": {"One": 1}}));
    api.assert("edge", json!([[2, 1]]));
    let expected = json!([
        {"vars": ["X"]}, {"answer": {"X": 1}}, {"version": 2},
        {"removed": {"X": 1}}, {"added": {"X": 1}, "truth": "undefined"}, {"version": 3},
    ]);
    assert_eq!(json!(lines.take(6).collect::<Vec<_>>()), expected);
}

#[test]
fn a_watcher_that_does_not_read_is_lagged_and_the_others_go_on() {
    let server = Server::start(&["--watch-buffer-kb", "1"]);
    let api = server.create("a", ":- dynamic p/1.");
    let [stalled, mut reading] = [(); 2].map(|()| Watch::new(api.stream("watch", json!({"goal": "p(X)"}))));
    reading.batch();
    eventually("both are counted", || server.metric("watchers") == 2.0);
    let mut round = 0;
    eventually("the stalled one is dropped", || {
        round += 1;
        let version =
            api.call("PUT facts/p?format=facts", format!("{}{round}", "x".repeat(300_000))).version();
        assert_eq!(reading.batch(), Some(version));
        server.metric("watchers") == 1.0
    });
    assert_eq!(stalled.lines.final_code(), "lagged");
}

#[test]
fn a_goal_that_cannot_keep_up_is_lagged_and_holds_up_no_writer() {
    let server = Server::start(&["--watch-lag-ms", "300", "--write-wait-ms", "600000"]);
    let api = server.create("a", ":- dynamic p/1.");
    let slow = api.stream("watch", json!({"goal": format!("(p(1) -> {SPIN} ; true)")}));
    for number in 1..=5 {
        api.assert("p", json!([[number]]));
    }
    assert_eq!(slow.final_code(), "lagged");
    assert_eq!(Watch::new(api.stream("watch", json!({"goal": "p(X)"}))).batch(), Some(6));
}

#[test]
fn a_watch_ends_with_the_reason() {
    let server = Server::start(&[]);
    let api = server.create("a", "p(1).");
    assert_eq!(api.post("watch", json!({"goal": "q(X)"})).failure(), "400 unknown_predicate");
    assert_eq!(api.post("watch", json!({"goal": "p(X)", "limit": 1})).failure(), "400 bad_request");
    let [of_rules, of_session] = ["p(X)", "true"].map(|goal| api.stream("watch", json!({"goal": goal})));
    api.call("DELETE rules/main", "").ok();
    assert_eq!(of_rules.final_code(), "unknown_predicate");
    api.call("DELETE ", "").ok();
    assert_eq!(of_session.final_code(), "not_found");
}

/// Each watcher hangs up now and then, and resumes from the last version that it has seen.
#[test]
fn a_watch_resumes_with_what_changed_since() {
    let server = Server::start(&[]);
    let (mut random, api, mut edges) = (fastrand::Rng::with_seed(1), server.create("a", PATHS), Edges::new());
    let mut watch = Watch::new(api.stream("watch", json!({"goal": "path(X, Y)"})));
    let mut seen = watch.batch().unwrap();
    for round in 0..30 {
        let answers = std::mem::take(&mut watch.answers);
        drop(watch);
        let mut expected = std::collections::BTreeMap::from([(seen, answers.clone())]);
        for _ in 0..random.usize(..5) {
            let change = Change::random(&mut random, 6);
            change.apply(&mut edges);
            expected.insert(api.post("transact", change.request()).version(), shown(&closure(&edges)));
        }
        let events = api.header("accept", "text/event-stream").header("last-event-id", &seen.to_string());
        watch = Watch::new(match round % 2 {
            0 => api.stream("watch", json!({"goal": "path(X, Y)", "since": seen})),
            _ => events.stream("watch", json!({"goal": "path(X, Y)", "since": 0})),
        });
        watch.answers = answers;
        loop {
            seen = watch.batch().unwrap();
            assert_eq!(watch.answers, expected[&seen], "round {round}");
            if expected.keys().last() == Some(&seen) {
                break;
            }
        }
    }
}

#[test]
fn only_the_event_that_ends_a_version_has_an_id() {
    let server = Server::start(&[]);
    let api = server.create("a", ":- dynamic p/1.").header("accept", "text/event-stream");
    api.assert("p", json!([[1]]));
    let expected =
        "data: {\"vars\":[\"X\"]}\n\ndata: {\"answer\":{\"X\":1}}\n\nid: 2\ndata: {\"version\":2}\n\n";
    assert_eq!(api.stream("watch", json!({"goal": "p(X)"})).text(expected.len()), expected);
}

#[test]
fn a_watch_cannot_resume_from_what_is_not_kept() {
    let server = Server::start(&["--watch-buffer-kb", "1"]);
    let api = server.create("a", ":- dynamic p/1.");
    let resume = |since: u64| json!({"goal": "p(X)", "since": since});
    assert_eq!(api.assert("p", json!([[1]])), 2);
    for never_watched in [1, 3] {
        assert_eq!(api.post("watch", resume(never_watched)).failure(), "422 lagged");
    }
    // The current version needs no history.
    let mut watch = Watch::new(api.stream("watch", resume(2)));
    assert_eq!((watch.batch(), watch.answers.len()), (Some(2), 0));
    api.assert("p", json!([["x".repeat(2000)]]));
    api.assert("p", json!([[2]]));
    assert_eq!([watch.batch(), watch.batch()], [Some(3), Some(4)]);
    assert_eq!(api.post("watch", resume(2)).failure(), "422 lagged");
    assert_eq!(Watch::new(api.stream("watch", resume(3))).batch(), Some(4));
    assert_eq!(api.post("query", resume(4)).failure(), "400 bad_request");
    assert_eq!(
        api.header("last-event-id", "x").post("watch", json!({"goal": "p(X)"})).failure(),
        "400 bad_request"
    );
}

#[test]
fn a_goal_is_let_go_some_time_after_its_last_watcher() {
    let server = Server::start(&["--watch-keep-ms", "50"]);
    let api = server.create("a", ":- dynamic p/1.");
    let tables = || api.get("").json()["memory"]["tables"].as_u64().unwrap();
    let mut watch = Watch::new(api.stream("watch", json!({"goal": "between(1, 50000, X)"})));
    watch.batch();
    assert!(tables() > 200_000 && api.get("").json()["memory"]["copies"] == 0);
    drop(watch);
    eventually("its answers are freed", || tables() < 10_000);
}

#[test]
fn a_costly_goal_catches_up_in_one_batch_while_the_cheap_ones_get_every_version() {
    let server = Server::start(&["--write-wait-ms", "600000"]);
    let api = server.create("a", ":- dynamic p/1.");
    let costly = format!("(p(spin) -> {SPIN} ; true), p(X)");
    let mut watches = [&costly, "p(X)"].map(|goal| Watch::new(api.stream("watch", json!({"goal": goal}))));
    api.assert("p", json!([["spin"]]));
    for number in 1..=3 {
        api.assert("p", json!([[number]]));
    }
    api.post("transact", json!({"retract": {"p": [["spin"]]}})).ok();
    let versions = watches.each_mut().map(|watch| {
        let mut versions = Vec::new();
        while versions.last() != Some(&6) {
            versions.push(watch.batch().unwrap());
        }
        versions
    });
    assert_eq!(versions, [vec![1, 6], vec![1, 2, 3, 4, 5, 6]]);
    assert_eq!(watches[0].answers, watches[1].answers);
    assert_eq!(api.post("watch", json!({"goal": costly, "since": 4})).failure(), "422 lagged");
}
