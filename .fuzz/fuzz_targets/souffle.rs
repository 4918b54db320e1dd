//! No text may make the reader of Soufflé's language panic or hang, and a program that it accepts must run.
//!
//!     cargo fuzz run --fuzz-dir .fuzz --sanitizer none souffle -- -max_total_time=1200 -max_len=2000
//!
//! It finds far more with some programs in its corpus, such as those that `benches/souffle_random.py` writes.
#![no_main]

use tabulog_engine::{Answers, Database, Edit, ErrorCode, Options, Progress, Query, souffle};

/// A program may well be endless.
const MOST_SLICES: usize = 10;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let mut options = Options::default();
    options.limits.term_bytes = 1 << 20;
    // The directive tells the language.
    let text = format!("#line 1\n{text}");
    // Most texts fail here, before the cost of making a database.
    if let Err(error) = souffle::read_interface("fuzz", &text, options.limits) {
        return assert!(error.place().is_some(), "{error}");
    }
    let mut database = Database::new(options);
    if let Err(error) = database.apply(vec![Edit::SetRules("fuzz".into(), text)]) {
        return assert!(error.place().is_some(), "{error}");
    }
    let outputs = souffle::outputs(database.interfaces());
    for goal in souffle::output_goals(&outputs, database.terms_mut()) {
        let mut query = Query::new(goal);
        query.memory_limit = Some(50 << 20);
        let (id, mut answers) = (database.start(&query).expect("its outputs can be asked for"), Answers::default());
        for _ in 0..MOST_SLICES {
            match database.step(id, &mut answers) {
                Ok(Progress::Running) => {}
                Ok(Progress::Done(_)) => break,
                Err(error) => {
                    let is_foreseeable = [ErrorCode::Unbound, ErrorCode::Unstratified, ErrorCode::UnknownPredicate];
                    assert!(!is_foreseeable.contains(&error.code()), "the reader should have found this: {error}");
                    break;
                }
            }
        }
        database.cancel(id);
    }
});
