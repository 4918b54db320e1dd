//! The JSON Pointer of `rows=`, as RFC 6901 defines it.

use crate::import::problem::{ImportResult, Problem, quote};

/// The keys and indexes that lead to the value.
pub(in crate::import) fn parse_pointer(pointer: &str) -> ImportResult<Vec<String>> {
    let has_bad_escape = pointer.split('~').skip(1).any(|after| !after.starts_with(['0', '1']));
    if has_bad_escape || !(pointer.is_empty() || pointer.starts_with('/')) {
        return Err(Problem::option(format!("{} is not a JSON Pointer", quote(pointer)))
            .help("put / before each key, as in /data/items; within a key, write ~1 for / and ~0 for ~"));
    }
    Ok(pointer.split('/').skip(1).map(|step| step.replace("~1", "/").replace("~0", "~")).collect())
}
