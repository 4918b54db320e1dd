//! Nested JSON, RDF, and the formats that are not text.

use std::io::{Cursor, Write};
use std::sync::Arc;

use parquet::data_type::{ByteArrayType, Int32Type};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use tabulog_schemas::ErrorCode;

use super::{assert_refused, assert_rows, gzip, read, read_in_chunks};

#[test]
fn objects_may_have_different_keys_and_nest() {
    let rows = "[{\"b\": 1}, {\"a\": {\"y\": null, \"x\": [true]}, \"b\": 2}, {}, {\"a\": [false]}]";
    assert_rows(
        "f.json",
        rows,
        &["1 ''", "2 json_object([x-[@(true)],y- @(null)])", "'' ''", "'' [false]"],
        "",
    );
    assert_eq!(read("f.json", rows).unwrap().columns, "b:int a:term ");
    assert_rows("f.json", r#"{"p": [[1]]}"#, &["json_object([p-[[1]]])"], "");
    assert_rows("f.json", r#"["a", "b"]"#, &["a", "b"], "");
    let sparse: String = (0..9000).map(|key| format!("{{\"k{key}\": 1}}\n")).collect();
    assert_eq!(read_in_chunks("f.ndjson", sparse.as_bytes(), 4096).unwrap_err().code, ErrorCode::TooLarge);
}

#[test]
fn a_pointer_picks_the_rows() {
    let document = "{\"n\": -1.5, \"s\": \"}\", \"a/b\" :\n [0, {\"x\": [[1, 2]], \"y\": {\"k\": {}, \"\": true}}], \"z\": []}";
    assert_rows("f.json?rows=/a~1b/1/x", document, &["1 2"], "");
    assert_rows("f.json?rows=/a~1b/1/y", document, &["k json_object([])", "'' true"], "");
    assert_refused("f.json?rows=/zz", document, Some(2), "\"zz\", which is not there");
    assert_refused("f.json?rows=/n", document, Some(1), "expected an array or an object");
    assert_refused("f.json?rows=z", document, None, "not a JSON Pointer");
    assert_refused("f.json?rows=/a", r#"{"a": [1], "a": [2]}"#, Some(1), "twice");
    assert_refused("f.json?rows=/a", r#"{"a": [1], "b": tru}"#, Some(1), "not JSON");
    assert_refused("f.json?rows=/a", r#"{"a": [1]"#, Some(1), "ends before");
    assert_refused("f.csv?rows=/a", "1\n", None, "only for a JSON document");
}

#[test]
fn rdf_literals_keep_their_meaning() {
    let turtle = r#"@prefix : <a:> . @prefix x: <http://www.w3.org/2001/XMLSchema#> .
        :s :p "t", "t"@EN, +7, 1.50, true, "2024-02-29T00:30:00+01:00"^^x:dateTime, "no"^^x:int ."#;
    let objects = [
        "t",
        "lang(t,en)",
        "7",
        "1.5",
        "true",
        "'2024-02-28T23:30:00Z'",
        "typed(no,'http://www.w3.org/2001/XMLSchema#int')",
    ];
    let rows = objects.map(|object| format!("'a:s' 'a:p' {object}"));
    assert_rows("f.ttl", format!("\u{feff}{turtle}"), &rows.each_ref().map(String::as_str), "");
    assert_rows("d/f.ttl", "<#s> <a:p> 1 .", &["'file:///f.ttl#s' 'a:p' 1"], "@base");
    assert_refused("f.nt", "<a:s> <a:p> <a:o> .\n<a:s> <a:p> 1 .\n", Some(2), "not valid RDF");
}

#[test]
fn blank_nodes_belong_to_their_file() {
    let subject = |turtle| read("f.ttl", turtle).unwrap().rows[0].split(' ').next().unwrap().to_owned();
    assert_eq!(subject("[] <a:p> 1 ."), subject("[] <a:p> 1 ."));
    assert_ne!(subject("_:x <a:p> 1 ."), subject("_:x <a:p> 2 ."));
}

/// Three rows of a date, a list of texts, and a structure.
fn parquet_file(properties: WriterProperties) -> Vec<u8> {
    let schema = "message m {
        optional int32 day (DATE);
        optional group tags (LIST) { repeated group list { optional binary element (UTF8); } }
        required group price { optional int32 net (DECIMAL(9, 2)); }
    }";
    let schema = Arc::new(parse_message_type(schema).unwrap());
    let mut writer = SerializedFileWriter::new(Vec::new(), schema, Arc::new(properties)).unwrap();
    let mut group = writer.next_row_group().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    column.typed::<Int32Type>().write_batch(&[19_782, -1], Some(&[1, 0, 1]), None).unwrap();
    column.close().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    column
        .typed::<ByteArrayType>()
        .write_batch(&["a".into()], Some(&[3, 2, 1, 0]), Some(&[0, 1, 0, 0]))
        .unwrap();
    column.close().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    column.typed::<Int32Type>().write_batch(&[150, -5], Some(&[1, 1, 0]), None).unwrap();
    column.close().unwrap();
    group.close().unwrap();
    writer.into_inner().unwrap()
}

#[test]
fn parquet_values_nest_and_have_gaps() {
    let rows = [
        "'2024-02-29' [a,''] json_object([net-1.5])",
        "'' [] json_object([net- -0.05])",
        "'1969-12-31' '' json_object([net- @(null)])",
    ];
    let version_2 =
        WriterProperties::builder().set_writer_version(parquet::file::properties::WriterVersion::PARQUET_2_0);
    // Its dictionaries overflow after the first value.
    let overflowing = WriterProperties::builder().set_dictionary_page_size_limit(1).set_write_batch_size(1);
    for properties in [WriterProperties::builder(), version_2.set_dictionary_enabled(false), overflowing] {
        let file = parquet_file(properties.set_compression(parquet::basic::Compression::SNAPPY).build());
        assert_rows("f.parquet", &file, &rows, "");
        assert_rows("f.parquet.gz", gzip(&file), &rows, "");
        assert_refused("f.parquet", &file[..file.len() - 1], None, "cut short");
    }
}

fn sqlite_file(statements: &str) -> Vec<u8> {
    let mut connection = rusqlite::Connection::open_in_memory().unwrap();
    connection.execute_batch(statements).unwrap();
    connection.serialize(rusqlite::MAIN_DB).unwrap().to_vec()
}

const DATABASE: &str = "PRAGMA page_size = 512;
    CREATE TABLE p(id INTEGER PRIMARY KEY, \"a \"\"b\", at DATETIME);
    INSERT INTO p VALUES (1, 'x', '2024-02-29 13:05:00'), (2, NULL, NULL);
    CREATE TABLE q(data, size AS (length(data))); INSERT INTO q VALUES (x'00ff');
    CREATE VIEW v AS SELECT 1";

#[test]
fn only_the_stored_rows_of_sqlite_are_read() {
    let file = sqlite_file(DATABASE);
    assert_rows("f.db", &file, &["1 x '2024-02-29T13:05:00'", "2 '' ''"], "");
    assert_rows("f.db?table=q", &file, &["'00ff'"], "is computed");
    assert_refused("f.db?table=v", &file, None, "never run");
    assert_refused("f.db?table=w", &file, None, "no table \"w\"");
    assert_refused("f.db", &file[..file.len() - 512], None, "damaged");
}

fn archive(parts: &[(&str, &str)]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in parts {
        writer.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        writer.write_all(content.as_bytes()).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

/// An OpenDocument workbook, with the rows of each sheet.
fn workbook(sheets: &[(&str, &str)]) -> Vec<u8> {
    let sheet =
        |(name, rows): &(&str, &str)| format!("<table:table table:name=\"{name}\">{rows}</table:table>");
    let content =
        format!("<office:spreadsheet>{}</office:spreadsheet>", sheets.iter().map(sheet).collect::<String>());
    let kind = "application/vnd.oasis.opendocument.spreadsheet";
    archive(&[("mimetype", kind), ("META-INF/manifest.xml", "<manifest/>"), ("content.xml", &content)])
}

fn sheet_row(cells: &[(&str, &str)]) -> String {
    let cell = |(kind, value): &(&str, &str)| format!("<table:table-cell office:{kind}=\"{value}\"/>");
    format!("<table:table-row>{}</table:table-row>", cells.iter().map(cell).collect::<String>())
}

#[test]
fn a_sheet_is_read_as_a_table() {
    let sales = sheet_row(&[("string-value", "Due Date"), ("string-value", "n")])
        + &sheet_row(&[("date-value", "2024-02-29"), ("value", "7")]);
    let file = workbook(&[("Sales", &sales), ("Other", &sheet_row(&[("value", "1.5")]))]);
    assert_rows("f.ods", &file, &["'2024-02-29' 7"], "sheet=");
    assert_rows("f.ods?sheet=Other", &file, &["1.5"], "");
    assert_refused("f.ods?sheet=None", &file, None, "no sheet");
    assert_refused("f.xlsx", &file[..file.len() / 2], None, "damaged");
    let bomb = archive(&[("xl/sharedStrings.xml", &" ".repeat(5 << 20))]);
    assert_refused("f.xlsx", bomb, None, "unpacks to more than 4 MB");
}

#[test]
fn no_damaged_byte_causes_a_panic() {
    let files = [
        ("f.parquet", parquet_file(WriterProperties::default())),
        ("f.db", sqlite_file(DATABASE)),
        ("f.ods", workbook(&[("A", &sheet_row(&[("value", "1")]))])),
    ];
    let mut random = fastrand::Rng::with_seed(1);
    for (name, file) in files {
        for place in 0..file.len() {
            let mut damaged = file.clone();
            damaged[place] = random.u8(..);
            let _ = read_in_chunks(name, &damaged, usize::MAX);
        }
    }
}
