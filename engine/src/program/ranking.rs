//! Reading `rank/4` and `top/4`. Each becomes goals that both executors run, and that follow changes:
//!
//! ```text
//! top(2, Dept, [desc(P)], pay(Who, Dept, P))
//!
//! setof(solution([Who1, P1], [], P1), pay(Who1, Dept, P1), Set),
//! '$top'(Set, [desc], 2, Rows),
//! get(Rows, [_], [Who, P])
//! ```
//!
//! The goal runs on copies of its variables, so a caller that gives `Who` cannot shrink the field of rivals.

use hashbrown::HashMap;

use super::clause::{Body, Collect, Fold, GoalKind};
use super::normalise::{Author, Normaliser};
use crate::builtin::{self, FoldKind, Grouping};
use crate::error::Result;
use crate::language::{Ranking, Standing};
use crate::term::Value;

impl Normaliser<'_> {
    /// Adds the goals for `term`, which is that construct.
    pub(super) fn ranking(&mut self, ranking: Ranking, term: Value, body: &mut Body) -> Result<()> {
        let Ranking { standing, group, orders, goal } = ranking;
        if self.author != Author::Runtime && (goal.is_variable() || orders.is_variable()) {
            body.push(self.push(GoalKind::Dynamic(term, Vec::new()), term));
            return Ok(());
        }
        let (orders, grouped) = (self.orders(orders)?, self.terms.variables(group));
        let (mut copies, mut originals) = (HashMap::new(), HashMap::new());
        for variable in self.terms.variables(goal).into_iter().filter(|it| !grouped.contains(it)) {
            let copy = self.variable();
            self.text.names[copy.id()] = self.text.names[variable].clone();
            copies.insert(variable, copy);
            originals.insert(copy.id(), Value::var(variable));
        }
        let copy_of = |variable: usize| copies.get(&variable).copied().unwrap_or(Value::var(variable));
        let copied_goal = self.terms.substitute(goal, copy_of);
        let inner = self.inner_body(copied_goal)?;

        // Copies are numbered as they first stand in the goal, so that is the order in which they break ties.
        let mut visible: Vec<usize> = inner.iter().flat_map(|&id| self.goal(id).visible.clone()).collect();
        visible.sort_unstable();
        visible.dedup();
        let (groups, own): (Vec<usize>, Vec<usize>) = visible.iter().partition(|it| grouped.contains(it));
        let (written, unwritten): (Vec<usize>, Vec<usize>) =
            own.iter().partition(|it| originals.contains_key(*it));
        let row = self.terms.list(&written.iter().map(|it| originals[it]).collect::<Vec<_>>());
        let mut parts = Vec::new();
        for variables in [written, unwritten] {
            parts.push(self.terms.list(&variables.into_iter().map(Value::var).collect::<Vec<_>>()));
        }
        let mut directions = Vec::new();
        for Fold { kind, inputs } in orders {
            parts.push(self.terms.substitute(inputs[0], copy_of));
            directions.push(self.terms.text(if kind == FoldKind::Descending { "desc" } else { "asc" }));
        }
        let (solution, directions) = (self.terms.compound("solution", &parts), self.terms.list(&directions));

        let [set, sorted, index] = [(); 3].map(|()| self.temporary());
        let collect = Collect {
            relational: self.is_over_relations(&inner),
            body: inner,
            folds: vec![Fold { kind: FoldKind::Set, inputs: vec![solution] }],
            results: vec![set],
            grouping: Grouping::Free,
            groups,
            checked: false,
        };
        let (name, arguments, item) = match standing {
            Standing::Rank(rank) => {
                ("$rank", vec![set, directions, sorted], self.terms.compound("-", &[rank, row]))
            }
            Standing::Top(count) => ("$top", vec![set, directions, count, sorted], row),
        };
        let sort = builtin::lookup(name, arguments.len()).expect("it is a built-in");
        let (get, path) = (self.terms.text("get"), self.terms.list(&[index]));
        let get = self.library_or_missing((get, 3));
        let each = self.call(get, &[sorted, path, item], None);
        for kind in [GoalKind::Collect(Box::new(collect)), GoalKind::Builtin(sort, arguments), each] {
            body.push(self.push(kind, term));
        }
        Ok(())
    }
}
