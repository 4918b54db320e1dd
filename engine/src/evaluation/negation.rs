//! Negated calls: decided at once where the table allows, and otherwise delayed.

use super::delay::{Delays, Literal};
use super::machine::{Context, Machine, Outcome};
use crate::plan::{Access, Arg};
use crate::program::Effects;
use crate::table::{RowState, Status, TableId};
use crate::term::Value;

impl Machine {
    pub(super) fn negate(&mut self, access: &Access, cx: &mut Context<'_>) -> Outcome {
        if self.may_give_up() {
            return Ok(false);
        }
        if let Some((general, value)) = self.general_for_negation(access, cx) {
            return Ok(self.refute_answer(general, value, cx));
        }
        self.with_stored_call(access, cx, |machine, access, call, cx| match machine.variant(call, None, cx) {
            Some(table) => machine.refute(table, cx),
            None => machine.generate(access, call, None, cx),
        })
    }

    /// If `p(a)` is negated while `p(X)` is being evaluated anyway: that table, and `a`. One table
    /// then serves in place of one for each value. More literals are delayed that way, and the goals
    /// after them run for nothing, so those must be sure to end and not to raise.
    #[inline]
    fn general_for_negation(&self, access: &Access, cx: &Context<'_>) -> Option<(TableId, Value)> {
        let ([Arg::Key(operand)], predicate) = (&access.arguments[..], &cx.program[access.predicate]) else {
            return None;
        };
        let traits = predicate.traits;
        let is_safe = traits.steadfast
            && traits.grounding
            && !traits.strict
            && !traits.effects.any(Effects::RAISES | Effects::GROWS);
        let table = is_safe.then(|| self.general_table(access, cx))??;
        (self.can_consume(table, None, cx.tables) && !self.delays.has(Delays::GUARDED))
            .then(|| (table, self.simple(*operand)))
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
