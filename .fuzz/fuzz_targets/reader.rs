//! No text may make the reader panic, and what it reads must survive being written.
//!
//!     cargo fuzz run --fuzz-dir .fuzz --sanitizer none reader -- -max_total_time=1200 -max_len=400
#![no_main]

use tabulog_engine::{FactReader, Limits, Terms, Value};

fn assert_round_trip(terms: &mut Terms, term: Value) {
    let mut written = String::new();
    terms.write(term, &mut written, usize::MAX).expect("no limit");
    assert_eq!(terms.read(&written), Ok(term), "{written}");
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    let mut terms = Terms::default();
    if let Ok(term) = terms.read(text) {
        assert_round_trip(&mut terms, term);
    }
    let mut reader = FactReader::new("fuzz", text, Limits::default());
    while let Some(fact) = reader.next_fact(&mut terms) {
        match fact {
            Ok(fact) => assert_round_trip(&mut terms, fact),
            Err(error) => assert!(error.place().is_some(), "{error}"),
        }
    }
});
