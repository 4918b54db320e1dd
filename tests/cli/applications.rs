//! Conditional writes, assumptions, pages, batches and the tests of rules, from the command line.

use crate::shell::{Shell, address};

#[test]
fn writes_may_have_conditions_and_patterns() {
    let mut shell = Shell::new();
    let mut server = shell.start("tabulog serve");
    shell.url = Some(address(&mut server));
    shell.ok("tabulog assert 'tuple(anne, owner, a)' 'tuple(anne, viewer, b)' 'tuple(bob, viewer, a)'");
    shell.fails(
        "tabulog assert 'tuple(eve, owner, a)' --require 'not tuple(_, owner, a)'",
        1,
        "does not hold",
    );
    let moved = "tabulog transact --where 'tuple(U, R, O)' --param U=anne --retract 'tuple(U, R, O)' --assert 'was(U, O)'";
    assert_eq!(shell.ok(moved), "2 facts added, 2 facts removed, version 2\n");
    let each = r#"tabulog query 'was(U, O)' --each '{"U": "bob"}' --each '{"U": "anne"}' --order-by -O"#;
    assert_eq!(shell.ok(&format!("{each} --format csv")), "index,O\n1,b\n1,a\n");
    assert_eq!(shell.ok(&format!("{each} --after O=b --count")), "0\n1\n");
    assert_eq!(
        shell.rows("tabulog query 'was(_, O)' --assume 'was(x, c)' --assume-not 'was(anne, a)'"),
        "b c"
    );
    shell.ok("tabulog drop was");
    shell.fails("tabulog query 'was(_, O)'", 1, "unknown predicate");
}

#[test]
fn a_failing_test_shows_why() {
    let shell = Shell::new();
    let rules = ":- dynamic ban/1.\nmay(U) :- user(U), not ban(U).\n:- test(plain, may('Ann B')).\n\
        :- test(banned, not may('Ann B'), [ban('Ann B')]).\n:- test(unknown, \\+ may(_), [not user('Ann B')]).\n";
    shell.write("user.facts", "Ann B\n");
    shell.write("rules.pl", rules);
    assert_eq!(
        shell.ok("tabulog test . --arity 1"),
        "ok   plain\nok   banned\nok   unknown\n3 tests passed\n"
    );
    shell.write("more.pl", ":- test(closed, not may(_)).\n:- test(open, may(bob)).\n:- test(raises, 1 < a).");
    let ran = shell.fails("tabulog test . --arity 1", 1, "3 of 6 tests failed");
    for shown in [
        "FAIL closed  ./more.pl:1",
        "├─ user('Ann B')  fact",
        "user(bob)  fails: no fact matches",
        "FAIL raises",
    ] {
        assert!(ran.stdout.contains(shown), "{shown} in {}", ran.stdout);
    }
    shell.fails("tabulog test . --arity 1 --only nothing", 1, "there is no test with `nothing` in its name");
}
