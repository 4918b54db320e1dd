//! Columns whose types are given, and missing values.

use super::tests::{Read, assert_refused, assert_rows, read};

#[track_caller]
fn assert_column(options: &str, cells: &[&str], values: &[&str]) {
    let file: String = cells.iter().map(|cell| format!("x\t{cell}\n")).collect();
    let rows: Vec<String> = values.iter().map(|value| format!("x {value}")).collect();
    let rows: Vec<&str> = rows.iter().map(String::as_str).collect();
    assert_rows(&format!("a.tsv?header=true&{options}"), format!("id\tThe Value\n{file}"), &rows, "");
}

#[test]
fn dates_are_read_as_people_spell_them() {
    let spellings =
        ["2024-01-05", "2024/1/5", "20240105", "5 Jan 2024", "Friday, January 5th, 2024", "05-JAN-2024 0:00"];
    assert_column("types=the_value:date", &spellings, &["'2024-01-05'"; 6]);
    let times = [
        "2024-01-05T13:05:00.250",
        "Jan 5 2024 12:05 AM",
        "2024-01-05 00:30+02:00",
        "Fri, 05 Jan 2024 10:00:00 GMT",
    ];
    let usual = [
        "'2024-01-05T13:05:00.25'",
        "'2024-01-05T00:05:00'",
        "'2024-01-04T22:30:00Z'",
        "'2024-01-05T10:00:00Z'",
    ];
    assert_column("types=The Value:timestamp", &times, &usual);
    assert_rows(
        "a.csv?types=date&header=false",
        "5 Jan 69\n5 Jan 68",
        &["'1969-01-05'", "'2068-01-05'"],
        "two digits",
    );
    for wrong in ["2023-02-29", "2024-13-01", "5 Janx 2024", "2024", "1704412800", "2024-01-05 10:00 CST"] {
        assert_refused(
            "a.csv?types=timestamp&header=false",
            format!("2024-01-05\n{wrong}"),
            Some(2),
            "is not a timestamp",
        );
    }
    assert_refused("a.csv?types=date&header=false", "2024-01-05 10:00", Some(1), "time of day");
}

#[test]
fn a_column_shows_whether_the_day_comes_first_or_is_refused() {
    let cells = ["1/2/2024", "1.2.2024", "", "1/25/2024", "25.1.2024"];
    assert_column(
        "types=the_value:date",
        &cells,
        &["'2024-01-02'", "'2024-02-01'", "''", "'2024-01-25'", "'2024-01-25'"],
    );
    assert_column("types=the_value:date&dates=dmy", &["1/2/2024"], &["'2024-02-01'"]);
    let undecided = read("a.csv?types=date&header=false", "3/3/2024\n1/2/2024\n2024-01-25\n").unwrap_err();
    assert!(undecided.line == Some(2) && undecided.help.unwrap().contains("dates=dmy"));
    assert_refused("a.csv?types=date&header=false", "1/25/2024\n25/1/2024", Some(2), "different orders");
}

#[test]
fn amounts_lose_their_signs_and_separators() {
    let cells = ["1,200", "$1,200.50", "-$3", "(4.25)", "12,34,567.0"];
    assert_column("types=the_value:float", &cells, &["1200.0", "1200.5", "-3.0", "-4.25", "1234567.0"]);
    assert_column(
        "types=the_value:float",
        &["1.200,50 €", "1.200", "1 200,5"],
        &["1200.5", "1200.0", "1200.5"],
    );
    assert_column("types=the_value:int", &["$1,200", "7.0", "(3)"], &["1200", "7", "-3"]);
    for wrong in ["1.200", "1,2", "7.5", "12%", "$$1"] {
        assert_refused("a.tsv?types=int&header=false&delimiter=tab", wrong, Some(1), "is not an integer");
    }
}

