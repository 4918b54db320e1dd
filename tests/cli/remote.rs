//! The commands that talk to a server.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::shell::{Shell, with_server};

#[test]
fn a_session_is_loaded_changed_and_asked() {
    let (shell, _server) = with_server("");
    assert!(
        shell
            .ok("tabulog load examples/routes")
            .contains("flight(from: text, to: text, fare: int): 13 facts added")
    );
    assert!(shell.ok("tabulog assert 'flight(lyr, ams, 1)' 'note(hello).'").starts_with("2 facts added"));
    assert_eq!(shell.rows("tabulog query 'cheapest(tos, ams, Fare)'"), "121");
    assert!(shell.ok("tabulog retract 'flight(lyr, ams, 1)'").starts_with("1 fact removed"));
    assert_eq!(shell.ok("tabulog query 'reaches(tos, ams)'"), "false\n");
    shell.fails("tabulog assert 'note(a)' 'flight(a, b)'", 1, "bad_data");
    shell.fails("tabulog assert 'note(b)' --if-version 1", 1, "version_conflict");
    assert_eq!(shell.rows("tabulog query 'note(X)'"), "hello");

    shell.ok("echo 1 > a.facts; echo 2 > b.facts; tabulog load --replace note=a.facts note=b.facts");
    assert_eq!(shell.rows("tabulog query 'note(X)'"), "1 2");
    shell.fails("tabulog load examples/routes examples/permissions", 2, "two rule files are named rules.pl");
}

#[test]
fn a_dump_restores_into_another_session_which_can_be_dropped() {
    let (shell, _server) = with_server("");
    shell.ok("tabulog load examples/routes && tabulog assert \"odd('=1', 1.0, f([]))\"");
    shell.ok(
        "tabulog dump -o backup && tabulog restore backup -s copy && tabulog dump | tabulog restore -s piped",
    );
    for session in ["copy", "piped"] {
        let goal = "odd(A, B, C), cheapest(ams, lis, Fare)";
        let answer = shell.ok(&format!("TABULOG_SESSION={session} tabulog query '{goal}' --format prolog"));
        assert_eq!(answer, "answer('=1', 1.0, f([]), 140).\n");
    }
    shell.fails("echo nonsense | tabulog restore -s missing", 1, "bad_data");
    shell.fails("tabulog restore nowhere -s missing", 1, "cannot read nowhere");
    shell.fails("tabulog dump -s missing -o backup", 1, "not_found");
    assert_eq!(shell.ok("test -s backup && ls backup*"), "backup\n");
    assert!(shell.ok("tabulog sessions copy").contains("flight/3"));
    let listed = shell.ok("tabulog sessions --drop copy && tabulog sessions");
    assert!(listed.contains("piped") && !listed.contains("copy"), "{listed}");
}

#[test]
fn watch_prints_each_change() {
    let (shell, _server) = with_server("");
    shell.ok("tabulog assert 'p(1)'");
    let mut watch = shell.start("tabulog watch 'p(X)'");
    assert_eq!(watch.read_through("% version"), "  X = 1\n% version");
    shell.ok("tabulog retract 'p(1)' && tabulog assert 'p(2)'");
    watch.read_through("\n- X = 1\n% version");
    watch.read_through("\n+ X = 2\n% version");
    let mut resumed = shell.start("tabulog watch 'p(X)' --since 2");
    assert_eq!(resumed.read_through("% version"), "+ X = 2\n% version");
}

/// Waits until the session has `count` running queries.
fn await_queries(shell: &Shell, count: usize) {
    let reached = (0..2000).any(|_| {
        std::thread::sleep(Duration::from_millis(25));
        shell.ok("tabulog queries").lines().count() == count + 2
    });
    assert!(reached, "never {count} running queries");
}

#[test]
fn an_interrupt_cancels_the_query_on_the_server() {
    let (shell, _server) = with_server("");
    shell.ok("tabulog assert 'p(1)'");
    let query = shell.start("env --default-signal=INT tabulog query 'between(1, inf, X), X < 0'");
    await_queries(&shell, 1);
    shell.ok(&format!("kill -INT {}", query.child.id()));
    await_queries(&shell, 0);
}

