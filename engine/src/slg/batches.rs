//! Running a rule's instructions on many bindings at once.
//!
//! A scan with many rows puts them in a batch. An instruction that can work on columns does so in one tight
//! loop, in which the cache misses of different rows overlap. At any other instruction, or at a value that the
//! loop does not handle, the batch gives its bindings to the ordinary evaluator one by one. Either way
//! solutions keep their order, so batches change nothing but speed.

use std::cmp::Ordering;
use std::task::Poll;

use super::context::{BACKTRACK, Context, Need, PROCEED, Proceed, Stop};
use super::join::{Effect, join, push_batch};
use super::machine::Machine;
use super::parts::{Alternative, Batch, BatchPhase, Delays};
use super::{answer, gather};
use crate::plan::{Op, Target};
use crate::table::Depth;
use crate::term::Value;

/// Takes one step with the batch of the newest choice.
#[inline]
pub fn advance(m: &mut Machine, cx: &mut Context<'_>) -> Proceed {
    let Alternative::Batch(batch) = m.choices.top() else { unreachable!("the choice has a batch") };
    if batch.phase != BatchPhase::OneByOne {
        return run_instruction(m, cx);
    }
    batch.take_next(m.frames.slots());
    if batch.next == batch.len
        && let Some(Alternative::Batch(batch)) = m.choices.pop()
    {
        m.scratch.batches.recycle(batch);
    }
    PROCEED
}

#[inline(never)]
fn run_instruction(m: &mut Machine, cx: &mut Context<'_>) -> Proceed {
    let instruction = &cx.code[m.pc];
    if let Op::Pending(_) = instruction.op {
        return Err(Need::Instruction.into());
    }
    let Some(Alternative::Batch(mut batch)) = m.choices.pop() else { unreachable!("the choice has a batch") };
    batch.begin_pass(&mut m.budget);
    let effect = match &instruction.op {
        Op::Scan(access) | Op::Call(access) => join(m, &mut batch, access, false, cx),
        Op::Absent(access) => join(m, &mut batch, access, true, cx),
        Op::Gather(mark, gathering) => Poll::Ready(gather::add_batch(m, &mut batch, *mark, gathering, cx)?),
        Op::Emit(columns) => Poll::Ready(emit(m, &mut batch, columns, cx)?),
        op => Poll::Ready(filter(m, &mut batch, op, cx).map_or(Effect::Declined, |()| Effect::Filtered)),
    };
    match effect {
        Poll::Pending => m.budget.cut_round_short(),
        Poll::Ready(Effect::Declined) => batch.phase = BatchPhase::OneByOne,
        Poll::Ready(Effect::Finished) => batch.len = 0,
        _ => {}
    }
    if let Poll::Ready(Effect::Filtered) = effect {
        push_batch(m, batch, cx);
    } else if batch.next < batch.len {
        m.push_choice(Alternative::Batch(batch));
    } else {
        m.scratch.batches.recycle(batch);
    }
    if let Poll::Ready(Effect::Produced(produced)) = effect {
        push_batch(m, produced, cx);
    }
    BACKTRACK
}

