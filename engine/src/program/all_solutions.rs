//! Reading aggregates, `findall` and its kin, and `order_by`: all become one kind of goal.

use super::clause::{Body, Collect, Fold, GoalId, GoalKind};
use super::normalise::{Author, MOST_VARIABLES, Normaliser};
use crate::builtin::{FoldKind, Grouping};
use crate::error::{ErrorCode, Result};
use crate::language::{AllSolutions, Construct, Gatherer};
use crate::term::Value;

impl Normaliser<'_> {
    /// Adds the goals for `term`, which is that construct.
    pub(super) fn all_solutions(&mut self, all: AllSolutions, term: Value, body: &mut Body) -> Result<()> {
        let AllSolutions { gatherer, spec, mut goal, result, tail } = all;
        let grouping = match gatherer {
            Gatherer::OrderBy => Grouping::Ordered,
            _ if gatherer.groups() => Grouping::Free,
            _ => Grouping::All,
        };
        let (mut quantified, mut module) = (Vec::new(), None);
        loop {
            goal = match Construct::of(goal, self.terms) {
                Some(Construct::Exists { variables, goal }) => {
                    quantified.extend(self.terms.variables(variables));
                    goal
                }
                Some(Construct::InModule { module: its_module, goal }) if !goal.is_variable() => {
                    module = Some(its_module);
                    goal
                }
                _ => break,
            };
        }
        let has_template = matches!(gatherer, Gatherer::Findall | Gatherer::Bagof | Gatherer::Setof);
        let unknown = match Construct::of(goal, self.terms) {
            Some(Construct::Call(closure, _)) if grouping == Grouping::All => closure.is_variable(),
            _ => goal.is_variable(),
        };
        let goal = module.map_or(goal, |module| Construct::InModule { module, goal }.to_term(self.terms));
        if self.author != Author::Runtime && (unknown || (!has_template && spec.is_variable())) {
            // Whether it is over relations, and what it groups by, shows only at run time.
            let id = self.push(GoalKind::Dynamic(term, Vec::new()), term);
            if grouping == Grouping::All {
                self.text.goals[id.0 as usize].visible = std::iter::once(result)
                    .chain(tail)
                    .flat_map(|result| self.terms.variables(result))
                    .collect();
            }
            body.push(id);
            return Ok(());
        }
        let mut after = Vec::new();
        let (folds, results) = match (gatherer, tail) {
            (Gatherer::OrderBy, _) => (self.orders(spec)?, Vec::new()),
            (Gatherer::Setof, _) => (vec![Fold { kind: FoldKind::Set, inputs: vec![spec] }], vec![result]),
            (Gatherer::Findall | Gatherer::Bagof, None) => {
                (vec![Fold { kind: FoldKind::Bag, inputs: vec![spec] }], vec![result])
            }
            (Gatherer::Findall, Some(tail)) => {
                let (list, append) = (self.variable(), self.terms.text("append"));
                let append = self.library_or_missing((append, 3));
                after.push(self.call(append, &[list, tail, result], None));
                (vec![Fold { kind: FoldKind::Bag, inputs: vec![spec] }], vec![list])
            }
            _ => self.folds(spec, result, &mut after)?,
        };
        let inner = self.inner_body(goal)?;
        if grouping == Grouping::Free {
            quantified.extend(self.terms.variables(spec));
            quantified.extend(&self.temporaries);
        }
        let mut groups: Vec<usize> = inner.iter().flat_map(|&id| self.goal(id).visible.clone()).collect();
        groups.retain(|variable| match grouping {
            Grouping::All => false,
            Grouping::Free => {
                !quantified.contains(variable) && (self.text.is_prolog || self.text.names[*variable] != "_")
            }
            Grouping::Ordered => true,
        });
        groups.sort_unstable();
        groups.dedup();
        let relational = self.is_over_relations(&inner);
        let checked =
            gatherer == Gatherer::AggregateAll && self.mentions_relation(&inner) && !self.text.is_prolog;
        let collect = Collect { body: inner, folds, results, grouping, groups, relational, checked };
        for kind in [GoalKind::Collect(Box::new(collect))].into_iter().chain(after) {
            body.push(self.push(kind, term));
        }
        Ok(())
    }

    /// Whether the solutions of `body` are a set, which has no order and no repeats.
    pub(super) fn is_over_relations(&self, body: &[GoalId]) -> bool {
        !self.text.is_prolog && self.mentions_relation(body) && self.is_declarative(body)
    }

    /// Whether nothing in `body` gives several solutions in an order, or repeats one.
    fn is_declarative(&self, body: &[GoalId]) -> bool {
        body.iter().all(|&id| match &self.goal(id).kind {
            GoalKind::Call { predicate, .. } => self.program[*predicate].is_set(),
            GoalKind::Or(branches) => branches.iter().all(|branch| self.is_declarative(branch)),
            GoalKind::If { condition, then, otherwise, soft } => {
                self.is_declarative(then)
                    && self.is_declarative(otherwise)
                    && (!soft || self.is_declarative(condition))
            }
            GoalKind::Collect(collect) => collect.grouping != Grouping::Ordered,
            GoalKind::Between(_)
            | GoalKind::Dynamic(..)
            | GoalKind::Sequence(..)
            | GoalKind::Opaque(_)
            | GoalKind::Cut => false,
            _ => true,
        })
    }

    fn fold(&self, spec: Value) -> Option<Fold> {
        let (name, inputs) = self.terms.callable(spec)?;
        let kind = match (name, inputs.len()) {
            ("count", 0 | 1) => {
                return match inputs.first().and_then(|&counted| self.terms.callable(counted)) {
                    None | Some((_, [])) => Some(Fold { kind: FoldKind::Count, inputs: Vec::new() }),
                    Some(("distinct", &[counted])) => {
                        Some(Fold { kind: FoldKind::CountDistinct, inputs: vec![counted] })
                    }
                    Some(_) => None,
                };
            }
            ("sum", 1) => FoldKind::Sum,
            ("avg", 1) => FoldKind::Average,
            ("median", 1) => FoldKind::Median,
            ("min", 1 | 2) => FoldKind::Min,
            ("max", 1 | 2) => FoldKind::Max,
            ("bag", 1) => FoldKind::Bag,
            ("set", 1) => FoldKind::Set,
            _ => return None,
        };
        Some(Fold { kind, inputs: inputs.to_vec() })
    }

    /// One fold, or a term of several such as `r(count, sum(X))`, whose result has that shape.
    fn folds(
        &mut self,
        spec: Value,
        result: Value,
        after: &mut Vec<GoalKind>,
    ) -> Result<(Vec<Fold>, Vec<Value>)> {
        if let Some(fold) = self.fold(spec) {
            return Ok((vec![fold], vec![result]));
        }
        // `count(sum(X))` is no term of several.
        let is_count = matches!(self.terms.callable(spec), Some(("count", [_])));
        let several = self.terms.parts(spec).filter(|_| !is_count).and_then(|(name, parts)| {
            Some((name, parts.iter().map(|&part| self.fold(part)).collect::<Option<Vec<Fold>>>()?))
        });
        let Some((name, folds)) = several else {
            let help = "use `count`, `count(distinct(T))`, `sum(E)`, `avg(E)`, `median(E)`, `min(E)`, `max(E)`, `min(E, W)`, `max(E, W)`, `bag(T)` or `set(T)`";
            return Err(self
                .error(ErrorCode::Syntax, format!("`{}` is not an aggregate", self.show(spec)), spec)
                .with_help(help));
        };
        let results: Vec<Value> = folds.iter().map(|_| self.variable()).collect();
        after.push(GoalKind::Unify(result, self.terms.apply(name, &results)));
        Ok((folds, results))
    }

    pub(super) fn orders(&self, spec: Value) -> Result<Vec<Fold>> {
        let wrong = || {
            let message = format!("expected a list of `asc(X)` and `desc(X)`, found `{}`", self.show(spec));
            self.error(ErrorCode::Syntax, message, spec)
        };
        let (mut folds, mut rest) = (Vec::new(), spec);
        while let Some(("[|]", &[order, others])) = self.terms.callable(rest) {
            let (kind, key) = match self.terms.callable(order) {
                Some(("asc", &[key])) => (FoldKind::Ascending, key),
                Some(("desc", &[key])) => (FoldKind::Descending, key),
                _ => return Err(wrong()),
            };
            folds.push(Fold { kind, inputs: vec![key] });
            rest = others;
        }
        if rest == Value::NIL && folds.len() <= MOST_VARIABLES { Ok(folds) } else { Err(wrong()) }
    }
}
