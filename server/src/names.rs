//! What may be a name. Names are only ever keys and values: never paths, never SQL.

use crate::error::{Result, bad_request};

const SESSION_BYTES: usize = 128;
const NAME_BYTES: usize = 4096;
const SCRATCH_PREFIX: &str = "scratch-";

pub(crate) fn check_session(name: &str) -> Result<()> {
    let is_allowed = |c: char| c.is_alphanumeric() || matches!(c, '_' | '-' | '.');
    // Clients would take `.` and `..` for steps in the URL's path.
    if name.len() <= SESSION_BYTES && name.chars().all(is_allowed) && !matches!(name, "" | "." | "..") {
        return Ok(());
    }
    Err(bad_request(format!("`{}` cannot be the name of a session", shown(name)))
        .with_help(format!("use letters, digits, `_`, `-` and `.`, up to {SESSION_BYTES} bytes")))
}

pub(crate) fn check_relation(name: &str) -> Result<()> {
    check(name, "relation")
}

pub(crate) fn check_rule_set(name: &str) -> Result<()> {
    check(name, "rule set")
}

fn check(name: &str, kind: &str) -> Result<()> {
    if (1..=NAME_BYTES).contains(&name.len()) && !name.contains(char::is_control) {
        return Ok(());
    }
    Err(bad_request(format!("`{}` cannot be the name of a {kind}", shown(name)))
        .with_help(format!("use 1 to {NAME_BYTES} bytes, with no control characters")))
}

fn shown(name: &str) -> String {
    name.chars().take(60).flat_map(char::escape_debug).collect()
}

/// A name that nobody can guess and no stored session can have.
pub(crate) fn new_scratch() -> String {
    let random =
        ring::rand::generate(&ring::rand::SystemRandom::new()).expect("the system has random numbers");
    format!("{SCRATCH_PREFIX}{:032x}", u128::from_le_bytes(random.expose()))
}

pub(crate) fn is_scratch(name: &str) -> bool {
    name.strip_prefix(SCRATCH_PREFIX)
        .is_some_and(|id| id.len() == 32 && id.bytes().all(|byte| byte.is_ascii_hexdigit()))
}
