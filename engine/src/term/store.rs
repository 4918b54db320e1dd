//! The hash-consed term store: each distinct term is stored once.
//!
//! This is the global trie of Costa and Rocha in flat form. Their trie shares prefixes; here
//! whole subterms are shared, and a table refers to a term with one word.

use std::hash::BuildHasher;

use num_bigint::BigInt;
use num_traits::ToPrimitive;

use super::contents::ContentIndexes;
use super::id_table::hash_values;
use super::interner::{GROUP, Interner};
use super::meter::Meter;
use super::ordinals::Ordinals;
use super::texts::Texts;
use super::{Value, ValueKind};

/// The name of the stored terms that hold constraints. No program can make a compound term of it.
pub(super) const CONSTRAINED: Value = Value::NIL;

/// The terms of one database.
pub struct Terms {
    texts: Texts,
    numbers: Interner<BoxedNumber>,
    /// Compound terms, ground or not; the value's kind tells which.
    nodes: Interner<CompoundNode>,
    arguments: Vec<Value>,
    big_integer_bytes: usize,
    pub(crate) ordinals: Ordinals,
    pub(crate) contents: ContentIndexes,
    meter: Meter<Terms>,
}

#[derive(PartialEq, Eq, Hash)]
enum BoxedNumber {
    Int(i64),
    Big(Box<BigInt>),
    FloatBits(u64),
}

struct CompoundNode {
    name: Value,
    start: u32,
    arity: u32,
}

impl CompoundNode {
    #[inline]
    fn arguments<'a>(&self, arena: &'a [Value]) -> &'a [Value] {
        &arena[self.start as usize..][..self.arity as usize]
    }
}

