//! Making batches from the rows of a relation: from a selection, or by joining another batch with it.

use std::task::{Poll, ready};

use smallvec::SmallVec;

use super::context::Context;
use super::machine::Machine;
use super::parts::{Alternative, Batch, BatchPhase, Batches, Cursor};
use super::select;
use crate::plan::{Access, Arg, columns};
use crate::rows::{KeyColumns, Relation, poll_has_each};
use crate::table::{Status, TableId};
use crate::term::Value;
use crate::tuning::slg::BATCH_ROWS;

/// For each column of a relation that is bound, its number and that of the batch's column.
type Keys = SmallVec<[(usize, usize); 4]>;

/// What an instruction did with a batch.
pub enum Effect {
    /// The bindings that are left go on to the next instruction.
    Filtered,
    /// Some of them went into a new batch for the next instruction.
    Produced(Box<Batch>),
    Finished,
    /// It cannot work on columns, and must take the bindings one by one.
    Declined,
}

/// Makes a choice that runs the next instruction on `batch`.
pub fn push_batch(m: &mut Machine, batch: Box<Batch>, cx: &Context<'_>) {
    if batch.len == 0 {
        return m.scratch.batches.recycle(batch);
    }
    m.pc = cx.code[m.pc].next;
    m.push_choice(Alternative::Batch(batch));
}

/// Puts the next rows of a cursor in a batch of their own.
pub fn start_batch(m: &mut Machine, access: &Access, cursor: &mut Cursor, cx: &Context<'_>) -> Box<Batch> {
    let (relation, bound) = (&cx.tables[cursor.table].answers, cx.tables[cursor.table].bound);
    let rows = &mut m.scratch.batches.rows;
    relation.take_true(&mut cursor.selection, BATCH_ROWS, rows);
    m.budget.counters.consumed += if cursor.table == access.facts { 0 } else { rows.len() as u64 };
    for (column, argument) in columns(&access.arguments, bound).enumerate() {
        if let (Arg::Key(operand), false) = (argument, cursor.is_exact) {
            let key = m.frames.value(operand);
            rows.retain(|&id| relation.row(id)[column] == key);
        }
    }
    let mut batch = m.scratch.batches.take();
    bind_columns(&mut batch, access, (relation, bound), &mut m.scratch.batches);
    batch
}

/// Adds to `batch` what `access` binds from the rows that `batches` lists.
fn bind_columns(
    batch: &mut Batch,
    access: &Access,
    (relation, bound): (&Relation, u64),
    batches: &mut Batches,
) {
    let (values, width, first) = (relation.values(), relation.width(), batch.slots.len());
    batch.len = batches.rows.len();
    for (column, argument) in columns(&access.arguments, bound).enumerate() {
        if let Arg::Bind(slot) | Arg::Same(slot) = argument {
            batch
                .add_column(Some(slot))
                .extend(batches.rows.iter().map(|id| values[id.index() * width + column]));
        }
    }
    // A variable that occurs twice has got two columns, which must agree.
    for later in first..batch.slots.len() {
        if let Some(earlier) = (first..later).find(|&earlier| batch.slots[earlier] == batch.slots[later]) {
            batch.retain(&mut batches.parents, |columns, it| columns[earlier][it] == columns[later][it]);
        }
    }
}

/// Joins `batch` with the rows that `access` reads, or if it `is_negated` keeps what meets none.
pub fn join(
    m: &mut Machine,
    batch: &mut Batch,
    access: &Access,
    is_negated: bool,
    cx: &mut Context<'_>,
) -> Poll<Effect> {
    const DECLINED: Poll<Effect> = Poll::Ready(Effect::Declined);
    let mut keys = Keys::new();
    for (column, argument) in access.arguments.iter().enumerate() {
        let Arg::Key(operand) = *argument else { continue };
        let Some(from) = batch.column_of(operand, m.frames.slots()).filter(|_| column < 64) else {
            return DECLINED;
        };
        keys.push((column, from));
    }
    if batch.phase == BatchPhase::Fresh {
        let is_simple =
            !keys.is_empty() && !access.loose && access.window.is_none() && !m.delays.is_ordered();
        let Some(table) = whole_relation(m, access, cx).filter(|_| is_simple) else { return DECLINED };
        let keyed = key_columns(&keys, &batch.columns);
        if let Some(reader) = select::reader(m) {
            cx.tables.record_reads(table, &keyed, reader);
        }
        let (relation, Batches { found, parents, .. }) =
            (&mut cx.tables[table].answers, &mut m.scratch.batches);
        if access.once || is_negated || keys.len() == access.arguments.len() {
            if access.has_repeats() || !ready!(poll_has_each(relation, &keyed, found, cx.terms)) {
                return DECLINED;
            }
            drop(keyed);
            batch.retain(parents, |_, binding| found[binding] != is_negated);
            m.budget.counters.consumed += if table == access.facts { 0 } else { batch.len as u64 };
            return Poll::Ready(Effect::Filtered);
        } else if !ready!(batch.ranges.poll_start(relation, &keyed, cx.terms)) {
            return DECLINED;
        }
        batch.phase = BatchPhase::Joining(table);
    }
    let BatchPhase::Joining(table) = batch.phase else { unreachable!("the batch is being joined") };
    let (relation, batches) = (&cx.tables[table].answers, &mut m.scratch.batches);
    let keyed = key_columns(&keys, &batch.columns);
    batch.ranges.take(relation, &keyed, BATCH_ROWS, &mut batches.parents, &mut batches.rows);
    drop(keyed);
    if batch.ranges.is_spent() {
        batch.next = batch.len;
    }
    m.budget.counters.consumed += if table == access.facts { 0 } else { batches.rows.len() as u64 };
    let mut produced = batches.take();
    for (&slot, column) in batch.slots.iter().zip(&batch.columns) {
        if slot.is_some_and(|slot| access.carried.contains(&slot)) {
            produced.add_column(slot).extend(batches.parents.iter().map(|&parent| column[parent as usize]));
        }
    }
    bind_columns(&mut produced, access, (relation, 0), batches);
    produced.begin_pass(&mut m.budget);
    Poll::Ready(Effect::Produced(produced))
}

fn key_columns<'a>(keys: &Keys, columns: &'a [Vec<Value>]) -> KeyColumns<'a> {
    keys.iter().map(|&(column, from)| (column, &columns[from][..])).collect()
}

/// The facts, or a complete table that has every answer of the predicate, if all rows are ground and settled.
fn whole_relation(m: &Machine, access: &Access, cx: &mut Context<'_>) -> Option<TableId> {
    let mut table = access.facts;
    if table == TableId::NONE {
        table = m
            .directory(cx)
            .general(access.predicate)
            .filter(|&it| cx.tables[it].status == Status::Complete)?;
        cx.tables[table].query = m.settings.query;
        table = cx.tables.rows_of(table);
    }
    cx.tables[table].answers.is_definite().then_some(table)
}
