//! Joining a batch with a relation.

use std::task::{Poll, ready};

use smallvec::SmallVec;

use super::batch::{BATCH_ROWS, Batch, Effect, Phase};
use super::delay::Delays;
use super::machine::{Context, Machine};
use super::read::columns;
use crate::plan::{Access, Arg};
use crate::rows::{KeySpec, Relation, RowState, Selection, key_word, passing, runs};
use crate::table::{Status, TableId};
use crate::term::Terms;

/// For each column of a relation that is bound, its number and that of the batch's column.
type Keys = SmallVec<[(usize, usize); 4]>;

impl Machine {
    /// Puts the next rows of a selection in a batch of their own.
    pub(super) fn start_batch(
        &mut self,
        access: &Access,
        table: TableId,
        selection: &mut Selection,
        exact: bool,
        cx: &Context<'_>,
    ) -> Box<Batch> {
        let (relation, bound) = (&cx.tables[table].answers, cx.tables[table].bound);
        let numbers = &mut self.scratch.numbers;
        relation.take_numbers(selection, BATCH_ROWS, numbers);
        self.counters.consumed += if table == access.facts { 0 } else { numbers.len() as u64 };
        for (column, argument) in columns(&access.arguments, bound).enumerate() {
            if let (Arg::Key(operand), false) = (argument, exact) {
                let key = if operand.is_ground() { operand } else { self.slots[self.frame + operand.id()] };
                numbers.retain(|&number| relation.row(number)[column] == key);
            }
        }
        let mut batch = self.scratch.batch();
        self.bind_columns(&mut batch, access, relation, bound);
        batch
    }

    /// Adds to `batch` what `access` binds from the rows in `scratch.numbers`.
    fn bind_columns(&mut self, batch: &mut Batch, access: &Access, relation: &Relation, bound: u64) {
        let (values, width) = (relation.values(), relation.width());
        let first = batch.slots.len();
        batch.len = self.scratch.numbers.len();
        for (column, argument) in columns(&access.arguments, bound).enumerate() {
            if let Arg::Bind(slot) | Arg::Same(slot) = argument {
                batch.add_column(slot).extend(
                    self.scratch.numbers.iter().map(|&number| values[number as usize * width + column]),
                );
            }
        }
        for later in first..batch.slots.len() {
            if let Some(earlier) = (first..later).find(|&earlier| batch.slots[earlier] == batch.slots[later])
            {
                batch.retain(&mut self.scratch.parents, |columns, row| {
                    columns[earlier][row] == columns[later][row]
                });
            }
        }
    }

    /// Joins `batch` with the rows that `access` reads, or if `negated` keeps what meets none.
    /// `None` if that must be done row by row.
    pub(super) fn join(
        &mut self,
        batch: &mut Batch,
        access: &Access,
        negated: bool,
        cx: &mut Context<'_>,
    ) -> Option<Effect> {
        let keyed = access.arguments.iter().enumerate().filter_map(|(column, argument)| match argument {
            Arg::Key(operand) => Some((column, *operand)),
            _ => None,
        });
        let keys: Keys = keyed
            .map(|(column, operand)| Some((column, batch.column_of(operand, &self.slots[self.frame..])?)))
            .collect::<Option<_>>()?;
        if batch.phase == Phase::Fresh {
            let table = self.whole_relation(access, cx).filter(|_| {
                !access.loose
                    && access.window.is_none()
                    && !self.delays.has(Delays::ORDERED)
                    && keys.last().is_some_and(|&(column, _)| column < 64)
            })?;
            self.record_batch_reads(batch, table, &keys, cx);
            let is_test = access.once || negated || keys.len() == access.arguments.len();
            if is_test {
                let Poll::Ready(effect) = self.semi_join(batch, access, table, (&keys, negated), cx) else {
                    return Some(Effect::Waiting);
                };
                return effect;
            }
            let Poll::Ready(index) = find_ranges(batch, &mut cx.tables[table].answers, &keys, cx.terms)
            else {
                return Some(Effect::Waiting);
            };
            batch.phase = Phase::Joining(table, index?);
        }
        let Phase::Joining(table, index) = batch.phase else { unreachable!("the batch is being joined") };
        let (relation, mut produced) = (&cx.tables[table].answers, self.scratch.batch());
        self.expand(batch, relation, index, &keys);
        self.counters.consumed += if table == access.facts { 0 } else { self.scratch.numbers.len() as u64 };
        self.carry_columns(batch, &mut produced, access);
        self.bind_columns(&mut produced, access, relation, 0);
        self.fuel -= produced.len as i64 / 8;
        Some(Effect::Produced(produced))
    }

    /// The facts, or a complete table that has every answer of the predicate, if all rows are ground and settled.
    fn whole_relation(&self, access: &Access, cx: &mut Context<'_>) -> Option<TableId> {
        let mut table = access.facts;
        if table == TableId::NONE {
            table = self
                .general_table(access, cx)
                .filter(|&table| cx.tables[table].status == Status::Complete)?;
            cx.tables[table].query = self.settings.query;
            table = cx.tables.rows_of(table);
        }
        let relation = &cx.tables[table].answers;
        (!relation.is_open() && relation.is_settled()).then_some(table)
    }

