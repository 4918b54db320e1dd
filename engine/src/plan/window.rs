//! Finding the comparisons that bound a column of facts.

use super::address::Site;
use super::compiler::Compiler;
use super::instruction::Window;
use crate::program::{DefinedAs, GoalKind, PredicateId};
use crate::term::Value;
use crate::tuning::goal_order::LEAST_RANGE_ROWS;

/// The column that the comparisons ahead bound best, if the goal would otherwise read many facts.
pub(super) fn window(
    compiler: &mut Compiler<'_>,
    predicate: PredicateId,
    arguments: &[Value],
) -> Option<Box<Window>> {
    let estimate = compiler.code.estimates.get(&Site { goal: compiler.goal, ..compiler.state.site });
    if compiler.program[predicate].kind != DefinedAs::Facts
        || estimate.is_none_or(|&rows| rows < LEAST_RANGE_ROWS)
    {
        return None;
    }
    let is_pure = |kind: &&GoalKind| match kind {
        GoalKind::Call { predicate, .. } => compiler.program[*predicate].is_relation(),
        _ => matches!(kind, GoalKind::Compare(..) | GoalKind::Is(..) | GoalKind::Unify(..)),
    };
    let bounds_of = |column: usize| {
        let mut bounds = [None, None];
        for kind in compiler.state.goals().map(|id| &compiler.clause[id].kind).take_while(is_pure) {
            let &GoalKind::Compare(comparison, a, b) = kind else { continue };
            let [below, above] = comparison.bounds();
            for (own, other, sides) in [(a, b, [below, above]), (b, a, [above, below])] {
                let applies = own == arguments[column] && compiler.is_ground(other);
                for side in (0..2).filter(|&side| applies && sides[side]) {
                    bounds[side] = Some(other);
                }
            }
        }
        (column, bounds)
    };
    let free = (0..arguments.len()).filter(|&column| compiler.unbound(arguments[column]).is_some());
    let (column, bounds) = free.map(bounds_of).max_by_key(|(_, bounds)| bounds.iter().flatten().count())?;
    let bounds = bounds.map(|bound| bound.map(|term| compiler.expression(term)));
    (arguments.len() <= 64 && bounds.iter().any(Option::is_some)).then(|| Box::new(Window { column, bounds }))
}
