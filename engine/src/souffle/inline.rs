//! Writing `inline` relations into the rules that use them.
//!
//! For most relations `inline` is only a hint. But one such as `next(x, x + 1).` has no rows of its own: its variables
//! are grounded where it is used. Only those are written in.

use hashbrown::HashMap;

use super::ast::{Condition, Constraint, Expr, ExprForm, Field, Formula, Intrinsic, Predication};
use super::fault::{Checked, Effort, Mistake};
use super::parser::HIGHEST_EXPRESSION;
use super::walk::{FreshNames, PlainRule};

pub(super) struct Inliner<'a> {
    /// The columns and the rules of each such relation. No rule uses another of them any more.
    pub definitions: HashMap<String, (Vec<Field>, Vec<PlainRule>)>,
    pub names: &'a FreshNames,
    pub effort: &'a Effort,
}

impl Inliner<'_> {
    pub fn write_into(&self, formula: &mut Formula) -> Checked<()> {
        match formula {
            _ if self.definitions.is_empty() => {}
            Formula::Condition(Condition::Atom(atom)) => {
                if let Some((columns, rules)) = self.definitions.get(&atom.relation.text) {
                    atom.arguments.iter_mut().for_each(|argument| self.names.name_wildcards(argument));
                    let mut parts = Vec::new();
                    atom.arguments.iter_mut().for_each(|argument| self.name_generators(argument, &mut parts));
                    let instances = rules.iter().map(|rule| self.instance(rule, atom, columns));
                    parts.push(Formula::Any(instances.collect::<Checked<_>>()?));
                    *formula = Formula::All(parts);
                }
            }
            Formula::Condition(_) => {}
            Formula::Not(inner) => self.write_into(inner)?,
            Formula::All(parts) | Formula::Any(parts) => {
                parts.iter_mut().try_for_each(|part| self.write_into(part))?
            }
        }
        Ok(())
    }

    /// Gives each `range` and `autoinc` a variable, since each copy of it would have values of its own.
    fn name_generators(&self, expression: &mut Expr, equations: &mut Vec<Formula>) {
        if !matches!(expression.form, ExprForm::Counter | ExprForm::Functor(Intrinsic::Range, _)) {
            return expression.operands_mut().iter_mut().for_each(|it| self.name_generators(it, equations));
        }
        let variable = Expr::new(ExprForm::Variable(self.names.like("_")), expression.at);
        let sides = [variable.clone(), std::mem::replace(expression, variable)];
        equations.push(Formula::Condition(Condition::Constraint(Constraint::Equal, sides)));
    }

    /// What must hold for `rule` to give `atom`.
    fn instance(&self, rule: &PlainRule, atom: &Predication, columns: &[Field]) -> Checked<Formula> {
        let at = atom.relation.at;
        let (mut rule, mut renamed) = (rule.clone(), HashMap::<String, String>::new());
        for argument in rule.arguments_mut() {
            argument.rename(&mut |name| {
                *name = renamed.entry_ref(name.as_str()).or_insert_with(|| self.names.like(name)).clone()
            });
        }
        let mut matching = Matching { values: HashMap::new(), equations: Vec::new() };
        for ((parameter, argument), column) in rule.head.arguments.iter().zip(&atom.arguments).zip(columns) {
            let passed =
                Expr::new(ExprForm::Passed(Box::new(argument.clone()), column.of_type.clone()), argument.at);
            if !matching.add(parameter, &passed) {
                return Ok(Formula::Any(Vec::new()));
            }
        }
        let Matching { values, mut equations } = matching;
        let largest = values.values().map(Expr::size).max().unwrap_or(1);
        self.effort.spend(rule.size().saturating_mul(largest), at)?;
        equations.append(&mut rule.body);
        for argument in equations.iter_mut().flat_map(Condition::arguments_mut) {
            argument.each_mut(&mut |part| {
                if let Some(value) = part.variable().and_then(|name| values.get(name)) {
                    part.clone_from(value);
                }
            });
            if argument.height() > HIGHEST_EXPRESSION {
                return Err(Mistake::too_large(at, "inlining makes an expression too deep here"));
            }
        }
        Ok(Formula::All(equations.into_iter().map(Formula::Condition).collect()))
    }
}

/// What a head and an atom have in common. Variables are replaced where they can be, since an equation that
/// grounds one cannot be negated.
struct Matching {
    values: HashMap<String, Expr>,
    equations: Vec<Condition>,
}

impl Matching {
    /// False if they can never be equal.
    fn add(&mut self, parameter: &Expr, argument: &Expr) -> bool {
        let mut bare = argument;
        while let ExprForm::Passed(inner, _) = &bare.form {
            bare = inner;
        }
        match (&parameter.form, &bare.form) {
            (ExprForm::Variable(name), _) if !self.values.contains_key(name) => {
                _ = self.values.insert(name.clone(), argument.clone())
            }
            (ExprForm::Branch(a, _), ExprForm::Branch(b, _)) if a.text != b.text => return false,
            (ExprForm::Record(_), ExprForm::Nil) | (ExprForm::Nil, ExprForm::Record(_)) => return false,
            (ExprForm::Record(a), ExprForm::Record(b)) | (ExprForm::Branch(_, a), ExprForm::Branch(_, b))
                if a.len() == b.len() =>
            {
                return a.iter().zip(b).all(|(a, b)| self.add(a, b));
            }
            _ => self
                .equations
                .push(Condition::Constraint(Constraint::Equal, [argument.clone(), parameter.clone()])),
        }
        true
    }
}
