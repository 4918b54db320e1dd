//! No file may make the importer panic or hang, and how it is cut into chunks may change no fact.
//!
//!     cargo fuzz run --fuzz-dir .fuzz --sanitizer none importer -- -max_total_time=1200 -max_len=1200
#![no_main]
#![allow(dead_code, unused_imports)]

// The importer is private to the server, so its source is compiled in here.
#[path = "../../server/src/error.rs"]
mod error;
#[path = "../../server/src/import/mod.rs"]
mod import;
#[path = "../../server/src/json/mod.rs"]
mod json;
#[path = "../../server/src/tuning.rs"]
mod tuning;

use tabulog_engine::{Database, Limits, Options, Value};
use tabulog_schemas::{FactFormat, ImportOptions, Warning};

const FORMATS: [FactFormat; 8] = {
    use FactFormat::*;
    [Csv, Tsv, Facts, Json, Ndjson, Prolog, Turtle, Ntriples]
};

thread_local! {
    /// Making a database takes longer than reading a small file.
    static DATABASE: std::cell::RefCell<Database> = Database::new(Options::default()).into();
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let &[format, header, delimiter, extra, size, ref file @ ..] = input else { return };
    let pick = |byte: u8, choices: &[&str]| choices.get(usize::from(byte % 16)).map(|choice| choice.to_string());
    let mut options = ImportOptions::default();
    options.format = Some(FORMATS[usize::from(format) % FORMATS.len()]);
    options.header = [None, Some(true), Some(false)][usize::from(header % 3)];
    options.delimiter = pick(delimiter, &[";", " ", "\t", "-", "."]);
    options.types = pick(extra, &["int", "float,text", "auto,int"]);
    options.encoding = pick(extra >> 4, &["utf-16le", "gbk", "iso-2022-jp"]);
    DATABASE.with_borrow_mut(|database| {
        if database.terms().bytes() > 100 << 20 {
            *database = Database::new(Options::default());
        }
        let whole = read(database, &options, file, usize::MAX);
        assert_eq!(whole, read(database, &options, file, usize::from(size) + 1));
    });
    let _ = import::decode_rules("rules", file, None);
});

/// A file with two faults may be refused for either, so errors are not compared.
fn read(database: &mut Database, options: &ImportOptions, file: &[u8], size: usize) -> Option<(Vec<Vec<Value>>, Vec<Warning>)> {
    let mut importer = import::Importer::new("p", options, None, 1 << 20, Limits::default()).ok()?;
    file.chunks(size).try_for_each(|chunk| importer.feed(database, chunk)).ok()?;
    let imported = importer.finish(database, None).ok()?;
    Some((imported.rows.iter().map(<[Value]>::to_vec).collect(), imported.warnings))
}
