//! Reading rows: of facts, of tables, and of aggregates' results.

use std::task::{Poll, ready};

use smallvec::SmallVec;

use super::choice::Kind;
use super::delay::{Delays, Literal};
use super::machine::{Context, Machine, Outcome};
use super::subgoal::ROOT;
use super::walk::{Row, Walk};
use crate::plan::{Access, Arg};
use crate::rows::{Key, Relation, RowState, Selection};
use crate::table::{CallPattern, Status, TableId};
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

impl Walk<'_> {
    fn loose_key(&mut self, arguments: &[Arg], bound: u64) -> Key {
        let (mut key, mut partial) = (Key::default(), SmallVec::<[(usize, Value); 4]>::new());
        for (column, argument) in columns(arguments, bound).enumerate() {
            let (Arg::Key(operand) | Arg::Loose(operand)) = argument else { continue };
            let term = self.load(operand);
            let term = self.heap.resolve(term);
            if self.heap.is_ground(self.terms, term) {
                key.push_column(column, self.heap.store(self.terms, term, &mut Numbering::default()));
            } else if !term.is_variable() {
                partial.push((column, term));
            }
        }
        partial
            .into_iter()
            .for_each(|(column, term)| key.push_inner_parts(column, term, self.terms, self.heap));
        key
    }
}

impl Machine {
    /// Sets `self.key` to what `access`, which has no loose argument, knows of the rows that it wants from `table`.
    #[inline(always)]
    pub(super) fn make_key(&mut self, access: &Access, table: TableId, cx: &mut Context<'_>) {
        debug_assert!(!access.loose);
        self.key.clear();
        for (column, argument) in columns(&access.arguments, cx.tables[table].bound).enumerate() {
            if let Arg::Key(operand) = argument {
                self.key.push_column(column, self.simple(operand));
            }
        }
    }

