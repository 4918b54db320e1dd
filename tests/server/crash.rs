//! SIGKILL during writes, loads and snapshots. `TABULOG_KILLS` sets how often.

use std::thread;
use std::time::Duration;

use serde_json::json;
use tempfile::TempDir;

use crate::support::{Api, Server, effort};

const WRITERS: u64 = 3;
const FILE_ROWS: u64 = 4000;

/// Replaces a writer's two facts with those of the next number. A part of it would leave them unequal.
fn step(api: &Api, writer: u64, number: u64) -> bool {
    let facts = |number| json!({"left": [[writer, number]], "right": [[writer, number]]});
    let reply = api.try_call(
        "POST transact",
        json!({"retract": facts(number - 1), "assert": facts(number)}).to_string(),
    );
    reply.map(|reply| reply.ok()).is_ok()
}

/// Replaces a relation with a file in which every row has the number.
fn load(api: &Api, number: u64) -> bool {
    let file: String = (0..FILE_ROWS).map(|row| format!("{number}\tvalue-{number}-{row}\n")).collect();
    api.try_call("PUT facts/bulk?format=facts", file).map(|reply| reply.ok()).is_ok()
}

fn only_number(api: &Api, goal: &str) -> u64 {
    let answers = api.ask(goal);
    assert_eq!(answers.len(), 1, "{goal}: {answers:?}");
    answers[0].parse().unwrap()
}

/// What each writer, and then the loader, has got to. Fails on any part of a change.
fn progress(api: &Api) -> Vec<u64> {
    assert_eq!(api.count("bulk(N, V)"), FILE_ROWS);
    let of_writer = |writer| only_number(api, &format!("(left({writer}, N) ; right({writer}, N))"));
    assert_eq!([api.count("left(W, N)"), api.count("right(W, N)")], [WRITERS; 2]);
    (0..WRITERS).map(of_writer).chain([only_number(api, "bulk(N, _)")]).collect()
}

#[test]
fn every_acknowledged_change_is_there_and_no_part_of_another() {
    let (store, mut random) = (TempDir::new().unwrap(), fastrand::Rng::with_seed(1));
    let start = || Server::on(store.path(), &["--snapshot-kb", "1"]);
    let mut server = start();
    let api = server.create("a", "");
    assert!((0..WRITERS).all(|writer| step(&api, writer, 1)) && load(&api, 1));
    let mut known = progress(&api);
    for kill in 0..effort("TABULOG_KILLS", 6) {
        let api = server.session("a");
        let acknowledged: Vec<u64> = thread::scope(|scope| {
            let work = |(who, from): (u64, u64)| {
                let api = &api;
                let succeeds = move |&number: &u64| {
                    if who < WRITERS { step(api, who, number) } else { load(api, number) }
                };
                scope.spawn(move || (from + 1..).take_while(succeeds).last().unwrap_or(from))
            };
            let workers: Vec<_> = (0..).zip(known.clone()).map(work).collect();
            thread::sleep(Duration::from_micros(random.u64(..200_000)));
            drop(server);
            workers.into_iter().map(|worker| worker.join().unwrap()).collect()
        });
        server = start();
        known = progress(&server.session("a"));
        // The one change that each had on its way may be there or not.
        let fits = known
            .iter()
            .zip(&acknowledged)
            .all(|(found, acknowledged)| (*acknowledged..=acknowledged + 1).contains(found));
        assert!(fits, "kill {kill}: found {known:?}, acknowledged {acknowledged:?}");
        assert_eq!(server.session("a").get("").version(), known.iter().sum::<u64>());
    }
    println!("changes of each writer and of the loader: {known:?}");
}
