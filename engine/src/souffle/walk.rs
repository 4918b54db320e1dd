//! Going through the parts of rules.

use super::ast::{Aggregation, Condition, Expr, ExprForm, Formula, Predication, WrittenRule};

/// A rule with one head, and a conjunction as its body.
#[derive(Clone)]
pub(super) struct PlainRule {
    pub head: Predication,
    pub body: Vec<Condition>,
}

impl Expr {
    /// Those directly inside it, unless it is an aggregate.
    pub fn operands(&self) -> &[Expr] {
        match &self.form {
            ExprForm::Record(inner) | ExprForm::Branch(_, inner) => inner,
            ExprForm::Functor(_, inner) | ExprForm::UserFunctor(_, inner) => inner,
            ExprForm::Cast(inner, _) | ExprForm::Passed(inner, _) => std::slice::from_ref(inner),
            _ => &[],
        }
    }

    pub fn operands_mut(&mut self) -> &mut [Expr] {
        match &mut self.form {
            ExprForm::Record(inner) | ExprForm::Branch(_, inner) => inner,
            ExprForm::Functor(_, inner) | ExprForm::UserFunctor(_, inner) => inner,
            ExprForm::Cast(inner, _) | ExprForm::Passed(inner, _) => std::slice::from_mut(inner),
            _ => &mut [],
        }
    }

    /// Visits it and all inside it, but for the insides of aggregates.
    pub fn each_outer<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        visit(self);
        self.operands().iter().for_each(|operand| operand.each_outer(visit));
    }

    /// Visits it and all inside it.
    pub fn each<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        visit(self);
        match &self.form {
            ExprForm::Aggregate(aggregation) => aggregation.expressions().for_each(|inner| inner.each(visit)),
            _ => self.operands().iter().for_each(|operand| operand.each(visit)),
        }
    }

    /// Visits all inside it, and then itself.
    pub fn each_mut(&mut self, visit: &mut dyn FnMut(&mut Expr)) {
        match &mut self.form {
            ExprForm::Aggregate(aggregation) => {
                aggregation.expressions_mut().for_each(|inner| inner.each_mut(visit))
            }
            _ => self.operands_mut().iter_mut().for_each(|operand| operand.each_mut(visit)),
        }
        visit(self);
    }

    pub fn size(&self) -> usize {
        let mut size = 0;
        self.each(&mut |part| {
            size += match &part.form {
                ExprForm::Variable(text) | ExprForm::Symbol(text) => 1 + text.len() / 64,
                _ => 1,
            }
        });
        size
    }

    pub fn height(&self) -> usize {
        let inner = match &self.form {
            ExprForm::Aggregate(aggregation) => aggregation.expressions().map(Expr::height).max(),
            _ => self.operands().iter().map(Expr::height).max(),
        };
        1 + inner.unwrap_or(0)
    }

    pub fn rename(&mut self, rename: &mut dyn FnMut(&mut String)) {
        self.each_mut(&mut |part| {
            if let ExprForm::Variable(name) = &mut part.form {
                rename(name);
            }
        });
    }
}

impl Aggregation {
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        self.target.iter().chain(self.body.iter().flat_map(Condition::arguments))
    }

    pub fn expressions_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        self.target.iter_mut().chain(self.body.iter_mut().flat_map(Condition::arguments_mut))
    }
}

impl Condition {
    pub fn arguments(&self) -> &[Expr] {
        match self {
            Condition::Atom(atom) | Condition::Absent(atom) => &atom.arguments,
            Condition::Constraint(_, sides) => sides,
        }
    }

    pub fn arguments_mut(&mut self) -> &mut [Expr] {
        match self {
            Condition::Atom(atom) | Condition::Absent(atom) => &mut atom.arguments,
            Condition::Constraint(_, sides) => sides,
        }
    }

    /// Whether it is negated or not.
    pub fn atom(&self) -> Option<&Predication> {
        if let Condition::Atom(atom) | Condition::Absent(atom) = self { Some(atom) } else { None }
    }

