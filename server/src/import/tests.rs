//! Files as people save them, each fed whole and in small chunks.

mod formats;

use std::io::Write;

use tabulog_engine::{Database, Limits, Options};
use tabulog_schemas::{Error, ErrorCode, ImportOptions};

use super::{Importer, decode_rules};

/// The rows in Prolog syntax, the column names and types, and the warnings with their help.
#[derive(Debug, PartialEq)]
pub(super) struct Read {
    pub rows: Vec<String>,
    pub columns: String,
    pub warnings: String,
}

/// `name` is a file name, with options after a `?`.
fn read_in_chunks(name: &str, bytes: &[u8], size: usize) -> Result<Read, Error> {
    let (filename, query) = name.split_once('?').unwrap_or((name, ""));
    let mut options: ImportOptions = serde_urlencoded::from_str(query).unwrap();
    options.filename = Some(filename.to_owned());
    let mut database = Database::new(Options::default());
    let mut importer = Importer::new("p", &options, None, 4 << 20, Limits::default())?;
    bytes.chunks(size).try_for_each(|chunk| importer.feed(&mut database, chunk))?;
    let imported = importer.finish(&mut database, None)?;
    let write = |&value| {
        let mut text = String::new();
        database.terms().write(value, &mut text, usize::MAX).unwrap();
        text
    };
    let columns = imported.columns.iter().map(|c| format!("{}:{} ", c.name.as_deref().unwrap_or(""), c.kind));
    Ok(Read {
        rows: imported.rows.iter().map(|row| row.iter().map(write).collect::<Vec<_>>().join(" ")).collect(),
        columns: columns.collect(),
        warnings: imported.warnings.iter().map(|w| format!("{} {:?}\n", w.message, w.help)).collect(),
    })
}

pub(super) fn read(name: &str, bytes: impl AsRef<[u8]>) -> Result<Read, Error> {
    let whole = read_in_chunks(name, bytes.as_ref(), usize::MAX);
    for size in [1, 7, 4099] {
        assert_eq!(read_in_chunks(name, bytes.as_ref(), size), whole, "in chunks of {size}");
    }
    whole
}

#[track_caller]
pub(super) fn assert_rows(name: &str, bytes: impl AsRef<[u8]>, rows: &[&str], warning: &str) {
    let read = read(name, bytes).unwrap();
    assert_eq!(read.rows, rows);
    assert!(read.warnings.contains(warning) && read.warnings.is_empty() == warning.is_empty(), "{read:?}");
}

