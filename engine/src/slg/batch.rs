//! Running a rule's instructions on many bindings at once.
//!
//! A scan with many rows puts them in a batch, which has a column for each slot that varies. An
//! instruction that can work on columns does so in one tight loop, in which the cache misses of
//! different rows overlap. At any other instruction, or at a value that the loop does not handle,
//! the batch gives its rows to the ordinary evaluator one by one. Either way solutions keep their
//! order, so batches change nothing but speed.

use smallvec::SmallVec;

use super::choice::Kind;
use super::delay::Delays;
use super::machine::{Context, Machine, Need, Outcome};
use super::subgoal::ROOT;
use crate::builtin::Solution;
use crate::footprint::of_vec;
use crate::plan::{Expression, Op, Slot, Step, Target};
use crate::rows::{passing, runs};
use crate::table::TableId;
use crate::term::{Kind as TermKind, Terms, Value, View};

/// The rows that a batch is filled with, so that its columns stay in the fastest cache.
pub(super) const BATCH_ROWS: usize = 512;

#[derive(Default)]
pub(super) struct Batch {
    pub len: usize,
    /// The slot of each column in use. The other slots are the same for all rows, and are in the frame.
    pub slots: Vec<Slot>,
    /// There may be more than are in use, kept for their memory.
    pub columns: Vec<Vec<Value>>,
    pub phase: Phase,
    /// The next row to go on with, once the batch has begun on its instruction.
    pub next: usize,
    /// While joining: for each row, what is left of its range of an index.
    pub ranges: Vec<(u32, u32)>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Phase {
    #[default]
    Fresh,
    /// With the index of that number.
    Joining(TableId, u8),
    RowByRow,
}

/// Memory that instructions reuse.
#[derive(Default)]
pub(super) struct Scratch {
    #[expect(clippy::vec_box, reason = "a batch is moved into a choice as a box")]
    spare: Vec<Box<Batch>>,
    /// Which rows of a batch go on, and the row of a relation that each has met.
    pub parents: Vec<u32>,
    pub numbers: Vec<u32>,
    pub integers: Vec<Vec<i64>>,
    pub solution: Option<Box<Solution>>,
}

impl Scratch {
    pub fn batch(&mut self) -> Box<Batch> {
        let mut batch = self.spare.pop().unwrap_or_default();
        batch.slots.clear();
        (batch.len, batch.phase, batch.next) = (0, Phase::Fresh, 0);
        batch
    }
}

impl Batch {
    /// An empty column for `slot`.
    pub fn add_column(&mut self, slot: Slot) -> &mut Vec<Value> {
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
        /// Marks a column that only repeats a value.
        const NO_SLOT: Slot = Slot::MAX;
        let is_slot = operand.kind() == TermKind::Var;
        if let Some(column) = self.slots.iter().position(|&slot| is_slot && slot as usize == operand.id()) {
            return Some(column);
        }
        let (value, len) = (if is_slot { frame[operand.id()] } else { operand }, self.len);
        let mut columns = self.slots.iter().zip(&self.columns);
        if let Some(known) =
            columns.position(|(&slot, column)| slot == NO_SLOT && column.first() == Some(&value))
        {
            return Some(known);
        }
        value.is_ground().then(|| {
            self.add_column(if is_slot { operand.id() as Slot } else { NO_SLOT }).resize(len, value);
            self.slots.len() - 1
        })
    }

    /// Keeps the rows for which `test` holds.
    #[inline(always)]
    pub fn retain(&mut self, kept: &mut Vec<u32>, mut test: impl FnMut(&[Vec<Value>], usize) -> bool) {
        kept.clear();
        for run in runs(self.len) {
            kept.extend(passing(run, |row| test(&self.columns, row)).map(|row| row as u32));
        }
        let count = kept.len();
        if count < self.len {
            for column in &mut self.columns[..self.slots.len()] {
                kept[..count].iter().enumerate().for_each(|(to, &from)| column[to] = column[from as usize]);
                column.truncate(count);
            }
            self.len = count;
        }
    }

    #[inline]
    pub fn copy_row(&self, row: usize, frame: &mut [Value]) {
        for (&slot, column) in self.slots.iter().zip(&self.columns) {
            if let Some(place) = frame.get_mut(slot as usize) {
                *place = column[row];
            }
        }
    }

    /// Some of its columns, by number.
    #[inline]
    pub fn view(&self, numbers: impl IntoIterator<Item = usize>) -> SmallVec<[&[Value]; 8]> {
        numbers.into_iter().map(|number| &self.columns[number][..]).collect()
    }

