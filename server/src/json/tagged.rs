//! Tells the objects that spell another term, such as `{"functor": "f", "args": [1]}`, from plain ones.
//!
//! That shows only at an object's end, but it decides how `true` is read inside. So one pass looks ahead over an
//! object and all those within it.

use std::borrow::Cow;
use std::collections::VecDeque;

/// What the members of an object have been so far.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Members {
    None,
    Functor,
    Arguments,
    /// All that a tagged object has.
    Tagged,
    Plain,
}

/// Appends whether each object is tagged, in the order of their opening braces, for the one that `json` starts
/// with and those within it. Text that is not JSON gets some answer, and is refused by the reader.
pub(super) fn look_ahead(json: &str, are_tagged: &mut VecDeque<bool>) {
    let mut open: Vec<(usize, Members)> = Vec::new();
    let mut rest = json;
    while let Some(at) = memchr::memchr3(b'{', b'}', b'"', rest.as_bytes()) {
        rest = &rest[at..];
        if let Some((literal, after)) = split_string(rest) {
            rest = after;
            if let Some((_, members)) = open.last_mut().filter(|(_, members)| *members != Members::Plain)
                && let Some(value) = after.trim_ascii_start().strip_prefix(':')
            {
                *members = with_member(*members, &unescaped(literal), value.trim_ascii_start());
            }
            continue;
        }
        if rest.starts_with('{') {
            open.push((are_tagged.len(), Members::None));
            are_tagged.push_back(false);
        } else if rest.starts_with('}')
            && let Some((index, members)) = open.pop()
        {
            are_tagged[index] = members == Members::Tagged;
        } else {
            return;
        }
        if open.is_empty() {
            return;
        }
        rest = &rest[1..];
    }
}

/// `value` is the text from the member's value on.
fn with_member(before: Members, key: &str, value: &str) -> Members {
    let is_string_that =
        |fits: fn(&str) -> bool| split_string(value).is_some_and(|it| fits(&unescaped(it.0)));
    match (before, key) {
        (Members::None, "functor") if value.starts_with('"') => Members::Functor,
        (Members::None, "args") if value.starts_with('[') => Members::Arguments,
        (Members::Arguments, "functor") if value.starts_with('"') => Members::Tagged,
        (Members::Functor, "args") if value.starts_with('[') => Members::Tagged,
        (Members::None, "int") if is_string_that(is_integer) => Members::Tagged,
        (Members::None, "float") if is_string_that(is_float) => Members::Tagged,
        (Members::None, "var") if is_string_that(is_variable) => Members::Tagged,
        _ => Members::Plain,
    }
}

fn is_integer(text: &str) -> bool {
    let digits = text.strip_prefix('-').unwrap_or(text);
    !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_float(text: &str) -> bool {
    text.parse::<f64>().is_ok() || matches!(text, "1.0Inf" | "-1.0Inf")
}

fn is_variable(text: &str) -> bool {
    text.starts_with(|first: char| first == '_' || first.is_uppercase())
}

/// The string that `json` starts with, quotes and all, and what follows it.
pub(crate) fn split_string(json: &str) -> Option<(&str, &str)> {
    let mut at = json.starts_with('"').then_some(1)?;
    loop {
        at += memchr::memchr2(b'"', b'\\', json.as_bytes().get(at..)?)?;
        if json.as_bytes()[at] == b'"' {
            return Some(json.split_at(at + 1));
        }
        at += 2;
    }
}

fn unescaped(literal: &str) -> Cow<'_, str> {
    match literal.contains('\\') {
        true => Cow::Owned(serde_json::from_str(literal).unwrap_or_default()),
        false => Cow::Borrowed(&literal[1..literal.len() - 1]),
    }
}
