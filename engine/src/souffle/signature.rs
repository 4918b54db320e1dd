//! The columns of a declared relation: reading, writing and checking their values.
//!
//! Records can be linked lists of any length, so nothing here recurses.

use std::io::Write;
use std::sync::Arc;

use hashbrown::HashSet;

use super::interface::{DeclaredRelation, Interface};
use super::lexer::is_in_name;
use super::types::{Representation, TypeId, TypeSet, Types};
use crate::builtin::souffle::{
    Radix, float_of, float_value, scan_float, scan_integer, symbol_bytes, symbol_text, write_float_cell,
};
use crate::error::{Error, ErrorCode, Result};
use crate::syntax::show;
use crate::term::{Terms, Value, ValueKind, View};

/// The record that has no fields to read.
pub(super) const NIL: &str = "nil";

/// The columns of one relation.
#[derive(Clone)]
pub struct Signature {
    interface: Arc<Interface>,
    place: usize,
}

impl Signature {
    /// `None` unless one of the programs declares a relation that has this name for facts and queries.
    pub fn of<'a>(
        relation: &str,
        programs: impl IntoIterator<Item = &'a Arc<Interface>>,
    ) -> Option<Signature> {
        programs
            .into_iter()
            .find_map(|it| Some(Signature { place: it.find(relation)?, interface: it.clone() }))
    }

    /// The program that declares it.
    pub fn interface(&self) -> &Interface {
        &self.interface
    }

    pub(super) fn declared(&self) -> &DeclaredRelation {
        &self.interface.relations[self.place]
    }

    /// The name of each column, and what its values are.
    pub fn columns(&self) -> impl ExactSizeIterator<Item = (&str, Representation)> {
        let DeclaredRelation { declaration, types, .. } = self.declared();
        let representations = types.iter().map(|set| self.interface.types.representation(set));
        declaration.columns.iter().map(|field| field.name.text.as_str()).zip(representations)
    }

    /// The rules that use an `inline` relation may have its rules written in, and would not see its facts.
    pub(crate) fn check_takes_facts(&self) -> Result<()> {
        let DeclaredRelation { declaration, name, .. } = self.declared();
        if declaration.is_inline && self.interface.inputs.iter().all(|input| input.relation != *name) {
            let error =
                Error::new(ErrorCode::BadData, format!("`{name}` is `inline`, so it cannot be given facts"));
            return Err(error.with_help("leave `inline` out of its declaration"));
        }
        Ok(())
    }

    /// As in `x: number`.
    pub fn show_column(&self, column: usize) -> String {
        let field = &self.declared().declaration.columns[column];
        format!("{}: {}", field.name.text, field.of_type.text)
    }

    /// The value that a cell of a fact file spells. `None` if it spells none of the column's type.
    #[inline]
    pub fn read_cell(&self, column: usize, cell: &[u8], terms: &mut Terms) -> Option<Value> {
        let (types, set) = (&self.interface.types, &self.declared().types[column]);
        let mut reader = CellReader { rest: cell, types, terms };
        let value = match types.representation(set) {
            Representation::Symbol => return Some(reader.terms.text(&symbol_text(cell))),
            Representation::Record | Representation::Sum => reader.nested(set)?,
            primitive => reader.number(primitive)?,
        };
        reader.rest.is_empty().then_some(value)
    }

    /// Appends a value as Soufflé writes it, unless it would take more than `most_bytes`.
    pub fn write_cell(
        &self,
        column: usize,
        value: Value,
        (is_rfc4180, most_bytes): (bool, usize),
        terms: &Terms,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let (types, set) = (&self.interface.types, &self.declared().types[column]);
        let representation = types.representation(set);
        let is_nested = matches!(representation, Representation::Record | Representation::Sum);
        let quote = if is_rfc4180 && (is_nested || representation == Representation::Symbol) {
            &b"\""[..]
        } else {
            b""
        };
        let end = out.len().saturating_add(most_bytes);
        out.extend(quote);
        let mut writer = CellWriter { types, terms, out, is_rfc4180, pending: Vec::new() };
        let mut fits = writer.value(value, set, false).is_some();
        while fits && let Some(next) = writer.pending.pop() {
            match next {
                CellPiece::Text(text) => writer.out.extend(text.bytes()),
                CellPiece::Field(value, set) => fits = writer.value(value, set, true).is_some(),
            }
            if writer.out.len() > end {
                return Err(Error::new(
                    ErrorCode::MemoryLimit,
                    format!("a value takes over {} MB to write", most_bytes >> 20),
                ));
            }
        }
        out.extend(quote);
        if fits { Ok(()) } else { Err(self.misfit(column, value, terms)) }
    }

    /// A value as its column keeps it: a float is rounded to 32 bits. It fails if the value has another type.
    #[inline]
    pub(crate) fn conform(&self, column: usize, value: Value, terms: &mut Terms) -> Result<Value> {
        let (types, set) = (&self.interface.types, &self.declared().types[column]);
        let conformed = match types.representation(set) {
            Representation::Symbol => (value.kind() == ValueKind::Text).then_some(value),
            Representation::Float => {
                let is_infinite = matches!(terms.view(value), View::Float(x) if x.is_infinite());
                float_of(terms.view(value))
                    .filter(|x| x.is_infinite() == is_infinite)
                    .map(|x| float_value(x, terms))
            }
            Representation::Record | Representation::Sum => {
                fits_nested(value, set, types, terms).then_some(value)
            }
            primitive => fits_primitive(value, primitive, terms).then_some(value),
        };
        conformed.ok_or_else(|| self.misfit(column, value, terms))
    }

    #[cold]
    pub(crate) fn misfit(&self, column: usize, value: Value, terms: &Terms) -> Error {
        let message = format!(
            "`{}` does not fit the column `{}` of `{}`",
            show(terms, value, &[]),
            self.show_column(column),
            self.declared().name
        );
        let help = match self.interface.types.representation(&self.declared().types[column]) {
            Representation::Symbol => "a symbol is a text, so digits need quotes",
            Representation::Record => "a record is a list of its fields, or `nil`",
            Representation::Sum => "such a value is a term that has the name of its branch",
            _ if value == Value::MISSING => "Soufflé's numbers have no missing value",
            Representation::Unsigned => "an `unsigned` is an integer from 0 to 4294967295",
            _ => "Soufflé's numbers have 32 bits",
        };
        Error::new(ErrorCode::BadData, message).with_help(help)
    }
}

