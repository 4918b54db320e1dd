//! Reading rows: of facts, of tables, and of aggregates' results.

use smallvec::SmallVec;

use super::choice::Kind;
use super::delay::{Delays, Literal};
use super::machine::{Context, Machine, Outcome};

use crate::plan::{Access, Arg};
use crate::table::{CallPattern, Relation, RowState, Selection, Status, TableId};
use crate::term::{Numbering, Value};

/// Fewer rows than this are quicker one by one.
const LEAST_BATCH: usize = 8;

/// The arguments that are columns of a table whose call had the `bound` ones.
#[inline(always)]
pub(super) fn columns(arguments: &[Arg], bound: u64) -> impl Iterator<Item = Arg> {
    let pattern = CallPattern { bound, flat: true };
    arguments
        .iter()
        .enumerate()
        .filter(move |&(position, _)| !pattern.is_bound(position))
        .map(|(_, &argument)| argument)
}

/// Matches a ground row with arguments of which none is loose.
#[inline(always)]
pub(super) fn match_ground(
    arguments: &[Arg],
    bound: u64,
    row: &[Value],
    exact: bool,
    frame: &mut [Value],
) -> bool {
    for (argument, &value) in columns(arguments, bound).zip(row) {
        match argument {
            Arg::Bind(slot) => frame[slot as usize] = value,
            Arg::Key(key) if !exact && value != if key.is_ground() { key } else { frame[key.id()] } => {
                return false;
            }
            Arg::Same(slot) if value != frame[slot as usize] => return false,
            _ => {}
        }
    }
    true
}

impl Machine {
    /// Sets `self.key` to what `access` knows of the rows that it wants from `table`.
    #[inline(always)]
    pub(super) fn make_key(&mut self, access: &Access, table: TableId, cx: &mut Context<'_>) {
        self.key.clear();
        let bound = cx.tables[table].bound;
        if access.loose {
            return self.make_loose_key(access, bound, cx);
        }
        for (column, argument) in columns(&access.arguments, bound).enumerate() {
            if let Arg::Key(operand) = argument {
                self.key.push_column(column, self.simple(operand));
            }
        }
    }

    fn make_loose_key(&mut self, access: &Access, bound: u64, cx: &mut Context<'_>) {
        let mut partial: SmallVec<[(usize, Value); 4]> = SmallVec::new();
        for (column, argument) in columns(&access.arguments, bound).enumerate() {
            let (Arg::Key(operand) | Arg::Loose(operand)) = argument else { continue };
            let term = self.heap.resolve(self.simple(operand));
            if self.heap.is_ground(cx.terms, term) {
                self.key.push_column(column, self.heap.store(cx.terms, term, &mut Numbering::default()));
            } else if !term.is_variable() {
                partial.push((column, term));
            }
        }
        partial
            .into_iter()
            .for_each(|(column, term)| self.key.push_inner_parts(column, term, cx.terms, &self.heap));
    }

    /// Notes that the current clause's table depends on the rows of `table` that have `self.key`.
    #[inline(always)]
    pub(super) fn record_read(&mut self, table: TableId, cx: &mut Context<'_>) {
        if self.settings.track_reads && self.subgoals[self.owner as usize].table != TableId::NONE {
            cx.tables.record_read(table, &self.key, self.subgoals[self.owner as usize].table);
        }
    }

    /// Goes through the rows of `table` from number `since` on.
    #[inline(always)]
    pub(super) fn read(
        &mut self,
        access: &Access,
        table: TableId,
        since: u32,
        cx: &mut Context<'_>,
    ) -> Outcome {
        self.make_key(access, table, cx);
        self.record_read(table, cx);
        let is_facts = table == access.facts;
        let relation = &mut cx.tables[table].answers;
        if self.key.len() == relation.width() && since == 0 && relation.is_plain() && relation.width() > 1 {
            let found = relation.contains(&self.key.parts);
            self.counters.consumed += u64::from(found && !is_facts);
            self.pc = cx.code[self.pc].next;
            return Ok(found);
        }
        let (mut selection, exact) = relation.select(&self.key, since, cx.terms);
        if self.delays.has(Delays::ORDERED) && !is_facts {
            selection = relation.sorted(selection, cx.terms);
        }
        self.deliver(access, table, selection, exact, cx)
    }

    #[inline(always)]
    pub(super) fn deliver(
        &mut self,
        access: &Access,
        table: TableId,
        mut selection: Selection,
        exact: bool,
        cx: &mut Context<'_>,
    ) -> Outcome {
        if let Some(direct) = &access.direct {
            self.pass_in_bulk(access, direct, (table, &mut selection, exact), cx);
        }
        if selection.len() > 0 {
            self.push_choice(Kind::Rows { table, selection, exact });
        }
        Ok(false)
    }

    /// Whether facts that are all ground have a row for `access`.
    pub(super) fn is_present(&mut self, access: &Access, cx: &mut Context<'_>) -> bool {
        self.make_key(access, access.facts, cx);
        self.record_read(access.facts, cx);
        let relation = &mut cx.tables[access.facts].answers;
        if self.key.len() == relation.width() && relation.width() > 1 {
            return relation.contains(&self.key.parts);
        }
        let (mut selection, exact) = relation.select(&self.key, 0, cx.terms);
        std::iter::from_fn(|| selection.next(relation)).any(|number| {
            self.fuel -= 1;
            relation.state(number) != RowState::Dead
                && match_ground(
                    &access.arguments,
                    0,
                    relation.row(number),
                    exact,
                    &mut self.slots[self.frame..],
                )
        })
    }

