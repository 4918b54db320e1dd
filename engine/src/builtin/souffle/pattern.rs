//! Soufflé's `match`: an ECMAScript regular expression that must match all bytes of a symbol.

use std::fmt::Write;
use std::iter::Peekable;
use std::str::Chars;

use super::symbol::as_latin1;
use crate::builtin::context::Environment;
use crate::builtin::regex::is_match;
use crate::error::{Error, ErrorCode, Result};
use crate::term::{Terms, Value};

/// `None` if the pattern is not valid. Neither `match` nor its negation holds then.
pub(super) fn matches(c: &mut Environment, a: &[Value]) -> Result<Option<bool>> {
    let [pattern, text] = [c.text(a[0])?, c.text(a[1])?];
    search(&pattern, &text, c.terms)
}

/// It fails for a valid one that is not supported.
pub(crate) fn is_valid_pattern(pattern: &str, terms: &mut Terms) -> Result<bool> {
    Ok(search(pattern, "", terms)?.is_some())
}

fn search(pattern: &str, text: &str, terms: &mut Terms) -> Result<Option<bool>> {
    let bytes = as_latin1(pattern);
    let mut translator = PatternTranslator { rest: bytes.chars().peekable(), out: "^(?:".to_owned() };
    match translator.pattern() {
        Ok(()) => {}
        Err(Flaw::Invalid) => return Ok(None),
        Err(Flaw::Unsupported(what)) => {
            return Err(Error::new(ErrorCode::NotAllowed, format!("{what} in a pattern is not supported"))
                .with_help("it could make a match take exponential time; use several `match` constraints"));
        }
    }
    match is_match(&(translator.out + ")$"), &as_latin1(text), terms) {
        Err(error) if error.code() == ErrorCode::Type => Ok(None),
        found => found.map(Some),
    }
}

enum Flaw {
    Invalid,
    Unsupported(&'static str),
}

/// What an escape, or a member of a class, stands for.
enum ClassMember {
    Character(char),
    Class(&'static str),
}

/// Writes a pattern in the syntax of `regex-automata`, with every literal character as a number.
struct PatternTranslator<'a> {
    rest: Peekable<Chars<'a>>,
    out: String,
}

impl PatternTranslator<'_> {
    fn next(&mut self) -> Result<char, Flaw> {
        self.rest.next().ok_or(Flaw::Invalid)
    }

    fn skip(&mut self, wanted: char) -> bool {
        self.rest.next_if_eq(&wanted).is_some()
    }

    fn pattern(&mut self) -> Result<(), Flaw> {
        let mut open_groups = 0usize;
        while let Some(next) = self.rest.next() {
            match next {
                '(' => {
                    open_groups += 1;
                    match self.skip('?').then(|| self.next()).transpose()? {
                        None | Some(':') => self.out += "(?:",
                        Some('=' | '!') => return Err(Flaw::Unsupported("a lookahead")),
                        Some(_) => return Err(Flaw::Invalid),
                    }
                }
                ')' => {
                    open_groups = open_groups.checked_sub(1).ok_or(Flaw::Invalid)?;
                    self.out.push(next);
                }
                '{' => {
                    self.out.push(next);
                    self.out
                        .extend(std::iter::from_fn(|| self.rest.next_if(|it| matches!(it, '0'..='9' | ','))));
                    self.out.push(self.rest.next_if_eq(&'}').ok_or(Flaw::Invalid)?);
                }
                '[' => self.class()?,
                '.' => self.out += r"[^\n\r]",
                '^' | '$' | '|' | '*' | '+' | '?' => self.out.push(next),
                '\\' if self.skip('b') => self.out += r"(?-u:\b)",
                '\\' if self.skip('B') => self.out += r"(?-u:\B)",
                '\\' => self.escape().map(|member| self.write(member))?,
                _ => self.write(ClassMember::Character(next)),
            }
        }
        if open_groups == 0 { Ok(()) } else { Err(Flaw::Invalid) }
    }

    fn write(&mut self, member: ClassMember) {
        match member {
            ClassMember::Character(character) => _ = write!(self.out, r"\x{{{:x}}}", u32::from(character)),
            ClassMember::Class(class) => self.out += class,
        }
    }

    fn class(&mut self) -> Result<(), Flaw> {
        // No byte is the first member, which keeps `[]` and `[^]` from being empty.
        let opening = if self.skip('^') { r"[^\x{100}" } else { r"[\x{100}" };
        self.out += opening;
        while !self.skip(']') {
            let first = self.member()?;
            let is_range = self.rest.clone().take(2).map(|it| it == '-' || it == ']').eq([true, false])
                && self.rest.peek() == Some(&'-');
            match (first, is_range) {
                (first @ ClassMember::Character(_), true) => {
                    self.write(first);
                    self.out.extend(self.rest.next());
                    let last @ ClassMember::Character(_) = self.member()? else { return Err(Flaw::Invalid) };
                    self.write(last);
                }
                (ClassMember::Class(_), true) => return Err(Flaw::Invalid),
                (first, false) => self.write(first),
            }
        }
        self.out.push(']');
        Ok(())
    }

    fn member(&mut self) -> Result<ClassMember, Flaw> {
        const NAMED: [&str; 12] = [
            "[:alnum:]",
            "[:alpha:]",
            "[:blank:]",
            "[:cntrl:]",
            "[:digit:]",
            "[:graph:]",
            "[:lower:]",
            "[:print:]",
            "[:punct:]",
            "[:space:]",
            "[:upper:]",
            "[:xdigit:]",
        ];
        match self.next()? {
            '\\' => self.escape(),
            '[' if self.rest.peek() == Some(&':') => {
                let is_next = |name: &&str| self.rest.clone().take(name.len() - 1).eq(name[1..].chars());
                let name = NAMED.into_iter().find(is_next).ok_or(Flaw::Invalid)?;
                self.rest.nth(name.len() - 2);
                Ok(ClassMember::Class(name))
            }
            '[' if matches!(self.rest.peek(), Some('.' | '=')) => {
                Err(Flaw::Unsupported("a collating element"))
            }
            other => Ok(ClassMember::Character(other)),
        }
    }

    /// After a backslash.
    fn escape(&mut self) -> Result<ClassMember, Flaw> {
        Ok(ClassMember::Character(match self.next()? {
            'd' => return Ok(ClassMember::Class("[0-9]")),
            'D' => return Ok(ClassMember::Class("[^0-9]")),
            'w' => return Ok(ClassMember::Class("[[:word:]]")),
            'W' => return Ok(ClassMember::Class("[^[:word:]]")),
            's' => return Ok(ClassMember::Class("[[:space:]]")),
            'S' => return Ok(ClassMember::Class("[^[:space:]]")),
            '1'..='9' => return Err(Flaw::Unsupported("a back-reference")),
            'c' => return Err(Flaw::Unsupported("a control escape")),
            'x' => self.hexadecimal(2)?,
            'u' => self.hexadecimal(4)?,
            '0' => '\0',
            'b' => '\x08',
            'f' => '\x0c',
            'n' => '\n',
            'r' => '\r',
            't' => '\t',
            'v' => '\x0b',
            other => other,
        }))
    }

    fn hexadecimal(&mut self, digits: usize) -> Result<char, Flaw> {
        let mut code = 0;
        for _ in 0..digits {
            code = code * 16 + self.next()?.to_digit(16).ok_or(Flaw::Invalid)?;
        }
        Ok(char::from(code as u8))
    }
}
