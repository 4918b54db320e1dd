//! What whoever routes calls can ask of the machine: which calls are open, and to give one up.

use super::abandon;
use super::context::QuerySettings;
use super::machine::Machine;
use super::parts::{Alternative, Sink};
use super::reports::OpenCall;
use crate::plan::EntryKey;
use crate::program::PredicateId;
use crate::rows::Row;
use crate::table::{CallPattern, Depth, TableSpace};
use crate::tuning::routing::CALLS_SHOWN;
use crate::world::World;

impl Machine {
    /// Calls whose tables are incomplete, the oldest first. Of many, it shows the oldest and the newest.
    pub fn open_calls<'a>(&'a self, tables: &'a TableSpace) -> impl Iterator<Item = OpenCall> + 'a {
        let len = self.subgoals.end().index();
        let oldest = len.min(CALLS_SHOWN);
        let depths = (1..oldest).chain(len.saturating_sub(CALLS_SHOWN).max(oldest)..len).map(Depth::at);
        depths.filter(|&depth| !self.subgoals[depth].is_retired()).map(|depth| {
            let subgoal = &self.subgoals[depth];
            let calls = &tables[tables[subgoal.table].set];
            let is_whole = calls.pattern == CallPattern::WHOLE && calls.arity > 0 && subgoal.scope.is_none();
            OpenCall {
                predicate: subgoal.predicate,
                is_whole,
                table: Some(subgoal.table),
                serial: subgoal.serial,
                depth,
            }
        })
    }

    /// Drops all work on an open call, so that its caller makes it again and finds a complete table.
    /// It does nothing if some of that work is shared with older calls, or has reached the caller.
    pub fn make_again(&mut self, call: &OpenCall, tables: &mut TableSpace) {
        let depth = call.depth;
        if self.subgoals.leader_of(depth) != depth || self.long_work.is_some() {
            return;
        }
        let returns = |it: &Alternative| matches!(*it, Alternative::Completion { subgoal, returns: true } if subgoal == depth);
        let Some((place, _)) = self.choices.iter().find(|(_, choice)| returns(&choice.alternative)) else {
            return;
        };
        tables.abandon(self.subgoals[depth].table);
        self.choices.cut_above(place);
        abandon::above(self, depth, tables);
        // Completion leaves the table of a satisfied subgoal alone.
        self.subgoals[depth].is_satisfied = true;
        self.scratch.closed = None;
        self.is_backtracking = true;
    }

    /// A machine that makes the table for one call, and has no answers of its own. Its tabling must be `Auto`.
    pub fn for_table(id: PredicateId, arguments: Row, settings: QuerySettings, world: &mut World) -> Machine {
        let call = world.tables.stored_call(id.0, arguments);
        let (key, (code, mut sources)) =
            (EntryKey { pattern: call.pattern, as_written: false, in_order: false }, world.compiler());
        let entry = code.ensure_entry(id, key, &mut sources);
        let mut machine = Machine::new(id, entry, &[], Sink::new(0, true, None, true), settings);
        machine.push_choice(Alternative::OnlyCall(Box::new(call)));
        machine.is_backtracking = true;
        machine
    }

    /// Counts another executor's work for the query towards its limit: the shared memory before and after
    /// that work, and all the tables that it has made so far.
    pub fn note_outside_bytes(&mut self, [before, after]: [usize; 2], tables: usize) {
        self.budget.note_shared_bytes(before, after);
        self.budget.received_bytes = tables;
    }
}
