//! From a rule as it is written to one for each head and each alternative. Soufflé checks each of those by itself.

use super::ast::{Condition, Constraint, Expr, ExprForm, Formula, Predication};
use super::fault::{Checked, Effort, Mistake};
use super::walk::PlainRule;

/// As for a clause in the engine's own language.
pub(super) const LONGEST_CONJUNCTION: usize = 2000;

pub(super) fn too_long(at: usize) -> Mistake {
    Mistake::too_large(at, format!("a rule can have {LONGEST_CONJUNCTION} literals and functors in a row"))
        .help("split it into several rules")
}

pub(super) fn plain_rules(
    heads: Vec<Predication>,
    body: Option<Formula>,
    effort: &Effort,
) -> Checked<Vec<PlainRule>> {
    let Some(body) = body else {
        return Ok(heads.into_iter().map(|head| PlainRule { head, body: Vec::new() }).collect());
    };
    let (bodies, mut rules) =
        (Expander { effort, at: heads[0].relation.at }.conjunctions(body, false)?, Vec::new());
    for head in &heads {
        for body in &bodies {
            let rule = rules.push_mut(PlainRule { head: head.clone(), body: body.clone() });
            effort.spend(rule.size(), rule.at())?;
        }
    }
    Ok(rules)
}

struct Expander<'a> {
    effort: &'a Effort,
    at: usize,
}

impl Expander<'_> {
    /// The disjunctive normal form.
    fn conjunctions(&self, formula: Formula, is_negated: bool) -> Checked<Vec<Vec<Condition>>> {
        let is_conjunction = matches!(formula, Formula::All(_)) != is_negated;
        let parts = match formula {
            Formula::Not(inner) => return self.conjunctions(*inner, !is_negated),
            Formula::Condition(condition) => {
                let mut body = Vec::new();
                add_by_fields(if is_negated { condition.negated() } else { condition }, &mut body);
                return Ok(vec![body]);
            }
            Formula::All(parts) | Formula::Any(parts) => parts,
        };
        let mut all = if is_conjunction { vec![Vec::new()] } else { Vec::new() };
        for part in parts {
            let mut alternatives = self.conjunctions(part, is_negated)?;
            match is_conjunction {
                true => all = self.product(all, &alternatives)?,
                false => all.append(&mut alternatives),
            }
        }
        Ok(all)
    }

    fn product(&self, starts: Vec<Vec<Condition>>, ends: &[Vec<Condition>]) -> Checked<Vec<Vec<Condition>>> {
        let size = |body: &[Condition]| 1 + body.iter().map(Condition::size).sum::<usize>();
        let mut all = Vec::new();
        for mut start in starts {
            for (number, end) in ends.iter().enumerate() {
                let is_last = number + 1 == ends.len();
                self.effort.spend(size(end) + if is_last { 0 } else { size(&start) }, self.at)?;
                let joined = all.push_mut(if is_last { std::mem::take(&mut start) } else { start.clone() });
                joined.extend_from_slice(end);
                if joined.len() > LONGEST_CONJUNCTION {
                    return Err(too_long(self.at));
                }
            }
        }
        Ok(all)
    }
}

/// `[x, 1] = [2, y]` grounds both variables, and its records need no type.
fn add_by_fields(condition: Condition, body: &mut Vec<Condition>) {
    if let Condition::Constraint(Constraint::Equal, [left, right]) = &condition
        && let (ExprForm::Record(a), ExprForm::Record(b)) = (&left.form, &right.form)
        && a.len() == b.len()
    {
        let says_something =
            |sides: &[&Expr; 2]| !sides.iter().any(|it| matches!(it.form, ExprForm::Wildcard));
        for sides in a.iter().zip(b).map(<[_; 2]>::from).filter(says_something) {
            add_by_fields(Condition::Constraint(Constraint::Equal, sides.map(Clone::clone)), body);
        }
    } else {
        body.push(condition);
    }
}
