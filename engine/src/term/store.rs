//! The hash-consed term store: each distinct term is stored once.
//!
//! This is the global trie of Costa and Rocha in flat form. Their trie shares prefixes; here
//! whole subterms are shared, and a table refers to a term with one word.

use std::hash::BuildHasher;

use num_bigint::BigInt;
use num_traits::ToPrimitive;

use super::id_table::hash_values;
use super::interner::Interner;
use super::pace::{PATIENCE, Pace};
use super::texts::Texts;
use super::{Kind, Value};

/// The terms of one database.
pub struct Terms {
    texts: Texts,
    numbers: Interner<Number>,
    /// Compound terms, ground or not; the value's kind tells which.
    nodes: Interner<Node>,
    arguments: Vec<Value>,
    big_integer_bytes: usize,
    pub(super) pace: Pace,
}

#[derive(PartialEq, Eq, Hash)]
enum Number {
    Int(i64),
    Big(Box<BigInt>),
    FloatBits(u64),
}

struct Node {
    name: Value,
    start: u32,
    arity: u32,
}

impl Node {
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
            pace: Pace::new(PATIENCE),
        };
        let cons = terms.text("[|]");
        debug_assert_eq!(cons, Value::CONS);
        terms
    }
}

impl Terms {
    /// The text `text`.
    #[inline]
    pub fn text(&mut self, text: &str) -> Value {
        self.spend(1 + text.len() / 64);
        Value::new(Kind::Text, self.texts.intern(text))
    }

    /// Appends the values of `texts` to `values`. In a large store it is faster than a call for each,
    /// most of all for one column of sorted rows.
    pub fn texts(&mut self, texts: &[&str], values: &mut Vec<Value>) {
        self.texts.intern_all(texts, |id| values.push(Value::new(Kind::Text, id)));
    }

    /// The integer `n`.
    #[inline]
    pub fn int(&mut self, n: i64) -> Value {
        Value::small_int(n).unwrap_or_else(|| self.number(Number::Int(n)))
    }

    /// The integer `n`, of any size.
    pub fn big_int(&mut self, n: BigInt) -> Value {
        match n.to_i64() {
            Some(n) => self.int(n),
            None => self.number(Number::Big(Box::new(n))),
        }
    }

