//! Reads JSON straight into the term store.

use std::borrow::Cow;
use std::collections::VecDeque;

use tabulog_engine::{BigInt, Limits, Terms, Value};
use tabulog_schemas::{Error, ErrorCode};

use super::keyed::KeyedRows;
use super::object::{constant, object};
use super::tagged;
use crate::error::Result;

/// The ground term that `json` writes. Errors have no place: the caller knows it.
pub(crate) fn read_value(terms: &mut Terms, json: &str, limits: Limits) -> Result<Value> {
    let mut reader = TermReader::new(terms, json, limits);
    reader.term()?;
    reader.end()?;
    Ok(reader.values[0])
}

/// Calls `take` with the values of `json`, an array.
pub(crate) fn read_row(
    terms: &mut Terms,
    json: &str,
    limits: Limits,
    take: impl FnOnce(&[Value]) -> Result<()>,
) -> Result<()> {
    let mut reader = TermReader::new(terms, json, limits);
    reader.row()?;
    reader.end()?;
    take(&reader.values)
}

/// Reads `json`, an array of rows. If they are arrays, it calls `each` with every one. If they are objects, it
/// returns them. Errors name the row.
pub(crate) fn read_rows(
    terms: &mut Terms,
    json: &str,
    limits: Limits,
    mut each: impl FnMut(&[Value]) -> Result<()>,
) -> Result<KeyedRows> {
    let mut reader = TermReader::new(terms, json, limits);
    reader.expect(b'[', "an array of rows, such as [[1, 2], [2, 3]]")?;
    let are_objects = reader.peek() == Some(b'{');
    let mut objects = KeyedRows::default();
    let mut more = !reader.take(b']');
    let mut number = 0;
    while more {
        number += 1;
        let read = match are_objects {
            true => reader.keyed_row(&mut objects),
            false => reader.row().and_then(|()| each(&reader.values)),
        };
        read.map_err(|mut error| {
            error.message = format!("row {number}: {}", error.message);
            error
        })?;
        more = reader.next_item()?;
    }
    reader.end()?;
    objects.check_gaps().map(|()| objects)
}

/// An array or an object that has been opened. Its items so far are on the value stack from `start` on.
struct Open<'a> {
    start: usize,
    depth: usize,
    role: Role<'a>,
}

enum Role<'a> {
    List,
    /// The `args` of an object, whose `functor` may come before or after.
    Arguments(Option<Cow<'a, str>>),
    /// The keys and values of a plain object, in turn.
    Members,
}

struct TermReader<'a, 't> {
    terms: &'t mut Terms,
    limits: Limits,
    json: &'a str,
    at: usize,
    values: Vec<Value>,
    open: Vec<Open<'a>>,
    /// How many of `open` are plain objects.
    open_objects: usize,
    /// For the objects that come next, as far as they were looked at.
    are_tagged: VecDeque<bool>,
}

fn bad_data(message: impl Into<String>) -> Error {
    Error::new(ErrorCode::BadData, message)
}

fn not_a_term() -> Error {
    bad_data("this object is not valid JSON")
}

impl<'a, 't> TermReader<'a, 't> {
    fn new(terms: &'t mut Terms, json: &'a str, limits: Limits) -> Self {
        TermReader {
            terms,
            limits,
            json,
            at: 0,
            values: Vec::new(),
            open: Vec::new(),
            open_objects: 0,
            are_tagged: VecDeque::new(),
        }
    }

    fn row(&mut self) -> Result<()> {
        self.values.clear();
        self.expect(b'[', "a row, which is an array of values")?;
        let mut more = !self.take(b']');
        while more {
            self.term()?;
            more = self.next_item()?;
        }
        Ok(())
    }

    fn keyed_row(&mut self, rows: &mut KeyedRows) -> Result<()> {
        self.expect(b'{', "an object, as the first row is")?;
        rows.begin_row();
        let mut more = !self.take(b'}');
        while more {
            let key = self.key()?;
            self.values.clear();
            self.term()?;
            rows.push(&key, self.values[0])?;
            more = self.next_member()?;
        }
        Ok(())
    }

    /// Reads one term onto the value stack.
    fn term(&mut self) -> Result<()> {
        loop {
            if self.is_in_members() {
                let key = self.key()?;
                self.values.push(self.terms.text(&key));
            }
            let opened = self.begin()?;
            if opened && !self.take(if self.is_in_members() { b'}' } else { b']' }) {
                continue;
            }
            if opened {
                self.close()?;
            }
            while !self.open.is_empty() && !self.goes_on()? {
                self.close()?;
            }
            if self.open.is_empty() {
                return Ok(());
            }
        }
    }

