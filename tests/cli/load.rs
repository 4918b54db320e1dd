//! The files of one command are one change.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use crate::shell::{Shell, with_server};

#[test]
fn load_takes_all_its_files_or_none() {
    let (shell, _server) = with_server("");
    shell.ok("mkdir in; echo 'q(X) :- a(X).' > in/rules.pl; echo 1 > in/a.facts");
    shell.write("in/b.csv", "1,2\n3\n");
    shell.fails("tabulog load in", 1, "--> in/b.csv:2");
    shell.write("in/b.csv", "1,2\n");
    shell.write("in/wrong.pl", "p.\np(.\n");
    shell.fails("tabulog load in", 1, "--> in/wrong.pl:2");
    shell.fails("tabulog load in/a.facts a=in/b.csv", 1, "an earlier file for `a` has 1");
    shell.fails("tabulog load in/a.facts 'b=/proc/self/mem?format=csv'", 1, "cannot read /proc/self/mem");
    assert!(shell.ok("tabulog sessions default").contains("version 0"));

    let said = shell.ok("rm in/wrong.pl; echo 2 | tabulog load in 'a=-?format=facts'");
    let expected = "rules.pl: rules loaded, version 1\na(int): 1 fact added, version 1\n\
        b(int, int): 1 fact added, version 1\na(int): 1 fact added, version 1\n";
    assert_eq!(said, expected);
    assert_eq!(shell.rows("tabulog query 'q(X)'"), "1 2");
}

#[test]
fn there_may_be_more_files_than_can_be_open_at_once() {
    let (shell, _server) = with_server("");
    shell.ok("mkdir in; for n in $(seq 300); do echo $n > in/p$n.facts; done");
    let goal = "'p1(X), p300(Y)'";
    assert_eq!(shell.rows(&format!("ulimit -n 64; tabulog run in --query {goal}")), "1,300");
    assert_eq!(shell.ok("ulimit -n 64; tabulog load in").matches("1 fact added, version 1\n").count(), 300);
}

#[test]
fn a_warning_names_its_own_file_among_many() {
    let shell = Shell::new();
    shell.ok(
        "mkdir in; echo 1 > in/a.facts; printf 'x,y\\nz,w\\n' > 'in/b \"%22.csv'; echo 'p(Lone).' > in/c.pl",
    );
    let ran = shell.fails("tabulog run in in/c.pl --query true", 0, "--> in/b \"%22.csv:1");
    assert!(ran.stderr.contains("--header=false"), "{}", ran.stderr);
    assert_eq!(ran.stderr.matches("--> in/c.pl:1").count(), 1, "{}", ran.stderr);
}

#[test]
fn check_reports_every_faulty_fact_file_once() {
    let shell = Shell::new();
    shell.ok("mkdir in; for n in $(seq 9); do echo $n > in/p$n.facts; done; echo 'q :- p1(_), p9(_), s(_).' > q.pl");
    shell.write("in/p2.facts", "1\n2\t3\n");
    shell.write("in/p7.facts", "1\n\n2\t3\n");
    shell.write("in/p8.facts", "1\nmixed\n");
    let line = "echo 1 | tabulog check q.pl --facts in --facts 's=-?format=facts'";
    let ran = shell.fails(line, 1, "checked 11 files: 2 errors, 1 warning");
    let places: Vec<_> = ran.stderr.lines().filter_map(|line| line.strip_prefix(" --> in/")).collect();
    assert_eq!(places, ["p2.facts:2", "p7.facts:3", "p8.facts:2"]);
}

/// A proxy that makes a server look like one from before `load` was a route, by misspelling it.
fn proxy_without_load(server: &str) -> String {
    let (listener, server) = (TcpListener::bind("127.0.0.1:0").unwrap(), server.replace("http://", ""));
    let url = format!("http://{}", listener.local_addr().unwrap());
    let relay = move |mut client: TcpStream| {
        let mut server = TcpStream::connect(&server).unwrap();
        let (mut requests, mut to_server) = (client.try_clone().unwrap(), server.try_clone().unwrap());
        std::thread::spawn(move || std::io::copy(&mut server, &mut client));
        std::thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(length @ 1..) = requests.read(&mut buffer) {
                let text = String::from_utf8_lossy(&buffer[..length]);
                to_server.write_all(text.replace("/load", "/lode").as_bytes()).unwrap();
            }
        });
    };
    std::thread::spawn(move || listener.incoming().flatten().for_each(relay));
    url
}

#[test]
fn an_older_server_gets_the_files_in_turn_and_the_user_is_told() {
    let (mut shell, _server) = with_server("");
    shell.url = Some(proxy_without_load(shell.url.as_ref().unwrap()));
    assert_eq!(shell.ok("echo 1 > p.facts; tabulog load p.facts"), "p(int): 1 fact added, version 1\n");
    let line = "echo 2 > p.facts; echo 3 | tabulog load --replace 'p=-?format=facts' p.facts";
    let ran = shell.fails(line, 0, "each file is a change of its own");
    let expected = "p(int): 1 fact added, 1 fact removed, version 2\np(int): 1 fact added, version 3\n";
    assert_eq!(ran.stdout, expected);
    assert_eq!(shell.rows("tabulog query 'p(X)'"), "2 3");
}
