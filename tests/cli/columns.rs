//! Named columns, from files to goals and back.

use crate::shell::{Shell, address};

const SALES: &str = "Country,Due Date,Amount,User\nnl,25/1/2024,\"$1,200.50\",42\nbe,,3,7\n";
const RULES: &str = ":- columns sale(user: text, country, due_date: date, amount: float).\n\
    owes(U, A) :- sale{user: U, amount: A}.";

#[test]
fn a_declaration_steers_the_files_wherever_they_stand() {
    let shell = Shell::new();
    shell.write("sale.csv", SALES);
    shell.write("z.pl", RULES);
    assert_eq!(
        shell.rows("tabulog run . --query 'owes(\"42\", A), sale(U, nl, D, _)'"),
        "1200.5,42,2024-01-25"
    );
    shell.fails("tabulog check .", 0, "0 errors, 0 warnings");
    shell.write("z.pl", "big(C) :- sale{contry: C}.");
    shell.fails("tabulog check . --types amount:float", 1, "did you mean `country`?");
}

#[test]
fn names_outlive_a_restart_and_a_dump() {
    let mut shell = Shell::new();
    shell.write("sale.csv", SALES);
    shell.write("more.json", r#"[{"user": 1, "amount": 2, "country": "de", "dueDate": ""}]"#);
    for is_first in [true, false] {
        let mut server = shell.start("tabulog serve");
        shell.url = Some(address(&mut server));
        if is_first {
            shell.ok("tabulog load sale.csv --types amount:float && tabulog load sale=more.json");
            shell.ok("tabulog assert 'sale{country: fr, user: 5}' && tabulog dump | tabulog restore --session copy");
        }
        for session in ["default", "copy"] {
            let query = format!("tabulog query -s {session} \"sale{{country: C, user: U, 'Due Date': ''}}\"");
            assert_eq!(shell.rows(&query), "be,7 de,1 fr,5");
        }
        assert!(
            shell
                .ok("tabulog sessions copy --format json")
                .contains(r#"{"name":"due_date","spelling":"Due Date"}"#)
        );
    }
}

/// The log of the store also adds a relation and drops it. Never write these anew: every later version must open them.
#[test]
fn the_formats_that_have_names_open() {
    let (mut shell, dump) = (Shell::new(), include_str!("../fixtures/names-2.dump"));
    shell.write("names.dump", dump);
    shell.ok("mkdir tabulog-data");
    shell.write("tabulog-data/tabulog.db", include_bytes!("../fixtures/names-2.db"));
    let mut server = shell.start("tabulog serve");
    shell.url = Some(address(&mut server));
    shell.ok("tabulog restore names.dump --session copy");
    let contents =
        |dump: &str| dump.lines().skip(1).map(str::to_owned).collect::<std::collections::BTreeSet<_>>();
    for session in ["default", "copy"] {
        assert_eq!(contents(&shell.ok(&format!("tabulog dump -s {session}"))), contents(dump));
        assert_eq!(
            shell.rows(&format!("tabulog query -s {session} 'early(T), task{{task: T, due_date: D}}'")),
            "b,1"
        );
    }
}