    fn is_in_members(&self) -> bool {
        matches!(self.open.last(), Some(Open { role: Role::Members, .. }))
    }

    /// After a value in the innermost array or object: whether another follows.
    fn goes_on(&mut self) -> Result<bool> {
        if self.is_in_members() { self.next_member() } else { self.next_item() }
    }

    /// Reads an atomic term, or opens an array or an object and returns true.
    fn begin(&mut self) -> Result<bool> {
        let value = if self.take(b'[') {
            return self.enter(Role::List);
        } else if self.take(b'{') {
            if self.are_tagged.is_empty() {
                tagged::look_ahead(&self.json[self.at - 1..], &mut self.are_tagged);
            }
            if self.are_tagged.pop_front() != Some(true) {
                self.open_objects += 1;
                return self.enter(Role::Members);
            }
            match self.key()?.as_ref() {
                "functor" => {
                    let functor = self.string()?;
                    self.following_key("args")?;
                    return self.arguments(Some(functor));
                }
                "args" => return self.arguments(None),
                key => self.tagged_number(key)?,
            }
        } else if self.peek() == Some(b'"') {
            let text = self.string()?;
            self.terms.text(&text)
        } else {
            self.bare_word()?
        };
        self.values.push(value);
        Ok(false)
    }

    fn arguments(&mut self, functor: Option<Cow<'a, str>>) -> Result<bool> {
        self.expect(b'[', "an array of arguments")?;
        self.enter(Role::Arguments(functor))
    }

    fn enter(&mut self, role: Role<'a>) -> Result<bool> {
        let depth = match self.open.last() {
            None => 1,
            // The tail of a list cell does not count as nesting, or a long list would exceed the limit on
            // depth.
            Some(Open { role: Role::Arguments(Some(name)), start, depth })
                if name == "[|]" && self.values.len() == start + 1 =>
            {
                *depth
            }
            Some(outer) => outer.depth + 1,
        };
        let is_nil = matches!(role, Role::List) && self.peek() == Some(b']');
        if depth > self.limits.term_depth && !is_nil {
            let message = format!("a term nests more than {} deep", self.limits.term_depth);
            return Err(Error::new(ErrorCode::TooLarge, message));
        }
        self.open.push(Open { start: self.values.len(), depth, role });
        Ok(true)
    }

    /// Builds the term of the innermost array or object, whose end was just read.
    fn close(&mut self) -> Result<()> {
        let Open { start, role, .. } = self.open.pop().expect("an open array");
        let value = match role {
            Role::List => self.terms.list(&self.values[start..]),
            Role::Members => {
                self.open_objects -= 1;
                object(self.terms, self.values[start..].chunks(2).map(|pair| (pair[0], pair[1])).collect())
            }
            Role::Arguments(functor) => {
                let functor = match functor {
                    Some(functor) => functor,
                    None => self.following_key("functor").and_then(|()| self.string())?,
                };
                self.end_object()?;
                self.terms.compound(&functor, &self.values[start..])
            }
        };
        self.values.truncate(start);
        self.values.push(value);
        Ok(())
    }

    fn tagged_number(&mut self, key: &str) -> Result<Value> {
        let value = match key {
            "int" => self.string().and_then(|digits| self.integer(&digits))?,
            "float" => self.string().and_then(|digits| self.float(&digits))?,
            "var" => return Err(bad_data("a variable is not allowed here: values must be ground")),
            _ => return Err(not_a_term()),
        };
        self.end_object()?;
        Ok(value)
    }

    fn bare_word(&mut self) -> Result<Value> {
        let rest = &self.json[self.at..];
        let in_word = |byte: &u8| byte.is_ascii_alphanumeric() || matches!(byte, b'+' | b'-' | b'.');
        let word = &rest[..rest.bytes().take_while(in_word).count()];
        let value = match word {
            "true" | "false" | "null" => constant(self.terms, word, self.open_objects > 0),
            _ if !is_number(word.as_bytes()) => return Err(self.expected("a JSON value")),
            _ if word.contains(['.', 'e', 'E']) => self.float(word)?,
            _ => self.integer(word)?,
        };
        self.at += word.len();
        Ok(value)
    }

