//! Completion: driving a component to its fixpoint, and publishing its tables.

use std::task::{Poll, ready};

use super::choice::Kind;
use super::consumer::ConsumerId;
use super::machine::{Context, Machine, Outcome};
use super::subgoal::{Component, Depth, Subgoal, Task};
use crate::strategy::Scheduling;
use crate::table::{Status, TableSpace};

impl Machine {
    /// Called each time that backtracking reaches the completion choice of the subgoal at `depth`.
    pub(super) fn check_completion(&mut self, depth: Depth, returns: bool, cx: &mut Context<'_>) -> Outcome {
        let is_leader = self.components[self.components.len() - 1].leader == depth;
        if self.settlement.is_some() {
            return self.leave(depth, is_leader, returns, cx);
        }
        if is_leader && let Some(outcome) = self.next_task(depth, cx) {
            return outcome;
        }
        if self.settings.scheduling == Scheduling::Linear
            && let Some(outcome) = self.next_looping_alternative(depth, is_leader, cx)
        {
            return outcome;
        }
        if is_leader
            && self.components[self.components.len() - 1].agenda.is_some()
            && (self.release_best(depth, cx) || self.release_held(depth, cx))
        {
            return Ok(false);
        }
        self.leave(depth, is_leader, returns, cx)
    }

    /// Takes off the completion choice of a subgoal that has done all it can.
    #[inline]
    fn leave(&mut self, depth: Depth, is_leader: bool, returns: bool, cx: &mut Context<'_>) -> Outcome {
        if is_leader && self.settle(depth, cx).is_pending() {
            self.end_slice();
            return Ok(false);
        }
        self.choices.pop();
        let subgoal = self.subgoal(depth);
        subgoal.flags.running = false;
        let table = subgoal.table;
        if is_leader {
            self.complete(depth, cx);
        }
        // An error from here on is the caller's instruction's, and so is any request to compile.
        self.failing = false;
        if returns { self.return_from(table, cx) } else { Ok(false) }
    }

    fn next_task(&mut self, leader: Depth, cx: &mut Context<'_>) -> Option<Outcome> {
        Some(match self.components.last_mut()?.agenda.as_mut()?.tasks.pop_front()? {
            Task::Wake(depth) => {
                debug_assert!(depth >= leader);
                self.subgoal(depth).flags.dirty = false;
                self.wake(depth, cx, Machine::catch_up);
                Ok(false)
            }
            Task::Resume(consumer) => {
                self.dequeue(consumer);
                self.resume(consumer, cx)
            }
            Task::Forward(depth) => self.restart(depth, self.subgoals[depth as usize].entry.forwarder, cx),
        })
    }

    /// Decides the conditional answers of the newest component.
    #[inline]
    fn settle(&mut self, leader: Depth, cx: &mut Context<'_>) -> Poll<()> {
        let derivations = &self.residual[self.components[self.components.len() - 1].residual as usize..];
        if !derivations.is_empty() {
            let (members, settlement) =
                (&self.subgoals[leader as usize..], self.settlement.get_or_insert_default());
            ready!(settlement.advance(members, derivations, &self.delay_lists, cx.tables, cx.terms));
            self.settlement = None;
        }
        Poll::Ready(())
    }

    fn complete(&mut self, leader: Depth, cx: &mut Context<'_>) {
        let component = self.components.pop().expect("the leader's component");
        let members = &self.subgoals[leader as usize..];
        let is_moded = |subgoal: &Subgoal| !cx.program[subgoal.predicate()].modes.is_empty();
        let has_beaten_values = members.len() > 1
            && members.iter().any(|member| {
                let answers = &cx.tables[member.table].answers;
                is_moded(member) && answers.live() < answers.end() as usize
            });
        self.fuel -= members.len() as i64;
        for member in members.iter().filter(|member| !member.flags.satisfied) {
            if has_beaten_values && !is_moded(member) {
                // It may hold what followed from those values. Its next call derives it from the final ones.
                cx.tables.abandon(member.table);
            } else {
                cx.tables[member.table].answers.compact();
                cx.tables.publish(member.table);
            }
        }
        self.pop_subgoals(leader, cx.tables);
        self.truncate_lists(&component);
    }

    fn pop_subgoals(&mut self, from: Depth, tables: &TableSpace) {
        for subgoal in self.subgoals.drain(from as usize..).filter(|subgoal| subgoal.flags.private) {
            let call = (tables[subgoal.table].set, tables[subgoal.table].key);
            if let Some(depths) = self.private.get_mut(&call) {
                depths.retain(|&depth| depth < from);
                if depths.is_empty() {
                    self.private.remove(&call);
                }
            }
        }
    }

    fn truncate_lists(&mut self, component: &Component) {
        self.consumers.truncate(component.consumers as usize);
        self.saved.truncate(component.saved as usize);
        self.residual.truncate(component.residual as usize);
        self.delay_lists.truncate(component.delay_lists);
    }

    /// Early completion: the current clause's subgoal has all the answers that it needs.
    pub(super) fn satisfy(&mut self, depth: Depth, cx: &mut Context<'_>) {
        let subgoal = self.subgoal(depth);
        subgoal.flags.satisfied = true;
        let (table, owns_scope) = (subgoal.table, subgoal.scope == Some(depth));
        cx.tables.publish(table);
        if !owns_scope || self.components[self.component_of(depth)].leader != depth {
            while self
                .choices
                .pop_if(|choice| {
                    choice.owner == depth && !matches!(choice.kind, Kind::Completion { .. } | Kind::Resume(_))
                })
                .is_some()
            {}
            return;
        }
        // Everything newer was started on its behalf alone, and might never end.
        while self
            .choices
            .pop_if(|choice| !matches!(choice.kind, Kind::Completion { subgoal, .. } if subgoal == depth))
            .is_some()
        {}
        self.abandon_above(depth, cx.tables);
    }

    /// Gives up the subgoals from `depth` on. False if it cannot, as older ones depend on them.
    pub(super) fn abandon_from(&mut self, depth: Depth, tables: &mut TableSpace) -> bool {
        let Some(table) = self.subgoals.get(depth as usize).map(|subgoal| subgoal.table) else { return true };
        if self.components[self.component_of(depth)].leader != depth {
            return false;
        }
        self.abandon_above(depth, tables);
        if tables[table].status == Status::Incomplete {
            tables.abandon(table);
        }
        self.components.pop();
        self.pop_subgoals(depth, tables);
        true
    }

    /// Gives up the subgoals above `depth`, which leads its component, and all that waits there.
    pub(super) fn abandon_above(&mut self, depth: Depth, tables: &mut TableSpace) {
        for subgoal in &self.subgoals[depth as usize + 1..] {
            if tables[subgoal.table].status == Status::Incomplete {
                tables.abandon(subgoal.table);
            }
        }
        self.pop_subgoals(depth + 1, tables);
        self.components.truncate(self.component_of(depth) + 1);
        let component = Component { agenda: None, ..self.components.pop().expect("its component") };
        self.truncate_lists(&component);
        self.components.push(component);
        let subgoal = self.subgoal(depth);
        (subgoal.consumers, subgoal.extra, subgoal.flags.has_consumers) = (ConsumerId::NONE, None, false);
    }
}
