//! Symbols, which in Soufflé are strings of bytes.
//!
//! A text here is UTF-8, yet `substr` can cut a character in two, and a fact file can be in any encoding. So a byte
//! that is no part of a character is kept as one of the last 128 code points, which are for private use.

use std::borrow::Cow;
use std::cmp::Ordering;

use crate::builtin::context::Environment;
use crate::error::{Error, ErrorCode, Result};
use crate::term::{Value, View};

/// Added to a stray byte, it gives the code point that stands for it.
const STRAY: u32 = 0x10_ff00;
/// How the UTF-8 of all those starts.
const STRAY_LEAD: u8 = 0xf4;

fn stray_byte(character: char) -> Option<u8> {
    u32::from(character).checked_sub(STRAY).map(|byte| byte as u8).filter(|byte| !byte.is_ascii())
}

#[inline]
pub(crate) fn symbol_bytes(text: &str) -> Cow<'_, [u8]> {
    if text.is_ascii() || !text.as_bytes().contains(&STRAY_LEAD) {
        return Cow::Borrowed(text.as_bytes());
    }
    let mut bytes = Vec::new();
    for character in text.chars() {
        match stray_byte(character) {
            Some(byte) => bytes.push(byte),
            None => bytes.extend(character.encode_utf8(&mut [0; 4]).bytes()),
        }
    }
    Cow::Owned(bytes)
}

/// The bytes as a text, if each piece of them is the text of the symbol that has its bytes.
#[inline]
pub fn plain_symbols(bytes: &[u8]) -> Option<&str> {
    str::from_utf8(bytes).ok().filter(|text| text.is_ascii() || !bytes.contains(&STRAY_LEAD))
}

/// The inverse of `symbol_bytes`.
#[inline]
pub(crate) fn symbol_text(bytes: &[u8]) -> Cow<'_, str> {
    if let Some(text) = plain_symbols(bytes) {
        return Cow::Borrowed(text);
    }
    let stray = |&byte: &u8| char::from_u32(STRAY + u32::from(byte)).expect("it is a code point");
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            match stray_byte(character) {
                Some(_) => text.extend(character.encode_utf8(&mut [0; 4]).as_bytes().iter().map(stray)),
                None => text.push(character),
            }
        }
        text.extend(chunk.invalid().iter().map(stray));
    }
    Cow::Owned(text)
}

pub(super) fn cat(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let (&result, parts) = a.split_last().expect("it has a result");
    let mut joined = String::new();
    for &part in parts {
        c.append_text(part, &mut joined)?;
    }
    c.unify_text(result, &symbol_text(&symbol_bytes(&joined)))
}

pub(super) fn length(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let text = c.text(a[0])?;
    c.unify_count(a[1], symbol_bytes(&text).len())
}

/// A start outside the symbol gives the empty one, and a negative length all the rest.
pub(super) fn part(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let text = c.text(a[0])?;
    let [start, length] = [c.integer(a[1])?, c.integer(a[2])?].map(|it| it.try_into().unwrap_or(usize::MAX));
    let bytes = symbol_bytes(&text);
    let rest = bytes.get(start..).unwrap_or_default();
    c.unify_text(a[3], &symbol_text(&rest[..length.min(rest.len())]))
}

pub(super) fn contains(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let [part, whole] = [c.text(a[0])?, c.text(a[1])?];
    Ok(as_latin1(&whole).contains(&*as_latin1(&part)))
}

/// With a character for each of the symbol's bytes.
pub(super) fn as_latin1(text: &str) -> Cow<'_, str> {
    match text.is_ascii() {
        true => Cow::Borrowed(text),
        false => symbol_bytes(text).iter().copied().map(char::from).collect(),
    }
}

/// By their bytes, which is not the order of their texts if one has a stray byte.
pub(super) fn order(c: &mut Environment, a: Value, b: Value) -> Result<Ordering> {
    if let (Some(a), Some(b)) = (c.terms.as_text(a), c.terms.as_text(b)) {
        return Ok(symbol_bytes(a).cmp(&symbol_bytes(b)));
    }
    Ok(symbol_bytes(&c.text(a)?).cmp(&symbol_bytes(&c.text(b)?)))
}

pub(super) fn extreme(c: &mut Environment, a: &[Value], wanted: Ordering) -> Result<bool> {
    let best = if order(c, a[1], a[0])? == wanted { a[1] } else { a[0] };
    c.unify(a[2], best)
}

pub(super) fn of_integer(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let text = c.integer(a[0])?.to_string();
    c.unify_text(a[1], &text)
}

pub(super) fn ordinal(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let term = c.store(a[0]);
    let ordinal = c.terms.ordinals.of(term).ok_or_else(|| c.expected("a symbol or a record", term))?;
    let ordinal = c.terms.int(ordinal);
    c.unify(a[1], ordinal)
}

/// For a number that is cast to a symbol.
pub(super) fn of_ordinal(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let ordinal = c.integer(a[0])?;
    match c.terms.ordinals.term(ordinal).filter(|&term| matches!(c.terms.view(term), View::Text(_))) {
        Some(symbol) => c.unify(a[1], symbol),
        None => Err(Error::new(ErrorCode::Type, format!("{ordinal} is not the `ord` of a symbol"))
            .with_help("`to_string` writes a number as a symbol")),
    }
}

pub(super) fn serial(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let key = c.store(a[0]);
    let serial = c.terms.ordinals.serial(key);
    c.unify_count(a[1], serial as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_bytes_come_back_from_their_text() {
        let mut random = fastrand::Rng::with_seed(1);
        let pieces: [&[u8]; 6] = [b"a", "é".as_bytes(), &[0xc3], &[0xa9], &[0xf4], "\u{10ff80}".as_bytes()];
        for _ in 0..2000 {
            let bytes: Vec<u8> =
                (0..random.usize(..6)).flat_map(|_| pieces[random.usize(..pieces.len())]).copied().collect();
            assert_eq!(symbol_bytes(&symbol_text(&bytes)), bytes);
        }
        assert_eq!(symbol_text(&[0xc3, 0xa9]), "é");
    }
}
