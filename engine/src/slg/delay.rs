//! Delay lists: the literals on which the current derivation is conditional.

use crate::program::Solutions;
use crate::table::TableId;
use crate::term::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Literal {
    /// A conditional answer: its table and its row.
    Positive(TableId, u32),
    /// The negation of a table that is not complete.
    Negative(TableId),
    /// The negation of one answer of such a table: its only column, or a compound term of all.
    Missing(TableId, Value),
    Undefined,
}

/// A delay list, with flags that say how tables may be read. It is one word, and zero in the
/// common case, so programs without negative loops pay one comparison for each answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Delays(pub u32);

impl Delays {
    pub const NONE: Delays = Delays(0);
    /// The goal is under an aggregate or a commitment, so it may read complete tables only.
    pub const GUARDED: Delays = Delays(1 << 31);
    /// The order of its solutions will show, so it reads tables in standard order.
    pub const ORDERED: Delays = Delays(1 << 30);
    /// Its first solutions count, so it calls relations in Prolog's order. `ORDERED` is set too.
    pub const COMMITTED: Delays = Delays(1 << 29);
    /// The list of `Literal::Undefined` alone, which needs no memory.
    const UNDEFINED: u32 = 1;
    const LIST: u32 = (1 << 29) - 1;

    #[inline]
    pub fn has(self, flag: Delays) -> bool {
        self.0 & flag.0 != 0
    }

    /// An empty list under a guard.
    #[inline]
    pub fn guarded(self, solutions: Solutions) -> Delays {
        let order = match solutions {
            Solutions::Any => 0,
            Solutions::Sorted => Self::ORDERED.0,
            Solutions::AsProlog => Self::ORDERED.0 | Self::COMMITTED.0,
            Solutions::AsAround => self.0 & !Self::LIST,
        };
        Delays(Self::GUARDED.0 | order)
    }

    #[inline]
    pub fn is_conditional(self) -> bool {
        self.0 & Self::LIST != 0
    }
}

/// One way in which a conditional answer was derived.
pub(super) struct Derivation {
    pub table: TableId,
    pub row: u32,
    pub delays: Delays,
}

/// Lists share their tails. List `n + 2` starts with node `n`.
#[derive(Default)]
pub(super) struct DelayLists {
    nodes: Vec<(Literal, u32)>,
}

impl DelayLists {
    pub fn add(&mut self, delays: Delays, literal: Literal) -> Delays {
        let (flags, list) = (delays.0 & !Delays::LIST, delays.0 & Delays::LIST);
        if literal == Literal::Undefined && list <= Delays::UNDEFINED {
            return Delays(flags | Delays::UNDEFINED);
        }
        self.nodes.push((literal, list));
        Delays(flags | (self.nodes.len() as u32 + 1))
    }

    pub fn literals(&self, delays: Delays) -> impl Iterator<Item = Literal> {
        let node = |list: u32| match list {
            0 => None,
            Delays::UNDEFINED => Some((Literal::Undefined, 0)),
            _ => Some(self.nodes[list as usize - 2]),
        };
        std::iter::successors(node(delays.0 & Delays::LIST), move |&(_, rest)| node(rest))
            .map(|(literal, _)| literal)
    }

    pub fn len(&self) -> u32 {
        self.nodes.len() as u32
    }

    pub fn truncate(&mut self, len: u32) {
        self.nodes.truncate(len as usize);
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.nodes[..])
    }
}
