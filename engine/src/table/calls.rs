//! The directory of calls: which table answers a call, exactly or by subsuming it.
//!
//! A call is a predicate and stored arguments. The calls of one predicate that have the same
//! [`CallPattern`] form a call set, within which a call is known by one word: its key.

use smallvec::SmallVec;

use super::ids::{CallSetId, TableId};
use crate::rows::{Row, WordMap};
use crate::term::{Terms, Value, ValueKind};

/// How a call is instantiated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct CallPattern {
    /// A bit for each ground argument. The others are the table's columns.
    pub bound: u64,
    /// Whether the other arguments are distinct variables.
    pub flat: bool,
}

impl CallPattern {
    /// The most arguments that a tabled predicate can have.
    pub const WIDEST: usize = 64;
    /// That of a call for all answers.
    pub const WHOLE: CallPattern = CallPattern { bound: 0, flat: true };

    #[inline]
    pub fn is_bound(self, position: usize) -> bool {
        position < Self::WIDEST && self.bound >> position & 1 == 1
    }

    /// The pattern of stored arguments whose variables are numbered in order.
    pub fn of(arguments: &[Value]) -> CallPattern {
        let (mut pattern, mut free) = (CallPattern { bound: 0, flat: true }, 0);
        for (position, &argument) in arguments.iter().enumerate() {
            if argument.is_ground() {
                pattern.bound |= 1 << position;
            } else {
                pattern.flat &= argument == Value::var(free);
                free += 1;
            }
        }
        pattern
    }

    /// The arguments that tell calls of this pattern apart.
    #[inline]
    fn key_parts(self, arguments: &[Value]) -> SmallVec<[Value; 8]> {
        let parts =
            arguments.iter().enumerate().filter(|&(position, _)| !self.flat || self.is_bound(position));
        parts.map(|(_, &argument)| argument).collect()
    }
}

/// A call in stored form.
#[derive(Clone)]
pub(crate) struct StoredCall {
    pub arguments: Row,
    pub pattern: CallPattern,
    pub set: CallSetId,
}

impl StoredCall {
    /// The number of columns of its table.
    pub fn width(&self) -> usize {
        self.arguments.len() - self.pattern.bound.count_ones() as usize
    }
}

/// One stored term for several: a single one stands for itself.
#[inline]
fn tuple(terms: &mut Terms, parts: &[Value]) -> Value {
    match parts {
        [single] => *single,
        _ => terms.apply(Value::CONS, parts),
    }
}

pub(crate) struct CallSet {
    /// The number of the predicate, as the program counts them.
    pub predicate: usize,
    pub pattern: CallPattern,
    pub arity: usize,
    /// Whether a loop has come to the same call twice, so that each of its calls is worth a table.
    pub has_repeats: bool,
    /// Tables by key, each numbered from 1.
    tables: WordMap<u32>,
    /// The distinct shapes of the calls, if they are not flat: their arguments with each ground
    /// subterm replaced by `[]`. Searching for a subsuming call takes one probe for each.
    shapes: Vec<Box<[Value]>>,
}

/// Larger calls, and calls of further shapes, are found only by their variants.
const LARGEST_SHAPE: usize = 64;
const MOST_SHAPES: usize = 64;

impl CallSet {
    pub(super) fn new(predicate: usize, pattern: CallPattern, arity: usize) -> CallSet {
        CallSet {
            predicate,
            pattern,
            arity,
            has_repeats: false,
            tables: WordMap::default(),
            shapes: Vec::new(),
        }
    }

    /// The table for the call with these arguments. Of a flat call, only bound ones are read.
    #[inline]
    pub fn get(&self, arguments: &[Value], terms: &Terms) -> Option<TableId> {
        let key = match self.pattern {
            CallPattern { bound: 0, flat: true } => Value::CONS,
            CallPattern { bound, flat: true } if bound.is_power_of_two() => {
                arguments[bound.trailing_zeros() as usize]
            }
            pattern => match *pattern.key_parts(arguments) {
                [single] => single,
                ref parts => terms.find(Value::CONS, parts)?,
            },
        };
        self.get_by_key(key)
    }

    #[inline]
    pub(super) fn get_by_key(&self, key: Value) -> Option<TableId> {
        self.tables.get(key.word()).and_then(|number| number.checked_sub(1)).map(TableId)
    }

