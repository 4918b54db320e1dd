//! Escapes the characters in users' text that a terminal would act on.

use std::borrow::Cow;
use std::io::{self, Write};

/// Control characters, and those that reorder the text round them.
pub fn is_active(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

fn escape(text: &str, escaped: impl Fn(char) -> Option<String>) -> Cow<'_, str> {
    if !text.contains(is_active) {
        return text.into();
    }
    let mut safe = String::new();
    for c in text.chars() {
        match is_active(c).then(|| escaped(c)).flatten() {
            Some(escape) => safe.push_str(&escape),
            None => safe.push(c),
        }
    }
    safe.into()
}

/// Text for one line, with active characters as the escapes that Prolog reads.
pub fn line(text: &str) -> Cow<'_, str> {
    escape(text, |c| {
        Some(match c {
            '\n' => "\\n".into(),
            '\t' => "\\t".into(),
            '\r' => "\\r".into(),
            _ => format!("\\x{:x}\\", u32::from(c)),
        })
    })
}

/// Writes whole lines of JSON. On a terminal it escapes what JSON need not, which keeps the meaning.
pub fn write_json(out: &mut impl Write, json: &[u8], terminal: bool) -> io::Result<()> {
    if !terminal {
        return out.write_all(json);
    }
    let text = String::from_utf8_lossy(json);
    out.write_all(escape(&text, |c| (c != '\n').then(|| format!("\\u{:04x}", u32::from(c)))).as_bytes())
}
