//! Three servers under load, while they are killed and PostgreSQL crashes. `TABULOG_FAULTS` sets how often.

use std::sync::atomic::Ordering::SeqCst;
use std::thread;

use serde_json::json;

use crate::PATHS;
use crate::history::{History, StopOnDrop};
use crate::support::{Postgres, Server, effort, eventually};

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
