//! What a built-in works with, and the ways it takes its arguments apart and gives its results.

use std::cmp::Ordering;

use num_bigint::Sign;

use super::moment::Moment;
use crate::error::{Error, ErrorCode, Result};
use crate::limits::Limits;
use crate::syntax::{show, write_float};
use crate::term::{Heap, Numbering, Terms, Value, View};

/// About what one cell of a list takes in the term store.
const LIST_CELL_BYTES: usize = 32;

const MISSING_HELP: &str =
    "the empty text is a missing value: skip it with present/1, or give it a default with coalesce/3";

pub(crate) struct Environment<'a> {
    pub terms: &'a mut Terms,
    pub heap: &'a mut Heap,
    pub limits: &'a Limits,
}

impl Environment<'_> {
    pub(super) fn view(&self, term: Value) -> View<'_> {
        self.heap.view(self.terms, term)
    }

    pub(super) fn is_unbound(&self, term: Value) -> bool {
        self.heap.resolve(term).is_variable()
    }

    #[inline]
    pub(super) fn compare(&mut self, a: Value, b: Value) -> Ordering {
        crate::term::compare_live(self.heap, self.terms, a, b)
    }

    /// The stored form, with variables numbered from 0.
    pub(super) fn store(&mut self, term: Value) -> Value {
        self.heap.store(self.terms, term, &mut Numbering::default())
    }

    pub(super) fn copy(&mut self, term: Value) -> Value {
        let stored = self.store(term);
        self.heap.refresh(self.terms, stored, &mut Vec::new())
    }

    /// The error for finding `term` where `wanted` belongs.
    #[cold]
    pub(super) fn expected(&mut self, wanted: &str, term: Value) -> Error {
        if self.is_unbound(term) {
            return Error::new(ErrorCode::Unbound, format!("expected {wanted}, found an unbound variable"));
        }
        let stored = self.store(term);
        let error = Error::new(
            ErrorCode::Type,
            format!("expected {wanted}, found `{}`", show(self.terms, stored, &[])),
        );
        if stored == Value::MISSING { error.with_help(MISSING_HELP) } else { error }
    }

    /// The error for finding `term` where a date belongs.
    #[cold]
    pub(super) fn expected_date(&mut self, term: Value) -> Error {
        let error = self.expected("a date", term);
        match self.view(term) {
            View::Var(_) | View::Text("") => error,
            View::Compound(..) => error.with_help("put a date in quotes, as in '2024-01-31'"),
            _ => error.with_help(
                "a date is a text such as '2024-01-31' or '2024-01-31T13:05:00'; parse_date/2,3 reads other spellings",
            ),
        }
    }

    pub(super) fn moment(&mut self, term: Value) -> Result<Moment> {
        Moment::of(self.terms, self.heap.resolve(term)).ok_or_else(|| self.expected_date(term))
    }

    /// The stored form of a term that must have no variables.
    pub(super) fn ground(&mut self, term: Value) -> Result<Value> {
        match self.store(term) {
            stored if stored.is_ground() => Ok(stored),
            _ => Err(Error::new(ErrorCode::Unbound, "expected a value, found an unbound variable")),
        }
    }

    /// `Pattern` or `Pattern/Flags` as one regular expression, and whether it has the flag `g`, for all matches.
    pub(super) fn pattern(&mut self, term: Value) -> Result<(String, bool)> {
        let View::Compound("/", &[pattern, flags]) = self.view(term) else {
            return Ok((self.text(term)?, false));
        };
        let (pattern, flags) = (self.text(pattern)?, self.text(flags)?);
        let pattern = match flags.replace('g', "").as_str() {
            "" => pattern,
            others => format!("(?{others}){pattern}"),
        };
        Ok((pattern, flags.contains('g')))
    }

    /// An integer argument, clamped to 64 bits.
    pub(super) fn integer(&mut self, term: Value) -> Result<i64> {
        match self.view(term) {
            View::Int(n) => Ok(n),
            View::BigInt(n) => Ok(if n.sign() == Sign::Minus { i64::MIN } else { i64::MAX }),
            _ => Err(self.expected("an integer", term)),
        }
    }

    pub(super) fn natural(&mut self, term: Value) -> Result<usize> {
        usize::try_from(self.integer(term)?)
            .map_err(|_| self.expected("an integer that is not negative", term))
    }

    /// The text of a text, a number or `[]`.
    pub(super) fn text(&mut self, term: Value) -> Result<String> {
        let mut text = String::new();
        self.append_text(term, &mut text).map(|()| text)
    }

    pub(super) fn append_text(&mut self, term: Value, out: &mut String) -> Result<()> {
        let start = out.len();
        match self.view(term) {
            View::Text(text) => out.push_str(text),
            View::Int(n) => out.push_str(&n.to_string()),
            View::BigInt(n) => out.push_str(&n.to_string()),
            View::Float(x) => write_float(x, out),
            View::Nil => out.push_str("[]"),
            View::Compound(..) | View::Var(_) => return Err(self.expected("text or a number", term)),
        }
        self.terms.spend(1 + (out.len() - start) / 16);
        self.terms.announce(out.len());
        self.limits.check_bytes(out.len(), "the text")
    }

    /// The first item and the rest of a list that is not empty, both resolved.
    #[inline]
    pub(super) fn split_list(&mut self, list: Value) -> Option<(Value, Value)> {
        self.terms.spend(1);
        match self.heap.parts(self.terms, self.heap.resolve(list))? {
            (Value::CONS, &[first, rest]) => Some((self.heap.resolve(first), self.heap.resolve(rest))),
            _ => None,
        }
    }

    /// Visits the items of a list, and returns what it ends in, resolved.
    pub(super) fn walk_list(&mut self, mut list: Value, mut visit: impl FnMut(Value)) -> Value {
        while let Some((item, rest)) = self.split_list(list) {
            visit(item);
            list = rest;
        }
        self.heap.resolve(list)
    }

    /// The resolved items of a proper list.
    pub(super) fn items(&mut self, list: Value) -> Result<Vec<Value>> {
        let mut items = Vec::new();
        match self.walk_list(list, |item| items.push(item)) {
            Value::NIL => Ok(items),
            tail => Err(self.expected("a list", if tail.is_variable() { tail } else { list })),
        }
    }

    /// To be called before making a list of `length` items out of little.
    pub(super) fn check_length(&mut self, length: usize) -> Result<()> {
        let bytes = length.saturating_mul(LIST_CELL_BYTES);
        self.limits.check_bytes(bytes, "the list").map(|()| self.terms.announce(bytes))
    }

    pub(super) fn fresh_variables(&mut self, count: usize) -> Result<Vec<Value>> {
        self.check_length(count)?;
        self.terms.spend(count);
        Ok((0..count).map(|_| self.heap.variable()).collect())
    }

    pub(super) fn compound(&mut self, name: &str, arguments: &[Value]) -> Value {
        let name = self.terms.text(name);
        self.heap.compound(self.terms, name, arguments)
    }

    // These return `Result` so that a built-in can end with one of them.

    pub(super) fn unify(&mut self, a: Value, b: Value) -> Result<bool> {
        Ok(self.heap.unify(self.terms, a, b))
    }

    pub(super) fn unify_count(&mut self, term: Value, count: usize) -> Result<bool> {
        let count = self.terms.int(count as i64);
        self.unify(term, count)
    }

    pub(super) fn unify_text(&mut self, term: Value, text: &str) -> Result<bool> {
        self.limits.check_bytes(text.len(), "the text")?;
        let text = self.terms.text(text);
        self.unify(term, text)
    }

    /// As [`Environment::unify_text`], but a number that is spelled so matches too.
    pub(super) fn match_text(&mut self, term: Value, text: &str) -> Result<bool> {
        if self.is_unbound(term) { self.unify_text(term, text) } else { Ok(self.text(term)? == text) }
    }

    pub(super) fn unify_list(&mut self, term: Value, items: &[Value]) -> Result<bool> {
        let list = self.heap.list(self.terms, items, Value::NIL);
        self.unify(term, list)
    }
}
