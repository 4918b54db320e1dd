//! Linear tabling (Areias and Rocha, *Dynamic Reordering of Alternatives*).
//!
//! No consumer is suspended. A call of an incomplete table reads the answers found so far, and the clause
//! that made it is noted as a *looping alternative*. Only the leader checks for a fixpoint: it goes round its
//! looping alternatives, and whenever one brings a new answer it starts a new round, which ends at that same
//! *stop alternative*. The other members run theirs again at their first call in each round.
//!
//! One departure: a member that a round does not call is run by the leader at the round's end.
//! That happens when its caller was completed early, or had the answer that led to it replaced.

use super::scheduling::{LOCAL, Policy};
use crate::footprint::of_vec;
use crate::plan::Pc;
use crate::slg::parts::CompletionStack;
use crate::table::Depth;

/// Letting answers out bit by bit would take a round for each bit, and a round repeats bindings on purpose.
pub const POLICY: Policy =
    Policy { stages_answers: false, holds_undefined_answers: false, skips_repeats: false, ..LOCAL };

/// What a subgoal that has run out of clauses does next.
pub enum Rerun {
    Alternative(Pc),
    /// It has this member of its component go through its own looping alternatives.
    Member(Depth),
}

#[derive(Default)]
struct Loops {
    /// Of the subgoal that this is about. Depths are used again, so a record may be left from another.
    serial: u32,
    running: Pc,
    looping: Vec<Pc>,
    /// The looping alternative that ran last, how many are still to run, and the round in which they last did.
    cursor: usize,
    remaining: usize,
    last_round: u32,
    /// Whether it has returned to its caller, though its component is not complete.
    is_idle: bool,
    /// Of a leader: the current round, the answers stored when that began, and how far the search for
    /// members that it has missed has come.
    round: u32,
    stored: Option<u64>,
    swept: Depth,
}

#[derive(Default)]
pub struct Rounds {
    by_depth: Vec<Loops>,
    last_round: u32,
}

impl Rounds {
    fn of(&mut self, depth: Depth, subgoals: &CompletionStack) -> &mut Loops {
        if self.by_depth.len() <= depth.index() {
            self.by_depth.resize_with(depth.index() + 1, Loops::default);
        }
        let loops = &mut self.by_depth[depth.index()];
        if loops.serial != subgoals[depth].serial {
            *loops = Loops { serial: subgoals[depth].serial, ..Loops::default() };
        }
        loops
    }

    pub fn start_alternative(&mut self, owner: Depth, pc: Pc, subgoals: &CompletionStack) {
        self.of(owner, subgoals).running = pc;
    }

    /// Notes that the running alternative of `owner` has read an incomplete table.
    pub fn note_loop(&mut self, owner: Depth, subgoals: &CompletionStack) {
        let round = self.last_round;
        let loops = self.of(owner, subgoals);
        if loops.looping.is_empty() {
            loops.last_round = round;
        }
        if loops.looping.last() != Some(&loops.running) && !loops.looping.contains(&loops.running) {
            loops.looping.push(loops.running);
        }
    }

    /// Whether `member` has yet to run in the current round. If so, the caller must push its completion choice.
    pub fn joins_round(&mut self, member: Depth, subgoals: &CompletionStack) -> bool {
        let (last_round, round) = (self.last_round, self.of(subgoals.leader_of(member), subgoals).round);
        let loops = self.of(member, subgoals);
        let is_due = loops.is_idle && !loops.looping.is_empty() && loops.last_round < round;
        if is_due {
            loops.is_idle = false;
            loops.last_round = last_round;
            loops.remaining = loops.looping.len();
            loops.cursor = loops.looping.len() - 1;
        }
        is_due
    }

    /// `stored` counts the query's answers so far. `None` if nothing is left to run: for a leader, at the fixpoint.
    pub fn next(&mut self, depth: Depth, subgoals: &CompletionStack, stored: u64) -> Option<Rerun> {
        let (is_leader, new_round) = (subgoals.is_newest_leader(depth), self.last_round + 1);
        if is_leader && self.of(depth, subgoals).stored.replace(stored) != Some(stored) {
            self.last_round = new_round;
            let loops = self.of(depth, subgoals);
            loops.round = new_round;
            loops.swept = depth;
            loops.remaining = loops.looping.len();
        }
        let loops = self.of(depth, subgoals);
        if loops.remaining > 0 {
            loops.remaining -= 1;
            loops.cursor = (loops.cursor + 1) % loops.looping.len();
            return Some(Rerun::Alternative(loops.looping[loops.cursor]));
        } else if !is_leader {
            loops.is_idle = true;
            return None;
        }
        let missed =
            loops.swept.next().until(subgoals.end()).find(|&member| self.joins_round(member, subgoals))?;
        self.of(depth, subgoals).swept = missed;
        Some(Rerun::Member(missed))
    }

    pub fn bytes(&self) -> usize {
        of_vec(&self.by_depth) + self.by_depth.iter().map(|loops| of_vec(&loops.looping)).sum::<usize>()
    }
}