#[test]
fn tokens_and_tls_are_used() {
    let keys = Shell::new();
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    keys.write("cert.pem", made.cert.pem());
    keys.write("key.pem", made.signing_key.serialize_pem());
    let folder = keys.ok("pwd");
    let folder = folder.trim();
    let (shell, _server) = with_server(&format!(
        "--token a-token-for-this-test --tls-cert {folder}/cert.pem --tls-key {folder}/key.pem"
    ));
    shell.fails("tabulog sessions", 1, "--ca-cert");
    let trusting = format!("export TABULOG_CA_CERT={folder}/cert.pem;");
    shell.ok(&format!("{trusting} tabulog ready"));
    shell.fails(&format!("{trusting} tabulog sessions"), 1, "TABULOG_TOKEN");
    shell.ok(&format!("{trusting} TABULOG_TOKEN=a-token-for-this-test tabulog assert 'p(1)'"));
    assert!(!shell.ok("TABULOG_TOKEN=hidden-words tabulog query --help").contains("hidden-words"));
}

#[test]
fn a_server_that_is_not_there_is_named() {
    // A port that is ours, so that nothing else can answer on it, and that does not listen.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let url = format!("http://{}", socket.local_addr().unwrap());
    Shell::new().fails(&format!("tabulog query true --url {url}"), 1, &format!("cannot connect to {url}"));
}

/// A mock of a server that shares its store. It replies with version 7, and passes on each request's body.
fn shared_store_mock() -> (String, std::sync::mpsc::Receiver<String>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let (sender, bodies) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        for stream in listener.incoming() {
            let mut reader = BufReader::new(stream.unwrap());
            let head = (&mut reader).lines().map(Result::unwrap).take_while(|line| !line.is_empty());
            let length: u64 =
                head.filter_map(|line| line.strip_prefix("content-length: ")?.parse::<u64>().ok()).sum();
            _ = sender.send(std::io::read_to_string((&mut reader).take(length)).unwrap());
            let head = "HTTP/1.1 200 OK\r\nTabulog-Shared: 1\r\nConnection: close\r\n\r\n";
            write!(reader.get_mut(), r#"{head}{{"version": 7, "rules": []}}"#).unwrap();
        }
    });
    (url, bodies)
}

