//! Regular expressions and classes of characters.

use super::context::Environment;
use super::definition::Builtin;
use super::regex::is_match;
use super::text::{Unit, change_case, character};
use crate::error::Result;
use crate::term::{Value, View};

pub(super) const BUILTINS: &[Builtin] = &[
    Builtin::waiting("re_match", &["++"], matches_pattern),
    Builtin::waiting("char_type", &["+-"], |c, a| character_type(c, a, Unit::Character)),
    Builtin::waiting("code_type", &["+-"], |c, a| character_type(c, a, Unit::Code)),
];

/// `re_match(Pattern, Text)` or `re_match(Pattern/Flags, Text)`.
fn matches_pattern(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let ((pattern, _), text) = (c.pattern(a[0])?, c.text(a[1])?);
    is_match(&pattern, &text, c.terms)
}

fn character_type(c: &mut Environment, a: &[Value], unit: Unit) -> Result<bool> {
    let subject = character(c, a[0])?;
    let (lower, upper) = (change_case(subject, char::to_lowercase), change_case(subject, char::to_uppercase));
    let (wanted, found) = match c.view(a[1]) {
        View::Text(class) if let Some(is_member) = is_in_class(subject, class) => return Ok(is_member),
        View::Compound("digit", &[weight]) => (weight, subject.to_digit(10).map(|n| c.terms.int(n.into()))),
        View::Compound("xdigit", &[weight]) => (weight, subject.to_digit(16).map(|n| c.terms.int(n.into()))),
        View::Compound("upper", &[other]) => (other, subject.is_uppercase().then(|| unit.value(c, lower))),
        View::Compound("lower", &[other]) => (other, subject.is_lowercase().then(|| unit.value(c, upper))),
        _ => return Err(c.expected("a class of characters such as alpha, digit or upper(L)", a[1])),
    };
    found.map_or(Ok(false), |found| c.unify(wanted, found))
}

fn is_in_class(c: char, class: &str) -> Option<bool> {
    let is_visible = !c.is_whitespace() && !c.is_control();
    Some(match class {
        "alnum" => c.is_alphanumeric(),
        "alpha" | "csym" => c.is_alphanumeric() || c == '_',
        "csymf" => c.is_alphabetic() || c == '_',
        "digit" => c.is_ascii_digit(),
        "lower" => c.is_lowercase(),
        "upper" => c.is_uppercase(),
        "space" => c.is_whitespace(),
        "white" => c == ' ' || c == '\t',
        "end_of_line" => c == '\n' || c == '\r',
        "punct" => is_visible && !c.is_alphanumeric(),
        "graph" => is_visible,
        "cntrl" => c.is_control(),
        "ascii" => c.is_ascii(),
        _ => return None,
    })
}
