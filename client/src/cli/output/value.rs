//! Values that the server wrote in Prolog syntax, as each format shows them.

use std::borrow::Cow;

use tabulog_schemas::Answer;

use crate::cli::terminal::safe;

/// The values of an answer that was asked for with `terms: text`.
pub(super) fn values(answer: &Answer) -> impl Iterator<Item = String> {
    answer.bindings.iter().map(|(_, term)| term.as_text().unwrap_or_else(|| term.to_string()))
}

/// For people: text goes without its quotes, unless it could then be taken for something else.
pub(super) fn for_reading(term: String) -> String {
    let is_clear = |text: &String| {
        text.starts_with(|c: char| c.is_alphanumeric() || c == '/')
            && text.trim_end() == text
            && text.parse::<f64>().is_err()
            && !text.contains(|c| c == '(' || safe::is_active(c))
    };
    unquote(&term).filter(is_clear).unwrap_or(term)
}

/// A negative number starts with `-` as a formula may, but needs no guard: a spreadsheet reads it as a
/// number.
pub(super) fn is_negative_number(cell: &str) -> bool {
    cell.strip_prefix('-').is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
        && cell.parse::<f64>().is_ok()
}

/// The text of a term that is one quoted atom.
pub(super) fn unquote(term: &str) -> Option<String> {
    let mut chars = term.strip_prefix('\'')?.strip_suffix('\'')?.chars();
    let mut text = String::new();
    while let Some(c) = chars.next() {
        text.push(match c {
            '\'' => chars.next().filter(|&twin| twin == '\'')?,
            '\\' => unescape(&mut chars)?,
            _ => c,
        });
    }
    Some(text)
}

fn unescape(chars: &mut std::str::Chars<'_>) -> Option<char> {
    let rest = chars.as_str();
    let mut number = |digits: &str, radix| {
        let (digits, after) = digits.split_once('\\')?;
        *chars = rest[rest.len() - after.len()..].chars();
        char::from_u32(u32::from_str_radix(digits, radix).ok()?)
    };
    match rest.chars().next()? {
        'x' => number(&rest[1..], 16),
        '0'..='7' => number(rest, 8),
        letter => {
            chars.next();
            let position = "abfnrtve\\'\"`".find(letter)?;
            Some(char::from(b"\x07\x08\x0c\n\r\t\x0b\x1b\\'\"`"[position]))
        }
    }
}

/// A term as an argument: in parentheses if it may have an operator that binds looser than a comma.
pub(super) fn as_argument(term: &str) -> Cow<'_, str> {
    let mut depth = 0_usize;
    let mut quoted = false;
    let mut loose = false;
    let mut chars = term.chars();
    while let Some(c) = chars.next() {
        match c {
            '\\' if quoted => {
                // Skips the escape, which may hold a quote.
                unescape(&mut chars);
            }
            '\'' => quoted = !quoted,
            _ if quoted => {}
            '(' | '[' | '{' => depth += 1,
            ')' | ']' | '}' => depth = depth.saturating_sub(1),
            ',' | ';' | '|' | ':' | '>' | '?' | ' ' => loose |= depth == 0,
            _ => {}
        }
    }
    if loose { format!("({term})").into() } else { term.into() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_lone_quoted_atom_is_unquoted() {
        assert_eq!(unquote(r"'it''s \'a\'\n\\\x1b\\0\'").as_deref(), Some("it's 'a'\n\\\x1b\0"));
        assert_eq!(unquote("'A'-'B'"), None);
        assert_eq!(unquote("'"), None);
    }

    #[test]
    fn text_keeps_its_quotes_where_they_tell_something() {
        let shown = ["'New York'", "'7'", "''", "'f(x)'", "'a '"].map(|term| for_reading(term.into()));
        assert_eq!(shown, ["New York", "'7'", "''", "'f(x)'", "'a '"]);
    }

    #[test]
    fn loose_operators_get_parentheses() {
        let terms = ["a:-b", "a,b", "f(a,b)", "'a, b'", r"'\x1b\',b", r"'\a',b"];
        assert_eq!(
            terms.map(as_argument),
            ["(a:-b)", "(a,b)", "f(a,b)", "'a, b'", r"('\x1b\',b)", r"('\a',b)"]
        );
    }
}