#[inline]
fn fits_primitive(value: Value, representation: Representation, terms: &mut Terms) -> bool {
    match (representation, terms.view(value)) {
        (Representation::Symbol, View::Text(_)) => true,
        (Representation::Number, View::Int(n)) => i32::try_from(n).is_ok(),
        (Representation::Unsigned, View::Int(n)) => u32::try_from(n).is_ok(),
        (Representation::Float, view) => float_of(view).is_some_and(|x| float_value(x, terms) == value),
        _ => false,
    }
}

fn fits_nested(value: Value, set: &TypeSet, types: &Types, terms: &mut Terms) -> bool {
    let (mut pending, mut seen) = (vec![(value, set)], HashSet::new());
    while let Some((value, set)) = pending.pop() {
        let fits = match types.representation(set) {
            Representation::Record | Representation::Sum if !seen.insert((value, set[0])) => true,
            Representation::Record | Representation::Sum => {
                fields_of(value, set, types, terms).map(|(_, fields)| pending.extend(fields)).is_some()
            }
            primitive => fits_primitive(value, primitive, terms),
        };
        if !fits {
            return false;
        }
    }
    true
}

/// The name of a value's branch, or `nil`, or nothing for any other record; and its fields, each with its type.
fn fields_of<'a, 't>(
    value: Value,
    set: &[TypeId],
    types: &'a Types,
    terms: &'t Terms,
) -> Option<(&'t str, Vec<(Value, &'a TypeSet)>)> {
    if types.representation(set) == Representation::Sum {
        let (name, arguments) = terms.callable(value)?;
        let branch = types
            .branches
            .get(name)
            .filter(|it| it.of == types.root(set[0]) && it.fields.len() == arguments.len())?;
        return Some((name, arguments.iter().copied().zip(&branch.fields).collect()));
    } else if terms.as_text(value) == Some(NIL) {
        return Some((NIL, Vec::new()));
    }
    let (mut fields, mut rest) = (Vec::new(), value);
    for field in types.fields(set) {
        let Some((Value::CONS, &[first, others])) = terms.parts(rest) else { return None };
        fields.push((first, field));
        rest = others;
    }
    (rest == Value::NIL).then_some(("", fields))
}

enum CellPiece<'a> {
    Text(&'static str),
    Field(Value, &'a TypeSet),
}

struct CellWriter<'a> {
    types: &'a Types,
    terms: &'a Terms,
    out: &'a mut Vec<u8>,
    is_rfc4180: bool,
    /// The next one is last.
    pending: Vec<CellPiece<'a>>,
}

impl CellWriter<'_> {
    /// Writes its outermost layer. `None` if it has another type.
    #[inline]
    fn value(&mut self, value: Value, set: &TypeSet, is_field: bool) -> Option<()> {
        match (self.types.representation(set), self.terms.view(value)) {
            (Representation::Symbol, View::Text(text)) if self.is_rfc4180 => {
                let quotes = if is_field { &b"\"\""[..] } else { b"" };
                self.out.extend(quotes);
                self.out.extend_from_slice(&symbol_bytes(&text.replace('"', "\\\"\"")));
                self.out.extend(quotes);
            }
            (Representation::Symbol, View::Text(text)) => self.out.extend_from_slice(&symbol_bytes(text)),
            (Representation::Number | Representation::Unsigned, View::Int(n)) => {
                write!(self.out, "{n}").ok()?
            }
            (Representation::Float, view) => write_float_cell(float_of(view)?, self.out),
            (representation @ (Representation::Record | Representation::Sum), _) => {
                let (name, fields) = fields_of(value, set, self.types, self.terms)?;
                let [before, open, close] = match representation {
                    Representation::Sum if fields.is_empty() => ["$", "", ""],
                    Representation::Sum => ["$", "(", ")"],
                    _ if name == NIL => ["", "", ""],
                    _ => ["", "[", "]"],
                };
                self.out.extend([before, name, open].into_iter().flat_map(str::bytes));
                self.pending.push(CellPiece::Text(close));
                for (place, (value, set)) in fields.into_iter().enumerate().rev() {
                    self.pending.push(CellPiece::Field(value, set));
                    self.pending.extend((place > 0).then_some(CellPiece::Text(", ")));
                }
            }
            _ => return None,
        }
        Some(())
    }
}