/// Runs an instruction that has one solution at most for each binding. `None` if it cannot.
fn filter(m: &mut Machine, batch: &mut Batch, op: &Op, cx: &mut Context<'_>) -> Option<()> {
    let (generator, frame, batches) = (prefix_owner(m), m.frames.slots(), &mut m.scratch.batches);
    match op {
        Op::Jump => {}
        &Op::Equal(a, b) | &Op::Differ(a, b) => {
            let (a, b, wanted) =
                (batch.column_of(a, frame)?, batch.column_of(b, frame)?, matches!(op, Op::Equal(..)));
            batch.retain(&mut batches.parents, |columns, it| (columns[a][it] == columns[b][it]) == wanted);
        }
        Op::Compare(comparison, [a, b]) => {
            batches.evaluate(batch, &[a, b], frame, cx.terms)?;
            let (a, b) = (&batches.integers[0], &batches.integers[1]);
            // Looking the outcome up leaves no branch in the loop.
            let holds = [Ordering::Less, Ordering::Equal, Ordering::Greater].map(|it| comparison.holds(it));
            batch.retain(&mut batches.parents, |_, it| holds[(a[it].cmp(&b[it]) as i8 + 1) as usize]);
        }
        Op::Is(Target::Bind(slot), expression) => {
            batches.evaluate(batch, &[expression], frame, cx.terms)?;
            batch.add_column(Some(*slot)).extend(batches.integers[0].iter().map(|&n| cx.terms.int(n)));
        }
        &Op::Move(slot, constant) if constant.is_ground() => {
            let len = batch.len;
            batch.add_column(Some(slot)).resize(len, constant);
        }
        Op::Unrepeated(operands) => {
            let (generator, numbers) = (generator?, batch.columns_of(operands, frame)?);
            let (prefixes, row) = (&mut m.scratch.prefixes, &mut m.scratch.row);
            prefixes.warm(m.pc, &batch.view(numbers.iter().copied()));
            batch.retain(&mut batches.parents, |columns, it| {
                row.clear();
                row.extend(
                    std::iter::once(generator).chain(numbers.iter().map(|&column| columns[column][it])),
                );
                prefixes.admit(m.pc, row)
            });
        }
        _ => return None,
    }
    Some(())
}

/// What tells the current generator from all others, if its repeats may be skipped. A repeat with other
/// delays is another derivation.
#[inline]
fn prefix_owner(m: &Machine) -> Option<Value> {
    (m.delays == Delays::NONE && m.strategy.policy.skips_repeats)
        .then(|| Value::from_word(m.subgoals[m.owner].serial))
}

/// The instruction `Unrepeated`, for one binding.
pub fn is_unrepeated(m: &mut Machine, operands: &[Value]) -> bool {
    let Some(generator) = prefix_owner(m) else { return true };
    m.scratch.row.clear();
    m.scratch.row.extend(std::iter::once(generator).chain(operands.iter().map(|&it| m.frames.value(it))));
    m.scratch.prefixes.admit(m.pc, &m.scratch.row)
}

fn emit(
    m: &mut Machine,
    batch: &mut Batch,
    operands: &[Value],
    cx: &mut Context<'_>,
) -> Result<Effect, Stop> {
    let subgoal = &m.subgoals[m.owner];
    let (table, is_plain, modes) = (subgoal.table, subgoal.is_plain, &cx.program[subgoal.predicate].modes);
    // Any other answer may have to stream, or end its table.
    let only_stores = is_plain || m.owner == Depth::ROOT || !modes.is_empty();
    let applies =
        only_stores && m.delays == Delays::NONE && !m.heap.has_constraints() && !operands.is_empty();
    let Some(numbers) = applies.then(|| batch.columns_of(operands, m.frames.slots())).flatten() else {
        return Ok(Effect::Declined);
    };
    m.count_derived(batch.len, cx);
    let (columns, mut contenders) = (batch.view(numbers), std::mem::take(&mut m.scratch.batches.parents));
    contenders.clear();
    if is_plain && cx.tables[table].answers.is_settled() {
        answer::note_stored(m, m.owner, cx.tables[table].answers.insert_columns(&columns));
    } else if m.owner != Depth::ROOT && !modes.is_empty() {
        cx.tables[table].answers.find_contenders(&columns, modes, &mut contenders);
    } else {
        m.sink.warm(&columns);
        contenders.extend(0..batch.len as u32);
    }
    let mut row = std::mem::take(&mut m.scratch.row);
    for &binding in &contenders {
        row.clear();
        row.extend(columns.iter().map(|column| column[binding as usize]));
        answer::add(m, &row, cx)?;
    }
    m.scratch.row = row;
    m.scratch.batches.parents = contenders;
    Ok(Effect::Finished)
}
