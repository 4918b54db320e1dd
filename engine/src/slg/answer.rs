//! New answers: storing them, and telling those who wait.

use super::choice::Kind;
use super::delay::{Delays, Derivation};
use super::machine::{Context, Machine, Outcome};
use super::subgoal::{Depth, ROOT};
use super::walk::{Row, Walk};
use crate::error::{Error, ErrorCode};
use crate::plan::Pc;
use crate::rows::{Mode, Offer, Relation, RowState};
use crate::strategy::Scheduling;
use crate::term::{HeapMark, Value};

impl Machine {
    #[inline(always)]
    pub(super) fn emit(&mut self, columns: &[Value], cx: &mut Context<'_>) -> Outcome {
        let mut row = std::mem::take(&mut self.row);
        row.clear();
        row.extend(columns.iter().map(|&operand| self.load(operand, cx)));
        let is_ground = row.iter().all(|value| value.is_ground()) && !self.heap.has_constraints();
        let outcome = if is_ground { self.emit_row(&row, cx) } else { self.emit_live(&row, cx) };
        self.row = row;
        outcome
    }

    /// A live term is its own operand.
    #[inline(never)]
    fn emit_live(&mut self, terms: &[Value], cx: &mut Context<'_>) -> Outcome {
        if self.header(self.frame).caller.is_some() {
            // A helper posts no constraint. Those on the heap are its caller's.
            return self.walk(
                cx,
                terms,
                |walk, terms| walk.stored_row(terms),
                |machine, row, cx| machine.emit_row(&row, cx),
            );
        } else if self.owner == ROOT
            || !cx.program[self.subgoals[self.owner as usize].predicate()].modes.is_empty()
        {
            self.check_decided(HeapMark::default(), cx)?;
        }
        let store = |walk: &mut Walk<'_>, terms: &[Value]| walk.stored_answer(terms, HeapMark::default());
        self.walk(cx, terms, store, |machine, row, cx| machine.emit_row(&row?, cx))
    }

    #[inline(always)]
    fn emit_row(&mut self, row: &[Value], cx: &mut Context<'_>) -> Outcome {
        if let Some(caller) = self.header(self.frame).caller {
            return self.return_from_helper(row, caller, cx);
        }
        self.count_derived(1, (self.owner, self.pc), cx);
        let subgoal = &self.subgoals[self.owner as usize];
        if !(subgoal.flags.plain
            && self.delays == Delays::NONE
            && cx.tables[subgoal.table].answers.is_plain())
        {
            return self.answer(row, cx);
        }
        if cx.tables[subgoal.table].answers.insert(row) {
            self.count_stored(self.owner, 1);
        }
        Ok(false)
    }

    #[inline(always)]
    pub(super) fn count_derived(&mut self, count: u64, (owner, pc): (Depth, Pc), cx: &Context<'_>) {
        self.counters.derived += if owner == ROOT { 0 } else { count };
        if let Some(profile) = &mut self.profile {
            profile.entry(cx.code[pc].site.rule()).or_default().0 += count;
        }
    }

    #[inline(always)]
    pub(super) fn count_stored(&mut self, depth: Depth, count: u32) {
        self.counters.stored += u64::from(count);
        self.progress += 1;

        self.mark_dirty(depth);
    }

    /// The general case of a new answer.
    pub(super) fn answer(&mut self, row: &[Value], cx: &mut Context<'_>) -> Outcome {
        let owner = self.owner;
        let subgoal = &self.subgoals[owner as usize];
        let (table, predicate) = (subgoal.table, &cx.program[subgoal.predicate()]);
        if owner == ROOT {
            return self.answer_query(row, cx);
        } else if subgoal.flags.satisfied {
            return Ok(false);
        } else if subgoal.rows != table {
            self.share_answer(row, cx);
            return self.stream(owner, cx);
        } else if !predicate.modes.is_empty() {
            return self.answer_moded(row, &predicate.modes, cx);
        } else if self.delays.is_conditional() {
            // Under linear scheduling, letting held answers out would take a round for each step.
            let is_linear = self.settings.scheduling == Scheduling::Linear && !predicate.traits.provisional;
            self.answer_conditionally(row, predicate.traits.delays || is_linear, cx);
            return Ok(false);
        }
        let answers = &mut cx.tables[table].answers;
        if answers.insert(row) {
            self.count_stored(owner, 1);
        } else if let Some(number) = answers.find_conditional(row) {
            // Whoever has consumed it delayed on it, and completion will find that it is true.
            answers.set_state(number, RowState::True);
        } else {
            return Ok(false);
        }
        let subgoal = self.subgoal(owner);
        let is_last = subgoal.quota == 1;
        subgoal.quota = subgoal.quota.saturating_sub(1);
        if is_last {
            self.satisfy(owner, cx);
        }
        self.stream(owner, cx)
    }

