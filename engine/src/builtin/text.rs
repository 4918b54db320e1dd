//! Predicates on text. There is one text type, so `atom_*` and `string_*` are mostly the same.
//! Lengths and positions count code points.

use hashbrown::HashSet;

use super::context::Environment;
use super::definition::{Builtin, FIRST, SECOND, THIRD};
use crate::error::{Error, ErrorCode, Result};
use crate::syntax::{ClauseReader, TermWriter, read_number};
use crate::term::{Terms, Value, View};

const FORWARD: &[&str] = &["+-"];
const EITHER_WAY: &[&str] = &["+-", "-+"];

pub(super) const BUILTINS: &[Builtin] = &[
    Builtin::waiting("atom_length", FORWARD, length).core(),
    Builtin::waiting("string_length", FORWARD, length),
    Builtin::waiting("atom_chars", EITHER_WAY, |c, a| spell(c, a, Unit::Character))
        .observing(FIRST | SECOND)
        .core(),
    Builtin::waiting("atom_codes", EITHER_WAY, |c, a| spell(c, a, Unit::Code))
        .observing(FIRST | SECOND)
        .core(),
    Builtin::waiting("string_chars", EITHER_WAY, |c, a| spell(c, a, Unit::Character))
        .observing(FIRST | SECOND),
    Builtin::waiting("string_codes", EITHER_WAY, |c, a| spell(c, a, Unit::Code)).observing(FIRST | SECOND),
    Builtin::waiting("number_chars", EITHER_WAY, |c, a| spell_number(c, a, Unit::Character))
        .observing(SECOND)
        .core(),
    Builtin::waiting("number_codes", EITHER_WAY, |c, a| spell_number(c, a, Unit::Code))
        .observing(SECOND)
        .core(),
    Builtin::waiting("char_code", EITHER_WAY, char_code).observing(FIRST).core(),
    Builtin::waiting("atom_number", EITHER_WAY, |c, a| text_number(c, a[0], a[1], |text| text))
        .observing(FIRST),
    Builtin::waiting("number_string", EITHER_WAY, |c, a| text_number(c, a[1], a[0], str::trim))
        .observing(SECOND),
    Builtin::waiting("atom_string", EITHER_WAY, same_text).observing(FIRST | SECOND),
    Builtin::waiting("string_to_atom", EITHER_WAY, same_text).observing(FIRST | SECOND),
    Builtin::waiting("text_to_string", FORWARD, text_to_string),
    Builtin::waiting("upcase_atom", FORWARD, |c, a| map_case(c, a, char::to_uppercase)).observing(SECOND),
    Builtin::waiting("string_upper", FORWARD, |c, a| map_case(c, a, char::to_uppercase)).observing(SECOND),
    Builtin::waiting("downcase_atom", FORWARD, |c, a| map_case(c, a, char::to_lowercase)).observing(SECOND),
    Builtin::waiting("string_lower", FORWARD, |c, a| map_case(c, a, char::to_lowercase)).observing(SECOND),
    Builtin::waiting("string_code", &["++-"], code_at),
    Builtin::waiting("atomic_list_concat", FORWARD, |c, a| join(c, a[0], "", a[1])).observing(SECOND),
    Builtin::waiting("atomic_list_concat", &["++-", "-++"], join_or_split).observing(FIRST | SECOND | THIRD),
    Builtin::waiting("split_string", &["+++-"], split),
    Builtin::in_place("term_to_atom", 2, term_text).sensitive(),
    Builtin::in_place("term_string", 2, term_text).sensitive(),
];

#[derive(Clone, Copy)]
pub(super) enum Unit {
    Character,
    Code,
}

impl Unit {
    pub fn value(self, c: &mut Environment, character: char) -> Value {
        match self {
            Unit::Character => c.terms.text(character.encode_utf8(&mut [0; 4])),
            Unit::Code => c.terms.int(u32::from(character).into()),
        }
    }
}