#[test]
fn a_command_reads_what_the_last_one_wrote_to_a_shared_store() {
    let (url, bodies) = shared_store_mock();
    let mut shell = Shell::new();
    shell.url = Some(url);
    shell.ok("tabulog assert 'p(1)' && tabulog plan 'p(X)'");
    assert_eq!(bodies.try_iter().last().unwrap(), r#"{"goal":"p(X)","min_version":7}"#);
    shell.ok("tabulog plan 'p(X)' --session other");
    assert_eq!(bodies.try_iter().last().unwrap(), r#"{"goal":"p(X)"}"#);
}

/// A proxy for a server. It passes the first `transact` on, and hangs up in place of the reply.
fn proxy_that_loses_a_reply(server: &str) -> String {
    let (listener, server) = (TcpListener::bind("127.0.0.1:0").unwrap(), server.replace("http://", ""));
    let url = format!("http://{}", listener.local_addr().unwrap());
    let has_lost_one = Arc::new(AtomicBool::new(false));
    let relay = move |mut client: TcpStream| {
        let mut server = TcpStream::connect(&server).unwrap();
        let (mut requests, mut to_server) = (client.try_clone().unwrap(), server.try_clone().unwrap());
        let has_lost_one = has_lost_one.clone();
        std::thread::spawn(move || std::io::copy(&mut requests, &mut to_server));
        std::thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(length @ 1..) = server.read(&mut buffer) {
                let acknowledges = String::from_utf8_lossy(&buffer[..length]).contains(r#""added""#);
                if acknowledges && !has_lost_one.swap(true, Ordering::Relaxed) {
                    break;
                }
                client.write_all(&buffer[..length]).unwrap();
            }
            client.shutdown(Shutdown::Both)
        });
    };
    std::thread::spawn(move || listener.incoming().flatten().for_each(relay));
    url
}

#[test]
fn a_write_whose_reply_is_lost_is_sent_again_and_applies_once() {
    let (shell, _server) = with_server("");
    let through_proxy = || format!("--url {}", proxy_that_loses_a_reply(shell.url.as_ref().unwrap()));
    shell.fails(&format!("tabulog assert 'p(1)' --retries 0 {}", through_proxy()), 1, "broke");
    // Applied a second time, it would find another version than it asks for.
    let reply = shell.ok(&format!("tabulog assert 'p(2)' --if-version 1 {}", through_proxy()));
    assert!(reply.ends_with("version 2\n"), "{reply}");
    assert_eq!(shell.ok("tabulog assert 'p(3)'"), "1 fact added, version 3\n");
    assert_eq!(shell.rows("tabulog query 'p(X)'"), "1 2 3");
}

#[test]
fn a_dump_without_its_end_replaces_no_backup() {
    let mut shell = Shell::new();
    // The mock's reply is whole as far as HTTP can tell.
    shell.url = Some(shared_store_mock().0);
    shell.fails("echo good > backup; tabulog dump -o backup", 1, "ended before its last line");
    shell.fails("ln -s backup latest; tabulog dump -o latest", 1, "ended before its last line");
    assert_eq!(shell.ok("cat backup*"), "good\n");

    let (shell, _server) = with_server("");
    shell.ok("tabulog assert 'p(1)' && touch backup && chmod 600 backup && ln -s backup latest");
    shell.ok("tabulog dump -o latest && test -L latest && grep -q end backup");
    assert!(shell.ok("ls -l backup").starts_with("-rw-------"));
    assert!(shell.ok("tabulog dump -o /dev/stdout").ends_with("}}\n"));
}

#[test]
#[cfg(target_os = "linux")]
fn a_dump_on_a_terminal_has_no_control_characters_and_still_restores() {
    let (shell, _server) = with_server("");
    let active = ['\u{1b}', '\u{7f}', '\u{9b}', '\u{202e}'];
    let text: String = active.iter().map(|c| format!("é{c}")).collect();
    shell.write("p.facts", (0..20_000).map(|number| format!("{number}\t{text}\n")).collect::<String>());
    shell.write("rules.pl", format!("% {text}\n"));
    let exact = shell.ok("tabulog load p.facts rules.pl > /dev/null && tabulog dump");
    assert!(exact.contains('\u{9b}'));
    for command in ["tabulog dump", "tabulog dump -o /dev/tty"] {
        let screen = shell.ok(&format!("script --quiet --command '{command}' /dev/null"));
        assert!(!screen.contains(active), "{command}");
        shell.write("screen", screen);
        let again = shell.ok("tabulog restore screen -s copy > /dev/null && tabulog dump -s copy");
        assert!(again.lines().skip(1).eq(exact.lines().skip(1)), "{command}");
    }
}

#[test]
fn an_empty_variable_counts_as_unset() {
    let mut shell = Shell::new();
    let help = shell.ok("tabulog serve --help && tabulog query --help");
    let names = help.split("[env: ").skip(1).map(|rest| rest.split(['=', ']']).next().unwrap());
    // These say where the test's own server is.
    let names = names.filter(|name| !["TABULOG_LISTEN", "TABULOG_URL"].contains(name));
    let empty: String = names.map(|name| format!("{name}= ")).collect();
    assert!(empty.contains("TABULOG_MAX_QUERY_MS= ") && empty.contains("TABULOG_RETRIES= "), "{empty}");

    let mut server = shell.start(&format!("env {empty} tabulog serve --no-auth"));
    shell.url = Some(crate::shell::address(&mut server));
    shell.ok(&format!("{empty} tabulog assert 'p(1)' && test -d tabulog-data"));
    assert_eq!(shell.rows("tabulog query 'p(X)' --session default"), "1");

    // Only tokens that went missing must not pass in silence.
    for name in ["TABULOG_TOKEN", "TABULOG_TOKEN_FILE"] {
        shell.fails(
            &format!("{name}= timeout 60 tabulog serve --store memory"),
            1,
            &format!("{name} is empty"),
        );
    }
    let mut guarded = shell.start(&format!("env {empty} tabulog serve --store memory --token hush"));
    shell.url = Some(crate::shell::address(&mut guarded));
    shell.fails("tabulog sessions", 1, "unauthorized");
}
