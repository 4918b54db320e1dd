//! Keeps users' text from being read as SQL or as rules.

pub(crate) use postgres_protocol::escape::{escape_identifier as identifier, escape_literal as literal};

/// A text in the rule language.
pub(crate) fn atom(text: &str) -> String {
    let mut quoted = String::from("'");
    for c in text.chars() {
        match c {
            '\'' | '\\' => quoted.extend(['\\', c]),
            _ if c.is_control() => quoted += &format!("\\x{:x}\\", u32::from(c)),
            _ => quoted.push(c),
        }
    }
    quoted + "'"
}
