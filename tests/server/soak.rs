//! Readers, writers, watchers and runaway queries together under a memory cap.
//! `TABULOG_SOAK_SECONDS` sets for how long.

use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::Duration;

use serde_json::json;
use tempfile::TempDir;

use crate::history::{History, StopOnDrop};
use crate::support::{Api, Server, effort};
use crate::{FLOOD, GROW, PATHS, SPIN};

const CAP_MB: u64 = 64;
const SAMPLES: u32 = 100;

fn run_away(api: &Api, round: u64) {
    let (request, codes) = match round % 4 {
        0 => (json!({"goal": SPIN, "timeout_ms": 200}), ["timeout", "superseded"]),
        1 => (json!({"goal": "length(L, 4000000000)"}), ["memory_limit", "too_large"]),
        2 => return drop(api.stream("query", json!({"goal": FLOOD})).nth(1000)),
        _ => (
            json!({"goal": "between(1, inf, X), atom_concat(item, X, T)", "count": true}),
            ["memory_limit", "superseded"],
        ),
    };
    let reply = api.post("query", request);
    assert!(codes.contains(&reply.code().as_str()), "round {round}: {}", reply.last_line());
}

#[test]
fn mixed_load_gives_no_wrong_answer_no_fault_and_level_memory() {
    let store = TempDir::new().unwrap();
    let flags = [
        "--max-server-mb",
        &CAP_MB.to_string(),
        "--write-wait-ms",
        "50",
        "--replicas",
        "2",
        "--log-level",
        "warn",
    ];
    let server = Server::on(store.path(), &flags);
    let (api, hog) = (&server.create("a", PATHS), &server.create("hog", GROW));
    let history = &History::new(vec![api.clone()], &["superseded", "memory_limit"]);
    let is_running = || !history.stop.load(SeqCst);
    let (last, resident) = thread::scope(move |scope| {
        let stop = StopOnDrop(history);
        let mut clients: Vec<_> = (0..3).map(|writer| scope.spawn(move || history.write(writer))).collect();
        for _ in 0..2 {
            clients.push(scope.spawn(|| history.read()));
            scope.spawn(|| history.watch());
        }
        for api in [api, hog] {
            clients.push(scope.spawn(move || {
                for round in (0..).take_while(|_| is_running()) {
                    run_away(api, round);
                    thread::sleep(Duration::from_millis(100));
                }
            }));
        }
        clients.push(scope.spawn(move || {
            while is_running() {
                assert_eq!(hog.post("query", json!({"goal": "grow(X), X < 0"})).code(), "memory_limit");
            }
        }));
        let pause = Duration::from_secs(effort("TABULOG_SOAK_SECONDS", 3)) / SAMPLES;
        let resident: Vec<u64> =
            (0..SAMPLES).inspect(|_| thread::sleep(pause)).map(|_| server.resident() >> 20).collect();
        drop(stop);
        clients.into_iter().for_each(|client| client.join().unwrap());
        assert_eq!((server.metric("panics_total"), server.log()), (0.0, String::new()));
        (api.get("").version(), resident)
    });
    history.check(last);
    let peaks: Vec<u64> = resident.chunks(10).map(|tenth| *tenth.iter().max().unwrap()).collect();
    println!("most resident MB in each tenth of the run: {peaks:?}");
    assert!(peaks.iter().all(|&peak| peak < 4 * CAP_MB), "{peaks:?}");
}