    fn integer(&mut self, text: &str) -> Result<Value> {
        let digits = text.strip_prefix('-').unwrap_or(text);
        if let Ok(n) = text.parse() {
            return Ok(self.terms.int(n));
        }
        // Parsing takes quadratic time, so a number that is far too long is refused first. Each digit adds
        // more than three bits.
        let bits = self.limits.integer_bits;
        let n = (digits.len() as u64 * 3 <= bits).then(|| text.parse::<BigInt>().ok()).flatten();
        match n.filter(|n| n.bits() <= bits) {
            Some(n) => Ok(self.terms.big_int(n)),
            None => Err(Error::new(ErrorCode::TooLarge, format!("an integer has more than {bits} bits"))),
        }
    }

    fn float(&mut self, text: &str) -> Result<Value> {
        match text.parse::<f64>() {
            Ok(x) if x.is_finite() => Ok(self.terms.float(x)),
            _ if text == "1.0Inf" => Ok(self.terms.float(f64::INFINITY)),
            _ if text == "-1.0Inf" => Ok(self.terms.float(f64::NEG_INFINITY)),
            _ => Err(bad_data(format!("`{text:.40}` is not a finite 64-bit float"))),
        }
    }

    fn string(&mut self) -> Result<Cow<'a, str>> {
        self.expect(b'"', "a string")?;
        let json = self.json;
        let start = self.at;
        let mut end = start;
        let mut plain = true;
        loop {
            match json.as_bytes().get(end) {
                None => return Err(bad_data("a string has no closing quote")),
                Some(b'"') => break,
                Some(b'\\') => {
                    end += 2;
                    plain = false;
                }
                Some(&byte) => {
                    end += 1;
                    plain &= byte >= b' ';
                }
            }
        }
        self.at = end + 1;
        if plain {
            return Ok(Cow::Borrowed(&json[start..end]));
        }
        serde_json::from_str(&json[start - 1..=end]).map(Cow::Owned).map_err(|_| {
            bad_data("a string has a control character, a bad escape or half of a surrogate pair")
        })
    }

    fn key(&mut self) -> Result<Cow<'a, str>> {
        let key = self.string()?;
        self.expect(b':', "`:`")?;
        Ok(key)
    }

    fn following_key(&mut self, name: &str) -> Result<()> {
        if self.take(b',') && self.key()? == name { Ok(()) } else { Err(not_a_term()) }
    }

    fn end_object(&mut self) -> Result<()> {
        if self.take(b'}') { Ok(()) } else { Err(not_a_term()) }
    }

    /// After an item of an array: whether another follows.
    fn next_item(&mut self) -> Result<bool> {
        if self.take(b',') { Ok(true) } else { self.expect(b']', "`,` or `]`").map(|()| false) }
    }

    /// After a member of an object: whether another follows.
    fn next_member(&mut self) -> Result<bool> {
        if self.take(b',') { Ok(true) } else { self.expect(b'}', "`,` or `}`").map(|()| false) }
    }

    fn end(&mut self) -> Result<()> {
        if self.peek().is_none() { Ok(()) } else { Err(self.expected("nothing more")) }
    }

    fn peek(&mut self) -> Option<u8> {
        let bytes = self.json.as_bytes();
        while let Some(b' ' | b'\t' | b'\n' | b'\r') = bytes.get(self.at) {
            self.at += 1;
        }
        bytes.get(self.at).copied()
    }

    fn take(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.at += usize::from(found);
        found
    }

    fn expect(&mut self, byte: u8, what: &str) -> Result<()> {
        if self.take(byte) { Ok(()) } else { Err(self.expected(what)) }
    }

    fn expected(&self, what: &str) -> Error {
        match self.json[self.at..].lines().next() {
            Some(found) => bad_data(format!("expected {what}, found `{found:.20}`")),
            None => bad_data(format!("expected {what}, found the end")),
        }
    }
}

/// Whether `word` is a number in JSON's grammar, which is stricter than Rust's.
fn is_number(word: &[u8]) -> bool {
    fn after_digits(text: &[u8]) -> Option<&[u8]> {
        let count = text.iter().take_while(|byte| byte.is_ascii_digit()).count();
        (count > 0).then(|| &text[count..])
    }
    let unsigned = word.strip_prefix(b"-").unwrap_or(word);
    let rest = unsigned.strip_prefix(b"0").or_else(|| after_digits(unsigned));
    let rest = rest.and_then(|rest| rest.strip_prefix(b".").map_or(Some(rest), after_digits));
    let rest = rest.and_then(|rest| match rest {
        [b'e' | b'E', b'+' | b'-', exponent @ ..] | [b'e' | b'E', exponent @ ..] => after_digits(exponent),
        _ => Some(rest),
    });
    rest.is_some_and(<[u8]>::is_empty)
}
