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

const SALES: &str = "Country,Due Date,Amount\nnl,2024-01-31,5\nde,,7\n";

/// The output of a script that must succeed.
#[track_caller]
fn script(shell: &Shell, files: &str, entries: &str) -> String {
    shell.write("script", entries);
    shell.ok(&format!("tabulog run {files} < script"))
}

/// `text` with single spaces, whatever the widths of its columns.
fn unaligned(text: &str) -> String {
    text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ") + "\n").collect()
}

#[test]
fn help_and_exit_need_no_colon_unless_they_are_predicates() {
    let shell = Shell::new();
    assert!(script(&shell, "", "help\n").contains(":describe NAME"));
    assert!(script(&shell, "", "help append.\n").contains("% predicate append/3"));
    for word in ["exit", "quit.", "halt", ":halt"] {
        assert_eq!(script(&shell, "", &format!("{word}\nX = 1\n")), "");
    }
    assert!(script(&shell, "", "help :- true.\nexit :- fail.\nhelp\nexit\n").ends_with("true\nfalse\n"));
}

#[test]
fn a_fact_of_an_unknown_relation_suggests_adding_it() {
    let shell = Shell::new();
    shell.fails("echo 'edge(a, b).' | tabulog run", 1, "type `+edge(a, b)`");
    shell.fails("printf '+edge(a, b)\\negde(a, c).' | tabulog run", 1, "`edge/2`? Or, to add it");
    for goal in ["edge(a, X)", "edge(a, b), edge(b, c)", "once(edge(a, b))"] {
        let ran = shell.fails(&format!("echo '{goal}' | tabulog run"), 1, "unknown predicate");
        assert!(!ran.stderr.contains("`+"), "{ran:?}");
    }
}

#[test]
fn a_script_gets_all_answers_unless_it_sets_a_limit() {
    let shell = Shell::new();
    assert_eq!(script(&shell, "", "between(1, 500, X)\n").lines().count(), 502);
    let ran = shell.run("printf ':limit 3\\nbetween(1, 500, X)\\n' | tabulog run");
    assert_eq!(ran.stdout, "X\n-\n1\n2\n3\n");
    assert!(ran.stderr.contains("500 answers in") && ran.stderr.contains("497 not shown"), "{ran:?}");
    shell.fails("echo ':limit 0' | tabulog run", 1, "a number above 0");
}

#[test]
fn describe_shows_columns_types_and_rows() {
    let shell = Shell::new();
    shell.write("sale.csv", SALES);
    shell.write("wide.csv", "a,b,c,d,e,f,g,h,i\n1,2,3,4,5,6,7,8,9.5\n");
    let entries = ":describe sale\n:describe wide/9\n\
        :- columns ban(user: text).\n+ban(ann)\n:describe ban\n\
        n(X) :- between(1, 2500, X).\n:describe n\n";
    let printed = unaligned(&script(&shell, "sale.csv wide.csv", entries));
    for expected in [
        "sale/3: 2 rows\n",
        "due_date text, some missing Due Date\namount int Amount\n",
        "country due_date amount\n",
        "nl 2024-01-31 5\n",
        "column type row 1\n",
        "i float 9.5\n",
        "user text (declared)\n",
        "n/1: 2500 rows, from 1 rule\n",
    ] {
        assert!(printed.contains(expected), "{expected:?} is not in {printed}");
    }
    assert!(
        script(&shell, "examples/builds/program.dl -F examples/builds --repl", ":describe deps.reaches\n")
            .contains("from 2 rules")
    );
    shell.fails("echo ':describe nothing' | tabulog run", 1, "there is no relation `nothing`");
}

#[test]
fn lists_of_predicates_name_the_columns() {
    let (shell, _server) = with_server("");
    shell.write("sale.csv", SALES);
    shell.ok("tabulog load sale.csv");
    for command in ["tabulog sessions default", "echo :list | tabulog repl"] {
        assert!(unaligned(&shell.ok(command)).contains("sale/3 facts 2 0 country, due_date, amount\n"));
    }
}