    /// Takes the next row of the newest choice.
    #[inline(always)]
    pub(super) fn next_row(&mut self, cx: &mut Context<'_>) -> Outcome {
        let instruction = &cx.code[self.pc];
        let access = instruction.access();
        let Some(Kind::Rows { table, selection, exact }) =
            self.choices.last_mut().map(|choice| &mut choice.kind)
        else {
            unreachable!("the choice has rows")
        };
        let (table, exact) = (*table, *exact);
        let source = &cx.tables[table];
        if access.direct.is_some()
            || access.loose
            || !source.answers.is_plain()
            || (access.batches && selection.len() >= LEAST_BATCH)
        {
            return self.next_irregular_row(access, cx);
        }
        let number = selection.next(&source.answers).expect("a choice has a row left");
        let matches = match_ground(
            &access.arguments,
            source.bound,
            source.answers.row(number),
            exact,
            &mut self.slots[self.frame..],
        );
        if selection.len() == 0 || (matches && access.once) {
            self.choices.pop();
        }
        self.counters.consumed += u64::from(table != access.facts);
        self.pc = instruction.next;
        Ok(matches)
    }

    #[inline(never)]
    fn next_irregular_row(&mut self, access: &Access, cx: &mut Context<'_>) -> Outcome {
        let top = self.choices.len() - 1;
        let Kind::Rows { table, mut selection, exact } =
            std::mem::replace(&mut self.choices[top].kind, Kind::Spent)
        else {
            unreachable!("the choice has rows")
        };
        let mut holds = false;
        let passed = match &access.direct {
            Some(direct) => self.pass_in_bulk(access, direct, (table, &mut selection, exact), cx),
            None => false,
        };
        let (relation, mut batch) = (&cx.tables[table].answers, None);
        let wants_all = self.subgoals[self.owner as usize].quota == 0;
        if !passed
            && access.batches
            && wants_all
            && selection.len() >= LEAST_BATCH
            && !relation.is_open()
            && relation.is_settled()
        {
            batch = Some(self.start_batch(access, table, &mut selection, exact, cx));
        } else if !passed && let Some(number) = selection.next(relation) {
            let source = &cx.tables[table];
            let (bound, state) = (source.bound, source.answers.state(number));
            if !matches!(state, RowState::Dead | RowState::Staged) {
                self.counters.consumed += u64::from(source.status != Status::Facts);
                let row = SmallVec::<[Value; 8]>::from_slice(source.answers.row(number));
                holds = self.match_row(access, bound, &row, cx);
            }
            match state {
                RowState::True if holds && access.once => selection = Selection::Rows(0..0),
                RowState::Undefined if holds => {
                    self.delays = self.delay_lists.add(self.delays, Literal::Undefined)
                }
                RowState::Conditional if holds => {
                    self.delays = self.delay_lists.add(self.delays, Literal::Positive(table, number))
                }
                _ => {}
            }
        }
        if selection.len() == 0 {
            self.choices.pop();
        } else {
            self.choices[top].kind = Kind::Rows { table, selection, exact };
        }
        batch.into_iter().for_each(|batch| self.push_batch(batch, cx));
        Ok(holds)
    }

    /// Matches any row with any arguments, and sets where to go on.
    fn match_row(&mut self, access: &Access, bound: u64, row: &[Value], cx: &mut Context<'_>) -> bool {
        let is_ground = row.iter().all(|value| value.is_ground());
        self.pc = if is_ground { cx.code[self.pc].next } else { access.open_next };
        let mut variables = Vec::new();
        columns(&access.arguments, bound).zip(row).all(|(argument, &stored)| {
            let value = self.heap.refresh(cx.terms, stored, &mut variables);
            let other = match argument {
                Arg::Key(operand) | Arg::Loose(operand) => self.simple(operand),
                Arg::Same(slot) => self.slot(slot),
                Arg::Bind(slot) => {
                    self.set_slot(slot, value);
                    return true;
                }
                Arg::Skip => return true,
            };
            self.heap.unify(cx.terms, value, other)
        })
    }

    pub(super) fn offer_solutions(&mut self, solutions: Relation) -> Outcome {
        if solutions.end() > 0 {
            self.push_choice(Kind::Solutions(Box::new(solutions), 0));
        }
        Ok(false)
    }

    pub(super) fn next_solution(&mut self, cx: &mut Context<'_>) -> Outcome {
        let Some(Kind::Solutions(solutions, next)) = self.choices.last_mut().map(|choice| &mut choice.kind)
        else {
            unreachable!("the choice has solutions")
        };
        let row = SmallVec::<[Value; 8]>::from_slice(solutions.row(*next));
        *next += 1;
        if *next == solutions.end() {
            self.choices.pop();
        }
        Ok(self.match_row(cx.code[self.pc].access(), 0, &row, cx))
    }
}
