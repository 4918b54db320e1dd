//! The one-word value.

use std::fmt;

/// A term, as a handle into the [`Terms`](super::Terms) that made it.
///
/// Equal terms have equal handles. `Ord` is an arbitrary order, not the standard order of terms.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Value(u32);

/// What a value's top four bits say. Small integers take the lower half of all words; every
/// other kind has dense ids, which makes values good array and bitmap indexes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ValueKind {
    SmallInt = 0,
    Text = 8,
    /// A float, or an integer too large to be inline.
    Number = 9,
    /// A stored compound term without variables.
    Compound = 10,
    Nil = 11,
    /// A stored compound term with numbered variables.
    Pattern = 12,
    /// A numbered variable, in a stored term.
    Var = 13,
    /// A compound term on a heap.
    Structure = 14,
    /// A variable on a heap.
    Ref = 15,
}

const ID_BITS: u32 = 28;
/// Added to a small integer, so that the order of words is the order of numbers.
const INT_BIAS: i64 = 1 << 30;

impl Value {
    /// The empty list.
    pub const NIL: Value = Value::new(ValueKind::Nil, 0);
    /// No term: an empty place in a frame or a hash table.
    pub(crate) const NONE: Value = Value(u32::MAX);
    /// The name of a list cell, `'[|]'`.
    pub(crate) const CONS: Value = Value::new(ValueKind::Text, 0);
    /// A missing value: the empty text.
    pub(crate) const MISSING: Value = Value::new(ValueKind::Text, 1);
    /// How many ids each kind has.
    pub(crate) const IDS: usize = (1 << ID_BITS) - 1;

    #[inline]
    pub(super) const fn new(kind: ValueKind, id: usize) -> Value {
        assert!(id < Self::IDS, "out of term ids");
        Value((kind as u32) << ID_BITS | id as u32)
    }

    #[inline]
    pub(crate) const fn var(number: usize) -> Value {
        Value::new(ValueKind::Var, number)
    }

    #[inline]
    pub(crate) fn small_int(n: i64) -> Option<Value> {
        (-INT_BIAS..INT_BIAS).contains(&n).then(|| Value((n + INT_BIAS) as u32))
    }

    #[inline]
    pub(crate) fn as_small_int(self) -> Option<i64> {
        (self.0 < 1 << 31).then(|| i64::from(self.0) - INT_BIAS)
    }

    #[inline]
    pub(crate) fn kind(self) -> ValueKind {
        match self.0 >> ID_BITS {
            0..8 => ValueKind::SmallInt,
            8 => ValueKind::Text,
            9 => ValueKind::Number,
            10 => ValueKind::Compound,
            11 => ValueKind::Nil,
            12 => ValueKind::Pattern,
            13 => ValueKind::Var,
            14 => ValueKind::Structure,
            _ => ValueKind::Ref,
        }
    }

    /// The number within its kind. For a numbered variable, its number.
    #[inline]
    pub(crate) fn id(self) -> usize {
        (self.0 & ((1 << ID_BITS) - 1)) as usize
    }

    /// Whether this is a stored term without variables. A heap term never is, even if all its
    /// variables are bound.
    #[inline]
    pub fn is_ground(self) -> bool {
        self.0 < (ValueKind::Pattern as u32) << ID_BITS
    }

    /// Whether this is a variable, numbered or on a heap. Resolve a live term first.
    #[inline]
    pub(crate) fn is_variable(self) -> bool {
        matches!(self.kind(), ValueKind::Var | ValueKind::Ref)
    }

    #[inline]
    pub(crate) const fn word(self) -> u32 {
        self.0
    }

    #[inline]
    pub(crate) const fn from_word(word: u32) -> Value {
        Value(word)
    }
}

/// Whether one of some stored terms is a compound term with a variable.
pub(crate) fn has_pattern(terms: &[Value]) -> bool {
    terms.iter().any(|term| term.kind() == ValueKind::Pattern)
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.as_small_int() {
            Some(n) => write!(f, "{n}"),
            None => write!(f, "{:?}#{}", self.kind(), self.id()),
        }
    }
}