#[test]
fn what_was_typed_is_saved_and_loads_again() {
    let shell = Shell::new();
    let entries = "+edge(a, b). edge(b, c). edge(c, d). edge(d, e). edge(a,b).\n-edge(c,d)\n-edge('d', e)\n\
        path(X, Y) :- edge(X, Y).\npath(X, Z) :- path(X, Y), edge(Y, Z).\n:save my work.pl\n";
    assert!(script(&shell, "", entries).ends_with("2 rules and 2 facts saved to my work.pl\n"));
    assert_eq!(shell.rows("tabulog run 'my work.pl' --query 'path(a, X)'"), "b c");
    assert!(script(&shell, "", ":load my work.pl\n:count path(X, Y)\n").ends_with("\n3\n"));

    let saved = shell.ok("cat 'my work.pl'");
    shell.fails("printf '+p(1)\\n:save my work.pl' | tabulog run", 1, "`:save! my work.pl` replaces it");
    shell.fails("printf '+p(1)\\n:save! my work.pl' | tabulog run 'my work.pl'", 1, "is loaded here");
    shell.fails("echo ':save! my work.pl' | tabulog run", 1, "nothing to save");
    shell.fails("printf '+p(1)\\n:save p.csv' | tabulog run", 1, "end its name in .pl");
    assert_eq!(shell.ok("cat 'my work.pl'"), saved);
    script(&shell, "", "+p(1)\n:save! my work.pl\n");
    assert_eq!(shell.ok("cat 'my work.pl'"), "p(1).\n");
}

#[test]
fn a_fact_with_named_columns_is_saved_with_all_of_them() {
    let shell = Shell::new();
    shell.write("sale.csv", SALES);
    script(&shell, "sale.csv", "+sale{'Amount': f(1, 2), country: 'é, b: c'}\n:save more.pl\n");
    assert_eq!(shell.ok("cat more.pl"), "sale('é, b: c', '', f(1, 2)).\n");
    assert_eq!(shell.ok("tabulog run sale.csv more.pl --query 'sale{country: C}' --count"), "3\n");
}

#[test]
fn the_next_answers_go_to_a_file_in_the_format_of_its_ending() {
    let shell = Shell::new();
    let goal = "Town = 'New York, NY', Change = -2";
    for (ending, contents) in [
        ("csv", "Town,Change\n\"New York, NY\",-2\n"),
        ("tsv", "Town\tChange\nNew York, NY\t-2\n"),
        ("json", "[\n{\"Town\":\"New York, NY\",\"Change\":-2}\n]\n"),
        ("ndjson", "{\"Town\":\"New York, NY\",\"Change\":-2}\n"),
        ("pl", "answer('New York, NY', -2).\n"),
    ] {
        let printed = script(&shell, "", &format!(":output answer.{ending}\n{goal}\nX = 1\n"));
        assert_eq!(printed, format!("1 answer written to answer.{ending}\nX\n-\n1\n"));
        assert_eq!(shell.ok(&format!("cat answer.{ending}")), contents);
        assert_eq!(shell.rows(&format!("tabulog run answer.{ending} --query 'answer(_, C)'")), "-2");
    }
    shell.fails("echo ':output answer.csv' | tabulog run", 1, "`:output! answer.csv` replaces it");
    shell.fails("echo ':output answer.doc' | tabulog run", 1, "must end in .csv");
    // A goal that fails halfway leaves the file as it was.
    shell.fails("printf ':output! answer.csv\\nmember(X, [1, a]), Y is X + 1' | tabulog run", 1, "error");
    assert!(shell.ok("cat answer.csv").starts_with("Town") && !shell.ok("ls").contains("partial"));
    script(&shell, "", ":output! answer.csv\nX = 1\n");
    assert_eq!(shell.ok("cat answer.csv"), "X\n1\n");
}

#[test]
#[cfg(target_os = "linux")]
fn on_a_terminal_tab_completes_columns_and_long_answers_are_cut() {
    let shell = Shell::new();
    shell.write("sale.csv", SALES);
    let mut repl = shell
        .start("env TERM=xterm NO_COLOR=1 script --quiet --command 'exec tabulog run sale.csv' /dev/null");
    repl.read_through("?- ");
    // The last Tab has only one column left to offer.
    repl.send("sale{am\t5, c\tnl, \tD}\r");
    repl.read_through("2024-01-31");
    repl.read_through("1 answer in");
    repl.read_through("?- ");
    repl.send("between(1, 5000, N), X is N + 70000\r");
    let shown = repl.read_through("4900 not shown; `:limit all`");
    assert!(
        shown.contains("70100") && !shown.contains("70101") && shown.contains("5000 answers in"),
        "{shown}"
    );
    repl.read_through("?- ");
    repl.send(":limit all\r");
    repl.read_through("\n");
    repl.read_through("?- ");
    repl.send("between(1, 200, N), X is N + 70000\r");
    repl.read_through("70200");
}
