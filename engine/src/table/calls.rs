//! The directory of calls: which table answers a call, exactly or by subsuming it.
//!
//! A call is a predicate and stored arguments. The calls of one predicate that have the same
//! [`CallPattern`] form a call set, within which a call is known by one word: its key.

use std::collections::VecDeque;

use smallvec::SmallVec;

use super::ids::{CallSetId, TableId};
use super::tuples::Tuples;
use crate::rows::{Row, WordMap};
use crate::term::{Terms, Value, ValueKind, hash_values};
use crate::tuning::maintenance::UNREPAIRED_CALLS_REMEMBERED;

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
    /// One term that tells it from the other calls of its set, if it has no table.
    pub fn as_term(&self, terms: &mut Terms) -> Value {
        match *self.pattern.key_parts(&self.arguments) {
            [single] => single,
            ref parts => terms.apply(Value::CONS, parts),
        }
    }

    /// The number of columns of its table.
    pub fn width(&self) -> usize {
        self.arguments.len() - self.pattern.bound.count_ones() as usize
    }
}

/// What tells a call from the others of its set: its one given argument, or the number of their tuple.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct CallKey(u32);

pub(crate) struct CallSet {
    /// The number of the predicate, as the program counts them.
    pub predicate: usize,
    pub pattern: CallPattern,
    pub arity: usize,
    /// Whether a loop has come to the same call twice, so that each of its calls is worth a table.
    pub has_repeats: bool,
    /// Whether the table of one of its calls could not be made a stratum.
    pub resists_promotion: bool,
    /// Hashes of the last few calls whose large tables could not be repaired.
    unrepaired: VecDeque<u64>,

    /// Tables by key, each numbered from 1.
    tables: WordMap<u32>,
    /// Its width is the number of arguments that tell calls apart. It is used if they are several.
    tuples: Tuples,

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
            resists_promotion: false,
            unrepaired: VecDeque::new(),

            tables: WordMap::default(),
            tuples: Tuples::new(if pattern.flat { pattern.bound.count_ones() as usize } else { arity }),

            shapes: Vec::new(),
        }
    }

    /// The table for the call with these arguments. Of a flat call, only bound ones are read.
    #[inline]
    pub fn get(&self, arguments: &[Value]) -> Option<TableId> {
        self.get_by_key(match self.pattern {
            CallPattern { bound: 0, flat: true } => CallKey::default(),
            CallPattern { bound, flat: true } if bound.is_power_of_two() => {
                CallKey(arguments[bound.trailing_zeros() as usize].word())
            }
            pattern => match *pattern.key_parts(arguments) {
                [single] => CallKey(single.word()),
                ref parts => CallKey(self.tuples.find(parts)?),
            },
        })
    }

    #[inline]
    pub(super) fn get_by_key(&self, key: CallKey) -> Option<TableId> {
        self.tables.get(key.0).and_then(|number| number.checked_sub(1)).map(TableId)
    }

    /// The key for a new table, which must `release` it.
    pub(super) fn hold(&mut self, arguments: &[Value], terms: &mut Terms) -> CallKey {
        if !self.pattern.flat && self.shapes.len() < MOST_SHAPES {
            let mut budget = LARGEST_SHAPE;
            let shape = arguments.iter().map(|&argument| shape(argument, terms, &mut budget)).collect();
            self.shapes.extend(Option::filter(shape, |shape| !self.shapes.contains(shape)));
        }
        match *self.pattern.key_parts(arguments) {
            [] => CallKey::default(),
            [single] => CallKey(single.word()),
            ref parts => CallKey(self.tuples.hold(parts)),
        }
    }

    pub(super) fn release(&mut self, key: CallKey) {
        if self.tuples.width() > 1 {
            self.tuples.release(key.0);
        }
    }

    /// The memory that each key takes.
    pub(super) fn key_bytes(&self) -> usize {
        if self.tuples.width() > 1 { self.tuples.bytes_of_each() } else { 0 }
    }

    pub(super) fn set(&mut self, key: CallKey, table: TableId) {
        *self.tables.entry(key.0) = table.0 + 1;
    }

    /// Notes that the table of a call could not be repaired. Whether that has happened to it before.
    pub fn note_unrepaired(&mut self, arguments: &[Value]) -> bool {
        let hash = hash_values(arguments.iter().copied());
        let is_known = self.unrepaired.contains(&hash);
        if !is_known {
            self.unrepaired.truncate(UNREPAIRED_CALLS_REMEMBERED - 1);
            self.unrepaired.push_front(hash);
        }
        is_known
    }

    pub fn count(&self) -> usize {
        self.tables.count()
    }

    pub(super) fn remove(&mut self, key: CallKey) {
        self.tables.remove(key.0);
    }

    /// The arguments of the call with `key`.
    pub(super) fn arguments(&self, key: CallKey) -> SmallVec<[Value; 8]> {
        let single = [Value::from_word(key.0)];
        let parts = if self.tuples.width() > 1 { self.tuples.tuple(key.0) } else { &single };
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
            self.get(&general)
        });
        self.pattern.flat.then(|| self.get(call)).flatten().into_iter().chain(by_shape)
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