/// The character that a text of length one or a code stands for.
pub(super) fn character(c: &mut Environment, term: Value) -> Result<char> {
    let found = match c.view(term) {
        View::Text(text) => text.parse().ok(),
        View::Int(code) => u32::try_from(code).ok().and_then(char::from_u32),
        _ => None,
    };
    found.ok_or_else(|| c.expected("a character or its code", term))
}

/// The text that a list of characters or codes spells. Text, as in `atom_codes(A, "abc")`, spells itself.
pub(super) fn spelled(c: &mut Environment, term: Value) -> Result<String> {
    match c.view(term) {
        View::Text(_) => c.text(term),
        _ => c.items(term)?.into_iter().map(|item| character(c, item)).collect(),
    }
}

fn length(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let length = match c.view(a[0]) {
        View::Text(text) => text.chars().count(),
        _ => c.text(a[0])?.len(),
    };
    c.terms.spend(length / 64);
    if !c.is_unbound(a[1]) {
        c.integer(a[1])?;
    }
    c.unify_count(a[1], length)
}

fn spell(c: &mut Environment, a: &[Value], unit: Unit) -> Result<bool> {
    if c.is_unbound(a[0]) {
        let text = spelled(c, a[1])?;
        return c.unify_text(a[0], &text);
    }
    let text = c.text(a[0])?;
    if let View::Text(other) = c.view(a[1]) {
        return Ok(text == other);
    }
    c.check_length(text.chars().count())?;
    let units: Vec<Value> = text.chars().map(|character| unit.value(c, character)).collect();
    c.unify_list(a[1], &units)
}

fn spell_number(c: &mut Environment, a: &[Value], unit: Unit) -> Result<bool> {
    if !c.is_unbound(a[0]) && !c.heap.is_ground(c.terms, a[1]) {
        return spell(c, a, unit);
    }
    let text = spelled(c, a[1])?;
    match read_number(c.terms, text.trim_start(), c.limits)? {
        Some(number) => c.unify(a[0], number),
        None => {
            let text = c.terms.text(&text);
            Err(c.expected("the text of a number", text).with_help("atom_number/2 fails instead"))
        }
    }
}

fn char_code(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let (given, wanted, unit) = match c.view(a[0]) {
        View::Var(_) => (a[1], a[0], Unit::Character),
        View::Text(_) => (a[0], a[1], Unit::Code),
        _ => return Err(c.expected("a character", a[0])),
    };
    let character = character(c, given)?;
    let result = unit.value(c, character);
    c.unify(wanted, result)
}

fn text_number(c: &mut Environment, text: Value, number: Value, trim: fn(&str) -> &str) -> Result<bool> {
    if c.is_unbound(text) {
        if !matches!(c.view(number), View::Int(_) | View::BigInt(_) | View::Float(_)) {
            return Err(c.expected("a number", number));
        }
        let digits = c.text(number)?;
        return c.unify_text(text, &digits);
    }
    let digits = c.text(text)?;
    read_number(c.terms, trim(&digits), c.limits)?.map_or(Ok(false), |read| c.unify(number, read))
}

fn same_text(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let (given, wanted) = if c.is_unbound(a[0]) { (a[1], a[0]) } else { (a[0], a[1]) };
    let text = if c.split_list(given).is_some() { spelled(c, given)? } else { c.text(given)? };
    c.match_text(wanted, &text)
}

fn text_to_string(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let text = spelled(c, a[0])?;
    c.unify_text(a[1], &text)
}

/// One character for one, so `ß` stays as it is.
pub(super) fn change_case<I: ExactSizeIterator<Item = char>>(character: char, map: fn(char) -> I) -> char {
    let mut mapped = map(character);
    if mapped.len() == 1 { mapped.next().unwrap_or(character) } else { character }
}

