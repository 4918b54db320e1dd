//! Three servers under load, while they are killed and PostgreSQL crashes, fails over or is
//! restored. `TABULOG_FAULTS` sets how often.

use std::collections::BTreeSet;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::thread;

use serde_json::json;

use crate::PATHS;
use crate::history::{History, StopOnDrop};
use crate::oracle::Watch;
use crate::support::{Api, Postgres, Server, effort, eventually};

#[test]
fn every_write_applies_once_and_every_answer_is_right_for_its_version() {
    let Some(postgres) = Postgres::start("the test that kills servers and PostgreSQL") else { return };
    let store = postgres.database("chaos");
    let start = || Server::on(&store, &["--snapshot-kb", "8", "--replicas", "2"]);
    let mut servers = [(); 3].map(|()| start());
    servers[0].create("a", PATHS);
    let history = &History::new(servers.iter().map(|server| server.session("a")).collect(), &["unavailable"]);
    let last = thread::scope(move |scope| {
        let stop = StopOnDrop(history);
        let mut clients: Vec<_> = (0..4).map(|writer| scope.spawn(move || history.write(writer))).collect();
        for _ in 0..3 {
            clients.push(scope.spawn(|| history.read()));
            scope.spawn(|| history.watch());
        }
        let let_them_work = || {
            let enough = history.latest.load(SeqCst) + 40;
            eventually("writes go on", || history.latest.load(SeqCst) >= enough);
        };
        for fault in 0..effort("TABULOG_FAULTS", 5) as usize {
            let_them_work();
            if fault % 4 == 1 {
                postgres.crash();
                postgres.resume("");
            } else {
                let next = start();
                history.servers.lock().unwrap()[fault % 3] = next.session("a");
                servers[fault % 3] = next;
            }
        }
        let_them_work();
        drop(stop);
        clients.into_iter().for_each(|client| client.join().unwrap());
        // One more write shows that nothing was applied after the last acknowledged one.
        let last = servers[0].session("a").post("transact", json!({})).version() - 1;
        eventually("all catch up", || {
            servers.iter().all(|server| server.session("a").get("").version() == last + 1)
        });
        last
    });
    history.check(last);
}

/// Clients of a session in which each write adds one fact of its own, while the store goes back in time.
struct Census {
    clients: History,
    /// Odd from the start of a backup until its original is gone. What is written then may be lost.
    phase: AtomicU64,
    acknowledged: AtomicU64,
    /// The facts that were acknowledged within an even phase, and so must stay.
    safe: Mutex<BTreeSet<String>>,
    /// What the watcher has, and how often it was told that the store went back.
    watched: Mutex<(BTreeSet<String>, u64)>,
}

impl Census {
    fn write(&self, writer: u64) {
        for fact in (writer * 1_000_000..).take_while(|_| !self.clients.stop.load(SeqCst)) {
            let (body, phase) = (json!({"assert": {"made": [[fact]]}}).to_string(), AtomicU64::new(0));
            let reply = self.clients.insist(|api| {
                phase.store(self.phase.load(SeqCst), SeqCst);
                api.header("idempotency-key", &fact.to_string()).try_call("POST transact", &body)
            });
            self.acknowledged.fetch_add(1, SeqCst);
            let is_safe =
                || phase.load(SeqCst).is_multiple_of(2) && phase.load(SeqCst) == self.phase.load(SeqCst);
            if is_safe() {
                self.safe.lock().unwrap().insert(fact.to_string());
            }
            // A version that was lost is waited for in vain.
            let query =
                json!({"goal": "made(X)", "count": true, "min_version": reply.version(), "timeout_ms": 500});
            let read = self.clients.any_server().try_call("POST query", query.to_string());
            if let Some(done) = read.ok().filter(|read| read.code().is_empty()).map(|read| read.done()) {
                assert_eq!(done["answers"].as_u64().unwrap() + 1, done["version"]);
            }
        }
    }

    /// To end the last watch, stop its server.
    fn watch(&self, server: &Api) {
        loop {
            let Ok(lines) = server.try_stream("watch", json!({"goal": "made(X)"})) else { return };
            let (mut watch, mut last) = (Watch::new(lines), None);
            while let Some(version) = watch.batch() {
                assert!(last.replace(version) < Some(version));
                assert_eq!(watch.answers.len() as u64 + 1, version);
                self.watched.lock().unwrap().0.clone_from(&watch.answers);
            }
            if watch.error.is_some_and(|error| error.to_string().contains("back in time")) {
                let (answers, told) = &mut *self.watched.lock().unwrap();
                answers.clear();
                *told += 1;
            }
            thread::sleep(std::time::Duration::from_millis(10));
        }
    }

