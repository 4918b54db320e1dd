//! Where things are: instructions in the code, values in a frame, and goals in the program.
//!
//! An *operand* is a stored term in which variable `n` means slot `n` of the current frame.

use crate::program::{ClauseText, GoalId, PredicateId, Program};
use crate::table::CallPattern;
use crate::term::{Heap, Terms, Value, ValueKind};

/// The number of an instruction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Pc(pub u32);

impl Pc {
    #[inline(always)]
    pub(super) fn index(self) -> usize {
        self.0 as usize
    }
}

/// A place in the current frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Slot(u32);

impl Slot {
    pub fn at(index: usize) -> Slot {
        Slot(index as u32)
    }

    /// The slot of an operand that is a variable.
    #[inline(always)]
    pub fn of(operand: Value) -> Slot {
        Slot::at(operand.id())
    }

    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }

    pub fn operand(self) -> Value {
        Value::var(self.index())
    }

    pub fn next(self) -> Slot {
        Slot(self.0 + 1)
    }
}

/// The live term for an operand. A live term is its own operand.
#[inline(always)]
pub(crate) fn load(operand: Value, frame: &mut [Value], terms: &mut Terms, heap: &mut Heap) -> Value {
    match operand.kind() {
        ValueKind::Var => frame[operand.id()],
        ValueKind::Pattern => heap.instantiate(terms, operand, frame),
        _ => operand,
    }
}

/// What an instruction was compiled from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Site {
    pub predicate: PredicateId,
    pub clause: u32,
    pub goal: Option<GoalId>,
    pub pattern: CallPattern,
}

impl Site {
    pub fn rule(self) -> Site {
        Site { goal: None, ..self }
    }

    pub fn text(self, program: &Program) -> &ClauseText {
        &program.clause(self.predicate, self.clause).text
    }

    /// Whether a user wrote it, in a rule or a query.
    pub fn is_written(self, program: &Program) -> bool {
        self.text(program).source.is_some()
    }
}
