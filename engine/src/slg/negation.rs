//! Negated calls: decided at once where the table allows, and otherwise delayed.

use super::delay::{Delays, Literal};
use super::machine::{Context, Machine, Outcome};
use super::walk::Row;
use crate::plan::{Access, Arg};
use crate::program::Effects;
use crate::rows::RowState;
use crate::strategy::Tabling;
use crate::table::{Status, TableId};
use crate::term::Value;

impl Machine {
    pub(super) fn negate(&mut self, access: &Access, cx: &mut Context<'_>) -> Outcome {
        if self.may_give_up() {
            return Ok(false);
        }
        if let Some((general, columns)) = self.general_for_negation(access, cx) {
            return Ok(self.refute_answer(general, columns, cx));
        }
        self.with_stored_call(access, cx, |machine, access, call, cx| match machine.variant(call, None, cx) {
            Some(table) => machine.refute(table, cx),
            None => machine.generate(access, call, None, cx),
        })
    }

    /// If `p(a, b)` is negated while `p(X, b)` is being evaluated anyway: that table, and its row for the
    /// call as in [`Literal::Missing`]. One table then serves in place of one for each value. More literals
    /// are delayed that way, and the goals after them run for nothing, so those must be sure to end and not to raise.
    #[inline]
    fn general_for_negation(&self, access: &Access, cx: &mut Context<'_>) -> Option<(TableId, Value)> {
        let predicate = &cx.program[access.predicate];
        let is_safe = predicate.traits.steadfast
            && predicate.traits.grounding
            && !predicate.traits.strict
            && !predicate.traits.effects.any(Effects::RAISES | Effects::GROWS)
            && predicate.sharing(self.settings.tabling, true) != Tabling::Variant
            && !self.delays.has(Delays::GUARDED);
        if !is_safe {
            return None;
        }
        let mut call = Row::new();
        for argument in &access.arguments {
            let &Arg::Key(operand) = argument else { return None };
            call.push(self.simple(operand));
        }
        let tables = &*cx.tables;
        let sets = tables.call_sets(access.predicate.0).iter().map(|&set| &tables[set]);
        let mut general =
            sets.filter(|set| set.pattern.flat && (set.pattern.bound.count_ones() as usize) < call.len());
        let is_growing = |table: TableId| {
            self.can_consume(table, None, tables) && !self.subgoals[tables[table].depth as usize].flags.pruned
        };
        let table = general.find_map(|set| set.subsuming(&call, cx.terms, is_growing))?;
        let pattern = tables[tables[table].set].pattern;
        let row: Row = (0..call.len())
            .filter(|&position| !pattern.is_bound(position))
            .map(|position| call[position])
            .collect();
        Some((table, if let [only] = row[..] { only } else { cx.terms.apply(Value::NIL, &row) }))
    }

    fn refute_answer(&mut self, table: TableId, value: Value, cx: &mut Context<'_>) -> bool {
        self.key.clear();
        self.record_read(table, cx);
        self.depend_on(cx.tables[table].depth);
        self.delays = self.delay_lists.add(self.delays, Literal::Missing(table, value));
        self.pc = cx.code[self.pc].next;
        true
    }

    /// Decides the negation of a table, or delays it.
    pub(super) fn refute(&mut self, table: TableId, cx: &mut Context<'_>) -> Outcome {
        self.key.clear();
        self.record_read(table, cx);
        let (status, depth, answers) =
            (cx.tables[table].status, cx.tables[table].depth, &cx.tables[table].answers);
        let has = |state| (0..answers.end()).any(|number| answers.state(number) == state);
        if status == Status::Incomplete {
            if self.delays.has(Delays::GUARDED) {
                return Err(self.cycle(depth, cx).into());
            }
            self.depend_on(depth);
        }
        if has(RowState::True) {
            return Ok(false);
        } else if status == Status::Incomplete {
            self.delays = self.delay_lists.add(self.delays, Literal::Negative(table));
        } else if has(RowState::Undefined) {
            self.delays = self.delay_lists.add(self.delays, Literal::Undefined);
        }
        self.pc = cx.code[self.pc].next;
        Ok(true)
    }
}