    pub fn bytes(&self) -> usize {
        size_of::<Batch>()
            + of_vec(&self.ranges)
            + of_vec(&self.columns)
            + self.columns.iter().map(of_vec).sum::<usize>()
    }
}

/// What an instruction did with a batch.
pub(super) enum Effect {
    /// The rows that are left go on to the next instruction.
    Filtered,
    /// Some rows went into a new batch for the next instruction.
    Produced(Box<Batch>),
    /// Nothing yet: an index is being built, and the instruction is to run again.
    Waiting,
    Finished,
}

impl Machine {
    /// Makes a choice that runs the next instruction on `batch`.
    pub(super) fn push_batch(&mut self, batch: Box<Batch>, cx: &Context<'_>) {
        if batch.len == 0 {
            return self.scratch.spare.push(batch);
        }
        self.pc = cx.code[self.pc].next;
        self.push_choice(Kind::Batch(batch));
    }

    /// Takes one step with the batch of the newest choice.
    #[inline]
    pub(super) fn advance_batch(&mut self, cx: &mut Context<'_>) -> Outcome {
        let Some(Kind::Batch(batch)) = self.choices.last_mut().map(|choice| &mut choice.kind) else {
            unreachable!("the choice has a batch")
        };
        if batch.phase != Phase::RowByRow {
            return self.run_on_batch(cx);
        }
        batch.copy_row(batch.next, &mut self.slots[self.frame..]);
        batch.next += 1;
        if batch.next == batch.len {
            self.drop_batch();
        }
        Ok(true)
    }

    fn drop_batch(&mut self) {
        if let Some(Kind::Batch(batch)) = self.choices.pop().map(|choice| choice.kind) {
            self.scratch.spare.push(batch);
        }
    }

    #[inline(never)]
    fn run_on_batch(&mut self, cx: &mut Context<'_>) -> Outcome {
        let (instruction, top) = (&cx.code[self.pc], self.choices.len() - 1);
        if let Op::Pending(_) = instruction.op {
            return Err(Need::Instruction.into());
        }
        let Kind::Batch(mut batch) = std::mem::replace(&mut self.choices[top].kind, Kind::Spent) else {
            unreachable!("the choice has a batch")
        };
        self.fuel -= batch.len as i64 / 8;
        let effect = match &instruction.op {
            Op::Jump => Some(Effect::Filtered),
            Op::Equal(a, b) => self.keep_equal(&mut batch, [*a, *b], true),
            Op::Differ(a, b) => self.keep_equal(&mut batch, [*a, *b], false),
            Op::Compare(comparison, [a, b]) => self.integers(&mut batch, &[a, b], cx.terms).map(|()| {
                let (a, b) = (&self.scratch.integers[0], &self.scratch.integers[1]);
                let outcomes =
                    [std::cmp::Ordering::Less, std::cmp::Ordering::Equal, std::cmp::Ordering::Greater]
                        .map(|it| comparison.holds(it));
                batch.retain(&mut self.scratch.parents, |_, row| {
                    outcomes[(a[row].cmp(&b[row]) as i8 + 1) as usize]
                });
                Effect::Filtered
            }),
            Op::Is(Target::Bind(slot), expression) => {
                self.integers(&mut batch, &[expression], cx.terms).map(|()| {
                    batch.add_column(*slot).extend(self.scratch.integers[0].iter().map(|&n| cx.terms.int(n)));
                    Effect::Filtered
                })
            }
            Op::Move(slot, constant) if constant.is_ground() => {
                let len = batch.len;
                batch.add_column(*slot).resize(len, *constant);
                Some(Effect::Filtered)
            }
            Op::Scan(access) | Op::Call(access) => self.join(&mut batch, access, false, cx),
            Op::Unrepeated(operands) => self.keep_unrepeated(&mut batch, operands),
            Op::Absent(access) => self.join(&mut batch, access, true, cx),
            Op::Gather(mark, gathering) => self.gather_batch(&mut batch, *mark, gathering, cx)?,
            Op::Emit(columns) => self.emit_batch(&mut batch, columns, cx)?,
            _ => None,
        };
        if effect.is_none() {
            (batch.phase, batch.next) = (Phase::RowByRow, 0);
        }
        let is_spent = batch.next == batch.len || matches!(effect, Some(Effect::Finished));
        self.choices[top].kind = Kind::Batch(batch);
        if is_spent {
            self.drop_batch();
        }
        match effect {
            Some(Effect::Filtered) if !is_spent => self.choices[top].pc = instruction.next,
            Some(Effect::Produced(produced)) => self.push_batch(produced, cx),
            Some(Effect::Waiting) => self.end_slice(),
            _ => {}
        }
        Ok(false)
    }