    /// Under batched scheduling, a new answer goes to the table's first caller at once; under
    /// single-stack scheduling, to every consumer.
    fn stream(&mut self, depth: Depth, cx: &mut Context<'_>) -> Outcome {
        let subgoal = &self.subgoals[depth as usize];
        if !subgoal.streams() {
            return Ok(false);
        } else if self.settings.scheduling != Scheduling::SingleStack {
            return self.resume(subgoal.caller, cx);
        }
        // The newest consumers come first, so the first caller ends up on top.
        self.wake(depth, cx, |machine, consumer, _| machine.push_choice(Kind::Resume(consumer)));
        Ok(false)
    }

    fn answer_conditionally(&mut self, row: &[Value], may_delay: bool, cx: &mut Context<'_>) {
        let (owner, table) = (self.owner, self.subgoals[self.owner as usize].table);
        let answers = &mut cx.tables[table].answers;
        if !may_delay {
            if !answers.contains(row) {
                self.agenda(owner).held.push((owner, row.into()));
            }
            return;
        }
        let number = answers.find(row).unwrap_or_else(|| {
            let number = answers.append(row);
            answers.set_state(number, RowState::Conditional);
            self.count_stored(owner, 1);
            number
        });
        if answers.state(number) == RowState::Conditional {
            self.residual.push(Derivation { table, row: number, delays: self.delays });
        }
    }

    /// Stores the held answers that have not turned out true. Whether there were any held.
    pub(super) fn release_held(&mut self, leader: Depth, cx: &mut Context<'_>) -> bool {
        let held = std::mem::take(&mut self.agenda(leader).held);
        for (depth, row) in &held {
            let subgoal = &self.subgoals[*depth as usize];
            let answers = &mut cx.tables[subgoal.table].answers;
            if !subgoal.flags.satisfied && answers.insert(row) {
                answers.set_state(answers.end() - 1, RowState::Undefined);
                self.count_stored(*depth, 1);
            }
        }
        !held.is_empty()
    }

    #[inline]
    fn answer_moded(&mut self, row: &[Value], modes: &[Mode], cx: &mut Context<'_>) -> Outcome {
        let (owner, subgoal) = (self.owner, &self.subgoals[self.owner as usize]);
        if self.delays.is_conditional() {
            let message = format!(
                "the moded table for `{}` got an answer that is not known to be true",
                self.show_subgoal(owner, cx)
            );
            let help = "a best value needs answers that are true or false; one here depends on a loop through negation";
            return Err(Error::new(ErrorCode::Unstratified, message).with_help(help).into());
        }
        let (staged, answers) = (subgoal.flags.staged, &mut cx.tables[subgoal.table].answers);
        let Offer::Accepted(number, replaced) = answers.offer(row, modes, cx.terms) else { return Ok(false) };
        if staged {
            self.agenda(owner).staged.stage(owner, answers, (number, replaced), modes, cx.terms);
        }
        self.count_stored(owner, 1);
        Ok(false)
    }

    /// Lets consumers see the best of the staged answers, as in Dijkstra's algorithm. Whether there were any.
    pub(super) fn release_best(&mut self, leader: Depth, cx: &mut Context<'_>) -> bool {
        let Some(rows) = self.agenda(leader).staged.pop() else { return false };
        for (depth, number) in rows {
            let answers = &mut cx.tables[self.subgoals[depth as usize].table].answers;
            if answers.state(number) == RowState::Staged {
                answers.set_state(number, RowState::True);
                self.subgoal(depth).extra().feed.push(number);

                self.mark_dirty(depth);
            }
            self.fuel -= 1;
        }
        true
    }

    pub(super) fn incumbents(&mut self, operands: &[Value], cx: &mut Context<'_>) -> Outcome {
        self.walk(cx, operands, |walk, operands| walk.stored_row(operands), Machine::offer_incumbents)
    }

    fn offer_incumbents(&mut self, mut row: Row, cx: &mut Context<'_>) -> Outcome {
        let answers = &mut cx.tables[self.subgoals[self.owner as usize].table].answers;
        let mut solutions = Relation::new(answers.width() + 1);
        let numbers = answers.live_rows_with_key(
            &row,
            &cx.program[self.subgoals[self.owner as usize].predicate()].modes,
            cx.terms,
        );
        for number in numbers {
            row.clear();
            row.extend(answers.row(number).iter().copied().chain([cx.terms.int(number.into())]));
            solutions.append(&row);
        }
        self.offer_solutions(solutions)
    }

    pub(super) fn evict(&mut self, number: Value, cx: &mut Context<'_>) -> bool {
        let number = self.heap.resolve(self.simple(number)).as_small_int().expect("a row's number");
        cx.tables[self.subgoals[self.owner as usize].table].answers.set_state(number as u32, RowState::Dead);
        true
    }
}
