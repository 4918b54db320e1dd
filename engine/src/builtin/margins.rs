//! Trimming and padding the ends of a text.

use hashbrown::HashSet;

use super::context::Environment;
use super::definition::Builtin;
use crate::error::Result;
use crate::term::Value;

pub(super) const BUILTINS: &[Builtin] = &[
    Builtin::waiting("trim", &["+-"], |c, a| trim(c, a, &[TextEnd::Front, TextEnd::Back])),
    Builtin::waiting("trim", &["++-"], |c, a| trim(c, a, &[TextEnd::Front, TextEnd::Back])),
    Builtin::waiting("trim_start", &["+-"], |c, a| trim(c, a, &[TextEnd::Front])),
    Builtin::waiting("trim_start", &["++-"], |c, a| trim(c, a, &[TextEnd::Front])),
    Builtin::waiting("trim_end", &["+-"], |c, a| trim(c, a, &[TextEnd::Back])),
    Builtin::waiting("trim_end", &["++-"], |c, a| trim(c, a, &[TextEnd::Back])),
    Builtin::waiting("pad_start", &["+++-"], |c, a| pad(c, a, TextEnd::Front)),
    Builtin::waiting("pad_end", &["+++-"], |c, a| pad(c, a, TextEnd::Back)),
];

#[derive(Clone, Copy)]
enum TextEnd {
    Front,
    Back,
}

/// `trim(Text, Trimmed)` removes white space, and `trim(Text, Characters, Trimmed)` those characters.
fn trim(c: &mut Environment, a: &[Value], ends: &[TextEnd]) -> Result<bool> {
    let text = c.text(a[0])?;
    let listed: Option<HashSet<char>> = match *a {
        [_, characters, _] => Some(c.text(characters)?.chars().collect()),
        _ => None,
    };
    let mut is_margin = |character: char| {
        c.terms.spend(1);
        listed.as_ref().map_or(character.is_whitespace(), |listed| listed.contains(&character))
    };
    let trimmed = ends.iter().fold(text.as_str(), |text, end| match end {
        TextEnd::Front => text.trim_start_matches(&mut is_margin),
        TextEnd::Back => text.trim_end_matches(&mut is_margin),
    });
    c.unify_text(a[a.len() - 1], trimmed)
}

/// `pad_start(Text, Width, Fill, Padded)`
fn pad(c: &mut Environment, a: &[Value], end: TextEnd) -> Result<bool> {
    let (text, width) = (c.text(a[0])?, c.natural(a[1])?);
    let fill: char = c.text(a[2])?.parse().map_err(|_| c.expected("one character to pad with", a[2]))?;
    let count = width.saturating_sub(text.chars().count());
    let bytes = count.saturating_mul(fill.len_utf8()).saturating_add(text.len());
    c.limits.check_bytes(bytes, "the text")?;
    c.terms.announce(bytes);
    c.terms.spend(bytes / 64);
    let padding = fill.to_string().repeat(count);
    let padded = match end {
        TextEnd::Front => padding + &text,
        TextEnd::Back => text + &padding,
    };
    c.unify_text(a[3], &padded)
}
