//! Many bindings of one clause, with a column for each slot that varies among them.

use smallvec::SmallVec;

use super::budget::Budget;
use crate::footprint::of_vec;
use crate::plan::{Expression, Slot};
use crate::rows::{KeyRanges, RowId, passing, runs};
use crate::table::TableId;
use crate::term::{Terms, Value, ValueKind};
use crate::tuning::slg::BATCH_ROWS_PER_STEP;

#[derive(Default)]
pub struct Batch {
    pub len: usize,
    /// The slot of each column in use; `None` for one that only repeats a constant. The other slots are the
    /// same for all bindings, and are in the frame.
    pub slots: Vec<Option<Slot>>,
    /// There may be more than are in use, kept for their memory.
    pub columns: Vec<Vec<Value>>,
    pub phase: BatchPhase,
    /// The next binding to go on with, if they go one by one.
    pub next: usize,
    /// While joining: the rows that its bindings have yet to meet.
    pub ranges: KeyRanges,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum BatchPhase {
    #[default]
    Fresh,
    Joining(TableId),
    OneByOne,
}

/// Memory that the work on batches reuses.
#[derive(Default)]
pub struct Batches {
    #[expect(clippy::vec_box, reason = "a batch is moved into a choice as a box")]
    spare: Vec<Box<Batch>>,
    /// Which bindings of a batch go on, and the row of a relation that each has met.
    pub parents: Vec<u32>,
    pub rows: Vec<RowId>,
    pub found: Vec<bool>,
    pub integers: Vec<Vec<i64>>,
}

impl Batches {
    pub fn take(&mut self) -> Box<Batch> {
        self.spare.pop().unwrap_or_default()
    }

    pub fn recycle(&mut self, mut batch: Box<Batch>) {
        batch.slots.clear();
        batch.len = 0;
        batch.next = 0;
        batch.phase = BatchPhase::Fresh;
        self.spare.push(batch);
    }

    /// Puts the values of each expression in a column of `integers`. `None` unless all is machine integers.
    pub fn evaluate(
        &mut self,
        batch: &mut Batch,
        expressions: &[&Expression],
        frame: &[Value],
        terms: &Terms,
    ) -> Option<()> {
        for (place, expression) in expressions.iter().enumerate() {
            expression.on_columns(&mut self.integers, place, |operand, integers| {
                let column = batch.column_of(operand, frame)?;
                terms.machine_integers(&batch.columns[column], integers)
            })?;
        }
        Some(())
    }
}

impl Batch {
    /// Starts one instruction on it, and pays for that.
    pub fn begin_pass(&self, budget: &mut Budget) {
        budget.spend(self.len / BATCH_ROWS_PER_STEP);
    }

    /// A new, empty column.
    pub fn add_column(&mut self, slot: Option<Slot>) -> &mut Vec<Value> {
        if self.columns.len() == self.slots.len() {
            self.columns.push(Vec::new());
        }
        self.slots.push(slot);
        let column = &mut self.columns[self.slots.len() - 1];
        column.clear();
        column
    }

    /// The number of the column for an operand, which is made if the operand does not vary.
    /// `None` unless the operand is a constant or a slot, and ground.
    pub fn column_of(&mut self, operand: Value, frame: &[Value]) -> Option<usize> {
        let slot = (operand.kind() == ValueKind::Var).then(|| Slot::of(operand));
        if let Some(column) = self.slots.iter().position(|&its| slot.is_some() && its == slot) {
            return Some(column);
        }
        let (value, len) = (slot.map_or(operand, |slot| frame[slot.index()]), self.len);
        let mut columns = self.slots.iter().zip(&self.columns);
        if let Some(known) =
            columns.position(|(slot, column)| slot.is_none() && column.first() == Some(&value))
        {
            return Some(known);
        }
        value.is_ground().then(|| {
            self.add_column(slot).resize(len, value);
            self.slots.len() - 1
        })
    }

    pub fn columns_of(&mut self, operands: &[Value], frame: &[Value]) -> Option<SmallVec<[usize; 8]>> {
        operands.iter().map(|&operand| self.column_of(operand, frame)).collect()
    }

    /// Keeps the bindings for which `test` holds.
    #[inline(always)]
    pub fn retain(&mut self, kept: &mut Vec<u32>, mut test: impl FnMut(&[Vec<Value>], usize) -> bool) {
        kept.clear();
        for run in runs(self.len) {
            kept.extend(passing(run, |binding| test(&self.columns, binding)).map(|binding| binding as u32));
        }
        if kept.len() < self.len {
            for column in &mut self.columns[..self.slots.len()] {
                for (to, &from) in kept.iter().enumerate() {
                    column[to] = column[from as usize];
                }
                column.truncate(kept.len());
            }
            self.len = kept.len();
        }
    }

    /// Puts the next binding in the frame.
    #[inline]
    pub fn take_next(&mut self, frame: &mut [Value]) {
        for (slot, column) in self.slots.iter().zip(&self.columns) {
            if let Some(slot) = slot {
                frame[slot.index()] = column[self.next];
            }
        }
        self.next += 1;
    }

    /// Some of its columns, by number.
    #[inline]
    pub fn view(&self, numbers: impl IntoIterator<Item = usize>) -> SmallVec<[&[Value]; 8]> {
        numbers.into_iter().map(|number| &self.columns[number][..]).collect()
    }

    pub fn bytes(&self) -> usize {
        size_of::<Batch>()
            + self.ranges.bytes()
            + of_vec(&self.columns)
            + self.columns.iter().map(of_vec).sum::<usize>()
    }
}