    /// The word that tells this call from the others of the set.
    pub fn key(&mut self, arguments: &[Value], terms: &mut Terms) -> Value {
        if !self.pattern.flat && self.shapes.len() < MOST_SHAPES {
            let mut budget = LARGEST_SHAPE;
            let shape = arguments.iter().map(|&argument| shape(argument, terms, &mut budget)).collect();
            self.shapes.extend(Option::filter(shape, |shape| !self.shapes.contains(shape)));
        }
        tuple(terms, &self.pattern.key_parts(arguments))
    }

    pub(super) fn set(&mut self, key: Value, table: TableId) {
        *self.tables.entry(key.word()) = table.0 + 1;
    }

    pub fn count(&self) -> usize {
        self.tables.count()
    }

    pub(super) fn remove(&mut self, key: Value) {
        self.tables.remove(key.word());
    }

    /// The arguments of the call with `key`.
    pub fn arguments(&self, key: Value, terms: &Terms) -> SmallVec<[Value; 8]> {
        let count = if self.pattern.flat { self.pattern.bound.count_ones() as usize } else { self.arity };
        let parts = match terms.parts(key) {
            Some((_, parts)) if count > 1 => parts,
            _ => std::slice::from_ref(&key),
        };
        let (mut parts, mut variables) = (parts.iter().copied(), (0..).map(Value::var));
        let argument = |position| match !self.pattern.flat || self.pattern.is_bound(position) {
            true => parts.next(),
            false => variables.next(),
        };
        (0..self.arity).filter_map(argument).collect()
    }

    /// The first table of this set that `accept` takes, among those whose call subsumes the given one.
    #[inline]
    pub fn subsuming(
        &self,
        call: &[Value],
        terms: &Terms,
        accept: impl Fn(TableId) -> bool,
    ) -> Option<TableId> {
        self.all_subsuming(call, terms).find(|&table| accept(table))
    }

    #[inline]
    pub fn all_subsuming(&self, call: &[Value], terms: &Terms) -> impl Iterator<Item = TableId> {
        let by_shape = self.shapes.iter().filter_map(move |shape| {
            let mut met = Vec::new();
            let parts = shape
                .iter()
                .zip(call)
                .map(|(&shape, &argument)| generalise(shape, argument, terms, &mut met));
            let general: SmallVec<[Value; 8]> = parts.collect::<Option<_>>()?;
            self.get(&general, terms)
        });
        self.pattern.flat.then(|| self.get(call, terms)).flatten().into_iter().chain(by_shape)
    }

    pub(super) fn shapes(&self) -> impl Iterator<Item = Value> {
        self.shapes.iter().flatten().copied()
    }

    /// Rebuilds the directory, which removals may have left sparse.
    pub(super) fn shrink(&mut self) {
        for (key, &table) in std::mem::take(&mut self.tables).iter() {
            *self.tables.entry(key) = table;
        }
    }
}

fn shape(term: Value, terms: &mut Terms, budget: &mut usize) -> Option<Value> {
    *budget = budget.checked_sub(1)?;
    let Some((name, arguments)) = terms.parts(term).filter(|_| !term.is_ground()) else {
        return Some(if term.is_ground() { Value::NIL } else { term });
    };
    let arguments = SmallVec::<[Value; 8]>::from_slice(arguments);
    let parts: Option<Vec<Value>> =
        arguments.iter().map(|&argument| shape(argument, terms, budget)).collect();
    Some(terms.apply(name, &parts?))
}

/// The term of that shape of which `term` is an instance, if it has been stored. `met` has what each variable stands for.
fn generalise(shape: Value, term: Value, terms: &Terms, met: &mut Vec<Value>) -> Option<Value> {
    match shape.kind() {
        ValueKind::Var => {
            if shape.id() == met.len() {
                met.push(term);
            }
            (met[shape.id()] == term).then_some(shape)
        }
        ValueKind::Pattern => {
            let ((name, shapes), (its_name, arguments)) = (terms.parts(shape)?, terms.parts(term)?);
            if (name, shapes.len()) != (its_name, arguments.len()) {
                return None;
            }
            let parts = shapes
                .iter()
                .zip(arguments)
                .map(|(&shape, &argument)| generalise(shape, argument, terms, met));
            terms.find(name, &parts.collect::<Option<SmallVec<[Value; 8]>>>()?)
        }
        _ => term.is_ground().then_some(term),
    }
}