/// The outermost layer of a term.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum View<'a> {
    /// An integer that fits 64 bits.
    Int(i64),
    /// An integer that does not.
    BigInt(&'a BigInt),
    /// A float.
    Float(f64),
    /// An atom or a string: they are one type.
    Text(&'a str),
    /// The empty list.
    Nil,
    /// A name and arguments. A list cell has the name `[|]` and two arguments.
    Compound(&'a str, &'a [Value]),
    /// A variable, numbered within its answer or clause.
    Var(usize),
}

impl Default for Terms {
    fn default() -> Terms {
        let mut terms = Terms {
            texts: Texts::default(),
            numbers: Interner::default(),
            nodes: Interner::default(),
            arguments: Vec::new(),
            big_integer_bytes: 0,
            ordinals: Ordinals::default(),
            contents: ContentIndexes::default(),
            meter: Meter::default(),
        };
        let constants = ["[|]", ""].map(|text| terms.text(text));
        debug_assert_eq!(constants, [Value::CONS, Value::MISSING]);
        terms
    }
}

impl Terms {
    /// The text `text`.
    #[inline]
    pub fn text(&mut self, text: &str) -> Value {
        self.spend(1 + text.len() / 64);
        Value::new(ValueKind::Text, self.texts.intern(text))
    }

    /// Appends the values of `texts` to `values`. In a large store it is faster than a call for each,
    /// most of all for one column of sorted rows.
    pub fn texts(&mut self, texts: &[&str], values: &mut Vec<Value>) {
        self.texts.intern_all(texts, |id| values.push(Value::new(ValueKind::Text, id)));
    }

    /// The integer `n`.
    #[inline]
    pub fn int(&mut self, n: i64) -> Value {
        Value::small_int(n).unwrap_or_else(|| self.number(BoxedNumber::Int(n)))
    }

    /// The integer `n`, of any size.
    pub fn big_int(&mut self, n: BigInt) -> Value {
        match n.to_i64() {
            Some(n) => self.int(n),
            None => self.number(BoxedNumber::Big(Box::new(n))),
        }
    }

    /// The float `x`, which should be finite.
    pub fn float(&mut self, x: f64) -> Value {
        self.number(BoxedNumber::FloatBits(x.to_bits()))
    }

    /// Appends the values of `floats` to `values`. In a large store it is faster than a call for each.
    pub fn floats(&mut self, floats: &[f64], values: &mut Vec<Value>) {
        let mut hashes = [0; GROUP];
        for group in floats.chunks(GROUP) {
            for (hash, x) in hashes.iter_mut().zip(group) {
                *hash = BoxedNumber::FloatBits(x.to_bits()).hashed();
            }
            let is_float = |number: &BoxedNumber| u8::from(matches!(number, BoxedNumber::FloatBits(_)));
            self.numbers.warm(&hashes[..group.len()], is_float, |_| 0);
            values.extend(group.iter().map(|&x| self.float(x)));
        }
    }

    /// The term `name(arguments...)`; with no arguments, the text `name`.
    pub fn compound(&mut self, name: &str, arguments: &[Value]) -> Value {
        let name = self.text(name);
        self.apply(name, arguments)
    }

    /// The proper list of `items`.
    pub fn list(&mut self, items: &[Value]) -> Value {
        self.list_with_tail(items, Value::NIL)
    }

    /// The outermost layer of `value`, which must come from this store.
    #[inline]
    pub fn view(&self, value: Value) -> View<'_> {
        if let Some(n) = value.as_small_int() {
            return View::Int(n);
        }
        match value.kind() {
            ValueKind::Text => View::Text(self.texts.get(value.id())),
            ValueKind::Number => match self.numbers.get(value.id()) {
                BoxedNumber::Int(n) => View::Int(*n),
                BoxedNumber::Big(n) => View::BigInt(n),
                BoxedNumber::FloatBits(bits) => View::Float(f64::from_bits(*bits)),
            },
            ValueKind::Compound | ValueKind::Pattern => {
                let node = self.nodes.get(value.id());
                View::Compound(self.texts.get(node.name.id()), node.arguments(&self.arguments))
            }
            ValueKind::Nil => View::Nil,
            ValueKind::Var | ValueKind::Ref => View::Var(value.id()),
            ValueKind::SmallInt | ValueKind::Structure => unreachable!("not a stored term: {value:?}"),
        }
    }

    /// About how much memory the store takes.
    pub fn bytes(&self) -> usize {
        let compounds = self.nodes.bytes() + self.arguments.len() * 4 + self.ordinals.bytes();
        self.texts.bytes() + self.numbers.bytes() + self.big_integer_bytes + compounds + self.contents.bytes()
    }

    /// Whether the store is close to running out of ids. Stop adding terms when it is.
    pub fn is_full(&self) -> bool {
        let ids = self.texts.span().max(self.numbers.span()).max(self.nodes.span());
        ids > Value::IDS / 4 * 3 || self.texts.arena_bytes().max(self.arguments.len()) > 3 << 30
    }

    /// Notes work on a term. An alarm may unwind it from here, or let others use the store, so the store and
    /// the heap must be whole, and no view of a term can be held across the call.
    #[inline]
    pub(crate) fn spend(&mut self, steps: usize) {
        if let Some(alarm) = self.meter.add(steps) {
            alarm(self);
        }
    }

    /// All the steps that were ever spent.
    #[inline]
    pub(crate) fn steps(&self) -> usize {
        self.meter.steps
    }

    /// Has `alarm` called each time that `interval` more steps were spent.
    #[inline]
    pub(crate) fn set_alarm(&mut self, interval: usize, alarm: fn(&mut Terms)) {
        self.meter.set_alarm(interval, alarm);
    }

    #[inline]
    pub(crate) fn clear_alarm(&mut self) {
        self.meter.clear_alarm();
    }

    /// Notes that the current step builds something of about `bytes` outside the store.
    #[inline]
    pub(crate) fn announce(&mut self, bytes: usize) {
        self.meter.announced = self.meter.announced.max(bytes);
    }

    pub(crate) fn take_announced(&mut self) -> usize {
        std::mem::take(&mut self.meter.announced)
    }

    fn number(&mut self, number: BoxedNumber) -> Value {
        self.spend(1 + number.extra_bytes() / 64);
        let hash = number.hashed();
        let id = self.numbers.find(hash, |known| *known == number).unwrap_or_else(|| {
            self.big_integer_bytes += number.extra_bytes();
            self.numbers.add(hash, number)
        });
        Value::new(ValueKind::Number, id)
    }

    /// As [`Terms::compound`], for a name that is a text value. The arguments are stored terms.
    pub(crate) fn apply(&mut self, name: Value, arguments: &[Value]) -> Value {
        if arguments.is_empty() {
            return name;
        }
        self.spend(1 + arguments.len() / 8);
        let hash = hash_values(std::iter::once(name).chain(arguments.iter().copied()));
        let equal = |node: &CompoundNode| node.name == name && node.arguments(&self.arguments) == arguments;
        let id = self.nodes.find(hash, equal).unwrap_or_else(|| {
            let start = u32::try_from(self.arguments.len()).expect("under 16 GB of terms");
            self.arguments.extend_from_slice(arguments);
            self.nodes.add(hash, CompoundNode { name, start, arity: arguments.len() as u32 })
        });
        compound_value(id, arguments)
    }

    /// The term `name(arguments...)`, if it has been stored.
    pub(crate) fn find(&self, name: Value, arguments: &[Value]) -> Option<Value> {
        let hash = hash_values(std::iter::once(name).chain(arguments.iter().copied()));
        let equal = |node: &CompoundNode| node.name == name && node.arguments(&self.arguments) == arguments;
        self.nodes.find(hash, equal).map(|id| compound_value(id, arguments))
    }

    /// The text `text`, if it has been stored.
    pub(crate) fn find_text(&self, text: &str) -> Option<Value> {
        self.texts.find(text).map(|id| Value::new(ValueKind::Text, id))
    }

    pub(crate) fn list_with_tail(&mut self, items: &[Value], tail: Value) -> Value {
        items.iter().rev().fold(tail, |rest, &item| self.apply(Value::CONS, &[item, rest]))
    }

    /// The name and arguments of a stored compound term.
    #[inline]
    pub(crate) fn parts(&self, value: Value) -> Option<(Value, &[Value])> {
        matches!(value.kind(), ValueKind::Compound | ValueKind::Pattern).then(|| {
            let node = self.nodes.get(value.id());
            (node.name, node.arguments(&self.arguments))
        })
    }

    /// The value and the list of constraints, if a stored column has any.
    #[inline]
    pub(crate) fn constrained(&self, column: Value) -> Option<[Value; 2]> {
        match (column.kind() == ValueKind::Pattern).then(|| self.parts(column))?? {
            (CONSTRAINED, &[value, list]) => Some([value, list]),
            _ => None,
        }
    }

    pub(crate) fn as_text(&self, value: Value) -> Option<&str> {
        (value.kind() == ValueKind::Text).then(|| self.texts.get(value.id()))
    }

    /// Makes `integers` those of `values`. `None` unless all are integers of 64 bits.
    #[inline]
    pub(crate) fn machine_integers(&self, values: &[Value], integers: &mut Vec<i64>) -> Option<()> {
        integers.clear();
        // With no early exit, this test and the copy both compile to vector instructions.
        if values.iter().fold(true, |small, value| small & value.as_small_int().is_some()) {
            integers.extend(values.iter().map(|value| value.as_small_int().unwrap_or_default()));
            return Some(());
        }
        for &value in values {
            let View::Int(n) = self.view(value) else { return None };
            integers.push(n);
        }
        Some(())
    }

    /// The name and arguments of a stored text or compound term.
    pub(crate) fn callable(&self, value: Value) -> Option<(&str, &[Value])> {
        let (name, arguments) = self.parts(value).unwrap_or((value, &[]));
        Some((self.as_text(name)?, arguments))
    }

    /// The same term here as `value` is in the store `from`. `known` has those that were copied before.
    pub(crate) fn import(
        &mut self,
        from: &Terms,
        value: Value,
        known: &mut hashbrown::HashMap<Value, Value>,
    ) -> Value {
        if value.as_small_int().is_some() {
            return value;
        }
        let mut pending = vec![value];
        while let Some(&next) = pending.last() {
            let copy = match (known.get(&next), from.parts(next), from.view(next)) {
                (Some(&copy), ..) => copy,
                (None, Some((name, arguments)), _) => {
                    let waiting = pending.len();
                    pending.extend(arguments.iter().chain([&name]).filter(|&part| !known.contains_key(part)));
                    if pending.len() > waiting {
                        continue;
                    }
                    let arguments: Vec<Value> = arguments.iter().map(|part| known[part]).collect();
                    self.apply(known[&name], &arguments)
                }
                (.., View::Int(n)) => self.int(n),
                (.., View::BigInt(n)) => self.big_int(n.clone()),
                (.., View::Float(x)) => self.float(x),
                (.., View::Text(text)) => self.text(text),
                _ => next,
            };
            known.insert(next, copy);
            pending.pop();
        }
        known[&value]
    }

    /// Starts a collection: mark every term still in use, then [`Terms::sweep`].
    pub(crate) fn marks(&self) -> Marker<'_> {
        let mut marks = Marker {
            terms: self,
            marked: Marked {
                texts: vec![false; self.texts.span()],
                numbers: vec![false; self.numbers.span()],
                nodes: vec![false; self.nodes.span()],
            },
            pending: Vec::new(),
        };
        marks.mark(Value::CONS);
        marks.mark(Value::MISSING);
        self.ordinals.terms().for_each(|term| marks.mark(term));
        marks
    }

    /// Frees the terms that were not marked. The others keep their values.
    pub(crate) fn sweep(&mut self, marked: &Marked) {
        self.contents = ContentIndexes::default();
        self.texts.sweep(&marked.texts);
        self.big_integer_bytes = 0;
        self.numbers.sweep(&marked.numbers, |number, keep| {
            if !keep {
                *number = BoxedNumber::Int(0);
            }
            self.big_integer_bytes += number.extra_bytes();
        });
        let old = std::mem::take(&mut self.arguments);
        self.nodes.sweep(&marked.nodes, |node, keep| {
            let arguments = if keep { node.arguments(&old) } else { &[] };
            node.start = self.arguments.len() as u32;
            node.arity = arguments.len() as u32;
            self.arguments.extend_from_slice(arguments);
        });
    }
}

