//! Which variables a body grounds.

use hashbrown::HashSet;

use super::ast::{Aggregation, Condition, Constraint, Expr, ExprForm};
use super::fault::{Checked, Effort, Mistake};
use super::walk::{PlainRule, written_name};
use crate::error::ErrorCode;

pub(super) type Grounded = HashSet<String>;

struct Grounding<'a> {
    variables: Grounded,
    /// All other aggregates count as grounded.
    pending: Option<&'a Aggregation>,
}

/// The variables in `given`, and those that `body` then grounds without the result of the `pending` aggregate.
pub(super) fn grounded(
    body: &[Condition],
    given: &Grounded,
    pending: Option<&Aggregation>,
    effort: &Effort,
) -> Checked<Grounded> {
    let mut grounding = Grounding { variables: given.clone(), pending };
    let (size, at) = (body.iter().map(Condition::size).sum::<usize>(), body.first().map_or(0, Condition::at));
    effort.spend(given.len() + size / 4, at)?;
    loop {
        let before = grounding.variables.len();
        // There and back, so that literals written in reverse order take one round.
        for condition in body.iter().chain(body.iter().rev()) {
            match condition {
                Condition::Atom(atom) => atom.arguments.iter().for_each(|argument| grounding.bind(argument)),
                Condition::Constraint(Constraint::Equal, [a, b]) if grounding.has(a) => grounding.bind(b),
                Condition::Constraint(Constraint::Equal, [a, b]) if grounding.has(b) => grounding.bind(a),
                _ => {}
            }
        }
        if grounding.variables.len() == before {
            return Ok(grounding.variables);
        }
        effort.look_at(4 * size, at)?;
    }
}

impl Grounding<'_> {
    fn has(&self, expression: &Expr) -> bool {
        match &expression.form {
            ExprForm::Variable(name) => self.variables.contains(name),
            ExprForm::Wildcard => false,
            ExprForm::Aggregate(own) => !self.pending.is_some_and(|pending| std::ptr::eq(pending, &**own)),
            _ => expression.operands().iter().all(|operand| self.has(operand)),
        }
    }

    /// A record can be taken apart, but a functor cannot be run backwards.
    fn bind(&mut self, expression: &Expr) {
        match &expression.form {
            ExprForm::Variable(name) if !self.variables.contains(name) => {
                _ = self.variables.insert(name.clone())
            }
            ExprForm::Functor(..) | ExprForm::UserFunctor(..) => {}
            _ => expression.operands().iter().for_each(|operand| self.bind(operand)),
        }
    }
}

/// Fails at the first variable or `_` that needs a value and gets none. The rule's scopes must be resolved.
pub(super) fn check_grounded(rule: &PlainRule, effort: &Effort) -> Checked<()> {
    check_scope(&rule.head.arguments, &rule.body, &Grounded::new(), effort)
}

fn check_scope(results: &[Expr], body: &[Condition], given: &Grounded, effort: &Effort) -> Checked<()> {
    let grounding = Grounding { variables: grounded(body, given, None, effort)?, pending: None };
    results.iter().try_for_each(|result| grounding.check(result, false, effort))?;
    for condition in body {
        for argument in condition.arguments() {
            let is_pattern = match condition {
                Condition::Constraint(Constraint::Equal, sides) => {
                    sides.iter().any(|side| grounding.has(side))
                }
                _ => condition.atom().is_some(),
            };
            grounding.check(argument, is_pattern, effort)?;
        }
    }
    Ok(())
}

impl Grounding<'_> {
    /// In a pattern, which is matched with a value, `_` may stand.
    fn check(&self, expression: &Expr, is_pattern: bool, effort: &Effort) -> Checked<()> {
        let unbound = |message: String| Mistake::new(ErrorCode::Unbound, expression.at, message);
        match &expression.form {
            ExprForm::Variable(name) if !self.variables.contains(name) => {
                Err(unbound(format!("the variable `{}` is not grounded", written_name(name))).help(
                    "it must be an argument of a positive atom, or be equal to something that is grounded",
                ))
            }
            ExprForm::Wildcard if !is_pattern => {
                Err(unbound("`_` has no value, and one is needed here".to_owned()))
            }
            ExprForm::Aggregate(aggregation) => {
                let inputs = aggregation.inputs.iter().cloned().collect();
                check_scope(aggregation.target.as_slice(), &aggregation.body, &inputs, effort)
            }
            form => {
                let is_pattern =
                    is_pattern && !matches!(form, ExprForm::Functor(..) | ExprForm::UserFunctor(..));
                expression.operands().iter().try_for_each(|operand| self.check(operand, is_pattern, effort))
            }
        }
    }
}