    /// The float `x`, which should be finite.
    pub fn float(&mut self, x: f64) -> Value {
        self.number(Number::FloatBits(x.to_bits()))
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
            Kind::Text => View::Text(self.texts.get(value.id())),
            Kind::Number => match self.numbers.get(value.id()) {
                Number::Int(n) => View::Int(*n),
                Number::Big(n) => View::BigInt(n),
                Number::FloatBits(bits) => View::Float(f64::from_bits(*bits)),
            },
            Kind::Compound | Kind::Pattern => {
                let node = self.nodes.get(value.id());
                View::Compound(self.texts.get(node.name.id()), node.arguments(&self.arguments))
            }
            Kind::Nil => View::Nil,
            Kind::Var | Kind::Ref => View::Var(value.id()),
            Kind::SmallInt | Kind::Structure => unreachable!("not a stored term: {value:?}"),
        }
    }

    /// About how much memory the store takes.
    pub fn bytes(&self) -> usize {
        let compounds = self.nodes.bytes() + self.arguments.len() * 4;
        self.texts.bytes() + self.numbers.bytes() + self.big_integer_bytes + compounds
    }

    /// Whether the store is close to running out of ids. Stop adding terms when it is.
    pub fn is_full(&self) -> bool {
        let ids = self.texts.span().max(self.numbers.span()).max(self.nodes.span());
        ids > Value::IDS / 4 * 3 || self.texts.arena_bytes().max(self.arguments.len()) > 3 << 30
    }

    fn number(&mut self, number: Number) -> Value {
        self.spend(1 + number.extra_bytes() / 64);
        let hash = foldhash::fast::FixedState::default().hash_one(&number);
        let id = self.numbers.find(hash, |known| *known == number).unwrap_or_else(|| {
            self.big_integer_bytes += number.extra_bytes();
            self.numbers.add(hash, number)
        });
        Value::new(Kind::Number, id)
    }

    /// As [`Terms::compound`], for a name that is a text value. The arguments are stored terms.
    pub(crate) fn apply(&mut self, name: Value, arguments: &[Value]) -> Value {
        if arguments.is_empty() {
            return name;
        }
        self.spend(1 + arguments.len() / 8);
        let hash = hash_values(std::iter::once(name).chain(arguments.iter().copied()));
        let equal = |node: &Node| node.name == name && node.arguments(&self.arguments) == arguments;
        let id = self.nodes.find(hash, equal).unwrap_or_else(|| {
            let start = u32::try_from(self.arguments.len()).expect("under 16 GB of terms");
            self.arguments.extend_from_slice(arguments);
            self.nodes.add(hash, Node { name, start, arity: arguments.len() as u32 })
        });
        compound_value(id, arguments)
    }

    /// The term `name(arguments...)`, if it has been stored.
    pub(crate) fn find(&self, name: Value, arguments: &[Value]) -> Option<Value> {
        let hash = hash_values(std::iter::once(name).chain(arguments.iter().copied()));
        let equal = |node: &Node| node.name == name && node.arguments(&self.arguments) == arguments;
        self.nodes.find(hash, equal).map(|id| compound_value(id, arguments))
    }

    /// The text `text`, if it has been stored.
    pub(crate) fn find_text(&self, text: &str) -> Option<Value> {
        self.texts.find(text).map(|id| Value::new(Kind::Text, id))
    }

    pub(crate) fn list_with_tail(&mut self, items: &[Value], tail: Value) -> Value {
        items.iter().rev().fold(tail, |rest, &item| self.apply(Value::CONS, &[item, rest]))
    }

    /// The name and arguments of a stored compound term.
    #[inline]
    pub(crate) fn parts(&self, value: Value) -> Option<(Value, &[Value])> {
        matches!(value.kind(), Kind::Compound | Kind::Pattern).then(|| {
            let node = self.nodes.get(value.id());
            (node.name, node.arguments(&self.arguments))
        })
    }

    pub(crate) fn as_text(&self, value: Value) -> Option<&str> {
        (value.kind() == Kind::Text).then(|| self.texts.get(value.id()))
    }

    /// The name and arguments of a stored text or compound term.
    pub(crate) fn callable(&self, value: Value) -> Option<(&str, &[Value])> {
        let (name, arguments) = self.parts(value).unwrap_or((value, &[]));
        Some((self.as_text(name)?, arguments))
    }

    /// Starts a collection: mark every term still in use, then [`Terms::sweep`].
    pub(crate) fn marks(&self) -> Marks<'_> {
        let mut marks = Marks {
            terms: self,
            marked: Marked {
                texts: vec![false; self.texts.span()],
                numbers: vec![false; self.numbers.span()],
                nodes: vec![false; self.nodes.span()],
            },
            pending: Vec::new(),
        };
        marks.mark(Value::CONS);
        marks
    }

    /// Frees the terms that were not marked. The others keep their values.
    pub(crate) fn sweep(&mut self, marked: &Marked) {
        self.texts.sweep(&marked.texts);
        self.big_integer_bytes = 0;
        self.numbers.sweep(&marked.numbers, |number, keep| {
            if !keep {
                *number = Number::Int(0);
            }
            self.big_integer_bytes += number.extra_bytes();
        });
        let old = std::mem::take(&mut self.arguments);
        self.nodes.sweep(&marked.nodes, |node, keep| {
            let arguments = if keep { node.arguments(&old) } else { &[] };
            (node.start, node.arity) = (self.arguments.len() as u32, arguments.len() as u32);
            self.arguments.extend_from_slice(arguments);
        });
    }
}

fn compound_value(id: usize, arguments: &[Value]) -> Value {
    let ground = arguments.iter().all(|argument| argument.is_ground());
    Value::new(if ground { Kind::Compound } else { Kind::Pattern }, id)
}

impl Number {
    fn extra_bytes(&self) -> usize {
        match self {
            Number::Big(n) => size_of::<BigInt>() + n.bits() as usize / 8,
            Number::Int(_) | Number::FloatBits(_) => 0,
        }
    }
}

/// The marking phase of a collection.
pub(crate) struct Marks<'a> {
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

impl Marks<'_> {
    pub fn mark(&mut self, root: Value) {
        let mut next = Some(root);
        while let Some(value) = next {
            match value.kind() {
                Kind::Text => self.marked.texts[value.id()] = true,
                Kind::Number => self.marked.numbers[value.id()] = true,
                Kind::Compound | Kind::Pattern if !self.marked.nodes[value.id()] => {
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
