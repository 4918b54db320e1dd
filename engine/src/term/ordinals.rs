//! Numbers that stand for terms, for Soufflé's `ord` and `autoinc`.
//!
//! A table may hold such a number when nothing holds its term any more. Were the term collected, it would get
//! another number the next time. So a term that has been given a number is kept for good.

use hashbrown::{HashMap, HashSet};

use super::value::{Value, ValueKind};

/// The kinds of term that have an ordinal. Each has its own range of them.
const KINDS: [ValueKind; 3] = [ValueKind::Text, ValueKind::Compound, ValueKind::Nil];

#[derive(Default)]
pub(crate) struct Ordinals {
    kept: HashSet<Value>,
    serials: HashMap<Value, u32>,
}

impl Ordinals {
    /// Texts that were stored sooner mostly have lower ones. `None` for a number.
    pub fn of(&mut self, term: Value) -> Option<i64> {
        let range = KINDS.iter().position(|&kind| kind == term.kind())?;
        self.kept.insert(term);
        Some((range * (Value::IDS + 1) + term.id()) as i64)
    }

    /// The term that `of` has given this ordinal.
    pub fn term(&self, ordinal: i64) -> Option<Value> {
        let ordinal = usize::try_from(ordinal).ok()?;
        let (kind, id) = (*KINDS.get(ordinal / (Value::IDS + 1))?, ordinal % (Value::IDS + 1));
        (id < Value::IDS).then(|| Value::new(kind, id)).filter(|term| self.kept.contains(term))
    }

    /// Counts from 0, in the order in which keys are first asked for.
    pub fn serial(&mut self, key: Value) -> u32 {
        let next = self.serials.len() as u32;
        *self.serials.entry(key).or_insert(next)
    }

    pub(super) fn terms(&self) -> impl Iterator<Item = Value> {
        self.kept.iter().chain(self.serials.keys()).copied()
    }

    pub(super) fn bytes(&self) -> usize {
        self.kept.capacity() * 5 + self.serials.capacity() * 9
    }
}
