//! Finding the comparisons that bound a column of facts.

use super::compiler::Compiler;
use super::instruction::{Site, Window};
use crate::program::{GoalKind, Kind, PredicateId};
use crate::term::Value;

impl Compiler<'_> {
    /// The column that the comparisons ahead bound best, if the goal would otherwise read many facts.
    pub fn window(&mut self, predicate: PredicateId, arguments: &[Value]) -> Option<Box<Window>> {
        const MANY_ROWS: f64 = 64.0;
        let estimate = self.code.estimates.get(&Site { goal: self.goal, ..self.state.site });
        if self.program[predicate].kind != Kind::Facts || estimate.is_none_or(|&rows| rows < MANY_ROWS) {
            return None;
        }
        let is_pure = |kind: &&GoalKind| match kind {
            GoalKind::Call { predicate, .. } => self.program[*predicate].is_relation(),
            _ => matches!(kind, GoalKind::Compare(..) | GoalKind::Is(..) | GoalKind::Unify(..)),
        };
        let bounds_of = |column: usize| {
            let mut bounds = [None, None];
            for kind in self.state.goals().map(|id| &self.clause[id].kind).take_while(is_pure) {
                let &GoalKind::Compare(comparison, a, b) = kind else { continue };
                let [below, above] = comparison.bounds();
                for (own, other, sides) in [(a, b, [below, above]), (b, a, [above, below])] {
                    let applies = own == arguments[column] && self.is_ground(other);
                    (0..2).filter(|&side| applies && sides[side]).for_each(|side| bounds[side] = Some(other));
                }
            }
            (column, bounds)
        };
        let free = (0..arguments.len()).filter(|&column| self.unbound(arguments[column]).is_some());
        let (column, bounds) =
            free.map(bounds_of).max_by_key(|(_, bounds)| bounds.iter().flatten().count())?;
        let bounds = bounds.map(|bound| bound.map(|term| self.expression(term)));
        (arguments.len() <= 64 && bounds.iter().any(Option::is_some))
            .then(|| Box::new(Window { column, bounds }))
    }
}
