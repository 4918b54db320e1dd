//! The client gives up on a server that is frozen, and not on one that is only slow.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use crate::shell::{Shell, with_server};

/// Ends a command that would wait for ever, with a status that no test expects.
const BOUNDED: &str = "timeout 120 tabulog";
const ENDLESS: &str = "'between(1, inf, X), X < 2'";

#[test]
fn every_command_gives_up_on_a_frozen_server() {
    let (shell, server) = with_server("");
    shell.ok(&format!("tabulog assert 'p(1)' && seq 3000000 > n.facts && kill -STOP {}", server.child.id()));
    for command in
        ["ready", "sessions", "query true", "watch true", "dump", "assert 'p(2)'", "restore n.facts"]
    {
        shell.fails(&format!("{BOUNDED} {command} --patience-ms 200"), 1, "error[timeout]");
    }
    let line = format!("{BOUNDED} query true --timeout-ms 1 --patience-ms 0");
    shell.fails(&line, 1, "the query's time is over");
}

#[test]
fn a_reply_that_freezes_half_way_is_given_up_too() {
    for (flags, cause) in
        [("--patience-ms 2000", "has not answered"), ("--patience-ms 0 --timeout-ms 2000", "time is over")]
    {
        let (shell, server) = with_server("");
        shell.ok("tabulog assert 'p(1)'");
        let freeze = format!("(read -r line; kill -STOP {}; cat)", server.child.id());
        let ran = shell.fails(
            &format!("{BOUNDED} query {ENDLESS} --format ndjson {flags} | {freeze}"),
            1,
            "timeout",
        );
        // On a machine that is slow enough, the server has ended the query before it is frozen.
        assert!(ran.stderr.contains(cause) || ran.stderr.contains("within 2000 ms"), "{ran:?}");
    }
}

#[test]
fn silence_is_no_fault_while_the_server_is_alive() {
    let (shell, _server) = with_server("");
    shell.ok("tabulog assert 'p(1)'");
    let line = format!("tabulog query {ENDLESS} --count --timeout-ms 6000 --patience-ms 4000");
    shell.fails(&line, 1, "within 6000 ms");
}

#[test]
fn a_slow_pipe_is_not_held_against_the_server() {
    let (shell, _server) = with_server("");
    let line = "(echo 1; sleep 3; echo 2; sleep 3) | tabulog load 'p=-?format=facts' --patience-ms 4000";
    assert_eq!(shell.ok(line), "p(int): 2 facts added, version 1\n");
}

/// A mock of a load balancer that answers probes, while a watch that it has begun stays silent.
fn silent_watch_mock() -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        let mut open = Vec::new();
        for mut stream in listener.incoming().flatten() {
            let head =
                BufReader::new(&stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty());
            let is_watch = head.filter(|line| line.contains("/watch")).count() > 0;
            let body = if is_watch { "{\"vars\":[]}\n{\"version\":1}\n" } else { "" };
            _ = write!(stream, "HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n{body}");
            open.extend(is_watch.then_some(stream));
        }
    });
    url
}

#[test]
fn a_watch_ends_when_its_keep_alives_stop() {
    let mut shell = Shell::new();
    shell.url = Some(silent_watch_mock());
    let ran = shell.fails(&format!("{BOUNDED} watch true --patience-ms 4000"), 1, "keep-alive");
    assert_eq!(ran.stdout, "% version 1\n");
}
