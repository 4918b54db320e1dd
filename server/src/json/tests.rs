use fastrand::Rng;
use tabulog_engine::{BigInt, Limits, Terms, Value};

use super::{JsonWriter, constant, object, read_value};

/// A ground term of any kind, with the awkward cases common.
pub(crate) fn random_term(terms: &mut Terms, random: &mut Rng, depth: u32) -> Value {
    const TEXTS: [&str; 14] = [
        "",
        "a",
        "[]",
        "[|]",
        "true",
        "\"\\\n\u{0}",
        "é😀",
        "7",
        "@",
        "json_object",
        "functor",
        "args",
        "int",
        "var",
    ];
    let text = TEXTS[random.usize(..TEXTS.len())];
    match random.u8(..if depth == 0 { 5 } else { 11 }) {
        0 => terms.int(random.i64(..) >> random.u32(..64)),
        1 => terms.big_int(BigInt::from(random.i128(..)) << random.u32(..40)),
        2 => {
            terms.float(Some(f64::from_bits(random.u64(..))).filter(|x| !x.is_nan()).unwrap_or(f64::INFINITY))
        }
        3 => terms.text(text),
        4 => Value::NIL,
        kind => {
            let items: Vec<_> =
                (0..random.usize(1..4)).map(|_| random_term(terms, random, depth - 1)).collect();
            match kind {
                5 => terms.list(&items),
                6 => terms.compound("[|]", &items),
                7 => terms.compound(text, &items),
                8 => constant(terms, "null", true),
                kind => {
                    let keyed = items.iter().map(|&item| (terms.text(random.choice(TEXTS).unwrap()), item));
                    let members: Vec<_> = keyed.collect();
                    if kind == 9 {
                        return object(terms, members);
                    }
                    // Its keys may be repeated or out of order.
                    let pairs: Vec<_> = members.iter().map(|&(k, v)| terms.compound("-", &[k, v])).collect();
                    let list = terms.list(&pairs);
                    terms.compound("json_object", &[list])
                }
            }
        }
    }
}

fn written(terms: &Terms, value: Value) -> String {
    let mut out = Vec::new();
    let mut writer = JsonWriter::for_reading_back(usize::MAX);
    while writer.write_piece(terms, value, &mut out).unwrap().is_pending() {}
    String::from_utf8(out).unwrap()
}

#[test]
fn what_is_written_is_json_and_reads_back() {
    let (mut terms, mut random) = (Terms::default(), Rng::with_seed(1));
    for _ in 0..5000 {
        let value = random_term(&mut terms, &mut random, 4);
        let json = written(&terms, value);
        serde_json::from_str::<serde_json::Value>(&json).unwrap();
        assert_eq!(read_value(&mut terms, &json, Limits::default()), Ok(value), "{json}");
    }
}

#[test]
fn an_object_is_plain_unless_it_spells_another_term() {
    let mut terms = Terms::default();
    for (json, expected) in [
        (r#"{"b": 1, "a": [true, "true"], "b": {}}"#, "json_object([a-[@(true),true],b-json_object([])])"),
        (r#"{"args": [true], "\u0066unctor": "f"}"#, "f(true)"),
        (r#"{"args": [true], "functor": "f", "x": 1}"#, "json_object([args-[@(true)],functor-f,x-1])"),
        (r#"[{"int": "7"}, {"int": 7}, null]"#, "[7,json_object([int-7]),null]"),
        (r#"{"var": "price"}"#, "json_object([var-price])"),
        (
            r#"{"functor": "json_object", "args": [[{"functor": "-", "args": ["int", "7"]}]]}"#,
            "json_object([int-'7'])",
        ),
    ] {
        let (value, mut text) = (read_value(&mut terms, json, Limits::default()).unwrap(), String::new());
        terms.write(value, &mut text, usize::MAX).unwrap();
        assert_eq!(text.replace(' ', ""), expected);
        let again = written(&terms, value);
        assert_eq!(read_value(&mut terms, &again, Limits::default()), Ok(value), "{again}");
    }
    let plain = r#"{"a":[null,"null",{"b":false}],"c":{}}"#;
    let value = read_value(&mut terms, plain, Limits::default()).unwrap();
    assert_eq!(written(&terms, value), plain);
}

#[test]
fn what_is_not_json_is_never_read() {
    let (mut terms, mut random) = (Terms::default(), Rng::with_seed(2));
    for _ in 0..20_000 {
        let value = random_term(&mut terms, &mut random, 2);
        let mut json: Vec<char> = written(&terms, value).chars().collect();
        let at = random.usize(..json.len());
        json.splice(
            at..at + random.usize(..2),
            random.choice("[]{},:\"\\0-+.eé ".chars().collect::<Vec<_>>()).filter(|_| random.bool()),
        );
        let json = String::from_iter(json);
        if read_value(&mut terms, &json, Limits::default()).is_ok() {
            assert!(serde_json::from_str::<serde::de::IgnoredAny>(&json).is_ok(), "{json}");
        }
    }
}

#[test]
fn the_length_of_an_improper_list_is_not_depth() {
    let (mut terms, mut limits) = (Terms::default(), Limits::default());
    let tail = terms.text("tail");
    let list = (0..200_000).fold(tail, |rest, _| terms.compound("[|]", &[tail, rest]));
    limits.term_depth = 1;
    let json = written(&terms, list);
    assert_eq!(read_value(&mut terms, &json, limits), Ok(list));
}