struct CellReader<'a, 't> {
    rest: &'a [u8],
    types: &'a Types,
    terms: &'t mut Terms,
}

/// A record or a branch whose fields are being read.
struct Unfinished<'a> {
    /// `None` for a record.
    branch: Option<&'a str>,
    fields: &'a [TypeSet],
    values: Vec<Value>,
}

impl Unfinished<'_> {
    fn closer(&self) -> u8 {
        if self.branch.is_some() { b')' } else { b']' }
    }
}

impl<'a> CellReader<'a, '_> {
    fn skip(&mut self, text: &[u8]) -> Option<()> {
        self.rest = self.rest.trim_ascii_start().strip_prefix(text)?;
        Some(())
    }

    fn take(&mut self, length: usize) -> &'a [u8] {
        self.rest.split_off(..length).unwrap_or_default()
    }

    #[inline]
    fn number(&mut self, representation: Representation) -> Option<Value> {
        if representation == Representation::Float {
            let (x, length) = scan_float(self.rest)?;
            self.take(length);
            return Some(float_value(x, self.terms));
        }
        let is_signed = representation == Representation::Number;
        let (n, length) = scan_integer(self.rest, if is_signed { Radix::Decimal } else { Radix::ByPrefix })?;
        self.take(length);
        Some(self.terms.int(if is_signed {
            i32::try_from(n).ok()?.into()
        } else {
            u32::try_from(n).ok()?.into()
        }))
    }

    /// A field: in quotes, or else up to a comma or the `closer`.
    fn symbol(&mut self, closer: u8) -> Option<Value> {
        let mut symbol = Vec::new();
        if self.skip(b"\"").is_some() {
            loop {
                match *self.take(1).first()? {
                    b'"' => break,
                    b'\\' => symbol.extend(self.take(1)),
                    byte => symbol.push(byte),
                }
            }
        } else {
            self.skip(b"");
            symbol.extend(self.take(self.rest.iter().position(|&byte| byte == b',' || byte == closer)?));
        }
        Some(self.terms.text(&symbol_text(&symbol)))
    }

    fn nested(&mut self, mut set: &'a TypeSet) -> Option<Value> {
        let mut open: Vec<Unfinished<'a>> = Vec::new();
        loop {
            let mut value = self.start(set, &mut open)?;
            loop {
                let Some(innermost) = open.last_mut() else { return value };
                innermost.values.extend(value);
                if let Some(next) = innermost.fields.get(innermost.values.len()) {
                    self.skip(if innermost.values.is_empty() { b"" } else { b"," })?;
                    set = next;
                    break;
                }
                self.skip(&[innermost.closer()])?;
                let Unfinished { branch, values, .. } = open.pop()?;
                value = Some(match branch {
                    Some(name) => self.terms.compound(name, &values),
                    None => self.terms.list(&values),
                });
            }
        }
    }

    /// Reads a whole value, or else the start of one, which it adds to those that are `open`.
    fn start(&mut self, set: &TypeSet, open: &mut Vec<Unfinished<'a>>) -> Option<Option<Value>> {
        let (branch, fields) = match self.types.representation(set) {
            Representation::Symbol => return self.symbol(open.last()?.closer()).map(Some),
            Representation::Record if self.skip(NIL.as_bytes()).is_some() => {
                return Some(Some(self.terms.text(NIL)));
            }
            Representation::Record => self.skip(b"[").map(|()| (None, self.types.fields(set)))?,
            Representation::Sum => {
                self.skip(b"$").and_then(|()| self.skip(b""))?;
                let length = self.rest.iter().take_while(|&&byte| is_in_name(byte) || byte == b'.').count();
                let name = str::from_utf8(self.take(length)).ok()?;
                let branch =
                    self.types.branches.get(name).filter(|branch| branch.of == self.types.root(set[0]))?;
                match self.skip(b"(") {
                    Some(()) => (Some(name), &branch.fields[..]),
                    None => return branch.fields.is_empty().then(|| Some(self.terms.text(name))),
                }
            }
            primitive => return self.number(primitive).map(Some),
        };
        open.push(Unfinished { branch, fields, values: Vec::new() });
        Some(None)
    }
}