fn compound_value(id: usize, arguments: &[Value]) -> Value {
    let ground = arguments.iter().all(|argument| argument.is_ground());
    Value::new(if ground { ValueKind::Compound } else { ValueKind::Pattern }, id)
}

impl BoxedNumber {
    #[inline]
    fn hashed(&self) -> u64 {
        foldhash::fast::FixedState::default().hash_one(self)
    }

    fn extra_bytes(&self) -> usize {
        match self {
            BoxedNumber::Big(n) => size_of::<BigInt>() + n.bits() as usize / 8,
            BoxedNumber::Int(_) | BoxedNumber::FloatBits(_) => 0,
        }
    }
}

/// The marking phase of a collection.
pub(crate) struct Marker<'a> {
    terms: &'a Terms,
    marked: Marked,
    pending: Vec<Value>,
}

/// Which ids are in use.
pub(crate) struct Marked {
    texts: Vec<bool>,
    numbers: Vec<bool>,
    nodes: Vec<bool>,
}

impl Marker<'_> {
    pub fn mark(&mut self, root: Value) {
        let mut next = Some(root);
        while let Some(value) = next {
            match value.kind() {
                ValueKind::Text => self.marked.texts[value.id()] = true,
                ValueKind::Number => self.marked.numbers[value.id()] = true,
                ValueKind::Compound | ValueKind::Pattern if !self.marked.nodes[value.id()] => {
                    self.marked.nodes[value.id()] = true;
                    let node = self.terms.nodes.get(value.id());
                    self.pending.push(node.name);
                    self.pending.extend_from_slice(node.arguments(&self.terms.arguments));
                }
                _ => {}
            }
            next = self.pending.pop();
        }
    }

    pub fn finish(self) -> Marked {
        self.marked
    }
}
