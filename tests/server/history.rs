//! Writers, readers and watchers that record what they saw, and the check of that record.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::time::Duration;

use serde_json::json;

use crate::oracle::{Change, Edges, Watch, closure, shown};
use crate::support::{Api, Reply};

const NODES: u8 = 7;
const GOAL: &str = "path(X, Y)";

/// Answers are kept as a hash, so that a long run's record stays small.
fn digest(answers: &BTreeSet<String>) -> u64 {
    std::hash::BuildHasher::hash_one(
        &std::hash::BuildHasherDefault::<std::hash::DefaultHasher>::default(),
        answers,
    )
}

/// The session must have just the rules for paths, at version 1.
#[derive(Default)]
pub struct History {
    /// The ways to the session. Each request takes one at random.
    pub servers: Mutex<Vec<Api>>,
    /// The error codes to try again after. With any, a broken connection is tried again too.
    pub tolerated: &'static [&'static str],
    pub stop: AtomicBool,
    pub latest: AtomicU64,
    writes: Mutex<BTreeMap<u64, Change>>,
    sightings: Mutex<BTreeSet<(u64, u64)>>,
    reads: AtomicU64,
    batches: AtomicU64,
}

impl History {
    pub fn new(servers: Vec<Api>, tolerated: &'static [&'static str]) -> History {
        History { servers: Mutex::new(servers), tolerated, latest: AtomicU64::new(1), ..History::default() }
    }

    pub fn any_server(&self) -> Api {
        let servers = self.servers.lock().unwrap();
        servers[fastrand::usize(..servers.len())].clone()
    }

    pub fn insist(&self, request: impl Fn(Api) -> Result<Reply, ureq::Error>) -> Reply {
        let started = std::time::Instant::now();
        loop {
            match request(self.any_server()) {
                Ok(reply) if reply.code().is_empty() => return reply,
                Ok(reply) => {
                    assert!(self.tolerated.contains(&reply.code().as_str()), "{}", reply.last_line())
                }
                Err(error) => assert!(self.tolerated.contains(&"unavailable"), "{error}"),
            }
            assert!(started.elapsed() < crate::support::PATIENCE, "no server takes the request");
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    /// Each change is sent, under one key, until it is acknowledged.
    pub fn write(&self, writer: u64) {
        let mut random = fastrand::Rng::with_seed(writer);
        for number in (0..).take_while(|_| !self.stop.load(SeqCst)) {
            let (change, key) = (Change::random(&mut random, NODES), format!("{writer}-{number}"));
            let body = change.request().to_string();
            let version = self
                .insist(|api| api.header("idempotency-key", &key).try_call("POST transact", &body))
                .version();
            assert!(
                self.writes.lock().unwrap().insert(version, change).is_none(),
                "two writes made version {version}"
            );
            self.latest.fetch_max(version, SeqCst);
        }
    }

    /// Every other query must see the latest write.
    pub fn read(&self) {
        while !self.stop.load(SeqCst) {
            let wanted = if fastrand::bool() { self.latest.load(SeqCst) } else { 0 };
            let reply = self.insist(|api| {
                api.try_call("POST query", json!({"goal": GOAL, "min_version": wanted}).to_string())
            });
            let version = reply.done()["version"].as_u64().unwrap();
            assert!(version >= wanted);
            self.sightings.lock().unwrap().insert((version, digest(&reply.answers().into_iter().collect())));
            self.reads.fetch_add(1, SeqCst);
            std::thread::sleep(Duration::from_millis(1));
        }
    }

    /// Watches again whenever a watch ends. To end the last one, stop its server.
    pub fn watch(&self) {
        while !self.stop.load(SeqCst) {
            if let Ok(lines) = self.any_server().try_stream("watch", json!({"goal": GOAL})) {
                let (mut watch, mut last) = (Watch::new(lines), None);
                while let Some(version) = watch.batch() {
                    assert!(last.replace(version) < Some(version));
                    self.sightings.lock().unwrap().insert((version, digest(&watch.answers)));
                    self.batches.fetch_add(1, SeqCst);
                }
                let code = watch.error.map(|error| error["code"].as_str().unwrap().to_owned());
                assert!(
                    code.as_deref()
                        .is_none_or(|code| self.stop.load(SeqCst) || self.tolerated.contains(&code)),
                    "{code:?}"
                );
            }
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    /// Checks that the versions up to `last` are the acknowledged writes, each once, and that
    /// every answer was the oracle's at its version.
    pub fn check(&self, last: u64) {
        let (writes, sightings) = (self.writes.lock().unwrap(), self.sightings.lock().unwrap());
        assert!(writes.keys().copied().eq(2..=last), "{} writes made versions up to {last}", writes.len());
        let mut edges = Edges::new();
        for version in 1..=last {
            writes.get(&version).into_iter().for_each(|change| change.apply(&mut edges));
            let expected = digest(&shown(&closure(&edges)));
            let mut seen = sightings.range((version, 0)..=(version, u64::MAX));
            assert!(seen.all(|&(_, answers)| answers == expected), "a wrong answer at version {version}");
        }
        assert!(sightings.last().is_some_and(|&(version, _)| version <= last));
        let (reads, batches) = (self.reads.load(SeqCst), self.batches.load(SeqCst));
        assert!(reads > 0 && batches > 0);
        println!(
            "{} writes, {reads} queries and {batches} batches of watchers agree with the oracle",
            writes.len()
        );
    }
}

/// Stops the clients when dropped, so that a failure does not leave them running.
pub struct StopOnDrop<'a>(pub &'a History);

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.stop.store(true, SeqCst);
    }
}
