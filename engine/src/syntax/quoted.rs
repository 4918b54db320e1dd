//! Quoted text and its escape sequences.

use std::borrow::Cow;
use std::fmt::Write;

use super::characters::{is_invisible, is_layout, span};
use super::fault::SyntaxFault;

/// Reads the quoted text that starts at `*position`, and moves past it even if it is faulty.
pub(super) fn read_quoted<'a>(text: &'a str, position: &mut usize) -> Result<Cow<'a, str>, SyntaxFault> {
    let (start, bytes) = (*position, text.as_bytes());
    let quote = bytes[start];
    let (mut unescaped, mut fault) = (String::new(), None);
    *position += 1;
    loop {
        let from = *position;
        let special = bytes[from..].iter().position(|&byte| byte == quote || byte == b'\\' || byte == b'\n');
        *position = special.map_or(text.len(), |length| from + length);
        let plain = &text[from..*position];
        match bytes.get(*position) {
            None | Some(b'\n') => return Err(unclosed(text, start, position)),
            Some(b'\\') => {
                unescaped.push_str(plain);
                match read_escape(text, position) {
                    Ok(escaped) => unescaped.extend(escaped),
                    Err(bad) => fault = fault.or(Some(bad)),
                }
            }
            _ if bytes.get(*position + 1) == Some(&quote) => {
                unescaped.push_str(&text[from..=*position]);
                *position += 2;
            }
            _ => {
                *position += 1;
                return match fault {
                    Some(fault) => Err(fault),
                    None if unescaped.is_empty() => Ok(Cow::Borrowed(plain)),
                    None => Ok(Cow::Owned(unescaped + plain)),
                };
            }
        }
    }
}

/// If the line ends in a full stop, reading resumes there, so that the next clause is not lost.
fn unclosed(text: &str, start: usize, position: &mut usize) -> SyntaxFault {
    if let Some(before_stop) = text[start..*position].trim_end().strip_suffix('.') {
        *position = start + before_stop.len();
    }
    SyntaxFault::new(start, "this quote is not closed on its line")
        .with_help("write a quote inside quotes as \\' or \\\", and a line break as \\n")
}

/// Reads the escape sequence whose backslash is at `*position`. Some stand for no character.
pub(super) fn read_escape(text: &str, position: &mut usize) -> Result<Option<char>, SyntaxFault> {
    let start = *position;
    let letter = text[start + 1..].chars().next();
    *position += 1 + letter.map_or(0, char::len_utf8);
    let code = match letter.unwrap_or(' ') {
        'a' => Some('\x07'),
        'b' => Some('\x08'),
        'e' => Some('\x1b'),
        'f' => Some('\x0c'),
        'n' => Some('\n'),
        'r' => Some('\r'),
        's' => Some(' '),
        't' => Some('\t'),
        'v' => Some('\x0b'),
        literal @ ('\\' | '\'' | '"' | '`') => Some(literal),
        '\n' => return Ok(None),
        '\r' | 'c' => {
            let rest = &text[*position..];
            *position +=
                if letter == Some('c') { span(rest, is_layout) } else { rest.starts_with('\n').into() };
            return Ok(None);
        }
        'x' => read_code(text, position, 16),
        '0'..='7' => {
            *position -= 1;
            read_code(text, position, 8)
        }
        'u' => read_fixed_code(text, position, 4),
        'U' => read_fixed_code(text, position, 8),
        _ => None,
    };
    code.map(Some).ok_or_else(|| {
        let sequence: String = text[start..*position].chars().take(12).collect();
        SyntaxFault::new(start, format!("`{sequence}` is not an escape sequence for a character"))
            .with_help("write a backslash as \\\\")
    })
}

/// Any number of digits and an optional closing backslash.
fn read_code(text: &str, position: &mut usize, radix: u32) -> Option<char> {
    let rest = &text[*position..];
    let (digits, after) = rest.split_at(span(rest, |c| c.is_digit(radix)));
    *position += digits.len() + usize::from(after.starts_with('\\'));
    char::from_u32(u32::from_str_radix(digits, radix).ok()?)
}

fn read_fixed_code(text: &str, position: &mut usize, length: usize) -> Option<char> {
    let digits =
        text[*position..].get(..length).filter(|digits| digits.bytes().all(|b| b.is_ascii_hexdigit()))?;
    *position += length;
    char::from_u32(u32::from_str_radix(digits, 16).ok()?)
}

/// Appends `text` in single quotes. Nothing that a terminal would act on is left unescaped.
pub(super) fn write_quoted(text: &str, out: &mut String) {
    out.push('\'');
    for c in text.chars() {
        match c {
            '\'' => out.push_str("\\'"),
            '\\' => out.push_str("\\\\"),
            '\n' => out.push_str("\\n"),
            '\r' => out.push_str("\\r"),
            '\t' => out.push_str("\\t"),
            c if is_invisible(c) => _ = write!(out, "\\x{:X}\\", u32::from(c)),
            c => out.push(c),
        }
    }
    out.push('\'');
}
