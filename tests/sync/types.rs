//! What columns and their values become.

use serde_json::{Value, json};

use crate::rig::{Rig, assert_says};
use crate::support::eventually;

/// A type, a value in SQL, and that value in an answer.
const VALUES: &[(&str, &str, &str)] = &[
    ("text", r#"E'it''s "é"\n\\ 東京'"#, r#""it's \"é\"\n\\ 東京""#),
    ("text", "'42'", r#""42""#),
    ("text", "'2024-02-29 10:00:00'", r#""2024-02-29 10:00:00""#),
    ("char(5)", "'ab'", r#""ab""#),
    ("bool", "true", r#""true""#),
    ("int2", "-7", "-7"),
    ("int8", "9223372036854775807", "9223372036854775807"),
    ("int", "NULL", r#""""#),
    ("float8", "0.1", "0.1"),
    ("float8", "3", "3.0"),
    ("float8", "'-0'", "0.0"),
    ("float8", "1e300", "1e300"),
    ("float4", "'NaN'", r#""""#),
    ("numeric(10, 2)", "12.5", "12.5"),
    ("numeric(10)", "12", "12"),
    ("numeric", "12.00", "12"),
    ("numeric", "0.25", "0.25"),
    ("date", "'2024-02-29'", r#""2024-02-29""#),
    ("date", "'infinity'", r#""9999-12-31""#),
    ("date", "'0044-03-15 BC'", r#""0001-01-01""#),
    ("timestamp", "'2024-02-29 10:00:00.25'", r#""2024-02-29T10:00:00.25""#),
    ("timestamp", "'infinity'", r#""9999-12-31T23:59:59.999999""#),
    ("timestamptz", "'2024-02-29 10:00+02'", r#""2024-02-29T08:00:00Z""#),
    ("timestamptz", "'infinity'", r#""9999-12-30T22:00:00Z""#),
    ("timestamptz", "'-infinity'", r#""0001-01-01T00:00:00Z""#),
    ("interval", "'90 minutes'", r#""PT1H30M""#),
    ("uuid", "'00000000-0000-0000-0000-00000000000A'", r#""00000000-0000-0000-0000-00000000000a""#),
    ("bytea", r"'\x00ff'", r#""\\x00ff""#),
    ("int[]", "'{{1,2},{3,NULL}}'", r#"[[1,2],[3,""]]"#),
    ("text[]", r#"'{"a,b",c}'"#, r#"["a,b","c"]"#),
    ("positive", "5", "5"),
    ("jsonb", r#"'{"b": [1, 2.5, null], "a": true}'"#, r#"{"a":true,"b":[1,2.5,null]}"#),
    ("json", r#"'[true, "x"]'"#, r#"["true","x"]"#),
    (
        "jsonb",
        r#"'{"var": "X"}'"#,
        r#"{"functor":"json_object","args":[[{"functor":"-","args":["var","X"]}]]}"#,
    ),
];

#[test]
fn a_value_is_the_same_from_a_copy_and_from_the_stream() {
    let columns =
        String::from_iter(VALUES.iter().enumerate().map(|(n, (kind, ..))| format!(", c{n} {kind}")));
    let values = String::from_iter(VALUES.iter().map(|(_, value, _)| format!(", {value}")));
    let Some(rig) = Rig::new(&format!(
        "CREATE DOMAIN positive AS int CHECK (VALUE > 0);
        CREATE TABLE keyed (id int PRIMARY KEY {columns}); INSERT INTO keyed VALUES (1 {values});
        CREATE TABLE whole AS TABLE keyed; ALTER TABLE whole REPLICA IDENTITY FULL"
    )) else {
        return;
    };
    for setting in ["DateStyle = 'German'", "TimeZone = 'Asia/Tokyo'", "bytea_output = escape"] {
        rig.sql(&format!("ALTER DATABASE {} SET {setting}", rig.name));
    }
    let sync = rig.follow("-t keyed -t whole");
    for table in ["keyed", "whole"] {
        rig.sql(&format!("INSERT INTO {table} VALUES (2 {values}), (2 + 1 {values})"));
        rig.comes_to(&format!("{table}{{id: Id}}"), &["1", "2", "3"]);
        for (n, (kind, value, wanted)) in VALUES.iter().enumerate() {
            let wanted = serde_json::from_str::<Value>(wanted).unwrap().to_string();
            assert_eq!(rig.session.ask(&format!("{table}{{c{n}: Value}}")), [wanted], "{value}::{kind}");
        }
        // To be removed, a fact must be spelled as the session has it.
        rig.sql(&format!("UPDATE {table} SET id = 4 WHERE id = 1; DELETE FROM {table} WHERE id = 2"));
        rig.comes_to(&format!("{table}{{id: Id}}"), &["3", "4"]);
    }
    assert_eq!(sync.copies(), 1);
}

#[test]
fn extreme_values_can_be_copied_and_removed() {
    let Some(rig) =
        Rig::new("CREATE TABLE odd (id int PRIMARY KEY, x float8, n numeric, doc json, at timestamptz)")
    else {
        return;
    };
    let sync = rig.follow("-t odd");
    rig.sql(
        r#"INSERT INTO odd VALUES
        (1, 'Infinity', 1e400, (repeat('[', 500) || repeat(']', 500))::json, '294276-01-01'),
        (2, '-Infinity', 'NaN', '{"a": 1, "a": 1e999}', '2024-01-01 00:00:00.000001+00'),
        (3, 5e-324, 1e400 + 0.5, '"\u0000 \ud800"', '2024-01-01 00:00:00.12+00'),
        (4, 1e15, '-Infinity', (repeat('{"var":', 90) || '-0' || repeat('}', 90))::json, NULL),
        (5, 1e16, -0.0, '{"functor": "f", "args": [1.0, 1E2, 123456789012345678901234567890, {}]}', NULL)"#,
    );
    rig.comes_to("odd{id: Id}", &["1", "2", "3", "4", "5"]);
    rig.sql("UPDATE odd SET id = -id");
    rig.comes_to("odd{id: Id}", &["-1", "-2", "-3", "-4", "-5"]);
    assert_eq!(rig.session.ask("odd{id: -1, n: _N}, _N =:= 10 ^ 400"), [""]);
    assert_eq!(sync.copies(), 1);
}

#[test]
fn names_and_types_are_kept() {
    let Some(rig) = Rig::new(
        r#"CREATE SCHEMA "App";
        CREATE TABLE "App"."it's;%" ("Due Date" date PRIMARY KEY, "a'). b(""" int, twice int GENERATED ALWAYS AS (2) STORED);
        CREATE TABLE "App".plain (id int PRIMARY KEY, at timestamptz, share real, tags text[])"#,
    ) else {
        return;
    };
    let sync = rig.follow(r#"-t "App"."it's;%" -t renamed="App".plain"#);
    assert_says(&sync.said(), "the column `twice`");
    let described = rig.session.get("").ok();
    let columns = |name: &str| {
        described["predicates"].as_array().unwrap().iter().find(|it| it["name"] == name).unwrap()["columns"]
            .clone()
    };
    assert_eq!(
        columns("renamed"),
        json!([
            {"name": "id", "type": "int"}, {"name": "at", "type": "timestamp"}, {"name": "share", "type": "float"},
            {"name": "tags"}
        ])
    );
    rig.sql(r#"INSERT INTO "App"."it's;%" VALUES ('2024-02-29', 1)"#);
    eventually("the row arrives", || rig.session.count(r"'it\'s;%'{due_date: Day}") == 1);
    rig.sql(r#"UPDATE "App"."it's;%" SET "Due Date" = '2025-01-01'"#);
    rig.comes_to(r"'it\'s;%'{due_date: Day}", &[r#""2025-01-01""#]);
    assert_eq!(sync.copies(), 1);
}
