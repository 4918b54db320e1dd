//! The turns of one commit, one after the other.

use std::task::{Poll, ready};

use hashbrown::HashSet;

use super::agenda::{Agenda, Follower, Whose};
use super::recompute::Recomputation;
use super::repair::Repair;
use super::stratum::StratumTurn;
use crate::maintain::Changes;
use crate::pause::Slice;
use crate::program::{DefinedAs, Effects, PredicateId, Program, Use, calls};
use crate::tuning::slg::ROUND_STEPS;
use crate::world::World;

pub(in crate::database) struct Pass {
    agenda: Agenda,
    turn: Option<TurnOf>,
    /// The loaded relations that the commit has changed.
    changed: Vec<PredicateId>,
}

enum TurnOf {
    Stratum(StratumTurn),
    Repair(Repair),
    Recomputation(Recomputation),
}

impl Pass {
    pub fn new(agenda: Agenda, changed: Vec<PredicateId>) -> Pass {
        Pass { agenda, turn: None, changed }
    }

    /// Whether a query might use a table that has yet to follow. If not, it can run meanwhile.
    pub fn holds_up(&self, query: PredicateId, program: &Program) -> bool {
        let (mut pending, mut seen) = (vec![query], HashSet::new());
        let mut reads_change = false;
        while let Some(next) = pending.pop() {
            reads_change |= self.changed.contains(&next);
            for (callee, usage) in calls(&program[next]) {
                // Tables that share a committed call depend on each other, whatever else they read.
                reads_change |= usage == Use::Committed && program[callee].kind != DefinedAs::Facts;
                pending.extend(seen.insert(callee).then_some(callee));
            }
        }

        reads_change || program[query].traits.effects.any(Effects::DYNAMIC)
    }

    /// The work so far, in steps of the machine.
    pub fn steps(&self) -> u64 {
        self.agenda.steps
    }

    /// Works for one slice. With no patience, it stops as often as it can.
    pub fn advance(&mut self, follower: &mut Follower<'_>, slice: Slice) -> Poll<()> {
        while self.step(follower, slice).is_pending() {
            if slice.is_over() || follower.world.patience.is_none() {
                return Poll::Pending;
            }
        }
        Poll::Ready(())
    }

    fn step(&mut self, follower: &mut Follower<'_>, slice: Slice) -> Poll<()> {
        let agenda = &mut self.agenda;
        match &mut self.turn {
            None => {
                ready!(agenda.deliver(ROUND_STEPS as u64, follower.world));
                let Some(((_, whose), inboxes)) = agenda.next_turn() else { return Poll::Ready(()) };
                self.turn = match whose {
                    Whose::Stratum(id) => {
                        StratumTurn::start(id, &inboxes, agenda, follower.world).map(TurnOf::Stratum)
                    }
                    Whose::Machine => Some(TurnOf::Repair(Repair::new(inboxes, follower.world))),
                };
                return Poll::Pending;
            }
            Some(TurnOf::Stratum(turn)) => ready!(turn.advance(agenda, follower)),
            Some(TurnOf::Recomputation(recomputation)) => {
                ready!(recomputation.advance(agenda, follower, slice))
            }
            Some(TurnOf::Repair(repair)) => {
                let (outcome, world) =
                    (ready!(repair.advance(agenda, follower, slice)), &mut *follower.world);
                let touched = std::mem::take(repair).stop(agenda, world);
                if outcome.is_err() {
                    self.turn = Some(TurnOf::Recomputation(Recomputation::new(touched)));
                    return Poll::Pending;
                }
                for table in touched {
                    world.tables.recount(table);
                    agenda.tell(table, world.predicate_of(table));
                }
            }
        }
        self.turn = None;
        Poll::Pending
    }

    /// Ends it, and drops all tables that have yet to follow. Gives what has happened to the others.
    pub fn finish(mut self, world: &mut World) -> Changes {
        let mut behind = match self.turn {
            None => Vec::new(),
            Some(TurnOf::Stratum(turn)) => turn.stop(&mut self.agenda, world),
            Some(TurnOf::Repair(repair)) => repair.stop(&self.agenda, world),
            Some(TurnOf::Recomputation(recomputation)) => recomputation.stop(world),
        };
        for table in self.agenda.take_unfinished() {
            behind.extend(if world.tables.is_table(table) {
                vec![table]
            } else {
                world.tables.take_readers(table)
            });
        }
        world.tables.drop_with_readers(behind);
        self.agenda.changes
    }
}
