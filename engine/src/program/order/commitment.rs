//! Which constructs show the order of their body's solutions.

use super::goal::Order;
use crate::builtin::FoldKind;
use crate::language::Sequence;
use crate::program::clause::{Goal, GoalId, GoalKind};
use crate::program::predicate::Effects;

/// The order in which a body must give its solutions. Under all but `Any`, its goals run as written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Solutions {
    Any,
    /// All are gathered. Relations with rules give their answers in the standard order.
    Sorted,
    /// The first ones count. Relations give their answers as Prolog would find them.
    AsProlog,
    /// The construct hands them all on, so it is as for the goals around it.
    AsAround,
}

impl Order<'_> {
    /// The order for the body or the condition of a construct. `is_used` tells the variables that it may
    /// bind for the goals after it.
    pub fn solutions_inside(&self, goal: &Goal, is_used: impl Fn(usize) -> bool) -> Solutions {
        match &goal.kind {
            GoalKind::If { soft: true, .. } => Solutions::AsAround,
            GoalKind::If { condition, .. } => {
                // Prolog may find a solution before it meets an error or an endless search.
                let effects = self.program.effects_of(self.clause, condition, self.terms);
                let shows =
                    effects.any(Effects::RAISES | Effects::GROWS) || self.binds_any(condition, is_used);
                if shows { Solutions::AsProlog } else { Solutions::Any }
            }
            GoalKind::Sequence(Sequence::Distinct, witness, body) => {
                let shown = self.terms.variables(*witness);
                let chooses = self.binds_any(body, |variable| !shown.contains(&variable));
                if chooses { Solutions::AsProlog } else { Solutions::AsAround }
            }
            GoalKind::Sequence(..) => Solutions::AsProlog,
            GoalKind::Collect(collect) => {
                let ignores_order =
                    |kind| matches!(kind, FoldKind::Count | FoldKind::CountDistinct | FoldKind::Set);
                let shows = !collect.relational && !collect.folds.iter().all(|fold| ignores_order(fold.kind));
                if shows { Solutions::Sorted } else { Solutions::Any }
            }
            _ => Solutions::Any,
        }
    }

    pub fn binds_any(&self, body: &[GoalId], test: impl Fn(usize) -> bool) -> bool {
        body.iter().flat_map(|&id| &self.clause[id].visible).any(|&variable| test(variable))
    }

    /// Whether a body of which any one solution will do can be a relation of its own. Its table is complete
    /// at the first answer, and the tables under it stream theirs, so an infinite relation is no obstacle.
    pub fn can_stand_alone(&self, body: &[GoalId]) -> bool {
        let effects = self.program.effects_of(self.clause, body, self.terms);
        let variables: usize = body.iter().map(|&id| self.clause[id].variables.len()).sum();
        // These read and change the table of the clause that they stand in.
        let mut uses_own_table =
            |goal: &Goal| matches!(goal.kind, GoalKind::Incumbent(_) | GoalKind::Evict(_));
        effects.any(Effects::TABLES)
            && !effects.any(Effects::UNDEFINED | Effects::DYNAMIC | Effects::TANGLED)
            && !self.clause.text.any_goal(body, &mut uses_own_table)
            && variables < 64
            && !body.iter().any(|&id| self.clause[id].cuts)
    }

    /// Whether it is a relation that waits, but whose answers without its inputs are right if it has any.
    /// Under a commitment it is tried where it stands, as Prolog would, and waits only if that is `unbound`.
    pub fn is_tried_in_place(&self, goal: &Goal, ground: &[bool]) -> bool {
        let GoalKind::Call { predicate, .. } = goal.kind else { return false };
        let callee = &self.program[predicate];
        self.waits(goal, ground) && self.copes(goal) && callee.traits.steadfast && callee.has_clause_order()
    }
}
