//! Finds where a JSON value ends, without reading it.

use crate::json::split_string;

/// The length of the value that `text` starts with, if it ends within it, and the commas between its own items.
pub(super) fn measure(text: &str) -> (Option<usize>, usize) {
    match text.as_bytes().first() {
        Some(b'[' | b'{') => measure_container(text.as_bytes()),
        Some(b'"') => (split_string(text).map(|(string, _)| string.len()), 0),
        _ => (text.find([',', ']', '}', ' ', '\t', '\n']), 0),
    }
}

fn measure_container(bytes: &[u8]) -> (Option<usize>, usize) {
    let mut depth = 0_usize;
    let mut in_string = false;
    let mut at = 0;
    let mut commas = 0;
    while let Some(&byte) = bytes.get(at) {
        match (byte, in_string) {
            (b',', false) if depth == 1 => commas += 1,
            (b'"', _) => in_string = !in_string,
            (b'\\', true) => at += 1,
            // No string has a raw line end, so the value is malformed and need not be read further.
            (b'\n', true) => return (Some(at + 1), commas),
            (b'[' | b'{', false) => depth += 1,
            (b']' | b'}', false) if depth == 1 => return (Some(at + 1), commas),
            (b']' | b'}', false) => depth -= 1,
            _ => {}
        }
        at += 1;
    }
    (None, commas)
}
