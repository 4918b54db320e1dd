//! The C preprocessor's tokens, a line at a time.

use std::rc::Rc;

use crate::souffle::fault::{Checked, Mistake};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Sort {
    Identifier,
    Number,
    Quoted,
    /// One character, or `##` or `...`.
    Other,
    /// The name of a macro inside its own expansion, where it stands for itself.
    Inert,
}

#[derive(Clone)]
pub(super) struct Piece {
    pub sort: Sort,
    pub text: Rc<str>,
    /// Where it is written; for one from the body of a macro, where that is used.
    pub at: usize,
    pub follows_space: bool,
}

impl Piece {
    pub fn is(&self, text: &str) -> bool {
        *self.text == *text
    }

    pub fn is_word(&self) -> bool {
        matches!(self.sort, Sort::Identifier | Sort::Inert | Sort::Number)
    }

    /// What is between the quotes, with `\\` and `\"` undone.
    pub fn unquoted(&self) -> Option<String> {
        let inner = self.text.strip_prefix('"')?.strip_suffix('"')?;
        Some(inner.split("\\\\").map(|part| part.replace("\\\"", "\"")).collect::<Vec<_>>().join("\\"))
    }
}

pub(super) fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
}

/// The sort and the length of the token that `text` starts with. A quote that is not closed ends with its line.
pub(super) fn first_piece(text: &str) -> (Sort, usize) {
    let is_in_word = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
    let bytes = text.as_bytes();
    match bytes {
        [b'0'..=b'9', ..] => (Sort::Number, bytes.iter().take_while(|it| is_in_word(it)).count()),
        [first, ..] if is_in_word(first) => {
            (Sort::Identifier, bytes.iter().take_while(|it| is_in_word(it)).count())
        }
        [b'"', ..] => {
            let mut end = 1;
            loop {
                end += match bytes[end..] {
                    [] | [b'\n', ..] => return (Sort::Quoted, end),
                    [b'"', ..] => return (Sort::Quoted, end + 1),
                    [b'\\', b'\r', b'\n', ..] => 3,
                    [b'\\', _, ..] => 2,
                    _ => 1,
                };
            }
        }
        [b'#', b'#', ..] => (Sort::Other, 2),
        [b'.', b'.', b'.', ..] => (Sort::Other, 3),
        _ => (Sort::Other, text.chars().next().map_or(0, char::len_utf8)),
    }
}

pub(super) struct PieceReader<'a> {
    text: &'a str,
    pub position: usize,
}

impl<'a> PieceReader<'a> {
    pub fn new(text: &'a str) -> PieceReader<'a> {
        PieceReader { text, position: 0 }
    }

    /// The tokens of the next line, which a backslash or a comment can prolong. It may have at most `most`.
    pub fn line(&mut self, most: usize) -> Checked<Option<Vec<Piece>>> {
        let (mut pieces, mut follows_space) = (Vec::new(), true);
        if self.position == self.text.len() {
            return Ok(None);
        }
        loop {
            let (at, rest) = (self.position, &self.text[self.position..]);
            let blank = match rest.as_bytes() {
                [] | [b'\n', ..] => {
                    self.position += usize::from(!rest.is_empty());
                    return Ok(Some(pieces));
                }
                [b' ' | b'\t'..=b'\r', ..] => 1,
                [b'\\', b'\n', ..] => 2,
                [b'\\', b'\r', b'\n', ..] | [0xef, 0xbb, 0xbf, ..] => 3,
                [b'/', b'/', ..] => end_of_comment(rest),
                [b'/', b'*', ..] => match rest[2..].find("*/") {
                    Some(length) => length + 4,
                    None => return Err(Mistake::syntax(at, "this comment is never closed with `*/`")),
                },
                _ => 0,
            };
            self.position += blank;
            follows_space |= blank > 0;
            if blank == 0 {
                let (sort, length) = first_piece(rest);
                if pieces.len() >= most {
                    return Err(too_many_tokens(at));
                }
                let text = rest[..length].into();
                pieces.push(Piece { sort, text, at, follows_space: std::mem::take(&mut follows_space) });
                self.position += length;
            }
        }
    }
}

fn end_of_comment(text: &str) -> usize {
    let mut breaks = text.match_indices('\n').map(|(at, _)| at);
    breaks.find(|&at| !text[..at].trim_end_matches('\r').ends_with('\\')).unwrap_or(text.len())
}

pub(super) fn too_many_tokens(at: usize) -> Mistake {
    Mistake::too_large(at, "the program has too many tokens")
        .help("put its facts in files, and read those with `.input`")
}