    pub fn negated(self) -> Condition {
        match self {
            Condition::Atom(atom) => Condition::Absent(atom),
            Condition::Absent(atom) => Condition::Atom(atom),
            Condition::Constraint(constraint, sides) => Condition::Constraint(constraint.negated(), sides),
        }
    }

    pub fn at(&self) -> usize {
        self.atom().map_or_else(|| self.arguments()[0].at, |atom| atom.relation.at)
    }

    pub fn size(&self) -> usize {
        self.atom().map_or(1, |atom| 1 + atom.relation.text.len() / 64)
            + self.arguments().iter().map(Expr::size).sum::<usize>()
    }

    /// Visits its atom and those in its aggregates, each with whether it is negated or aggregated.
    pub fn each_atom<'a>(&'a self, visit: &mut impl FnMut(&'a Predication, bool)) {
        if let Some(atom) = self.atom() {
            visit(atom, matches!(self, Condition::Absent(_)));
        }
        self.arguments().iter().for_each(|argument| each_aggregated_atom(argument, visit));
    }
}

pub(super) fn each_aggregated_atom<'a>(expression: &'a Expr, visit: &mut impl FnMut(&'a Predication, bool)) {
    expression.each(&mut |part| {
        if let ExprForm::Aggregate(aggregation) = &part.form {
            aggregation.body.iter().filter_map(Condition::atom).for_each(|atom| visit(atom, true));
        }
    });
}

impl Formula {
    pub fn each_mut(&mut self, visit: &mut dyn FnMut(&mut Condition)) {
        match self {
            Formula::Condition(condition) => visit(condition),
            Formula::All(parts) | Formula::Any(parts) => {
                parts.iter_mut().for_each(|part| part.each_mut(visit))
            }
            Formula::Not(inner) => inner.each_mut(visit),
        }
    }
}

impl WrittenRule {
    /// Visits the expressions that are not inside others.
    pub fn each_argument_mut(&mut self, visit: &mut dyn FnMut(&mut Expr)) {
        self.heads
            .iter_mut()
            .chain(&mut self.subsumer)
            .flat_map(|atom| &mut atom.arguments)
            .for_each(&mut *visit);
        if let Some(body) = &mut self.body {
            body.each_mut(&mut |condition| condition.arguments_mut().iter_mut().for_each(&mut *visit));
        }
    }
}

impl PlainRule {
    /// Those that are not inside others.
    pub fn arguments(&self) -> impl Iterator<Item = &Expr> {
        self.head.arguments.iter().chain(self.body.iter().flat_map(Condition::arguments))
    }

    pub fn arguments_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        self.head.arguments.iter_mut().chain(self.body.iter_mut().flat_map(Condition::arguments_mut))
    }

    /// As [`Condition::each_atom`], for all that the head depends on.
    pub fn each_atom<'a>(&'a self, visit: &mut impl FnMut(&'a Predication, bool)) {
        self.head.arguments.iter().for_each(|argument| each_aggregated_atom(argument, visit));
        self.body.iter().for_each(|condition| condition.each_atom(visit));
    }

    pub fn at(&self) -> usize {
        self.head.relation.at
    }

    pub fn size(&self) -> usize {
        1 + self.body.len() + self.arguments().map(Expr::size).sum::<usize>()
    }
}

/// A variable that is renamed gets `#` and a number, which no written name has. This is the name as it was written.
pub(super) fn written_name(variable: &str) -> &str {
    variable.split('#').next().unwrap_or_default()
}

/// Makes names that are new in the whole program.
#[derive(Default)]
pub(super) struct FreshNames(std::cell::Cell<usize>);

impl FreshNames {
    pub fn like(&self, variable: &str) -> String {
        format!("{}#{}", written_name(variable), self.0.replace(self.0.get() + 1))
    }

    /// Makes each `_` outside aggregates a variable, so that the expression can be written twice.
    pub fn name_wildcards(&self, expression: &mut Expr) {
        match expression.form {
            ExprForm::Wildcard => expression.form = ExprForm::Variable(self.like("_")),
            _ => expression.operands_mut().iter_mut().for_each(|operand| self.name_wildcards(operand)),
        }
    }
}