    fn let_them_work(&self) {
        let enough = self.acknowledged.load(SeqCst) + 40;
        eventually("writes go on", || self.acknowledged.load(SeqCst) >= enough);
    }

    /// Takes the store back to the copy that `copy` makes, by the steps `destroy` and `revive`.
    ///
    /// The watcher's server sleeps from a change that is lost until the new history is the longer,
    /// so that version numbers alone would not tell it that anything had happened.
    fn go_back(&self, sleeper: &Server, copy: impl Fn(), destroy: impl Fn(), revive: impl Fn()) {
        let version = || self.clients.insist(|api| api.try_call("PUT ", "")).version();
        let told = self.watched.lock().unwrap().1;
        self.phase.fetch_add(1, SeqCst);
        copy();
        let copied = version();
        self.let_them_work();
        eventually("the watcher is past the copy", || self.watched.lock().unwrap().0.len() as u64 >= copied);
        sleeper.signal("STOP");
        let lost = version();
        destroy();
        self.phase.fetch_add(1, SeqCst);
        revive();
        while version() <= lost + 10 {
            self.let_them_work();
        }
        sleeper.signal("CONT");
        eventually("the watcher is told", || self.watched.lock().unwrap().1 > told);
    }
}

#[test]
fn what_the_new_primary_acknowledged_stays_after_failovers_and_restores() {
    let Some(mut primary) = Postgres::start("the test that fails over and restores") else { return };
    primary.database("chaos");
    let mut spare = primary.standby();
    spare.crash();
    let store = primary.url_with(&spare, "chaos");
    let start = || Server::on(&store, &["--snapshot-kb", "1", "--replicas", "2"]);
    let mut servers = [(); 3].map(|()| start());
    let sleeper = start();
    let watched = sleeper.create("a", ":- dynamic made/1.");
    let census = &Census {
        clients: History::new(servers.iter().map(|server| server.session("a")).collect(), &["unavailable"]),
        phase: AtomicU64::new(0),
        acknowledged: AtomicU64::new(0),
        safe: Mutex::default(),
        watched: Mutex::default(),
    };
    thread::scope(move |scope| {
        let stop = StopOnDrop(&census.clients);
        let writers: Vec<_> = (0..4).map(|writer| scope.spawn(move || census.write(writer))).collect();
        scope.spawn(move || census.watch(&watched));
        for fault in 0..effort("TABULOG_FAULTS", 5) {
            census.let_them_work();
            match fault % 3 {
                0 => {
                    let lag = || {
                        spare.follow(&primary);
                        spare.fall_behind();
                    };
                    census.go_back(&sleeper, lag, || primary.crash(), || spare.promote());
                    std::mem::swap(&mut primary, &mut spare);
                }
                1 => census.go_back(
                    &sleeper,
                    || primary.back_up(&primary.url("chaos")),
                    || _ = primary.execute(&primary.url("postgres"), "DROP DATABASE chaos WITH (FORCE)"),
                    || primary.restore(&primary.database("chaos"), &[]),
                ),
                _ => {
                    let next = start();
                    census.clients.servers.lock().unwrap()[1] = next.session("a");
                    servers[1] = next;
                }
            }
        }
        census.let_them_work();
        drop(stop);
        writers.into_iter().for_each(|writer| writer.join().unwrap());

        let newcomer = start();
        let facts = |server: &Server| BTreeSet::from_iter(server.session("a").ask("made(X)"));
        let (stored, safe) = (facts(&newcomer), census.safe.lock().unwrap().clone());
        assert_eq!(safe.difference(&stored).next(), None, "an acknowledged write is gone");
        assert_eq!(newcomer.session("a").get("").version(), stored.len() as u64 + 1, "a write applied twice");
        eventually("all servers agree", || {
            servers.iter().chain([&sleeper]).all(|server| facts(server) == stored)
        });
        eventually("the watcher agrees", || census.watched.lock().unwrap().0 == stored);
        let lost = census.acknowledged.load(SeqCst) - stored.len() as u64;
        assert!(!safe.is_empty() && lost > 0);
        println!("{} writes are there, and {lost} were lost with old primaries", stored.len());
        drop(sleeper);
    });
}
