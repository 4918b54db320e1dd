//! The REPL, from a script and on a terminal.

use crate::shell::{Shell, with_server};

const SCRIPT: &str = "\
:format csv
+edge(a, b). edge(b, c).
path(X, Y) :- edge(X, Y).
path(X, Z) :- path(X, Y),
    edge(Y, Z).
:count path(X, Y)
:why path(a, c)
-path(X,Z) :- path(X,Y), edge(Y,Z).
-edge(b, c)
?- path(X,
   Y).
:load examples/routes/flight.csv
:plan flight(ams, X, _)
";

#[test]
fn a_script_does_the_same_with_and_without_a_server() {
    let (shell, _server) = with_server("");
    shell.write("script", SCRIPT);
    let local = shell.ok("tabulog run < script");
    for expected in ["\n3\n", "└─ edge(b, c)  fact\n", "X,Y\na,b\nflight(", "1. flight(ams"] {
        assert!(local.contains(expected), "{expected:?} is not in {local}");
    }
    let digitless = |text: &str| text.replace(char::is_numeric, "");
    assert_eq!(digitless(&shell.ok("tabulog repl < script")), digitless(&local));
}

#[test]
fn a_script_goes_on_after_an_error_and_then_fails() {
    let ran = Shell::new().fails(
        "printf 'p :- ).\\nq :- true.\\n:nonsense\\nq\\n' | tabulog run",
        1,
        "no command :nonsense",
    );
    assert!(ran.stdout.ends_with("true\n"), "{ran:?}");
}

#[test]
fn help_describes_a_built_in_at_every_arity() {
    let shell = Shell::new();
    shell.write("script", ":help\n:help append/3.\n:help =<\n:help =..\n:help |\n:help max\n");
    let printed = shell.ok("tabulog run < script");
    for expected in [
        ":help NAME",
        "append(Front, Back, List)  % predicate append/3\n",
        "append(Lists, List)  % predicate append/2\n    Joins a list of lists into one.\n    ?- append(",
        "A =< B  % predicate =</2\n",
        "Term =.. List  % predicate =../2\n",
        "?- ( X = a | X = b ).  % X = a; X = b\n",
        "% aggregate max/1\n",
        "% function max/2\n",
    ] {
        assert!(printed.contains(expected), "{expected:?} is not in {printed}");
    }
}

#[test]
fn help_suggests_near_names() {
    let shell = Shell::new();
    shell.fails("echo ':help lenght' | tabulog run", 1, "did you mean `length`");
    shell.fails("echo ':help concat' | tabulog run", 1, "`atom_concat`");
    shell.fails("echo ':help qqqq' | tabulog run", 1, "there is no built-in `qqqq`; :list");
}

#[test]
#[cfg(target_os = "linux")]
fn on_a_terminal_tab_completes_and_an_interrupt_ends_only_the_query() {
    let shell = Shell::new();
    // `script` of util-linux gives the command a terminal.
    let mut repl = shell.start(
        "env TERM=xterm NO_COLOR=1 script --quiet --command 'exec tabulog run examples/routes' /dev/null",
    );
    repl.read_through("?- ");
    repl.send("chea\t(ams, lis, Fare)\r");
    repl.read_through("140");
    repl.read_through("1 answer in");
    repl.read_through("?- ");
    repl.send("betw\t(1, inf, X), X < 2, Y is X + 998\r");
    repl.read_through("999");
    repl.send("\x03");
    repl.read_through("cancelled");
    repl.read_through("?- ");
    // Up twice: the first goal again.
    repl.send("\x1b[A\x1b[A\r");
    repl.read_through("140");
}