#[track_caller]
pub(super) fn assert_refused(name: &str, bytes: impl AsRef<[u8]>, line: Option<u64>, cause: &str) {
    let error = read(name, bytes).unwrap_err();
    assert!(error.message.contains(cause) && error.line == line, "{error:?}");
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

const CLEAN: &str = "from,to,fare\nams,Zürich,140.5\nlis,\"a, \"\"b\"\"\nc\",95\n";
const ROWS: &[&str] = &["ams 'Zürich' 140.5", "lis 'a, \"b\"\\nc' 95"];

#[test]
fn ordinary_variations_give_the_same_facts_without_a_warning() {
    let semicolons = "from;to;fare\nams;Zürich;140,5\nlis;\"a, \"\"b\"\"\nc\";95\n";
    let variations: Vec<Vec<u8>> = vec![
        CLEAN.into(),
        format!("\u{feff}{CLEAN}").into(),
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_le_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        utf16(CLEAN, u16::to_be_bytes),
        CLEAN.replace('\n', "\r\n").into(),
        CLEAN.replace('\n', "\r").into(),
        CLEAN.trim_end().into(),
        format!("\n{CLEAN}\n  \n,,\n\x1a").into(),
        semicolons.into(),
        format!("sep=;\n{semicolons}").into(),
        semicolons.replace(';', "\t").replace("0,5", "0.5").into(),
        semicolons.replace(';', " , ").replace("0,5", "0.5").into(),
        CLEAN.replace("e\n", "e,\n").replace("5\n", "5,\n").into(),
        CLEAN.replace("140.5", "\"140.5\"").into(),
        gzip(CLEAN.as_bytes()),
        [gzip(&CLEAN.as_bytes()[..20]), gzip(&CLEAN.as_bytes()[20..])].concat(),
    ];
    for bytes in variations {
        assert_rows("flight.CSV", &bytes, ROWS, "");
        assert_eq!(read("f.csv", &bytes).unwrap().columns, "from:text to:text fare:number ");
    }
}

#[test]
fn a_guess_is_told_with_the_option_that_settles_it() {
    let latin = encoding_rs::WINDOWS_1252.encode(CLEAN).0;
    assert_rows("f.csv", &latin, ROWS, "encoding=");
    assert_rows("f.csv?encoding=windows-1252", &latin, ROWS, "");
    for preamble in ["Fares\n", "Fares,,\n,,\n", "Exported:,today\nRows:,2\n\n"] {
        assert_rows("f.csv", format!("{preamble}{CLEAN}"), ROWS, "above the header");
    }
    assert_rows("f.csv", "a,b\nc,d\n", &["c d"], "header=false");
    assert_rows("f.csv?header=false", "a,b\nc,d\n", &["a b", "c d"], "");
    assert_rows("f.csv", "id,2023,2024\na,1,2\n", &["id 2023 2024", "a 1 2"], "header=true");
    assert_rows("f.csv", "a,1\nb,2\n", &["a 1", "b 2"], "");
    assert_rows("f.csv", "1,a;b\n2,c;d\n", &["1 'a;b'", "2 'c;d'"], "delimiter=");
    assert_rows("f.csv", "a,1,\nb,2,\n", &["a 1 ''", "b 2 ''"], "arity=2");
    assert_rows("f.csv?arity=2", "a,1,\nb,2,\n", &["a 1", "b 2"], "");
    assert_rows("f.tsv", "1,5\t1.234\n", &["'1,5' 1.234"], "thousands");
    assert_rows("f.csv", "a,1.234\n", &["a 1.234"], "");
    assert_rows("f.csv", "a;1.234\n", &["a 1.234"], "thousands");
    assert_rows("f.csv", "1,\"1,234.5\"\n", &["1 '1,234.5'"], "read as text");
    assert_rows("f.csv", "a,1\nTotal,1\n", &["a 1", "'Total' 1"], "sums up");
    assert_rows("f.tsv", "\"a\t1\nb\"\t2\n", &["'a\\t1\\nb' 2"], "format=facts");
    assert_rows("f.facts", "a,b\n", &["'a,b'"], "delimiter=");
}

#[test]
fn each_cell_is_typed_alone() {
    let cells = "7\n-7\n007\n+7\n-0\n1.50\n1e5\n.5\n36893488147419103233\n";
    let rows = ["7", "-7", "'007'", "'+7'", "'-0'", "1.5", "'1e5'", "'.5'", "36893488147419103233"];
    assert_rows("f.facts", cells, &rows, "mixes text and numbers");
    assert_rows("f.csv?types=text,int,float,auto", "7,007,1e3,8\n", &["'7' 7 1000.0 8"], "");
    assert_rows("f.facts", "\"a\"\t\tb c\n", &["'\"a\"' '' 'b c'"], "");
    assert_rows("f.tsv", "\"Odd\" one\t1\n", &["'\"Odd\" one' 1"], "");
    assert_rows("f.csv?delimiter=space", " 1   2 \n3 4\n", &["1 2", "3 4"], "");
}

#[test]
fn what_cannot_be_read_is_refused_with_its_line() {
    assert_refused("f.csv", format!("{CLEAN}x,y\n"), Some(5), "2 cells where the first has 3");
    assert_refused("f.csv", "1\n2,3\n4,5\n", Some(2), "2 cells where the first has 1");
    assert_refused("f.csv", "a,b\n1,2,3\n4,5,6\n", Some(2), "3 cells");
    assert_refused("f.csv", "a,1\n\"b,2\nc,3\n", Some(2), "never closed");
    assert_refused("f.csv", "\n\"a\"b,1\n", Some(2), "after its closing quote");
    assert_refused("f.csv?types=int", "n\n1\nx\n", Some(3), "\"x\" is not an integer");
    assert_refused("f.csv?types=int", "1,2\n", Some(1), "gives 1 type");
    assert_refused("f.csv?arity=3", "1,2\n", None, "2 columns");
    assert_refused("f.csv", ["é,1\n".as_bytes(), b"\xe9,2\n"].concat(), Some(2), "not UTF-8");
    assert_refused("f.csv", [b"\xe9,2\n", "é,1\n".as_bytes()].concat(), Some(2), "line 1 is not");
    assert_refused("f.csv", b"PK\x03\x04....", None, "workbook");
    assert_refused("f.csv", &gzip(CLEAN.as_bytes())[..30], None, "cut short");
    assert_refused("f.csv", "1,".repeat(70_000), Some(1), "columns");
    assert_refused("f.json", format!("[[{}1]]", "1,".repeat(70_000)), Some(1), "columns");
    assert_refused("f.csv", "", None, "no rows");
    assert_refused("f.dat", "1,2\n", None, "format");
    assert_eq!(read_in_chunks("f.csv", &gzip(&[b'a'; 5 << 20]), 4096).unwrap_err().code, ErrorCode::TooLarge);
    assert_rows("f.dat?arity=2", "", &[], "");
}

#[test]
fn json_rows_are_arrays_or_objects() {
    assert_rows("f.json", "[[1, \"]\\\"\"],\n [2.0, [true]]]", &["1 ']\"'", "2.0 [true]"], "");
    assert_rows("f.json", r#"[{"b": 1, "a": 2}, {"a": 4, "b": 3}]"#, &["1 2", "3 4"], "");
    assert_rows("f.jsonl", "{\"a\": {\"functor\": \"f\", \"args\": [1]}}\n\n", &["f(1)"], "");
    assert_rows("f.ndjson", "[[1, 2], [3, 4]]", &["[1,2] [3,4]"], "format=json");
    assert_refused("f.json", "[[1],\n[2, 3]]", Some(2), "2 values");
    assert_refused("f.json", r#"[{"a": 1, "a": 2}]"#, Some(1), "twice");
    assert_refused("f.json", "[[1],\n[2]", Some(2), "ends before");
    assert_refused("f.json", "[[1],\n[\n2,]]", Some(3), "not JSON");
    assert_refused("f.json", "{\"a\": 1}\n{\"a\": 2}", Some(2), "after the end");
    assert_refused("f.json", "[[1],\n2]", Some(2), "all arrays");
    assert_refused("f.ndjson", "[1]\n[{\"var\": \"_0\"}]", Some(2), "variable");
}

#[test]
fn prolog_facts_stream_across_comments_and_operators() {
    let filler = "p(1, % one.\n a). /* p(0, 0).\n */\n".repeat(100);
    assert_rows("f.pl", &filler, &["1 a"; 100], "");
    let with_operator = format!(":- op(700, xfx, to).\n{filler}p(2, a to b).");
    assert_eq!(read("f.pl", with_operator).unwrap().rows[100], "2 to(a,b)");
    assert_refused("f.pl", format!("{filler}q(1, 2).\n"), Some(301), "fact of \"q\"");
    assert_refused("f.pl", format!("{filler}p(X, 2).\n{filler}"), Some(301), "variable");
}

/// Quoting every cell forces the general path, which is the oracle of the fast one.
#[test]
fn the_fast_path_agrees_with_the_general_one() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut cell = || {
        let alphabet = ["0123456789", "0123456789", "01-.", "ab1é:/"][random.usize(..4)];
        (0..random.usize(1..22))
            .map(|_| random.choice(alphabet.chars().collect::<Vec<_>>()).unwrap())
            .collect()
    };
    let rows: Vec<[String; 3]> = (0..3000).map(|_| [cell(), cell(), cell()]).collect();
    let plain: String = rows.iter().map(|row| row.join(",") + "\n").collect();
    let quoted: String = rows.iter().map(|row| format!("\"{}\"\n", row.join("\",\""))).collect();
    let fast = read("f.csv?header=false", plain).unwrap();
    assert_eq!(fast.rows.len(), rows.len());
    assert_eq!(fast, read("f.csv?header=false", quoted).unwrap());
}

/// Padding every cell with a no-break space forces the closer look, which is the oracle of the quick one.
#[test]
fn texts_that_are_told_by_their_ends_are_read_as_a_closer_look_reads_them() {
    let ends = ["", " ", "\u{a0}", "à", "©", "€", "−", "-", "1", "1,234", "1.5", "<", "\"", "'"];
    for seed in 0..20 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut cell = || {
            let middle = "x".repeat(random.usize(..80) * random.usize(..2));
            [random.choice(ends).unwrap(), &middle, random.choice(ends).unwrap()].concat()
        };
        let rows: Vec<[String; 2]> = (0..100).map(|_| [cell(), cell()]).collect();
        let file = |pad: &str| rows.iter().map(|[a, b]| format!("{pad}{a}\t{pad}{b}\n")).collect::<String>();
        for name in ["f.facts", "f.facts?types=text,auto"] {
            assert_eq!(read(name, file("")).unwrap(), read(name, file("\u{a0}")).unwrap(), "seed {seed}");
        }
    }
}

#[test]
fn rule_files_get_the_same_decoding() {
    let rules = "p('é').\nq.\n";
    let marked = utf16(&format!("\u{feff}{}", rules.replace('\n', "\r\n")), u16::to_be_bytes);
    assert_eq!(decode_rules("r", &marked, None).unwrap(), (rules.to_owned(), None));
    let (text, warning) = decode_rules("r", b"p('\xe9').\rq.\r", None).unwrap();
    assert_eq!((&*text, warning.unwrap().line), (rules, Some(1)));
}