    /// As `make_key`, for any access of the current instruction, and then goes on with `sequel`.
    #[inline(always)]
    pub(super) fn with_key(
        &mut self,
        access: &Access,
        table: TableId,
        cx: &mut Context<'_>,
        sequel: impl FnOnce(&mut Machine, &Access, &mut Context<'_>) -> Outcome + Send + 'static,
    ) -> Outcome {
        if access.loose {
            return self.with_loose_key(access, cx.tables[table].bound, cx, sequel);
        }
        self.make_key(access, table, cx);
        sequel(self, access, cx)
    }

    #[inline(never)]
    fn with_loose_key(
        &mut self,
        access: &Access,
        bound: u64,
        cx: &mut Context<'_>,
        sequel: impl FnOnce(&mut Machine, &Access, &mut Context<'_>) -> Outcome + Send + 'static,
    ) -> Outcome {
        let make = move |walk: &mut Walk<'_>, arguments: &[Arg]| walk.loose_key(arguments, bound);
        self.walk(cx, &access.arguments[..], make, |machine, key, cx| {
            machine.key = key;
            sequel(machine, cx.code[machine.pc].access(), cx)
        })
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
        self.with_key(
            access,
            table,
            cx,
            #[inline(always)]
            move |machine, access, cx| machine.read_by_key(access, table, since, cx),
        )
    }

    #[inline(always)]
    fn read_by_key(&mut self, access: &Access, table: TableId, since: u32, cx: &mut Context<'_>) -> Outcome {
        self.record_read(table, cx);
        if let Some(window) = &access.window {
            match self.select_window(access, window, cx) {
                Poll::Pending => return self.read_again(table, since, cx),
                Poll::Ready(Some(selection)) => return self.deliver(access, table, selection, false, cx),
                Poll::Ready(None) => {}
            }
        }
        let is_facts = table == access.facts;
        let relation = &mut cx.tables[table].answers;
        // The only rows of facts that are not true are dead, and `contains_key` knows of those.
        if self.is_whole_key(relation)
            && since == 0
            && (relation.is_plain() || (is_facts && !relation.is_open()))
        {
            if relation.is_large() && relation.poll_lookup().is_pending() {
                return self.read_again(table, since, cx);
            }
            let found = relation.contains_key(&self.key);
            self.counters.consumed += u64::from(found && !is_facts);
            self.pc = cx.code[self.pc].next;
            return Ok(found);
        }
        let Poll::Ready((selection, exact)) = relation.poll_select(&self.key, since, cx.terms) else {
            return self.read_again(table, since, cx);
        };
        if self.delays.has(Delays::ORDERED) && !is_facts && selection.len() > 1 {
            return self.deliver_sorted(table, selection, exact, cx);
        }
        self.deliver(access, table, selection, exact, cx)
    }

    #[inline(always)]
    fn is_whole_key(&self, relation: &Relation) -> bool {
        self.key.len() == relation.width() && (relation.width() > 1 || relation.has_leaves())
    }

    /// Has the current instruction read `table` in the next slice, as it is not ready to be searched.
    #[cold]
    fn read_again(&mut self, table: TableId, since: u32, cx: &Context<'_>) -> Outcome {
        self.end_slice();
        if cx.tables[table].status != Status::Incomplete {
            return Ok(true);
        }
        // Only linear scheduling reads such a table, and it has left a choice for the rows to come.
        self.choices.last_mut().expect("that choice").kind = Kind::Follow(table, since);
        Ok(false)
    }

    /// Goes through the selected rows in standard order.
    #[inline(never)]
    fn deliver_sorted(
        &mut self,
        table: TableId,
        selection: Selection,
        exact: bool,
        cx: &mut Context<'_>,
    ) -> Outcome {
        let relation = &cx.tables[table].answers;
        let (numbers, width) = (relation.numbers(selection), relation.width());
        let values: Vec<Value> = numbers.iter().flat_map(|&number| relation.row(number)).copied().collect();
        let sort = move |walk: &mut Walk<'_>, (): &()| {
            let row = |place: u32| &values[place as usize * width..][..width];
            let mut places: Vec<u32> = (0..numbers.len() as u32).collect();
            places.sort_by(|&a, &b| walk.terms.compare_rows(row(b), row(a)));
            places.into_iter().map(|place| numbers[place as usize]).collect()
        };
        self.walk(cx, &(), sort, move |machine, numbers, cx| {
            machine.deliver(cx.code[machine.pc].access(), table, Selection::Picked(numbers), exact, cx)
        })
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
        self.pass_to_sink(access, (table, &mut selection, exact), cx);
        if selection.len() > 0 {
            self.push_choice(Kind::Rows { table, selection, exact });
        }
        Ok(false)
    }

    /// Succeeds if facts that are all ground have no row for `access`.
    pub(super) fn absent(&mut self, access: &Access, cx: &mut Context<'_>) -> Outcome {
        self.make_key(access, access.facts, cx);
        self.record_read(access.facts, cx);
        match self.is_present(access, cx) {
            Poll::Ready(is_present) => self.go_on_if(!is_present, cx),
            Poll::Pending => self.read_again(access.facts, 0, cx),
        }
    }

    fn is_present(&mut self, access: &Access, cx: &mut Context<'_>) -> Poll<bool> {
        let relation = &mut cx.tables[access.facts].answers;
        if self.is_whole_key(relation) {
            ready!(relation.poll_lookup());
            return Poll::Ready(relation.contains_key(&self.key));
        }
        let (mut selection, exact) = ready!(relation.poll_select(&self.key, 0, cx.terms));
        Poll::Ready(std::iter::from_fn(|| selection.next(relation)).any(|number| {
            self.fuel -= 1;
            relation.state(number) != RowState::Dead
                && match_ground(
                    &access.arguments,
                    0,
                    relation.row(number),
                    exact,
                    &mut self.slots[self.frame..],
                )
        }))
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
        if (access.direct.is_some() && self.owner == ROOT)
            || access.loose
            || source.answers.is_open()
            || !source.answers.is_settled()
            || (access.batches && selection.len() >= LEAST_BATCH)
        {
            return self.next_irregular_row(access, cx);
        }
        let number = selection.next(&source.answers).expect("a choice has a row left");
        let matches = source.answers.state(number) == RowState::True
            && match_ground(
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
        let passed = self.pass_to_sink(access, (table, &mut selection, exact), cx);
        let (relation, mut batch, mut number) = (&cx.tables[table].answers, None, None);
        let wants_all = self.subgoals[self.owner as usize].quota == 0;
        if !passed
            && access.batches
            && wants_all
            && selection.len() >= LEAST_BATCH
            && !relation.is_open()
            && relation.is_settled()
        {
            batch = Some(self.start_batch(access, table, &mut selection, exact, cx));
        } else if !passed {
            number = selection.next(relation);
        }
        if selection.len() == 0 {
            self.choices.pop();
        } else {
            self.choices[top].kind = Kind::Rows { table, selection, exact };
        }
        batch.into_iter().for_each(|batch| self.push_batch(batch, cx));
        number.map_or(Ok(false), |number| self.match_numbered_row(access, (table, number), top, cx))
    }

    /// Matches a row in any state. `choice` is the place of the choice for the rows after it.
    fn match_numbered_row(
        &mut self,
        access: &Access,
        (table, number): (TableId, u32),
        choice: usize,
        cx: &mut Context<'_>,
    ) -> Outcome {
        let source = &cx.tables[table];
        let (state, once) = (source.answers.state(number), access.once);
        if matches!(state, RowState::Dead | RowState::Staged) {
            return Ok(false);
        }
        self.counters.consumed += u64::from(source.status != Status::Facts);
        let if_matched = move |machine: &mut Machine| match state {
            RowState::True if once => machine.choices.truncate(choice),
            RowState::Undefined => {
                machine.delays = machine.delay_lists.add(machine.delays, Literal::Undefined)
            }
            RowState::Conditional => {
                machine.delays = machine.delay_lists.add(machine.delays, Literal::Positive(table, number))
            }
            _ => {}
        };
        let (bound, row) = (source.bound, source.answers.row(number));
        if access.loose || source.answers.is_open() {
            return self.match_row(access, bound, Row::from_slice(row), cx, if_matched);
        }
        let holds = match_ground(&access.arguments, bound, row, false, &mut self.slots[self.frame..]);
        if holds {
            if_matched(self);
        }
        self.go_on_if(holds, cx)
    }

    /// Matches an answer that comes from no table with the current instruction's arguments.
    pub(super) fn accept_answer(
        &mut self,
        access: &Access,
        bound: u64,
        row: &[Value],
        cx: &mut Context<'_>,
    ) -> Outcome {
        if !access.loose && row.iter().all(|value| value.is_ground()) {
            let holds = match_ground(&access.arguments, bound, row, false, &mut self.slots[self.frame..]);
            return self.go_on_if(holds, cx);
        }
        self.match_row(access, bound, Row::from_slice(row), cx, |_| ())
    }

    /// Matches any row with any arguments, and sets where to go on.
    pub(super) fn match_row(
        &mut self,
        access: &Access,
        bound: u64,
        row: Row,
        cx: &mut Context<'_>,
        if_matched: impl FnOnce(&mut Machine) + Send + 'static,
    ) -> Outcome {
        let is_ground = row.iter().all(|value| value.is_ground());
        let next = if is_ground { cx.code[self.pc].next } else { access.open_next };
        let matches = move |walk: &mut Walk<'_>, arguments: &[Arg]| {
            let (mut variables, mut constraints) = (Vec::new(), Value::NIL);
            let unifies = columns(arguments, bound).zip(&row).all(|(argument, &column)| {
                let [stored, list] = walk.terms.constrained(column).unwrap_or([column, constraints]);
                constraints = list;
                let value = walk.heap.refresh(walk.terms, stored, &mut variables);
                let other = match argument {
                    Arg::Key(operand) | Arg::Loose(operand) => walk.load(operand),
                    Arg::Same(slot) => walk.frame[slot as usize],
                    Arg::Bind(slot) => {
                        walk.frame[slot as usize] = value;
                        return true;
                    }
                    Arg::Skip => return true,
                };
                walk.heap.unify(walk.terms, value, other)
            });
            let constraints = walk.heap.refresh(walk.terms, constraints, &mut variables);
            unifies && walk.heap.constrain(walk.terms, constraints)
        };
        self.walk(cx, &access.arguments[..], matches, move |machine, holds, _| {
            machine.pc = next;
            if holds {
                if_matched(machine);
            }
            Ok(holds)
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
        let row = Row::from_slice(solutions.row(*next));
        *next += 1;
        if *next == solutions.end() {
            self.choices.pop();
        }
        self.match_row(cx.code[self.pc].access(), 0, row, cx, |_| ())
    }
}
