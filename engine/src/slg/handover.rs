//! What the machine tells whoever routes its calls, and giving up a call that another executor has answered.

use super::call::Call;
use super::choice::Kind;
use super::machine::Machine;
use super::subgoal::Depth;
use crate::program::{Origin, PredicateId, Program};
use crate::table::{TableId, TableSpace};

/// The calls at each end of the completion stack that are looked at.
const CALLS_SHOWN: usize = 24;

/// The calls that the machine reports before it makes the first table for their predicate.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reports {
    None,
    WholeCalls,
    AllCalls,
}

#[derive(Clone, Copy)]
pub(crate) enum Report {
    /// It is about to make a table for this call, unless there is a complete one when it goes on.
    Call(OpenCall),
    /// It has reached [`Machine::next_report`].
    Work,
}

#[derive(Clone, Copy)]
pub(crate) struct OpenCall {
    pub predicate: PredicateId,
    /// Whether it needs all answers of its predicate.
    pub is_whole: bool,
    /// Its table, once it has one, and a number that no other call of the query has.
    pub table: Option<TableId>,
    pub serial: u32,
    depth: Depth,
}

impl Machine {
    /// The report that is due before a table is made for `call`, if any.
    pub(super) fn report_for(
        &mut self,
        predicate: PredicateId,
        call: &Call,
        streams: bool,
        program: &Program,
    ) -> Option<Report> {
        let is_whole = call.pattern.bound == 0 && call.pattern.flat && !call.arguments.is_empty() && !streams;
        let is_due = match self.settings.reports {
            Reports::None => false,
            Reports::WholeCalls => is_whole,
            Reports::AllCalls => true,
        };
        (is_due
            && matches!(program[predicate].origin, Origin::Rules(_))
            && self.reported.insert((predicate, is_whole)))
        .then_some(Report::Call(OpenCall { predicate, is_whole, table: None, serial: 0, depth: 0 }))
    }

    /// Calls whose tables are incomplete, the oldest first. Of many, it shows the oldest and the newest.
    pub fn open_calls<'a>(&'a self, tables: &'a TableSpace) -> impl Iterator<Item = OpenCall> + 'a {
        let len = self.subgoals.len();
        let oldest = len.min(CALLS_SHOWN);
        let depths = (1..oldest).chain(len.saturating_sub(CALLS_SHOWN).max(oldest)..len);
        depths.filter(|&depth| !self.subgoals[depth].is_retired()).map(|depth| {
            let subgoal = &self.subgoals[depth];
            let calls = &tables[tables[subgoal.table].set];
            let is_whole =
                calls.pattern.bound == 0 && calls.pattern.flat && calls.arity > 0 && subgoal.scope.is_none();
            OpenCall {
                predicate: subgoal.predicate(),
                is_whole,
                table: Some(subgoal.table),
                serial: subgoal.serial,
                depth: depth as Depth,
            }
        })
    }

    /// Drops all work on an open call, so that its caller makes it again and finds a complete table.
    /// It does nothing if some of that work is shared with older calls, or has reached the caller.
    pub fn make_again(&mut self, call: &OpenCall, tables: &mut TableSpace) {
        let (depth, subgoal) = (call.depth, &self.subgoals[call.depth as usize]);
        let is_its_return =
            |kind: &Kind| matches!(*kind, Kind::Completion { subgoal, returns: true } if subgoal == depth);
        let is_apart = self.components[self.component_of(depth)].leader == depth && !subgoal.streams();
        let is_between_steps = self.long_step.is_none() && self.settlement.is_none();
        let place = (is_apart && is_between_steps)
            .then(|| self.choices.iter().position(|choice| is_its_return(&choice.kind)));
        let Some(place) = place.flatten() else { return };
        tables.abandon(subgoal.table);
        self.choices.truncate(place + 1);
        self.abandon_above(depth, tables);
        // Completion leaves the table of a satisfied subgoal alone.
        self.subgoal(depth).flags.satisfied = true;
        (self.closed, self.failing) = (None, true);
    }

    /// What marks the tables that its query has used.
    pub fn stamp(&self) -> u32 {
        self.settings.query
    }
}
