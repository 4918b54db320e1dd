//! Files that go out and come in again, and files and folders that hold several relations.

use crate::shell::Shell;

const ROWS: &str = r#"{"Due Date": "2024-02-29", "at": "2024-02-29T13:05:00.25Z", "n": 1, "x": 1.5, "doc": {"a": [true]}}
{"n": 4000000000, "doc": "text"}"#;

#[test]
fn answers_in_parquet_load_as_the_same_facts() {
    let shell = Shell::new();
    shell.write("p.ndjson", ROWS);
    let ask = "--query 'p(A, B, C, D, E)'";
    shell.ok(&format!("tabulog run p.ndjson {ask} --format parquet > p.parquet"));
    assert_eq!(
        shell.rows(&format!("tabulog run p.parquet {ask}")),
        shell.rows(&format!("tabulog run p.ndjson {ask}"))
    );
    shell.ok("tabulog run p.ndjson --query 'p(_, _, N, _, _)' --count --format parquet > n.parquet");
    assert_eq!(shell.rows("tabulog run n.parquet --query 'n{count: N}'"), "2");
    let ending = shell.ok(&format!("tabulog run p.ndjson {ask} --format arrow | tail -c 8 | od -An -tx1"));
    assert_eq!(ending.trim(), "ff ff ff ff 00 00 00 00");
    shell.fails("tabulog run --query undefined --format parquet", 1, "undefined");
}

#[test]
fn each_table_of_a_database_is_a_relation() {
    let shell = Shell::new();
    shell.write("store.db", include_bytes!("../fixtures/store-1.db"));
    let ran = shell.run("tabulog run store.db --query 'sessions{name: _Name}, records{session: _Name}'");
    assert!(ran.stdout == "true\n" && ran.stderr.contains("hexadecimal"), "{ran:?}");
    shell.fails("tabulog run p=store.db --query true", 1, "--table");
    shell.write("store.db-wal", "changes");
    shell.fails("tabulog run store.db --query true", 1, "store.db-wal");
}

#[test]
fn a_folder_of_only_text_files_is_a_feed() {
    let shell = Shell::new();
    shell.ok("mkdir feed");
    shell.write("feed/stops.txt", "stop_id,stop_lat\na,1.5\n");
    shell.write("feed/README.txt", "\"Not data");
    assert_eq!(shell.rows("tabulog run feed --query 'stops{stop_id: S}'"), "a");
    shell.write("feed/edge.csv", "1,2\n");
    shell.fails("tabulog run feed --query 'stops(_, _)'", 1, "stops");
}
