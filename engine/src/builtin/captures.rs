//! What a regular expression captures, and replacing it.

use super::context::Environment;
use super::definition::Builtin;
use super::regex::{CapturedRanges, Searcher};
use crate::error::{Error, ErrorCode, Result};
use crate::term::Value;

pub(super) const BUILTINS: &[Builtin] = &[
    Builtin::waiting("re_matchsub", &["++-"], first_match),
    Builtin::waiting("re_findall", &["++-"], all_matches),
    Builtin::waiting("re_replace", &["+++-"], replace),
];

/// A group that took no part in the match has the empty text.
fn captured<'t>(text: &'t str, groups: &CapturedRanges, number: usize) -> &'t str {
    groups[number].clone().and_then(|range| text.get(range)).unwrap_or_default()
}

fn list_of_groups(c: &mut Environment, text: &str, groups: &CapturedRanges) -> Value {
    let texts: Vec<Value> = (0..groups.len()).map(|it| c.terms.text(captured(text, groups, it))).collect();
    c.terms.list(&texts)
}

/// `re_matchsub(Pattern, Text, CapturedRanges)`
fn first_match(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let ((pattern, _), text) = (c.pattern(a[0])?, c.text(a[1])?);
    let Some(groups) = Searcher::new(&pattern, &text, c.terms)?.next_match(c.terms) else { return Ok(false) };
    c.limits.check_bytes(size_of_groups(&groups), "the captured texts")?;
    let list = list_of_groups(c, &text, &groups);
    c.unify(a[2], list)
}

/// `re_findall(Pattern, Text, Matches)`
fn all_matches(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let ((pattern, _), text) = (c.pattern(a[0])?, c.text(a[1])?);
    let (mut searcher, mut matches, mut bytes) = (Searcher::new(&pattern, &text, c.terms)?, Vec::new(), 0);
    while let Some(groups) = searcher.next_match(c.terms) {
        bytes += size_of_groups(&groups);
        c.limits.check_bytes(bytes, "the captured texts")?;
        c.check_length((matches.len() + 1) * (groups.len() + 1))?;
        matches.push(list_of_groups(c, &text, &groups));
    }
    c.unify_list(a[2], &matches)
}

fn size_of_groups(groups: &CapturedRanges) -> usize {
    groups.iter().flatten().map(|range| range.len()).sum()
}

enum ReplacementPiece<'t> {
    Plain(&'t str),
    Group(usize),
}

/// `re_replace(Pattern, With, Text, Result)`
fn replace(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let ((pattern, is_global), with, text) = (c.pattern(a[0])?, c.text(a[1])?, c.text(a[2])?);
    let mut searcher = Searcher::new(&pattern, &text, c.terms)?;
    c.check_length(with.matches(['$', '\\']).count())?;
    let pieces = read_replacement(&with, &searcher)?;
    let (mut result, mut copied) = (String::new(), 0);
    while let Some(groups) = searcher.next_match(c.terms) {
        let whole = groups[0].clone().unwrap_or_default();
        result.push_str(text.get(copied..whole.start).unwrap_or_default());
        for piece in &pieces {
            let piece = match *piece {
                ReplacementPiece::Plain(plain) => plain,
                ReplacementPiece::Group(number) => captured(&text, &groups, number),
            };
            c.limits.check_bytes(result.len() + piece.len(), "the text")?;
            c.terms.announce(result.len() + piece.len());
            c.terms.spend(1 + piece.len() / 64);
            result.push_str(piece);
        }
        copied = whole.end;
        if !is_global {
            break;
        }
    }
    result.push_str(text.get(copied..).unwrap_or_default());
    c.unify_text(a[3], &result)
}

/// `$1`, `\1`, `$name` and `${name}` stand for groups, and `$$` for a dollar sign.
fn read_replacement<'t>(mut with: &'t str, searcher: &Searcher<'_>) -> Result<Vec<ReplacementPiece<'t>>> {
    let mut pieces = Vec::new();
    while let Some(place) = with.find(['$', '\\']) {
        let (sign, after) = with[place..].split_at(1);
        let run =
            |is_part: fn(char) -> bool| after.split_at(after.find(|it| !is_part(it)).unwrap_or(after.len()));
        let reference = match (sign, after.chars().next()) {
            (_, Some('0'..='9')) => Some(run(|it| it.is_ascii_digit())),
            ("$", Some('{')) => Some(after[1..].split_once('}').unwrap_or((after, ""))),
            ("$", Some(first)) if first.is_alphabetic() => Some(run(|it| it.is_alphanumeric() || it == '_')),
            _ => None,
        };
        let Some((name, rest)) = reference else {
            pieces.push(ReplacementPiece::Plain(&with[..=place]));
            with = after.strip_prefix('$').filter(|_| sign == "$").unwrap_or(after);
            continue;
        };
        let number = searcher.group_named(name).ok_or_else(|| {
            Error::new(ErrorCode::Type, format!("the regular expression has no group `{name:.100}`"))
                .with_help(
                    "in a replacement, `$1` and `${name}` stand for groups, and `$$` for a dollar sign",
                )
        })?;
        pieces.extend([ReplacementPiece::Plain(&with[..place]), ReplacementPiece::Group(number)]);
        with = rest;
    }
    pieces.push(ReplacementPiece::Plain(with));
    Ok(pieces)
}
