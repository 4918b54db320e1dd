//! The commands that need no server.

use crate::shell::Shell;

#[test]
fn facts_come_from_files_folders_and_pipes() {
    let shell = Shell::new();
    shell.write("Leg.CSV", "a,b\nb,c\n");
    shell.write("x=y.facts", "1\n");
    assert_eq!(shell.rows("tabulog run --facts 'e=Leg.CSV?header=false' --query 'e(X, Y)'"), "a,b b,c");
    assert_eq!(shell.rows("tabulog run --facts Leg.CSV --header true --query \"'Leg'(X, Y)\""), "b,c");
    assert_eq!(shell.rows("tabulog run --facts x=y.facts --query \"'x=y'(X)\""), "1");
    assert_eq!(
        shell.rows("echo '[[7]]' | gzip | tabulog run --facts n=- --input-format json --query 'n(X)'"),
        "7"
    );
    assert_eq!(shell.ok("tabulog run --facts examples/permissions --query 'grant(_G, X)' --count"), "3\n");
    shell.fails("tabulog run --facts e=Leg.CSV --query 'e(X, Y)'", 0, "--header=false");
}

#[test]
fn parameters_are_data_typed_as_cells_are() {
    let typed = |value: &str| {
        Shell::new().ok(&format!("tabulog run --query 'X = P' --param 'P={value}' --format prolog"))
    };
    let terms = ["7", "007", "1.5", "\"7\"", "[1, \"a\"]", "f(X), halt", "true"].map(typed);
    let expected = ["7", "'007'", "1.5", "'7'", "[1,a]", "'f(X), halt'", "true"];
    assert_eq!(terms, expected.map(|term| format!("answer({term}).\n")));
}

#[test]
fn the_exit_status_tells_errors_from_wrong_usage() {
    let shell = Shell::new();
    shell.write("ragged.csv", "1,2\n3\n");
    assert_eq!(shell.ok("tabulog run --query '-1 > 0'"), "false\n");
    shell.fails("tabulog run missing.pl --query true", 1, "cannot read missing.pl");
    shell.fails("tabulog run --facts ragged.csv --query true", 1, "--> ragged.csv:2");
    shell.fails("tabulog run --query 'between(1, inf, X), X < 0' --timeout-ms 20", 1, "timeout");
    shell.fails("tabulog run --query true > /dev/full", 1, "cannot write");
    shell.fails("tabulog run --query true --scheduling eager", 2, "single_stack");
    shell.fails("tabulog run --facts - --query true", 2, "NAME=-");
    shell.fails("tabulog", 2, "Usage");
}

#[test]
fn check_reports_every_error_in_place() {
    let shell = Shell::new();
    shell.write("bad.pl", "p(1) oops.\nq(Lone) :- true.\nr(].\n");
    let ran = shell.fails("tabulog check bad.pl", 1, "2 errors, 1 warning");
    assert!(ran.stderr.contains(" --> bad.pl:1:6\n  |\n1 | p(1) oops.\n  |      ^^^^\n"), "{}", ran.stderr);
    shell.write("doubtful.pl", "q(Lone) :- true.\n");
    shell.fails("tabulog check doubtful.pl", 0, "Lone");
    shell.fails("tabulog check doubtful.pl --deny-warnings", 1, "Lone");
}

#[test]
fn a_query_and_the_repl_show_each_warning_once() {
    let shell = Shell::new();
    shell.write("crates.pl", "needs(hyper, 'http-body').\nuser(X) :- needs(X, http-body).\n");
    for line in
        ["tabulog run crates.pl --query 'user(X)'", "printf 'user(X)\\nuser(X)\\n' | tabulog run crates.pl"]
    {
        let ran = shell.fails(line, 0, "--> crates.pl:2");
        assert_eq!(ran.stderr.matches("is a compound term").count(), 1, "{ran:?}");
    }
    shell.fails("echo 'needs(X, http-body)' | tabulog run crates.pl", 0, "--> query:1");
}

#[test]
fn the_dialect_flag_serves_files_that_name_none() {
    let shell = Shell::new();
    shell.write("plain.pl", "p(2). p(1). p(2). % no line break");
    shell.write("own.pl", ":- dialect(tabulog).\np(2). p(1). p(2).\n");
    let list =
        |rest: &str| shell.ok(&format!("tabulog run --query 'findall(X, p(X), L)' --format prolog {rest}"));
    assert_eq!(list("plain.pl --dialect prolog"), "answer([2,1,2]).\n");
    assert_eq!([list("plain.pl"), list("own.pl --dialect prolog")], ["answer([1,2]).\n"; 2]);
}

#[test]
fn explain_and_plan_take_files() {
    let shell = Shell::new();
    let dot = shell.ok("tabulog explain 'reaches(osl, lyr)' examples/routes --format dot");
    assert!(
        dot.starts_with("digraph") && dot.contains("flight(tos, lyr, 120)") && dot.matches("->").count() == 3,
        "{dot}"
    );
    let refutation = shell.ok("tabulog explain 'can_read(temp1, plans)' examples/permissions");
    assert!(refutation.contains("is false") && refutation.contains("banned(temp1, plans)"), "{refutation}");
    let plan = shell.ok("tabulog plan 'reaches(ams, X)' examples/routes --profile");
    assert!(plan.contains("rules.pl:9") && plan.contains(" rows") && plan.contains("8 answers"), "{plan}");
}

#[test]
fn completions_know_every_command() {
    let line = "source <(tabulog completions bash); COMP_WORDS=(tabulog se); COMP_CWORD=1; _tabulog tabulog se tabulog; echo ${COMPREPLY[@]}";
    assert_eq!(Shell::new().ok(line), "serve sessions\n");
}

#[test]
#[cfg(target_os = "linux")]
fn a_large_file_has_a_progress_bar_on_a_terminal_only() {
    let (shell, load) = (Shell::new(), "tabulog run n.facts --query 'n(_N), _N < 2'");
    assert_eq!(shell.ok(&format!("seq 200000 > n.facts; {load}")), "true\n");
    let screen =
        shell.ok(&format!("TERM=xterm script --quiet --command \"stty cols 80 rows 24; {load}\" /dev/null"));
    assert!(screen.contains("n.facts [") && screen.contains("/1.23 MiB"), "{screen:?}");
}
