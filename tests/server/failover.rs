//! Hosts that are silent, read-only or held up.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Stdio;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use serde_json::json;

use crate::support::{PgBouncer, Postgres, Server, eventually};

fn is_ready(server: &Server) -> bool {
    server.get("/readyz").status == 200
}

#[test]
fn a_silent_host_is_passed_over() {
    let Some(postgres) = Postgres::start("a silent host") else { return };
    postgres.database("a");
    // The system accepts connections for it, and nobody ever answers them.
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let hosts = format!("postgres://tabulog@{},127.0.0.1:{}/a", silent.local_addr().unwrap(), postgres.port);
    let server = Server::on(format!("{hosts}?connect_timeout=3"), &[]);
    assert_eq!(server.create("a", "").assert("p", json!([[1]])), 1);
    eventually("it is ready", || is_ready(&server));
    silent.set_nonblocking(true).unwrap();
    assert_eq!(silent.incoming().take_while(Result::is_ok).count(), 1, "the host that answered comes first");

    let alone = format!("postgres://tabulog@{}/a?connect_timeout=1", silent.local_addr().unwrap());
    let message = Server::launch(&mut Server::command(alone)).err().unwrap();
    assert!(message.contains("no answer within 1 s"), "{message}");
}

/// Passes bytes to and from a port until it is dropped. From then on it swallows them.
struct Relay {
    port: u16,
    is_silent: Arc<AtomicBool>,
}

impl Relay {
    fn to(port: u16) -> Relay {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Relay { port: listener.local_addr().unwrap().port(), is_silent: Arc::default() };
        let is_silent = relay.is_silent.clone();
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let Ok(server) = TcpStream::connect(("127.0.0.1", port)) else { return };
                for (from, to) in [(&client, &server), (&server, &client)] {
                    let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
                    let (is_silent, mut bytes) = (is_silent.clone(), [0; 4096]);
                    std::thread::spawn(move || {
                        while let Ok(count @ 1..) = from.read(&mut bytes) {
                            if !is_silent.load(SeqCst) {
                                let _ = to.write_all(&bytes[..count]);
                            }
                        }
                    });
                }
            }
        });
        relay
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.is_silent.store(true, SeqCst);
    }
}

#[test]
fn a_host_that_falls_silent_is_left() {
    let Some(postgres) = Postgres::start("a host that falls silent") else { return };
    postgres.database("a");
    let relay = Relay::to(postgres.port);
    let hosts = format!("127.0.0.1:{},127.0.0.1:{}", relay.port, postgres.port);
    let server = Server::on(format!("postgres://tabulog@{hosts}/a?connect_timeout=3"), &[]);
    let api = server.create("a", "p(1).");
    drop(relay);
    assert_eq!(api.assert("p", json!([[2]])), 2);
    eventually("it is ready", || is_ready(&server));
    eventually("the move is logged", || server.log().contains(&format!(r#""port":{}"#, postgres.port)));
}

#[test]
fn a_standby_is_read_only_while_no_host_takes_writes() {
    let Some(primary) = Postgres::start("a standby") else { return };
    let writer = Server::on(primary.database("a"), &[]);
    writer.create("cold", "p(1).");
    writer.create("a", "");
    let standby = primary.standby();
    standby.fall_behind();
    let server = Server::on(standby.url_with(&primary, "a"), &[]);
    let api = server.session("a");
    assert_eq!(api.assert("p", json!([[1]])), 1);

    primary.crash();
    assert!(!is_ready(&server));
    let refused = api.post("transact", json!({}));
    assert!(refused.status == 503 && refused.text.contains("read-only"), "{}", refused.text);
    assert_eq!(server.session("cold").ask("p(X)"), ["1"]);
    // The standby lacks this version, which is no reason to give it up.
    assert_eq!(api.post("query", json!({"goal": "p(X)", "min_version": 1})).answers(), ["1"]);
    let insisting = format!("{}?target_session_attrs=read-write", standby.url("a"));
    assert!(Server::launch(&mut Server::command(insisting)).err().unwrap().contains("read-only"));
    assert!(!is_ready(&Server::on(standby.url("a"), &[])));

    primary.resume("");
    eventually("it is ready", || is_ready(&server));
    assert_eq!(writer.session("a").assert("p", json!([[2]])), 2);
    eventually("it reads from the primary", || api.count("p(X)") == 2);
    assert!(!server.log().contains("back in time"));

    // A primary that steps down keeps its connections.
    primary.execute(&primary.url("a"), "ALTER SYSTEM SET default_transaction_read_only = on");
    primary.execute(&primary.url("a"), "SELECT pg_reload_conf()");
    eventually("it is not ready", || !is_ready(&server));
    standby.promote();
    eventually("it follows the new primary", || api.get("").ok()["version"] == 0 && is_ready(&server));
    assert_eq!(api.assert("q", json!([[1]])), 1);
}

#[test]
fn a_statement_that_nobody_waits_for_is_stopped() {
    let Some(postgres) = Postgres::start("a locked table") else { return };
    let store = postgres.database("direct");
    leaves_no_backend_waiting(&postgres, &store, &store);
    let Some(pooler) = PgBouncer::start(&postgres, "session") else { return };
    leaves_no_backend_waiting(&postgres, &postgres.database("pooled"), &pooler.url("pooled"));
}

fn leaves_no_backend_waiting(postgres: &Postgres, database: &str, store: &str) {
    let server = Server::on(store, &[]);
    let mut holder = postgres
        .command("psql", &["-XAtq", database])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    writeln!(holder.stdin.as_ref().unwrap(), "BEGIN; LOCK tabulog.sessions; SELECT 'locked';").unwrap();
    BufReader::new(holder.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let waiting = |statement: &str| {
        let all = "SELECT count(*) FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND query LIKE";
        postgres.execute(database, &format!("{all} '{statement}%'"))
    };

    std::thread::scope(|scope| (0..6).for_each(|_| _ = scope.spawn(|| assert!(!is_ready(&server)))));
    eventually("no probe waits", || waiting("SELECT authors") == "0");

    // A client that hangs up, long before its statement would time out.
    let mut client = TcpStream::connect(server.url.trim_start_matches("http://")).unwrap();
    client.write_all(b"GET /v1/sessions HTTP/1.1\r\nHost: localhost\r\n\r\n").unwrap();
    eventually("its statement waits", || waiting("SELECT name, version FROM") == "1");
    let cancelled = || postgres.log().matches("canceling statement due to user request").count();
    let before = cancelled();
    drop(client);
    eventually("its statement is gone", || waiting("SELECT name, version FROM") == "0");
    eventually("it was cancelled", || cancelled() > before);

    holder.wait().unwrap();
    eventually("it is ready", || is_ready(&server));
}
