//! The reader and the writer.

use tabulog_engine::{BigInt, Error, ErrorCode, FactReader, Limits, Terms, Value};

use crate::support::{for_seeds, written};

fn read_facts(text: &str) -> Vec<Result<String, Error>> {
    let (mut terms, mut reader) = (Terms::default(), FactReader::new("facts", text, Limits::default()));
    std::iter::from_fn(|| Some(reader.next_fact(&mut terms)?.map(|fact| written(&terms, fact)))).collect()
}

#[test]
fn different_spellings_read_as_one_term() {
    let mut terms = Terms::default();
    for (text, canonical) in [
        ("1 - 2 * 3 + 4", "+(-(1, *(2, 3)), 4)"),
        ("2 ^ 3 ^ 4", "^(2, ^(3, 4))"),
        ("a :- b, c ; d -> e", ":-(a, ;(','(b, c), ->(d, e)))"),
        ("- 1", "-(1)"),
        ("- 3 ^ 2", "-(^(3, 2))"),
        ("-3 ^ 2", "^(-3, 2)"),
        ("a - 1", "-(a, 1)"),
        ("a -1", "-(a, 1)"),
        ("a- -1", "-(a, -1)"),
        ("2 ** - a", "**(2, -(a))"),
        ("a = \\+ b, c", "','(=(a, \\+(b)), c)"),
        ("\\+ (a, b)", "\\+(','(a, b))"),
        ("not a, tnot b", "','(not(a), tnot(b))"),
        ("- = -", "=(-, -)"),
        ("f(a :- b, c)", "f(:-(a, b), c)"),
        ("[a, b | [c]]", "'[|]'(a, '[|]'(b, '[|]'(c, [ ])))"),
        ("{a, b}", "{}(','(a, b))"),
        ("a | b", "'|'(a, b)"),
        ("X != Y, X <= Y, X!=-1", "X \\= Y, X =< Y, X \\= -1"),
        ("table/1 - from - import(export)", "-(-(/('table', 1), from), import(export))"),
        ("[table-3, dynamic = yes, not, as]", "[-('table', 3), =('dynamic', yes), 'not', 'as']"),
        (":- table a/1, b//2 as subsumptive", ":-(table(','(/(a, 1), as(//(b, 2), subsumptive))))"),
        (":- import a/1, b/2 from m", ":-(import(from(','(a/1, b/2), m)))"),
        ("\"abc\"", "abc"),
        ("`ab`", "[97, 98]"),
        ("p()", "p"),
        (
            "[0'a, 0''', 0'\\n, 0' , 0xFF, 0o17, 0b11, 36'z, 1_000_000]",
            "[97, 39, 10, 32, 255, 15, 3, 35, 1000000]",
        ),
        ("[1e3, 1.5E-2, 1.0e+2]", "[1000.0, 0.015, 100.0]"),
        ("-9223372036854775808", "-0x8000000000000000"),
        ("'a''b\\x41\\\\101\\\\u00e9\\U0001F600\\\nc'", "\"a'bAAé😀c\""),
        ("\u{feff}f( /* a */ é, % b\r\n 東京, Ärger).\r\n", "f('é', '東京', _)"),
    ] {
        assert_eq!(terms.read(text), Ok(terms.read(canonical).unwrap()), "{text}");
    }
    assert_ne!(terms.read("[]"), terms.read("'[]'"));
}

#[test]
fn terms_are_written_compactly() {
    let mut terms = Terms::default();
    for text in [
        "a:-b,c;d->e",
        "f((a,b),(c:-d),:-,[-])",
        "1-(2-3)- -4",
        "-(1)+ -a+ - -1",
        "- (1+2)",
        "- 1^2",
        "\\+ (a,b)",
        "(-)=(table)",
        "_0 is _1 mod 2",
        "[a,'B c',[],'[]',''|_0]",
        "{a,b}",
        "'\\n\\x1B\\\\x202E\\\\''",
        "[1.0,-0.0,1.0e+15,1.5e-7,0.0001,1.0Inf]",
        "not(as(a,b))",
        "?- (mode);(\\+)",
        "mode-from",
    ] {
        let term = terms.read(text).unwrap();
        assert_eq!(written(&terms, term), text);
    }
}

fn random_term(rng: &mut fastrand::Rng, terms: &mut Terms, depth: u32) -> Value {
    const NAMES: &str = "a B _ - + * ^ ** \\ \\+ = != <= ! ; , | . .. :- --> ?- mod is not table mode from as {} [] [|] /* % \
                         ' \" ` é → 1 0' 1.0 e #! \n";
    let name = rng.choice(NAMES.split(' ').chain(["", " "]).collect::<Vec<_>>()).unwrap();
    match rng.u8(..if depth == 0 { 6 } else { 20 }) {
        0 => terms.int(rng.i64(-2..3)),
        1 => terms.big_int(BigInt::from(rng.i128(..) >> rng.u8(..100))),
        2 => terms.float(Some(f64::from_bits(rng.u64(..))).filter(|x| !x.is_nan()).unwrap_or(-0.0)),
        3 => terms.read(["[]", "X"][rng.usize(..2)]).unwrap(),
        4 | 5 => terms.text(name),
        shape => {
            let arity = if shape < 8 { 3 } else { rng.usize(1..3) };
            let arguments: Vec<Value> = (0..arity).map(|_| random_term(rng, terms, depth - 1)).collect();
            if shape == 6 { terms.list(&arguments) } else { terms.compound(name, &arguments) }
        }
    }
}