fn map_case<I: ExactSizeIterator<Item = char>>(
    c: &mut Environment,
    a: &[Value],
    map: fn(char) -> I,
) -> Result<bool> {
    let text = c.text(a[0])?;
    let mapped: String =
        text.chars().inspect(|_| c.terms.spend(1)).map(|character| change_case(character, map)).collect();
    c.match_text(a[1], &mapped)
}

fn code_at(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let (position, text) = (c.natural(a[0])?, c.text(a[1])?);
    match position.checked_sub(1).and_then(|skipped| text.chars().nth(skipped)) {
        Some(character) => c.unify_count(a[2], character as usize),
        None => Ok(false),
    }
}

fn join(c: &mut Environment, list: Value, separator: &str, whole: Value) -> Result<bool> {
    let mut text = String::new();
    for (position, item) in c.items(list)?.into_iter().enumerate() {
        if position > 0 {
            text.push_str(separator);
        }
        c.append_text(item, &mut text)?;
    }
    c.match_text(whole, &text)
}

fn join_or_split(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let separator = c.text(a[1])?;
    if c.heap.is_ground(c.terms, a[0]) || c.is_unbound(a[2]) {
        return join(c, a[0], &separator, a[2]);
    }
    if separator.is_empty() {
        return Err(Error::new(ErrorCode::Unbound, "text cannot be split at an empty separator"));
    }
    let whole = c.text(a[2])?;
    let mut pieces = whole.split(&separator);
    unify_pieces(c, a[0], |_| pieces.next())
}

fn split(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let text = c.text(a[0])?;
    let separators: HashSet<char> = c.text(a[1])?.chars().collect();
    let padding: HashSet<char> = c.text(a[2])?.chars().collect();
    let is_in = |set: &HashSet<char>, character, terms: &mut Terms| {
        terms.spend(1);
        set.contains(&character)
    };
    let trim_start = |text, terms: &mut Terms| str::trim_start_matches(text, |it| is_in(&padding, it, terms));
    let trim =
        |text, terms: &mut Terms| trim_start(text, terms).trim_end_matches(|it| is_in(&padding, it, terms));
    let mut rest = Some(trim(&text, c.terms));
    unify_pieces(c, a[3], |terms| {
        let text = rest?;
        let (piece, after) =
            text.split_at(text.find(|it| is_in(&separators, it, terms)).unwrap_or(text.len()));
        rest = after.chars().next().map(|separator| match padding.contains(&separator) {
            // A run of separators that are also padding counts as one.
            true => trim_start(after, terms),
            false => &after[separator.len_utf8()..],
        });
        Some(trim(piece, terms))
    })
}

fn unify_pieces<'a>(
    c: &mut Environment,
    list: Value,
    mut next_piece: impl FnMut(&mut Terms) -> Option<&'a str>,
) -> Result<bool> {
    let mut items = Vec::new();
    while let Some(piece) = next_piece(c.terms) {
        items.push(c.terms.text(piece));
        c.check_length(items.len())?;
    }
    c.unify_list(list, &items)
}

pub(super) fn write_term(c: &mut Environment, mut writer: TermWriter, out: &mut String) -> Result<()> {
    while writer.write_piece(c.terms, out)?.is_pending() {
        c.terms.announce(out.len());
        c.terms.spend(TermWriter::PIECE_BYTES);
    }
    Ok(())
}

fn term_text(c: &mut Environment, a: &[Value]) -> Result<bool> {
    if c.is_unbound(a[1]) {
        let (stored, mut text) = (c.store(a[0]), String::new());
        write_term(c, TermWriter::new(stored, c.limits.term_bytes), &mut text)?;
        return c.unify_text(a[1], &text);
    }
    let text = c.text(a[1])?;
    c.check_length(text.len())?;
    // The error's place would be in the text, and the caller's is of more use.
    let read = ClauseReader::new("text", &text, *c.limits)
        .only_term(c.terms)
        .map_err(|error| Error::new(error.code(), format!("the text is not a term: {}", error.message())))?;
    let term = c.heap.refresh(c.terms, read.term, &mut Vec::new());
    c.unify(a[0], term)
}
