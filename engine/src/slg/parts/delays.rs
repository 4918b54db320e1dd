//! Delay lists, and the residual program that they make.
//!
//! In `win(X) :- move(X, Y), not win(Y)`, the table for `win(Y)` may be incomplete when it is negated.
//! The negation is then *delayed*: the clause goes on as if it held, and its answer is conditional on it.

use crate::program::Solutions;
use crate::rows::RowId;
use crate::table::TableId;
use crate::term::Value;

/// A literal whose truth is not known yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delayed {
    /// A conditional answer.
    Positive(TableId, RowId),
    /// The negation of a table that is not complete.
    Negative(TableId),
    /// The negation of one row of such a table. See [`Residual::missing_row`].
    Missing(TableId, u32),
    Undefined,
}

/// The delay list of the current derivation, with flags that say how it may read tables. It is one word,
/// and zero in the common case, so programs without negative loops pay one comparison for each answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Delays(u32);

const GUARDED: u32 = 1 << 31;
const ORDERED: u32 = 1 << 30;
const COMMITTED: u32 = 1 << 29;
/// The bits that number the list. 0 is the empty one, and `n + 2` starts with node `n`.
const LIST: u32 = COMMITTED - 1;
/// The list of `Delayed::Undefined` alone, which needs no node.
const ONLY_UNDEFINED: u32 = 1;

impl Delays {
    pub const NONE: Delays = Delays(0);

    /// Whether the goal is under an aggregate or a commitment, so that it may read complete tables only.
    pub fn is_guarded(self) -> bool {
        self.0 & GUARDED != 0
    }

    /// Whether the order of its solutions will show, so that it reads tables in standard order.
    pub fn is_ordered(self) -> bool {
        self.0 & ORDERED != 0
    }

    /// Whether its first solutions count, so that it calls relations in Prolog's order.
    pub fn is_committed(self) -> bool {
        self.0 & COMMITTED != 0
    }

    pub fn is_conditional(self) -> bool {
        self.0 & LIST != 0
    }

    /// An empty list under a guard.
    pub fn guarded(self, solutions: Solutions) -> Delays {
        let order = match solutions {
            Solutions::Any => 0,
            Solutions::Sorted => ORDERED,
            Solutions::AsProlog => ORDERED | COMMITTED,
            Solutions::AsAround => self.0 & !LIST,
        };
        Delays(GUARDED | order)
    }

    /// For keeping in a slot while a guard lasts.
    pub fn to_slot(self) -> Value {
        Value::from_word(self.0)
    }

    pub fn from_slot(value: Value) -> Delays {
        Delays(value.word())
    }
}

/// The derivations of conditional answers, each a rule whose body is its delay list. Lists share their tails.
#[derive(Default)]
pub struct Residual {
    nodes: Vec<(Delayed, u32)>,
    missing_rows: Vec<Value>,
    derivations: Vec<(TableId, RowId, Delays)>,
}

#[derive(Clone, Copy, Default)]
pub struct ResidualMark {
    nodes: u32,
    missing_rows: u32,
    derivations: u32,
}

impl Residual {
    /// Adds a literal to a list. Other copies of `delays` keep their meaning.
    pub fn delay(&mut self, delays: &mut Delays, literal: Delayed) {
        let (flags, list) = (delays.0 & !LIST, delays.0 & LIST);
        if literal == Delayed::Undefined && list <= ONLY_UNDEFINED {
            delays.0 = flags | ONLY_UNDEFINED;
        } else {
            self.nodes.push((literal, list));
            delays.0 = flags | (self.nodes.len() as u32 + 1);
        }
    }

    pub fn delay_missing(&mut self, delays: &mut Delays, table: TableId, row: &[Value]) {
        self.delay(delays, Delayed::Missing(table, self.missing_rows.len() as u32));
        self.missing_rows.extend_from_slice(row);
    }

    pub fn missing_row(&self, start: u32, width: usize) -> &[Value] {
        &self.missing_rows[start as usize..][..width]
    }

    pub fn literals(&self, delays: Delays) -> impl Iterator<Item = Delayed> {
        let node = |list: u32| match list {
            0 => None,
            ONLY_UNDEFINED => Some((Delayed::Undefined, 0)),
            _ => Some(self.nodes[list as usize - 2]),
        };
        std::iter::successors(node(delays.0 & LIST), move |&(_, rest)| node(rest)).map(|(literal, _)| literal)
    }

    pub fn add_derivation(&mut self, table: TableId, row: RowId, delays: Delays) {
        self.derivations.push((table, row, delays));
    }

    pub fn derivations_since(&self, mark: ResidualMark) -> &[(TableId, RowId, Delays)] {
        &self.derivations[mark.derivations as usize..]
    }

    pub fn mark(&self) -> ResidualMark {
        ResidualMark {
            nodes: self.nodes.len() as u32,
            missing_rows: self.missing_rows.len() as u32,
            derivations: self.derivations.len() as u32,
        }
    }

    pub fn truncate(&mut self, mark: ResidualMark) {
        self.nodes.truncate(mark.nodes as usize);
        self.missing_rows.truncate(mark.missing_rows as usize);
        self.derivations.truncate(mark.derivations as usize);
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.nodes[..])
            + size_of_val(&self.missing_rows[..])
            + size_of_val(&self.derivations[..])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_share_their_tails_and_keep_their_flags() {
        let (mut residual, mut older) = (Residual::default(), Delays::NONE.guarded(Solutions::Sorted));
        assert!(!older.is_conditional());
        residual.delay(&mut older, Delayed::Undefined);
        assert_eq!(residual.bytes(), 0);
        let (mut newer, negation) = (older, Delayed::Negative(TableId::NONE));
        residual.delay(&mut newer, negation);
        assert!(residual.literals(newer).eq([negation, Delayed::Undefined]));
        assert!(residual.literals(older).eq([Delayed::Undefined]));
        assert!(newer.is_guarded() && newer.is_ordered() && !newer.is_committed());
    }
}