#[test]
fn the_whole_column_shows_what_a_separator_means_in_any_order_of_rows() {
    // The delimiter, a number with two readings, others of its column, its value, and the warning.
    for (delimiter, doubtful, others, value, warning) in [
        (";", "1.200", ["4,50", "950"], "1200.0", "taken to set off thousands"),
        ("tab", "1.200", ["4,50", "950"], "1200.0", "taken to set off thousands"),
        (";", "1.200", ["1.300,50", "950"], "1200.0", ""),
        (";", "1,200", ["1,300.50", "950"], "1200.0", ""),
        (";", "1,200", ["1,300,000", "950"], "1200.0", ""),
        (";", "1.200", ["3.000", "950"], "1.2", "not as thousands"),
        ("tab", "1.200", ["3.000", "950"], "1.2", ""),
        (";", "1,200", ["3,000", "950"], "1.2", ""),
        (";", "1.200", ["4,5", "0.5"], "1.2", ""),
    ] {
        let target = format!("a.csv?types=text,float&header=false&delimiter={delimiter}");
        let between = if delimiter == "tab" { "\t" } else { delimiter };
        for place in 0..3 {
            let mut lines = Vec::from(others.map(|cell| format!("other{between}{cell}")));
            lines.insert(place, format!("it{between}{doubtful}"));
            let Read { rows, warnings, .. } = read(&target, lines.join("\n")).unwrap();
            assert_eq!(rows[place], format!("it {value}"), "{lines:?}");
            assert!(
                warnings.contains(warning) && warnings.is_empty() == warning.is_empty(),
                "{lines:?}: {warnings}"
            );
        }
    }
    for file in ["1.200\n1.5\n1.300,50", "1.5\n1.200\n1.300,50", "1,200\n3"] {
        let refusal = read("a.tsv?types=float&header=false&delimiter=tab", file).unwrap_err();
        assert!(refusal.message.contains("may mark decimals"), "{file}");
    }
}

#[test]
fn gaps_are_the_empty_text_in_any_column() {
    assert_column("", &["1", "", "2"], &["1", "''", "2"]);
    assert_column(
        "types=the_value:float&missing=NA,999",
        &["NA", "", "999", "1"],
        &["''", "''", "''", "1.0"],
    );
    assert_column("missing=NA,999", &["NA", "999", "9990"], &["''", "''", "9990"]);
    assert_rows("a.csv", "k,n\na,1\nb,NA", &["a 1", "b 'NA'"], "missing=NA");
    let numbers = "[[-999], [-999.0], [1.234]]";
    for marker in ["-999", "-999.0"] {
        assert_rows(&format!("a.json?missing={marker}"), numbers, &["''", "''", "1.234"], "");
    }
    assert_rows("a.json", "[[1], [null]]", &["1", "null"], "missing=null");
    assert_eq!(read("a.csv", "k,n\na,1\nb,").unwrap().columns, "k:text n:int ");
}

#[test]
fn types_convert_the_values_of_json_too() {
    let file =
        r#"[{"user": 42, "due": "1/2/2024", "n": "7"}, {"user": "NA", "due": "13/2/2024", "n": null}]"#;
    assert_rows(
        "a.json?types=user:text,due:date,n:int&missing=NA",
        file,
        &["'42' '2024-02-01' 7", "'' '2024-02-13' ''"],
        "",
    );
    let unknown = read("a.json?types=dve:date", file).unwrap_err();
    assert_eq!(unknown.help.as_deref(), Some("did you mean `due`?"));
}

#[test]
fn what_may_have_been_misread_is_warned_of() {
    assert_rows("a.csv", "k,v\na,1.10\nb,1.1", &["a 1.1", "b 1.1"], "another spelling");
    assert_rows("a.csv", "k,v\na,1.10\n\"b\",1.10\nc,1.2", &["a 1.1", "b 1.1", "c 1.2"], "");
    assert_rows("a.csv", "nl,\nnl,3", &["nl 3"], "looks like the rest");
    assert_rows("a.csv", "2024-01-05,\n2024-01-06,3", &["'2024-01-06' 3"], "looks like the rest");
    assert_rows("a.facts", "a b\nc d", &["'a b'", "'c d'"], "no tab");
    assert_rows("a.facts?arity=1", "a b", &["'a b'"], "");
}
