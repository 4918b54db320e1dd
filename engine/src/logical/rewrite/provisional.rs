//! A plain relation in a recursion with a `min` or `max` table sees values that are beaten later.
//! So the recursion uses a copy of it, and the relation itself is derived from the final values.

use hashbrown::HashMap;

use super::recursions;
use crate::logical::plan::{Plan, RelationId};
use crate::logical::rule::LiteralKind;

pub(super) fn separate_provisional_answers(plan: &mut Plan, first: usize) {
    for members in recursions(plan, first) {
        let (plain, moded): (Vec<RelationId>, Vec<RelationId>) =
            members.into_iter().partition(|&member| plan[member].keep.is_empty());
        // A copy would make choices of its own.
        if moded.is_empty() || plain.iter().any(|&member| !plan[member].admission.is_open()) {
            continue;
        }
        let mut copies = HashMap::new();
        for original in plain {
            let copy = plan.add_auxiliary(original, "provisional", plan[original].arity);
            plan[copy].rules = plan[original].rules.clone();
            copies.insert(original, copy);
        }
        for &member in moded.iter().chain(copies.values()) {
            for literal in plan[member].rules.iter_mut().flat_map(|rule| &mut rule.conjunction.body) {
                if let LiteralKind::Atom(atom) = &mut literal.kind {
                    atom.relation = copies.get(&atom.relation).copied().unwrap_or(atom.relation);
                }
            }
        }
    }
}
