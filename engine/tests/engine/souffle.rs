//! Programs in Soufflé's language, under every strategy. The expected values are Soufflé's.

use tabulog_engine::{Edit, ErrorCode};

use crate::support::{ask, edit, explain, faults, load, query, strategies, try_load};

#[track_caller]
fn check(program: &str, goals: &[(&str, &str)]) {
    let faults = faults(program, goals, &strategies());
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// The value of each expression, in a column of that type.
#[track_caller]
fn check_values(of_type: &str, cases: &[(&str, &str)]) {
    let mut program = format!(".decl value(case: number, x: {of_type})\n");
    let mut goals = Vec::new();
    for (number, (expression, value)) in cases.iter().enumerate() {
        program += &format!("value({number}, {expression}).\n");
        goals.push((format!("value({number}, X)"), format!("X = {value}")));
    }
    let goals: Vec<(&str, &str)> = goals.iter().map(|(goal, value)| (&**goal, &**value)).collect();
    let faults = faults(&program, &goals, &strategies()[..1]);
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn arithmetic_wraps_at_32_bits() {
    let numbers = [
        ("2147483647 + 1", "-2147483648"),
        ("65536 * 65536", "0"),
        ("-7 / 2", "-3"),
        ("-7 % 2", "-1"),
        ("1 bshl 33", "2"),
        ("-8 bshru 28", "15"),
        ("2 land 4", "1"),
        ("-2 ^ 2", "-4"),
        ("to_number(4294967295u)", "-1"),
        ("strlen(\"é\")", "2"),
    ];
    check_values("number", &numbers);
    check_values("unsigned", &[("0 - 1", "4294967295"), ("bnot 1", "4294967294")]);
    check_values("float", &[("16777216.0 + 1.0", "16777216.0"), ("to_float(3) / 2", "1.5")]);
}

#[test]
fn symbols_are_bytes() {
    let symbols = [
        ("\"007\"", "'007'"),
        ("cat(substr(\"é\", 0, 1), substr(\"é\", 1, 1))", "é"),
        ("max(\"é\", substr(\"é\", 0, 1))", "é"),
        ("substr(\"ab\", 5, 1)", "''"),
        ("to_string(1.5)", "'1.500000'"),
    ];
    check_values("symbol", &symbols);
    check(".decl shorter()\nshorter() :- substr(\"é\", 0, 1) < \"é\".", &[("shorter", "true")]);
}

#[test]
fn aggregates_count_as_souffle_does() {
    let program = r#"
        .decl b, d(x: number, y: number)
        b(1, 1). b(1, 2). b(5, 1).  d(1, 1). d(1, 2). d(1, 3). d(2, 7).
        .decl n(what: symbol, n: number)
        n("one atom", count : { b(_, _) }).
        n("joined", c) :- c = count : { b(x, _), d(x, _) }.
        n("named", c) :- c = count : { b(x, _y), d(x, _z) }.
        n("none", c) :- c = sum y : { b(9, y) }.
        n("no least", c) :- c = min y : { b(9, y) }.
        n("witness", x) :- _ = max y : { d(x, y) }.
    "#;
    let all = "What = 'one atom', N = 3; What = joined, N = 1; What = named, N = 6; What = none, N = 0; \
        What = witness, N = 2";
    check(program, &[("n(What, N)", all), ("n(joined, N)", "N = 1")]);
}

#[test]
fn records_and_branches_are_lists_and_terms() {
    let program = r#"
        .type List = [head: number, tail: List]
        .type Shape = Dot {} | Box {sides: List}
        .decl list(l: List, length: number)
        list(nil, 0).
        list([n, l], n + 1) :- list(l, n), n < 2.
        .decl Shapes(s: Shape)
        Shapes($Dot()).
        Shapes($Box([h, t])) :- list([h, t], 2).
    "#;
    check(program, &[("Shapes(S)", "S = 'Dot'; S = 'Box'([1,[0,nil]])"), ("list([0, nil], N)", "N = 1")]);
}

#[test]
fn components_inherit_and_override() {
    let program = "
        #define TWICE(x) (2 * (x))
        .comp Base<T> {
            .decl seed(x: T) overridable
            .decl twice(x: T)
            seed(1).
            twice(TWICE(x)) :- seed(x).
        }
        .comp Heir : Base<number> { .override seed  seed(5). }
        .comp Holder<Base> { .init inner = Base }
        .init plain = Base<number>
        .init held = Holder<Heir>
    ";
    check(program, &[("plain.twice(X)", "X = 2"), ("held.inner.twice(X)", "X = 10")]);
}

#[test]
fn a_subsumptive_rule_that_cannot_hold_removes_nothing() {
    check(".decl p, q(x: number)\np(1). p(2).\np(x) <= p(x) :- q(x).", &[("p(X)", "X = 1; X = 2")]);
}

#[test]
fn a_recursion_keeps_what_followed_from_rows_that_were_beaten_later() {
    for test in ["b < a", "b + 0 < a"] {
        let program = format!(
            ".decl best, seen(d: number)\nbest(3).\nseen(d) :- best(d).\nbest(d - 1) :- seen(d), d > 1.\n\
            best(a) <= best(b) :- {test}."
        );
        let both = "best(1), seen(D)";
        check(&program, &[("best(D)", "D = 1"), ("seen(3)", "true"), (both, "D = 1; D = 2; D = 3")]);
    }
}

#[test]
fn an_inlined_argument_has_one_value_at_a_time() {
    let program = ".decl twice(x: number, y: number) inline\ntwice(x, y) :- y = x + x.\n\
        .decl even(y: number)\neven(y) :- twice(range(1, 4), y).";
    check(program, &[("even(Y)", "Y = 2; Y = 4; Y = 6")]);
}

#[test]
fn an_inline_relation_takes_no_facts_that_its_users_would_miss() {
    let mut database = load(".decl positive(x: number) inline\npositive(x) :- x > 0.");
    let fact = edit(&mut database, Edit::Assert, ("positive", 1), [vec!["-5".to_owned()]]);
    assert!(database.apply(vec![fact]).unwrap_err().message().contains("is `inline`"));
}

#[test]
fn a_size_limit_ends_a_recursion() {
    let program = ".decl n(x: number)\n.limitsize n(n=5)\nn(0).\nn(x + 1) :- n(x).";
    check(program, &[("aggregate_all(count, n(_), N)", "N = 5"), ("n(7)", "false")]);
}

#[test]
fn mistakes_are_refused_on_their_line() {
    let deep = format!("p({}1{}).", "(".repeat(100_000), ")".repeat(100_000));
    let alternatives = format!("p(x) :- p(x){}.", ", (x = 1 ; x = 2)".repeat(40));
    let cases = [
        ("p(\"a\").", ErrorCode::Type, "symbol"),
        ("p(x) :- p(y).", ErrorCode::Unbound, "`x` is not grounded"),
        ("p(1) :- !p(2).", ErrorCode::Unstratified, "depends on itself"),
        ("p(x) :- q(x).", ErrorCode::UnknownPredicate, "`q` is not declared"),
        ("p(4294967296).", ErrorCode::Type, "out of the range"),
        (".functor f(x: number): number  p(@f(1)).", ErrorCode::NotAllowed, "`@f`"),
        (
            ".type R = [a: number]  .type S = [a: float]  .decl r(r: R)  .decl s(s: S)  s(as(x, S)) :- r(x).",
            ErrorCode::NotAllowed,
            "fields differ",
        ),
        (".input p(IO=sqlite)", ErrorCode::NotAllowed, "sqlite"),
        ("#include \"other.dl\"", ErrorCode::NotAllowed, "reads no files"),
        (".comp C { .init c = C }  .init c = C", ErrorCode::TooLarge, "nested"),
        (&deep, ErrorCode::TooLarge, "deep"),
        (&alternatives, ErrorCode::TooLarge, "too large"),
    ];
    for (line, code, words) in cases {
        let error = try_load(&format!(".decl p(x: number)\n\n{line}\n")).err().expect(line);
        assert_eq!((error.code(), error.place().map(|it| it.line)), (code, Some(3)), "{error}");
        assert!(error.message().contains(words), "{error}");
    }
}

#[test]
fn a_text_that_only_mentions_declarations_is_in_the_own_language() {
    check("/*\n.decl p(x: number)\n*/ p('\\\n.decl q(x: number)').", &[("p(_)", "true")]);
}

#[test]
fn facts_are_checked_followed_and_explained() {
    let mut database = load(
        ".decl Edge, Path(a: symbol, b: symbol)\nPath(a, b) :- Edge(a, b).\nPath(a, c) :- Path(a, b), Edge(b, c).",
    );
    let mut change = |kind: fn(_, _) -> Edit, row: [&str; 2]| {
        let edit = edit(&mut database, kind, ("Edge", 2), [row.map(str::to_owned).to_vec()]);
        database.apply(vec![edit]).and_then(|_| ask(&mut database, &query("Path(a, X)", Default::default())))
    };
    assert_eq!(change(Edit::Assert, ["a", "b"]).unwrap(), ["X = b"]);
    assert_eq!(change(Edit::Assert, ["b", "7"]).unwrap_err().code(), ErrorCode::BadData);
    assert_eq!(change(Edit::Assert, ["b", "'7'"]).unwrap(), ["X = '7'", "X = b"]);
    let proof = explain(&mut database, &query("Path(a, '7')", Default::default())).unwrap();
    let lines: Vec<_> = proof.steps.iter().filter_map(|step| Some(step.origin.as_ref()?.line)).collect();
    assert_eq!(lines, [2, 3]);
}
