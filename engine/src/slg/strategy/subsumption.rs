//! Which table answers a call (Rao, Ramakrishnan and Ramakrishnan, *A Thread in Time Saves Tabling Time*).
//!
//! With *variant* tabling only the table of the same call does, up to the names of variables. With
//! *subsumptive* tabling, `path(a, Y)` also takes its answers from the table for `path(X, Y)`, even while that
//! grows. The paper's automaton for fetching just those answers is here an index in time order: see `rows`.

use crate::program::{Effects, PredicateId, Program};
use crate::rows::Row;
use crate::slg::parts::CompletionStack;
use crate::strategy::Tabling;
use crate::table::{Depth, Status, StoredCall, TableId, TableSpace};
use crate::term::{Terms, Value};

/// The tables, as one query may use them.
#[derive(Clone, Copy)]
pub struct Directory<'a> {
    pub tables: &'a TableSpace,
    pub program: &'a Program,
    pub terms: &'a Terms,
    pub subgoals: &'a CompletionStack,
    pub query: u32,
    pub tabling: Tabling,
}

impl Directory<'_> {
    /// Whether an incomplete table is this query's, and may be consumed from `scope`.
    #[inline]
    pub fn can_consume(self, table: TableId, scope: Option<Depth>) -> bool {
        let table = &self.tables[table];
        table.status == Status::Incomplete && table.query == self.query && {
            let subgoal = &self.subgoals[table.depth];
            subgoal.streams_to.is_none() || subgoal.scope == scope
        }
    }

    fn is_growing(self, table: TableId, scope: Option<Depth>) -> bool {
        self.can_consume(table, scope) && !self.subgoals[self.tables[table].depth].is_pruned
    }

    #[inline]
    pub fn variant(self, call: &StoredCall, scope: Option<Depth>) -> Option<TableId> {
        let listed = self.tables[call.set].get(&call.arguments)?;
        if self.tables[listed].status == Status::Complete || self.can_consume(listed, scope) {
            return Some(listed);
        }
        let own = self.subgoals.private_for((call.set, self.tables[listed].key));
        own.iter().map(|&depth| self.subgoals[depth].table).rfind(|&table| self.can_consume(table, scope))
    }

    /// A table whose call subsumes this one, with as many arguments bound as can be found.
    pub fn subsuming(
        self,
        id: PredicateId,
        call: &StoredCall,
        scope: Option<Depth>,
        is_guarded: bool,
    ) -> Option<TableId> {
        let (predicate, sets) = (&self.program[id], self.tables.call_sets(id.0));
        if sets.len() == 1 && call.pattern.flat {
            return None;
        } else if predicate.sharing(self.tabling, true) == Tabling::Variant {
            return self.general(id);
        }
        let may_grow = !is_guarded && predicate.sharing(self.tabling, false) != Tabling::Variant;
        let accept = |table: TableId| match self.tables[table].status {
            // Two answers with variables can have one instance in common, which an aggregate would count twice.
            Status::Complete => !(is_guarded && self.tables[table].answers.is_open()),
            _ => may_grow && self.is_growing(table, scope),
        };
        let sets = sets.iter().map(|&set| &self.tables[set]);
        let mut more_general = sets.filter(|set| set.pattern.bound & !call.pattern.bound == 0);
        more_general.find_map(|set| set.subsuming(&call.arguments, self.terms, accept))
    }

    /// The table for the whole of a relation, if there is one and calls may share it.
    #[inline]
    pub fn general(self, id: PredicateId) -> Option<TableId> {
        let table = self.tables.general(id.0)?;
        let is_shared = self.program[id].sharing(self.tabling, true) != Tabling::Variant
            || (self.tables[table].serves_every_call && self.tabling == Tabling::Auto);
        is_shared.then_some(table)
    }

    /// If `p(a, b)` is negated while `p(X, b)` is being evaluated anyway: that table, and the row that the call
    /// would have in it. One table then serves in place of one for each value. More literals are delayed that
    /// way, and the goals after them run for nothing, so those must be sure to end and not to raise an error.
    #[inline]
    pub fn for_negation(self, id: PredicateId, call: &[Value]) -> Option<(TableId, Row)> {
        let (predicate, traits) = (&self.program[id], self.program[id].traits);
        let is_safe = traits.steadfast
            && traits.grounding
            && !traits.strict
            && !traits.effects.any(Effects::RAISES | Effects::GROWS);
        if !is_safe || predicate.sharing(self.tabling, true) == Tabling::Variant {
            return None;
        }
        let sets = self.tables.call_sets(id.0).iter().map(|&set| &self.tables[set]);
        let mut more_general =
            sets.filter(|set| set.pattern.flat && (set.pattern.bound.count_ones() as usize) < call.len());
        let table =
            more_general.find_map(|set| set.subsuming(call, self.terms, |it| self.is_growing(it, None)))?;
        let pattern = self.tables[self.tables[table].set].pattern;
        Some((table, (0..call.len()).filter(|&it| !pattern.is_bound(it)).map(|it| call[it]).collect()))
    }
}
