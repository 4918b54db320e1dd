//! Kills sync, the server and PostgreSQL under random writes.
//!
//! `TABULOG_KILLS` sets the number of kills, and `TABULOG_TEST_SEED` the writes and the victims.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use fastrand::Rng;

use crate::rig::{LOGICAL, Rig, SyncProcess};
use crate::support::{Postgres, effort};

const TABLES: [&str; 4] = ["account", "entry", "page", "visit"];
const FLAGS: &str = "-t account -t entry -t page -t visit";
const SCHEMA: &str = "
    CREATE TABLE account (id int PRIMARY KEY, balance int); INSERT INTO account SELECT generate_series(1, 8), 0;
    CREATE TABLE entry (id serial PRIMARY KEY, amount int);
    CREATE TABLE page (id int PRIMARY KEY, body text, views int); ALTER TABLE page ALTER body SET STORAGE EXTERNAL;
    CREATE TABLE visit (who int, page text); ALTER TABLE visit REPLICA IDENTITY FULL";

/// Every transaction keeps this, and the server checks it at every version.
const RULES: &str = "
    held(Sum) :- aggregate_all(sum(Balance), account(_Id, Balance), Sum).
    booked(Sum) :- aggregate_all(sum(Amount), entry(_Id, Amount), Sum).
    :- forbid(in_part, (held(Held), booked(Booked), Held =\\= Booked)).";

fn statement(random: &mut Rng) -> String {
    let (id, other, amount) = (random.u32(1..=8), random.u32(1..=8), random.u32(1..100));
    match random.u32(..100) {
        0..25 => format!(
            "UPDATE account SET balance = balance + {amount} WHERE id = {id}; INSERT INTO entry (amount) VALUES ({amount})"
        ),
        25..30 => "WITH gone AS (DELETE FROM entry WHERE id % 3 = 0 RETURNING amount)
            INSERT INTO entry (amount) SELECT coalesce(sum(amount), 0) FROM gone"
            .to_owned(),
        30..42 => format!(
            "INSERT INTO page VALUES ({id}, repeat('{amount} ', 1200), 0) ON CONFLICT (id) DO UPDATE SET body = excluded.body"
        ),
        42..54 => format!("UPDATE page SET views = views + 1 WHERE id = {id}"),
        54..62 => {
            format!("DELETE FROM page WHERE id = {other}; UPDATE page SET id = {other} WHERE id = {id}")
        }
        62..80 => format!("INSERT INTO visit SELECT {id}, 'home' FROM generate_series(1, {other})"),
        80..90 => format!("DELETE FROM visit WHERE ctid = (SELECT min(ctid) FROM visit WHERE who = {id})"),
        90..95 => format!("UPDATE visit SET who = {other} WHERE who = {id}"),
        95..99 => "SAVEPOINT try; UPDATE account SET balance = 0; ROLLBACK TO try".to_owned(),
        _ => format!("TRUNCATE {}", if id % 2 == 0 { "visit" } else { "page" }),
    }
}

/// Transactions fail when PostgreSQL is down and when they deadlock, which only adds to the variety.
fn write(postgres: &Postgres, source: &str, mut random: Rng, is_over: &AtomicBool) {
    while !is_over.load(Relaxed) {
        let mut psql = postgres.command("psql", &["-Xq", source]);
        for _ in 0..10 {
            let statements = Vec::from_iter((0..random.u32(1..5)).map(|_| statement(&mut random)));
            psql.args(["-c", &statements.join("; SELECT pg_sleep(0.002); ")]);
        }
        psql.output().unwrap();
    }
}

/// Ends the writers also when the test fails.
struct EndOnDrop<'a>(&'a AtomicBool);

impl Drop for EndOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

#[derive(Clone, Copy, Debug)]
enum Victim {
    Sync,
    Server,
    Postgres,
}

struct Trial {
    sync: SyncProcess,
    rig: Rig,
    settings: String,
    random: Rng,
    /// By the processes that were killed.
    said_before: String,
}

impl Trial {
    fn pause(&mut self, most_ms: u64) {
        thread::sleep(Duration::from_millis(self.random.u64(..most_ms)));
    }

    fn kill(&mut self, victim: Victim) {
        assert!(self.sync.is_running(), "sync has given up");
        match victim {
            Victim::Sync => {
                self.sync.signal("KILL");
                self.said_before += &self.sync.said();
                self.pause(100);
                self.sync = self.rig.spawn(FLAGS);
            }
            Victim::Server => {
                self.rig.kill_server();
                self.pause(100);
                self.rig.start_server(&[]);
            }
            Victim::Postgres => {
                self.rig.postgres.crash();
                self.rig.postgres.resume(&self.settings);
            }
        }
    }

    /// Kills each in turn under writes, and then compares the rows. Gives what sync said meanwhile.
    fn round(&mut self, victims: &[Victim], forces_copy: bool) -> String {
        let start = self.said_before.len() + self.sync.said().len();
        let (postgres, source) = (self.rig.postgres.clone(), self.rig.source.clone());
        let is_over = AtomicBool::new(false);
        if forces_copy {
            self.rig.sql("ALTER TABLE account ALTER id TYPE int USING 9 - id");
        }
        thread::scope(|scope| {
            let _end = EndOnDrop(&is_over);
            for random in [self.random.fork(), self.random.fork()] {
                scope.spawn(|| write(&postgres, &source, random, &is_over));
            }
            for &victim in victims {
                self.pause(500);
                self.kill(victim);
            }
        });
        // Once a last row has arrived, so has all before it. The second shows that any copy is over.
        for _ in 0..2 {
            self.rig.sql("INSERT INTO entry (amount) VALUES (0)");
            self.rig.catches_up("entry");
        }
        TABLES.iter().for_each(|table| self.rig.catches_up(table));
        (self.said_before.clone() + &self.sync.said()).split_off(start)
    }
}

#[test]
fn the_session_ends_with_the_rows_of_the_source() {
    let (kills, seed) = (effort("TABULOG_KILLS", 6), effort("TABULOG_TEST_SEED", 1));
    println!("seed {seed}");
    let settings = format!("{LOGICAL} -c deadlock_timeout=10ms");
    let Some(rig) = Rig::alone(&settings, SCHEMA) else { return };
    rig.rules(RULES);
    let mut random = Rng::with_seed(seed);
    let mut victims = Vec::from_iter(
        [Victim::Sync, Victim::Server, Victim::Postgres].into_iter().cycle().take(kills as usize),
    );
    random.shuffle(&mut victims);
    let mut trial = Trial { sync: rig.follow(FLAGS), rig, settings, random, said_before: String::new() };
    for (round, victims) in victims.chunks(3).enumerate() {
        // A copy would mend what following had broken, so only those rounds may have one that are to interrupt it.
        let forces_copy = round % 4 == 1;
        let said = trial.round(victims, forces_copy);
        assert!(!said.contains("in_part"), "round {round}:\n{said}");
        assert_eq!(said.contains("copying"), forces_copy, "round {round}:\n{said}");
    }
    let booked = trial.rig.sql("SELECT sum(amount) FROM entry");
    assert_ne!(booked, "0", "the writers have written nothing");
    assert_eq!(trial.rig.session.ask("held(Sum)"), [booked]);
    println!("{kills} kills, {} transactions", trial.rig.sql("SELECT txid_current()"));
}
