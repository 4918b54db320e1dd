//! Where the machine meets a `dif` that is still undecided. An answer of a table takes it along to its
//! caller. A negation, an aggregate, a moded table and the query itself cannot, so there it is an error.

use super::machine::{Context, Machine};
use super::walk::{Row, Walk};
use crate::error::{Error, ErrorCode, Result};
use crate::syntax::show;
use crate::term::{Heap, HeapMark, Numbering, Terms, Value};

impl Walk<'_> {
    /// The stored operands, with all constraints that are about their variables alone.
    pub fn constrained_row(&mut self, operands: &[Value]) -> Row {
        let (mut row, mut numbering) = (Row::new(), Numbering::default());
        for &operand in operands {
            let term = self.load(operand);
            row.push(self.heap.store(self.terms, term, &mut numbering));
        }
        self.heap.store_own_constraints(self.terms, &mut row, &mut numbering);
        row
    }

    /// Fails if a copy of the operands would lose a constraint.
    pub fn check_unconstrained(&mut self, operands: &[Value]) -> Result<()> {
        if !self.heap.has_constraints() {
            return Ok(());
        }
        let row = self.constrained_row(operands);
        let Some([_, list]) = row.iter().find_map(|&column| self.terms.constrained(column)) else {
            return Ok(());
        };
        let list = self.heap.refresh(self.terms, list, &mut Vec::new());
        let pair = self.heap.parts(self.terms, list).map_or(list, |(_, cell)| cell[0]);
        Err(undecidable(pair, self.heap, self.terms))
    }

    /// The stored answer, with the constraints on it that were posted since `mark`.
    pub fn stored_answer(&mut self, operands: &[Value], mark: HeapMark) -> Result<Row> {
        if !self.heap.has_constraints() {
            return Ok(self.stored_row(operands));
        }
        let (mut row, mut numbering) = (Row::new(), Numbering::default());
        for &operand in operands {
            let term = self.load(operand);
            row.push(self.heap.store(self.terms, term, &mut numbering));
        }
        let open = self.heap.undecided(self.terms, mark);
        match self.heap.store_constraints(self.terms, &open, &mut row, &mut numbering) {
            Ok(()) => Ok(row),
            Err(pair) => Err(undecidable(pair, self.heap, self.terms)),
        }
    }
}

impl Machine {
    /// Fails if a constraint is open that was posted since `mark`.
    #[inline]
    pub(super) fn check_decided(&mut self, mark: HeapMark, cx: &mut Context<'_>) -> Result<()> {
        if !self.heap.has_constraints() {
            return Ok(());
        }
        match self.heap.undecided(cx.terms, mark).first() {
            Some(&pair) => Err(undecidable(pair, &mut self.heap, cx.terms)),
            None => Ok(()),
        }
    }
}

#[cold]
fn undecidable(pair: Value, heap: &mut Heap, terms: &mut Terms) -> Error {
    let stored = heap.store(terms, pair, &mut Numbering::default());
    let sides = terms.parts(stored).map_or(Vec::new(), |(_, sides)| sides.to_vec());
    let goal = terms.compound("dif", &sides);
    let message = format!("`{}` cannot be decided, as nothing binds its variables", show(terms, goal, &[]));
    Error::new(ErrorCode::Unbound, message)
        .with_help("add a goal that binds them; `\\==` compares two terms as they are now")
}
