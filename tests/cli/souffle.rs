//! Programs in Soufflé's language, with their files.

use crate::shell::{Shell, with_server};

#[test]
fn cells_come_back_as_they_were() {
    let shell = Shell::new();
    shell.write(
        "p.dl",
        ".type R = [n: number, s: symbol]\n.type A = No {} | Yes {r: R}\n\
        .decl t(s: symbol, u: unsigned, f: float, a: A)\n.input t\n.output t\n.decl on()\n.input on\n.output on",
    );
    shell.write("on.facts", "()\n");
    shell.write(
        "t.facts",
        b" a\t0x10\t0.1\t$No\r\n007\t4294967295\t-0\t$Yes([-1, b c])\n\xe9\t0\t1e10\t$Yes(nil)",
    );
    shell.fails("tabulog run p.dl -D out", 0, "not UTF-8");
    let expected =
        " a\t16\t0.100000001\t$No\n007\t4294967295\t-0\t$Yes([-1, b c])\né\t0\t1e+10\t$Yes(nil)\n()\n";
    assert_eq!(shell.ok("LC_ALL=C sort out/t.csv | iconv -f latin1 -t utf-8; cat out/on.csv"), expected);
}

#[test]
fn directives_say_how_files_are_laid_out() {
    let shell = Shell::new();
    shell.write(
        "p.dl",
        ".decl t(a: symbol, b: number)\n\
        .input t(filename=\"one.csv.gz\", rfc4180=true, headers=true, columns=\"2:0\")\n\
        .input t(IO=stdin, delimiter=\"::\")\n\
        .output t(filename=\"t.gz\", compress=true, delimiter=\"|\", headers=true)\n.printsize t",
    );
    shell.write("one.csv", "b,x,a\n1,\"not, read\",\"two\n\"\"lines\"\"\"\n");
    assert_eq!(shell.ok("gzip one.csv; echo 'z::2' | tabulog run p.dl -j 4"), "t\t2\n");
    assert_eq!(shell.ok("zcat t.gz | LC_ALL=C sort"), "\"lines\"|1\na|b\ntwo\nz|2\n");
}

#[test]
fn a_large_output_and_an_empty_one_are_written_whole() {
    let shell = Shell::new();
    shell.write(
        "p.dl",
        ".decl none, many, last(x: number)\nmany(range(0, 200000)).\n.output none, many, last",
    );
    assert_eq!(
        shell.ok("tabulog run p.dl; seq 0 199999 | cmp - <(sort -n many.csv) && cat none.csv last.csv"),
        ""
    );
    let table = |name| format!("---------------\n{name}\nx\n===============\n===============\n");
    let printed = shell.ok("tabulog run p.dl -D - | grep -v '^[0-9]'");
    assert_eq!(printed, ["none", "many", "last"].map(table).concat());
}

#[test]
fn includes_and_macros_keep_their_places() {
    let shell = Shell::new();
    shell.ok("mkdir lib");
    shell.write(
        "lib/n.dl",
        "#pragma once\n.decl n(x: number)\n#if SIZE > 1\nn(SIZE).\n#else\nn(\"small\").\n#endif\n",
    );
    shell.write("p.dl", "#include \"n.dl\"\n.include \"n.dl\"\n.printsize n\n");
    assert_eq!(shell.rows("tabulog run p.dl -I lib -M 'A SIZE=7' --query 'n(X)'"), "7");
    shell.fails("tabulog run p.dl -I lib", 1, "--> lib/n.dl:6:3");
    shell.fails("tabulog check p.dl", 1, "cannot include \"n.dl\"");
}

#[test]
fn a_fault_in_an_input_names_its_file_and_line() {
    let shell = Shell::new();
    shell.write("p.dl", ".decl e, unused(a: number, b: number)\n.input e, unused\n.printsize e");
    shell.fails("tabulog run p.dl", 1, "cannot read ./e.facts");
    assert_eq!(shell.ok("tabulog run p.dl -w"), "e\t0\n");
    for (rows, cause) in
        [("1\t2\n3\n", "has 1 cell"), ("1\t2\n3\t2147483648\n", "does not fit the column `b: number`")]
    {
        shell.write("e.facts", rows);
        assert!(shell.fails("tabulog run p.dl", 1, cause).stderr.contains("e.facts:2"));
        shell.fails("tabulog check p.dl -F .", 1, cause);
    }
    shell.write("e.facts", "1\t2\t3\n");
    assert_eq!(shell.fails("tabulog run p.dl", 0, "more cells").stdout, "e\t1\n");
}

#[test]
fn a_session_takes_the_program_and_keeps_its_types() {
    let (shell, _server) = with_server("");
    shell.write("p.dl", ".decl Code, Known(c: symbol)\n.input Code\n.output Known\nKnown(c) :- Code(c).");
    shell.write("Code.facts", "007\n");
    shell.write("more.csv", "42\n");
    shell.ok("tabulog load p.dl -F .");
    let mut watch = shell.start("tabulog watch 'Known(C)' --format ndjson");
    assert!(watch.read_through("version").contains(r#"{"C":"007"}"#));
    shell.ok("tabulog load Code=more.csv --header false");
    assert!(watch.read_through("version").contains(r#"{"added":{"C":"42"}}"#));
    shell.fails("tabulog assert 'Code(1)'", 1, "does not fit");
    shell.ok("tabulog retract \"Code('007')\"");
    let outputs = shell.ok("curl -s $TABULOG_URL/v1/sessions/default/outputs");
    assert!(
        outputs.starts_with("{\"part\":{\"file\":\"Known.csv\",\"bytes\":3}}\n42\n{\"done\""),
        "{outputs}"
    );
    assert_eq!(shell.ok("ls *.csv"), "more.csv\n");
}

#[test]
fn the_example_has_no_warning_and_a_repl() {
    let (shell, program) = (Shell::new(), "examples/builds/program.dl -F examples/builds");
    shell.fails(&format!("tabulog check {program}"), 0, "0 errors, 0 warnings");
    let printed = shell.ok(&format!(
        "printf '%s\\n' '-edited(\"wire.h\")' ':count stale(T)' | tabulog run {program} --repl"
    ));
    assert!(printed.ends_with("\n0\n"), "{printed}");
}