#[test]
fn what_is_written_reads_back_the_same() {
    for_seeds(5_000, |rng| {
        let mut terms = Terms::default();
        let term = random_term(rng, &mut terms, 4);
        let text = written(&terms, term);
        assert_eq!(terms.read(&text), Ok(term), "{text}");
    });
}

#[test]
fn errors_name_the_cause_and_the_place() {
    for (text, line, column, words) in [
        ("p(a, b.", 1, 7, "expected `,` or `)`"),
        ("p(a)\nq(b).", 2, 1, "full stop missing"),
        ("p(é, New York).", 1, 10, "in quotes"),
        ("p (a).", 1, 3, "no space"),
        ("Edge(a).", 1, 5, "lower-case"),
        ("p(a).q(b).", 1, 5, "followed by a space"),
        ("p(a,).", 1, 5, "expected a term"),
        ("p([a|b,c]).", 1, 7, "expected `]`"),
        ("p(a = b = c).", 1, 9, "same priority"),
        ("\n p('it).", 2, 4, "not closed"),
        ("p('C:\\data').", 1, 6, "escape"),
        ("p(“a”).", 1, 3, "straight quotes"),
        ("p(1e999).", 1, 3, "too large"),
        ("/* open", 1, 1, "never closed"),
        ("p(a)\n", 1, 5, "full stop"),
        (":- op(1300, xfx, a).", 1, 1, "priority"),
        ("p(a, Bob).", 1, 6, "`Bob`"),
        ("p :- q.", 1, 1, "rule"),
        ("42.", 1, 1, "not a fact"),
    ] {
        let error = read_facts(text).remove(0).unwrap_err();
        let (place, said) = (error.place().unwrap(), format!("{error} {:?}", error.help()));
        assert!((place.line, place.column) == (line, column) && said.contains(words), "{text}: {said}");
    }
}

#[test]
fn reading_goes_on_after_an_error_but_not_for_ever() {
    let facts = read_facts("a(1). a(2 3). a(4).\na('5).\na('\\z. '). a(6).");
    assert_eq!(facts.iter().flatten().collect::<Vec<_>>(), ["a(1)", "a(4)", "a(6)"]);
    assert_eq!(facts.len(), 6);
    assert_eq!(read_facts(&"a b.\n".repeat(100_000)).len(), 100);
}

#[test]
fn declared_operators_hold_for_the_rest_of_their_text() {
    let text = ":- module(m, [op(200, xf, km)]). :- op(700, xfx, [likes, <=]). a likes 3 km. a <= b.
                :- op(0, xfx, likes). a likes b.";
    let facts = read_facts(text);
    assert_eq!(facts[..2], [Ok("likes(a,km(3))".into()), Ok("<=(a,b)".into())]);
    assert!(facts[2].is_err());
}

#[test]
fn terms_nest_as_deep_as_the_limit_and_no_deeper() {
    let mut limits = Limits::default();
    (limits.term_depth, limits.term_bytes) = (100_000, 8 << 20);
    let read = |text: String| {
        let (mut terms, text) = (Terms::default(), text + ".");
        let fact = FactReader::new("deep", &text, limits).next_fact(&mut terms).unwrap();
        fact.map(|fact| written(&terms, fact) + "." == text).map_err(|error| error.code())
    };
    for (before, after) in [("f(", ")"), ("[", "]"), ("a^", ""), ("", "+a")] {
        let nested = |depth| format!("p({}a{})", before.repeat(depth), after.repeat(depth));
        assert_eq!(read(nested(99_999)), Ok(true));
        assert_eq!(read(nested(100_000)), Err(ErrorCode::TooLarge));
    }
    assert_eq!(read(format!("p([{}1])", "1,".repeat(110_000))), Ok(true));
    assert_eq!(read(format!("p([{}1])", "1,".repeat(200_000))), Err(ErrorCode::TooLarge));
    assert_eq!(read(format!("p({})", "9".repeat(1_000_000))), Err(ErrorCode::TooLarge));
}

#[test]
fn a_term_that_unfolds_exponentially_is_not_written() {
    let (mut terms, mut out) = (Terms::default(), "kept".to_owned());
    let term = (0..200).fold(Value::NIL, |half, _| terms.compound("f", &[half, half]));
    assert_eq!(terms.write(term, &mut out, 10_000).unwrap_err().code(), ErrorCode::MemoryLimit);
    assert_eq!(out, "kept");
}
