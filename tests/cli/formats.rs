//! The output formats.

use serde_json::{Value, json};

use crate::shell::Shell;

fn print(rules: &str, flags: &str) -> String {
    let shell = Shell::new();
    shell.write("rules.pl", rules);
    shell.ok(&format!("tabulog run rules.pl {flags}"))
}

const VALUES: &str = "p('New York', '7', 36893488147419103233, 1.0, [a, f(_)], (a :- b)).";
const ALL: &str = "--query 'p(A, B, C, D, E, F)'";

#[test]
fn each_format_keeps_values_apart() {
    let cells = |line: &str| {
        line.split("  ").map(str::trim).filter(|cell| !cell.is_empty()).collect::<Vec<_>>().join("|")
    };
    assert_eq!(
        cells(print(VALUES, ALL).lines().last().unwrap()),
        "New York|'7'|36893488147419103233|1.0|[a,f(_0)]|a:-b"
    );
    let csv = "A,B,C,D,E,F\nNew York,7,36893488147419103233,1.0,\"[a,f(_0)]\",a:-b\n";
    assert_eq!(print(VALUES, &format!("{ALL} --format csv")), csv);
    let ndjson = print(VALUES, &format!("{ALL} --format ndjson"));
    assert!(
        ndjson.contains(r#"{"answer":{"A":"New York","B":"7","C":36893488147419103233,"D":1.0,"#),
        "{ndjson}"
    );
    let clauses = print(VALUES, &format!("{ALL} --format prolog"));
    assert_eq!(clauses, "answer('New York', '7', 36893488147419103233, 1.0, [a,f(_0)], (a:-b)).\n");
}

#[test]
fn json_is_one_document_even_after_an_error() {
    let document: Value =
        serde_json::from_str(&print("", "--query 'between(1, 2, X)' --format json")).unwrap();
    assert_eq!(document["answers"], json!([{"answer": {"X": 1}}, {"answer": {"X": 2}}]));
    assert_eq!((&document["vars"], &document["done"]["answers"]), (&json!(["X"]), &json!(2)));
    for (goal, code) in [("between(-50000, 0, X), Y is 1 / X", "arithmetic"), ("p(", "syntax")] {
        for format in ["json", "ndjson | tail -n 1"] {
            let ran = Shell::new().fails(&format!("tabulog run --query '{goal}' --format {format}"), 1, code);
            assert_eq!(serde_json::from_str::<Value>(&ran.stdout).unwrap()["error"]["code"], code);
        }
    }
}

#[test]
fn undefined_answers_never_pass_for_true_ones() {
    let shell = Shell::new();
    shell.write("liar.pl", "p(1) :- not p(1).");
    assert!(shell.ok("tabulog run liar.pl --query 'p(X)'").ends_with("1  (undefined)\n"));
    assert_eq!(shell.ok("tabulog run liar.pl --query 'p(1)'"), "undefined\n");
    assert_eq!(shell.ok("tabulog run liar.pl --query 'p(X)' --format prolog"), "answer(1) :- undefined.\n");
    shell.fails("tabulog run liar.pl --query 'p(X)' --format csv", 1, "undefined");
    shell.fails("tabulog run liar.pl --query 'p(1)' --format csv", 1, "undefined");
}

#[test]
fn text_cannot_act_on_a_terminal_or_in_a_spreadsheet() {
    let rules = r"p('=1+1', -5, '@x', 'a\e[2Jb').";
    let csv = |flags: &str| print(rules, &format!("--query 'p(A, B, C, _)' --format csv {flags}"));
    assert_eq!(csv(""), "A,B,C\n'=1+1,-5,'@x\n");
    assert_eq!(csv("--raw"), "A,B,C\n=1+1,-5,@x\n");
    for format in ["table", "prolog", "ndjson"] {
        let text = print(rules, &format!("--query 'p(_, _, _, X)' --format {format}"));
        assert!(text.contains("[2Jb") && !text.contains('\x1b'), "{text:?}");
    }
    let ran = Shell::new().fails(r"tabulog run --query $'a \e[2J b'", 1, "syntax");
    assert!(!ran.stderr.contains('\x1b'));
}

#[test]
fn a_closed_pipe_is_quiet() {
    for format in ["table", "ndjson", "json", "csv", "prolog"] {
        let line = format!("tabulog run --query 'between(1, inf, X)' --format {format} | head -n 3");
        assert_eq!(Shell::new().ok(&line).lines().count(), 3);
    }
}