    pub(super) fn columns_of(
        &self,
        batch: &mut Batch,
        operands: impl IntoIterator<Item = Value>,
    ) -> Option<SmallVec<[usize; 8]>> {
        operands.into_iter().map(|operand| batch.column_of(operand, &self.slots[self.frame..])).collect()
    }

    fn keep_equal(&mut self, batch: &mut Batch, operands: [Value; 2], equal: bool) -> Option<Effect> {
        let [a, b] = self.columns_of(batch, operands)?[..] else { return None };
        batch.retain(&mut self.scratch.parents, |columns, row| (columns[a][row] == columns[b][row]) == equal);
        Some(Effect::Filtered)
    }

    fn keep_unrepeated(&mut self, batch: &mut Batch, operands: &[Value]) -> Option<Effect> {
        let (owner, numbers) = (self.prefix_owner()?, self.columns_of(batch, operands.iter().copied())?);
        self.prefixes.warm(self.pc, &batch.view(numbers.iter().copied()));
        batch.retain(&mut self.scratch.parents, |columns, row| {
            self.row.clear();
            self.row.extend(std::iter::once(owner).chain(numbers.iter().map(|&column| columns[column][row])));
            self.prefixes.admit(self.pc, &self.row)
        });
        Some(Effect::Filtered)
    }

    /// Puts the value of each expression in a scratch column. `None` unless all is machine integers.
    pub(super) fn integers(
        &mut self,
        batch: &mut Batch,
        expressions: &[&Expression],
        terms: &Terms,
    ) -> Option<()> {
        let (stack, mut len) = (&mut self.scratch.integers, 0usize);
        for &step in expressions.iter().flat_map(|expression| &expression.0) {
            let operand = match step {
                Step::Load(slot, _) => Value::var(slot as usize),
                Step::Term(term) => term,
                Step::Apply(function) if function.arity() == 2 => {
                    len -= 1;
                    let [left, right] = stack.get_disjoint_mut([len - 1, len]).ok()?;
                    left.iter_mut()
                        .zip(right)
                        .try_for_each(|(a, b)| function.on_integers(*a, *b).map(|n| *a = n))?;
                    continue;
                }
                Step::Apply(_) => return None,
            };
            let column = batch.column_of(operand, &self.slots[self.frame..]).filter(|_| len < 8)?;
            stack.resize_with(stack.len().max(len + 1), Vec::new);
            let (values, integers) = (&batch.columns[column], &mut stack[len]);
            integers.clear();
            if values.iter().fold(true, |small, value| small & value.as_small_int().is_some()) {
                integers.extend(values.iter().map(|value| value.as_small_int().unwrap_or_default()));
            } else {
                for &value in values {
                    let View::Int(n) = terms.view(value) else { return None };
                    integers.push(n);
                }
            }
            len += 1;
        }
        Some(())
    }

    fn emit_batch(
        &mut self,
        batch: &mut Batch,
        operands: &[Value],
        cx: &mut Context<'_>,
    ) -> Result<Option<Effect>, super::machine::Stop> {
        let (owner, subgoal) = (self.owner, &self.subgoals[self.owner as usize]);
        let (table, is_plain, modes) =
            (subgoal.table, subgoal.flags.plain, &cx.program[subgoal.predicate()].modes);
        let applies = self.delays == Delays::NONE
            && !self.heap.has_constraints()
            && !operands.is_empty()
            && (is_plain || owner == ROOT || !modes.is_empty());
        let Some(numbers) = applies.then(|| self.columns_of(batch, operands.iter().copied())).flatten()
        else {
            return Ok(None);
        };
        self.count_derived(batch.len as u64, (owner, self.pc), cx);
        let columns = batch.view(numbers);
        if is_plain && cx.tables[table].answers.is_settled() {
            let stored = cx.tables[table].answers.insert_columns(&columns);
            if stored > 0 {
                self.count_stored(owner, stored);
            }
            return Ok(Some(Effect::Finished));
        }
        if owner != ROOT && !modes.is_empty() {
            cx.tables[table].answers.find_contenders(&columns, modes, &mut self.scratch.numbers);
        } else {
            self.sink.warm(&columns);
            self.scratch.numbers.clear();
            self.scratch.numbers.extend(0..batch.len as u32);
        }
        let mut row = std::mem::take(&mut self.row);
        for position in 0..self.scratch.numbers.len() {
            let number = self.scratch.numbers[position] as usize;
            row.clear();
            row.extend(columns.iter().map(|column| column[number]));
            self.answer(&row, cx)?;
        }
        self.row = row;
        Ok(Some(Effect::Finished))
    }
}
