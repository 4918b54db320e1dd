//! What each variable in an aggregate means.
//!
//! | The variable | Is |
//! |---|---|
//! | Stands outside all aggregates, and only this one grounds it | A *witness*: it gets its values in the best solutions |
//! | Else, is in the target | The aggregate's own, even if one outside has its name |
//! | Else, is grounded outside | An *input* |
//! | Else | The aggregate's own |
//!
//! A witness comes from a copy of the aggregate's body: `n = max h : { tall(p, h) }` gains `tall(p, H), H = max ...`.

use hashbrown::{HashMap, HashSet};

use super::ast::{Aggregation, Aggregator, Condition, Constraint, Expr, ExprForm};
use super::fault::{Checked, Effort, Findings, Mistake};
use super::ground::{Grounded, grounded};
use super::walk::{FreshNames, PlainRule, written_name};
use crate::error::ErrorCode;

pub(super) struct Scopes<'a> {
    pub names: &'a FreshNames,
    pub effort: &'a Effort,
    pub findings: &'a mut Findings,
}

fn variables<'a>(expressions: impl Iterator<Item = &'a Expr>) -> HashSet<String> {
    let mut all = HashSet::new();
    expressions
        .for_each(|expression| expression.each(&mut |part| all.extend(part.variable().map(str::to_owned))));
    all
}

/// The aggregates that are inside no other.
fn aggregates<'a>(expressions: impl Iterator<Item = &'a Expr>) -> Vec<&'a Aggregation> {
    let mut all = Vec::new();
    for expression in expressions {
        expression.each_outer(&mut |part| {
            if let ExprForm::Aggregate(aggregation) = &part.form {
                all.push(&**aggregation);
            }
        });
    }
    all
}

/// As `aggregates`, in the same order.
fn add_aggregates<'a>(expression: &'a mut Expr, all: &mut Vec<&'a mut Expr>) {
    match expression.form {
        ExprForm::Aggregate(_) => all.push(expression),
        _ => expression.operands_mut().iter_mut().for_each(|operand| add_aggregates(operand, all)),
    }
}

impl Scopes<'_> {
    /// Gives each aggregate its inputs, and its own variables names that nothing else has.
    pub fn resolve(&mut self, rule: &mut PlainRule) -> Checked<()> {
        if aggregates(rule.arguments()).is_empty() {
            return Ok(());
        }
        let (known, mut wanted) =
            (grounded(&rule.body, &Grounded::new(), None, self.effort)?, HashSet::new());
        for argument in rule.arguments() {
            argument.each_outer(&mut |part| {
                wanted.extend(part.variable().filter(|it| !known.contains(*it)).map(str::to_owned))
            });
        }
        let mut copies = Vec::new();
        self.resolve_scope(
            (&mut rule.head.arguments, &mut rule.body),
            &Grounded::new(),
            &wanted,
            &mut copies,
        )?;
        if copies.is_empty() {
            return Ok(());
        }
        rule.body.append(&mut copies);
        self.resolve_scope(
            (&mut rule.head.arguments, &mut rule.body),
            &Grounded::new(),
            &HashSet::new(),
            &mut copies,
        )
    }

    /// `wanted` are the variables that may be witnesses. What grounds those is added to `copies`.
    fn resolve_scope(
        &mut self,
        (results, body): (&mut [Expr], &mut [Condition]),
        given: &Grounded,
        wanted: &HashSet<String>,
        copies: &mut Vec<Condition>,
    ) -> Checked<()> {
        let found = aggregates(results.iter().chain(body.iter().flat_map(Condition::arguments)));
        let outside =
            found.into_iter().map(|aggregation| grounded(body, given, Some(aggregation), self.effort));
        let (outside, mut all): (Vec<Grounded>, _) = (outside.collect::<Checked<_>>()?, Vec::new());
        for expression in results.iter_mut().chain(body.iter_mut().flat_map(Condition::arguments_mut)) {
            add_aggregates(expression, &mut all);
        }
        all.into_iter()
            .zip(outside)
            .try_for_each(|(aggregate, outside)| self.resolve_aggregate(aggregate, &outside, wanted, copies))
    }

    fn resolve_aggregate(
        &mut self,
        aggregate: &mut Expr,
        outside: &Grounded,
        wanted: &HashSet<String>,
        copies: &mut Vec<Condition>,
    ) -> Checked<()> {
        self.effort.spend(aggregate.size(), aggregate.at)?;
        let (at, ExprForm::Aggregate(own)) = (aggregate.at, &mut aggregate.form) else {
            unreachable!("it is an aggregate")
        };
        let (mentioned, in_target) = (variables(own.expressions()), variables(own.target.iter()));
        let beside_target = outside.iter().filter(|it| mentioned.contains(*it) && !in_target.contains(*it));
        let inside = grounded(&own.body, &beside_target.cloned().collect(), None, self.effort)?;
        let is_input = |name: &&String| {
            outside.contains(*name) && !(in_target.contains(*name) && inside.contains(*name))
        };
        let inputs: Grounded = mentioned.iter().filter(is_input).cloned().collect();
        let is_witness = |name: &&String| wanted.contains(*name) && !outside.contains(*name);
        let mut witnesses: Vec<String> = inside.iter().filter(is_witness).cloned().collect();
        witnesses.sort();
        let mut locals: Vec<&String> =
            mentioned.iter().filter(|it| !inputs.contains(*it) && !is_witness(it)).collect();
        locals.sort();
        let renamed: HashMap<&String, String> =
            locals.into_iter().map(|name| (name, self.names.like(name))).collect();
        let rename = &mut |name: &mut String| _ = renamed.get(name).map(|new| name.clone_from(new));
        own.expressions_mut().for_each(|expression| expression.rename(rename));
        own.inputs = inputs.iter().cloned().collect();
        own.inputs.sort();
        self.resolve_scope((own.target.as_mut_slice(), &mut own.body), &inputs, wanted, copies)?;

        let Some(witness) = witnesses.first().map(|name| written_name(name)) else { return Ok(()) };
        let (Some(target), Aggregator::Min | Aggregator::Max) = (own.target.clone(), own.aggregator) else {
            let message = format!(
                "only this `{}` grounds `{witness}`, which is used outside it",
                own.aggregator.name()
            );
            return Err(
                Mistake::new(ErrorCode::Unbound, at, message).help("only `min` and `max` have witnesses")
            );
        };
        let is_grouping = |name: &&String| renamed.contains_key(name) && !in_target.contains(*name);
        if let Some(local) =
            inside.iter().filter(is_grouping).min().filter(|_| !own.body.iter().any(is_equation))
        {
            let message = format!(
                "with the witness `{witness}`, Soufflé takes a best value for each `{}`",
                written_name(local)
            );
            self.findings
                .warn(Mistake::syntax(at, message).help("for one best value, write `_` for that variable"));
        }
        copies.extend_from_slice(&own.body);
        let hidden: HashMap<&String, String> =
            witnesses.iter().map(|name| (name, self.names.like(name))).collect();
        aggregate.rename(&mut |name| _ = hidden.get(name).map(|new| name.clone_from(new)));
        copies.push(Condition::Constraint(Constraint::Equal, [target, aggregate.clone()]));
        Ok(())
    }
}

fn is_equation(condition: &Condition) -> bool {
    matches!(condition, Condition::Constraint(Constraint::Equal, _))
}