    fn record_batch_reads(
        &mut self,
        batch: &Batch,
        table: TableId,
        keys: &[(usize, usize)],
        cx: &mut Context<'_>,
    ) {
        if !self.settings.track_reads || self.subgoals[self.owner as usize].table == TableId::NONE {
            return;
        }
        let reader = self.subgoals[self.owner as usize].table;
        if let [(column, from)] = *keys {
            return cx.tables.record_reads(table, column, &batch.columns[from], reader);
        }
        for row in 0..batch.len {
            self.key.clear();
            keys.iter().for_each(|&(column, from)| self.key.push_column(column, batch.columns[from][row]));
            cx.tables.record_read(table, &self.key, reader);
        }
    }

    fn semi_join(
        &mut self,
        batch: &mut Batch,
        access: &Access,
        table: TableId,
        (keys, negated): (&Keys, bool),
        cx: &mut Context<'_>,
    ) -> Poll<Option<Effect>> {
        let relation = &mut cx.tables[table].answers;
        if keys.len() == relation.width() {
            ready!(relation.poll_lookup());
            relation.warm(&batch.view(keys.iter().map(|&(_, from)| from)));
            let row = &mut self.row;
            batch.retain(&mut self.scratch.parents, |columns, number| {
                row.clear();
                row.extend(keys.iter().map(|&(_, from)| columns[from][number]));
                relation.contains(row) != negated
            });
        } else {
            let has_repeats = access.arguments.iter().any(|argument| matches!(argument, Arg::Same(_)));
            let (&[(column, from)], true) = (&keys[..], !has_repeats) else {
                return Poll::Ready(None);
            };
            let Some(index) = ready!(relation.poll_index(&KeySpec::of_columns(1 << column), cx.terms)) else {
                return Poll::Ready(None);
            };
            let (ranges, listed) = (relation.ranges(index), relation.listed(index));
            let is_true = |place: u32| {
                !relation.has_states() || relation.state(listed[place as usize]) == RowState::True
            };
            batch.retain(&mut self.scratch.parents, |columns, row| {
                ranges(columns[from][row].word()).any(is_true) != negated
            });
        }
        self.counters.consumed += if table == access.facts { 0 } else { batch.len as u64 };
        Poll::Ready(Some(Effect::Filtered))
    }

    /// Lists the next pairs of a row of `batch` and a row of `relation` that match.
    fn expand(&mut self, batch: &mut Batch, relation: &Relation, index: u8, keys: &Keys) {
        /// Most ranges are this short. Writing as many, whatever the length, spares a mispredicted branch.
        const STRIDE: usize = 8;
        let (parents, numbers) = (&mut self.scratch.parents, &mut self.scratch.numbers);
        let left = batch.ranges[batch.next..].iter().map(|(start, end)| (end - start) as usize);
        let most = if batch.len < 64 { left.sum::<usize>().min(BATCH_ROWS) } else { BATCH_ROWS };
        parents.resize(most + STRIDE, 0);
        numbers.resize(most + STRIDE, 0);
        let mut count = 0;
        while count <= most
            && let Some((start, end)) = batch.ranges.get_mut(batch.next)
        {
            let taken = STRIDE.min((*end - *start) as usize);
            parents[count..count + STRIDE].fill(batch.next as u32);
            numbers[count..count + STRIDE].iter_mut().zip(*start..).for_each(|(place, at)| *place = at);
            (*start, count) = (*start + taken as u32, count + taken);
            batch.next += usize::from(start == end);
        }
        parents.truncate(count);
        numbers.truncate(count);
        let listed = relation.listed(index);
        numbers.iter_mut().for_each(|number| *number = listed[*number as usize]);
        if keys.len() > 1 || !relation.is_plain() {
            let matches = |parent: u32, number: u32| {
                let row = relation.row(number);
                keys.iter().fold(relation.state(number) == RowState::True, |matches, &(column, from)| {
                    matches & (row[column] == batch.columns[from][parent as usize])
                })
            };
            let mut kept = 0;
            for run in runs(count) {
                for place in passing(run, |place| matches(parents[place], numbers[place])) {
                    (parents[kept], numbers[kept]) = (parents[place], numbers[place]);
                    kept += 1;
                }
            }
            parents.truncate(kept);
            numbers.truncate(kept);
        }
    }

    /// Copies the columns that are still needed, for the rows in `scratch.parents`.
    fn carry_columns(&self, batch: &Batch, produced: &mut Batch, access: &Access) {
        for (&slot, column) in
            batch.slots.iter().zip(&batch.columns).filter(|(slot, _)| access.carried.contains(slot))
        {
            produced
                .add_column(slot)
                .extend(self.scratch.parents.iter().map(|&parent| column[parent as usize]));
        }
    }
}

/// Gives each row of `batch` its range of an index of `relation`, and tells which index.
fn find_ranges(batch: &mut Batch, relation: &mut Relation, keys: &Keys, terms: &Terms) -> Poll<Option<u8>> {
    let spec = KeySpec::of_columns(keys.iter().fold(0, |columns, (column, _)| columns | 1 << column));
    let Some(index) = ready!(relation.poll_index(&spec, terms)) else { return Poll::Ready(None) };
    let ranges = relation.ranges(index);
    let range = |key| (ranges(key).start, ranges(key).end);
    batch.ranges.clear();
    match keys[..] {
        [(_, from)] => batch.ranges.extend(batch.columns[from].iter().map(|value| range(value.word()))),
        _ => batch.ranges.extend(
            (0..batch.len).map(|row| range(key_word(keys.iter().map(|&(_, from)| batch.columns[from][row])))),
        ),
    }
    Poll::Ready(Some(index))
}
