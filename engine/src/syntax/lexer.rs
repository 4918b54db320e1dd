//! Splits text into the tokens of one clause at a time.

use std::sync::Arc;

use hashbrown::HashSet;

use super::characters::{
    continues_word, is_curly_quote, is_layout, is_symbol, span, starts_variable, starts_word,
};
use super::fault::SyntaxFault;
use super::number::scan_number;
use super::quoted::read_quoted;
use crate::limits::Limits;
use crate::term::{Terms, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TokenKind {
    /// Unquoted, and so perhaps an operator.
    Name(Value),
    SingleQuoted(Value),
    DoubleQuoted(Value),
    BackQuoted(Value),
    /// Without a sign.
    Number(Value),
    Variable,
    /// One of `()[]{},|`.
    Punctuation(u8),
    FullStop,
    EndOfText,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token {
    pub kind: TokenKind,
    pub start: usize,
    pub end: usize,
}

/// Names such as `VarPointsTo` or `graph.reach`, which need no quotes before a `(`.
pub(crate) type PlainNames = Arc<HashSet<String>>;

pub(super) struct Lexer<'a> {
    pub plain_names: Option<PlainNames>,
    text: &'a str,
    position: usize,
    limits: Limits,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str, limits: Limits) -> Lexer<'a> {
        // A script may start with `#!`.
        let position = if text.starts_with("#!") { span(text, |c| c != '\n') } else { 0 };
        Lexer { plain_names: None, text, position, limits }
    }

    pub fn position(&self) -> usize {
        self.position
    }

    /// Replaces `tokens` with those up to and including the next full stop or the end of the text.
    /// It gets that far even if there is a fault.
    pub fn clause(&mut self, terms: &mut Terms, tokens: &mut Vec<Token>) -> Result<(), SyntaxFault> {
        tokens.clear();
        let most_tokens = (self.limits.term_bytes / size_of::<Token>()).max(1);
        let (mut outcome, mut last_end) = (Ok(()), self.position);
        loop {
            let layout = self.skip_layout();
            let start = self.position;
            match layout.and_then(|()| self.token(terms)) {
                Ok(kind @ TokenKind::EndOfText) => {
                    tokens.push(Token { kind, start: last_end, end: last_end });
                    return outcome;
                }
                Ok(kind) if tokens.len() >= most_tokens && kind != TokenKind::FullStop => {
                    if outcome.is_ok() {
                        outcome = Err(SyntaxFault::too_large(
                            start,
                            format!("a clause can have {most_tokens} tokens"),
                        ));
                    }
                }
                Ok(kind) => {
                    last_end = self.position;
                    tokens.push(Token { kind, start, end: last_end });
                    if kind == TokenKind::FullStop {
                        return outcome;
                    }
                }
                Err(fault) => outcome = outcome.and(Err(fault)),
            }
        }
    }

    #[inline]
    fn skip_layout(&mut self) -> Result<(), SyntaxFault> {
        loop {
            let rest = &self.text[self.position..];
            self.position += match rest.as_bytes() {
                [b' ' | b'\t'..=b'\r', ..] => 1,
                [b'%', ..] => span(rest, |c| c != '\n' && c != '\r'),
                [b'/', b'*', ..] => match rest[2..].find("*/") {
                    Some(length) => length + 4,
                    None => {
                        let start = std::mem::replace(&mut self.position, self.text.len());
                        return Err(SyntaxFault::new(start, "this comment is never closed with `*/`"));
                    }
                },
                [0x80..=0xff, ..] if rest.starts_with(is_layout) => span(rest, is_layout),
                _ => return Ok(()),
            };
        }
    }

    #[inline]
    fn token(&mut self, terms: &mut Terms) -> Result<TokenKind, SyntaxFault> {
        let rest = &self.text[self.position..];
        let Some(first) = rest.chars().next() else { return Ok(TokenKind::EndOfText) };
        if let Some(name) = self.plain_names.as_ref().and_then(|names| plain_name(rest, names)) {
            let brackets = if rest[name.len()..].starts_with("()") { 2 } else { 0 };
            return Ok(self.take(name.len() + brackets, TokenKind::SingleQuoted(terms.text(name))));
        }
        let name_length = match first {
            '(' | ')' | '[' | ']' | '{' | '}' | ',' | '|' => {
                return Ok(self.take(1, TokenKind::Punctuation(first as u8)));
            }
            '0'..='9' => {
                return scan_number(terms, self.text, &mut self.position, &self.limits)
                    .map(TokenKind::Number);
            }
            '\'' => return self.quoted(terms).map(TokenKind::SingleQuoted),
            '"' => return self.quoted(terms).map(TokenKind::DoubleQuoted),
            '`' => return self.quoted(terms).map(TokenKind::BackQuoted),
            '.' if ends_clause(&rest[1..]) => return Ok(self.take(1, TokenKind::FullStop)),
            '!' if rest.starts_with("!=") && !rest.starts_with("!==") => 2,
            '!' | ';' => 1,
            c if starts_word(c) => span(rest, continues_word),
            c if starts_variable(c) => return Ok(self.take(span(rest, continues_word), TokenKind::Variable)),
            c if is_symbol(c) => span(rest, is_symbol),
            c => return Err(self.stray(c)),
        };
        Ok(self.take(name_length, TokenKind::Name(terms.text(&rest[..name_length]))))
    }

    #[inline]
    fn take(&mut self, length: usize, kind: TokenKind) -> TokenKind {
        self.position += length;
        kind
    }

    fn quoted(&mut self, terms: &mut Terms) -> Result<Value, SyntaxFault> {
        read_quoted(self.text, &mut self.position).map(|text| terms.text(&text))
    }

    fn stray(&mut self, c: char) -> SyntaxFault {
        let fault = SyntaxFault::new(self.position, format!("unexpected character U+{:04X}", u32::from(c)));
        self.position += c.len_utf8();
        if is_curly_quote(c) { fault.with_help("use straight quotes: ' or \"") } else { fault }
    }
}

fn plain_name<'a>(text: &'a str, names: &PlainNames) -> Option<&'a str> {
    const LONGEST: usize = 1000;
    let is_in_name = |byte: &u8| byte.is_ascii_alphanumeric() || b"_?.".contains(byte);
    let (name, after) = text.split_at(text.bytes().take(LONGEST).take_while(is_in_name).count());
    (after.starts_with(['(', '{']) && names.contains(name)).then_some(name)
}

/// Whether a dot followed by `after` is a full stop.
#[inline]
fn ends_clause(after: &str) -> bool {
    after.chars().next().is_none_or(|c| is_layout(c) || c == '%') || after.starts_with("/*")
}
