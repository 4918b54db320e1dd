//! Linear tabling by dynamic reordering of alternatives (Areias and Rocha).
//!
//! No consumer is suspended. A call of an incomplete table reads the answers found so far, and
//! the clause that made it is noted as a *looping alternative*. Only the leader checks for a
//! fixpoint: it goes round its looping alternatives, and whenever one brings a new answer it starts
//! a new round, which ends at that same *stop alternative*. The other members run theirs again at
//! their first call in each round.
//!
//! One departure: a member that a round does not call is run by the leader at the round's end.
//! That happens when its caller was completed early, or had the answer that led to it replaced.

use super::choice::Kind;
use super::machine::{Context, Machine, Outcome};
use super::subgoal::Depth;
use crate::strategy::Scheduling;
use crate::table::{Status, TableId};

impl Machine {
    pub(super) fn consume_looping(&mut self, table: TableId, cx: &mut Context<'_>) -> Outcome {
        let (round, owner) = (self.last_round, self.owner);
        let subgoal = self.subgoal(owner);
        let (alternative, extra) = (subgoal.alternative, subgoal.extra());
        if extra.looping.is_empty() {
            extra.round = round;
        }
        if extra.looping.last() != Some(&alternative) && !extra.looping.contains(&alternative) {
            extra.looping.push(alternative);
        }
        self.agenda(owner);
        self.read_growing(table, 0, cx)
    }

    fn read_growing(&mut self, table: TableId, since: u32, cx: &mut Context<'_>) -> Outcome {
        self.push_choice(Kind::Follow(table, cx.tables[table].answers.end()));
        self.read(cx.code[self.pc].access(), table, since, cx)
    }

    /// Reads the answers that came while the earlier ones were being read.
    pub(super) fn follow(&mut self, table: TableId, seen: u32, cx: &mut Context<'_>) -> Outcome {
        if cx.tables[table].answers.end() > seen { self.read_growing(table, seen, cx) } else { Ok(false) }
    }

    /// Whether this is the first call of an incomplete table in the current round.
    #[inline]
    pub(super) fn is_due_to_loop(&self, table: TableId, cx: &Context<'_>) -> bool {
        self.settings.scheduling == Scheduling::Linear
            && cx.tables[table].status == Status::Incomplete
            && !self.delays.has(super::delay::Delays::GUARDED)
            && self.has_missed_round(cx.tables[table].depth)
    }

    fn has_missed_round(&self, depth: Depth) -> bool {
        let subgoal = &self.subgoals[depth as usize];
        let round =
            self.components[self.component_of(depth)].agenda.as_ref().map_or(0, |agenda| agenda.round);
        !subgoal.flags.running
            && subgoal.extra.as_ref().is_some_and(|extra| !extra.looping.is_empty() && extra.round < round)
    }

    /// Has a member run each of its looping alternatives once.
    pub(super) fn loop_again(&mut self, depth: Depth, returns: bool) -> Outcome {
        self.depend_on(depth);
        let round = self.last_round;
        let subgoal = self.subgoal(depth);
        subgoal.flags.running = true;
        let extra = subgoal.extra();
        (extra.round, extra.remaining, extra.cursor) = (round, extra.looping.len(), extra.looping.len() - 1);
        self.push_choice(Kind::Completion { subgoal: depth, returns });
        Ok(false)
    }

    /// `None` if the subgoal has nothing left to run: for a leader, at the fixpoint.
    pub(super) fn next_looping_alternative(
        &mut self,
        depth: Depth,
        is_leader: bool,
        cx: &mut Context<'_>,
    ) -> Option<Outcome> {
        let progress = Some(self.progress);
        if is_leader && self.components.last()?.agenda.as_ref()?.progress != progress {
            self.last_round += 1;
            let (round, agenda) = (self.last_round, self.agenda(depth));
            (agenda.round, agenda.progress, agenda.swept) = (round, progress, depth);
            let extra = self.subgoal(depth).extra();
            extra.remaining = extra.looping.len();
        }
        if let Some(extra) = self.subgoal(depth).extra.as_mut().filter(|extra| extra.remaining > 0) {
            extra.remaining -= 1;
            extra.cursor = (extra.cursor + 1) % extra.looping.len();
            let alternative = extra.looping[extra.cursor];
            return Some(self.restart(depth, alternative, cx));
        }
        let swept = is_leader.then(|| self.agenda(depth).swept)?;
        let missed =
            (swept + 1..self.subgoals.len() as Depth).find(|&member| self.has_missed_round(member))?;
        self.agenda(depth).swept = missed;
        Some(self.loop_again(missed, false))
    }
}
