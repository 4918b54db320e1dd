//! The goals for literals and expressions. An expression becomes a term, and goals that give its variables their values.

use super::clause::{ClauseMaker, TranslatedClause};
use super::functors::is_arithmetic;
use super::schedule::Precedence;
use crate::builtin::souffle::{float_value, is_valid_pattern};
use crate::language::Construct;
use crate::souffle::ast::{
    Aggregation, Aggregator, Condition, Constraint, Expr, ExprForm, Intrinsic, Predication,
};
use crate::souffle::fault::{Checked, Mistake};
use crate::souffle::signature::NIL;
use crate::souffle::types::Representation::{Float, Number, Symbol, Unsigned};
use crate::souffle::walk::PlainRule;
use crate::term::Value;

impl ClauseMaker<'_> {
    /// The rule has been typed. Unless it `may_wait` for its callers' arguments, all its variables are grounded.
    pub fn rule(mut self, rule: &PlainRule, may_wait: bool) -> Checked<TranslatedClause> {
        rule.body.iter().try_for_each(|condition| self.condition(condition))?;
        let head = self.atom(&rule.head)?;
        let (goals, _) = self.ordered(&[], may_wait)?;
        Ok(self.clause(head, &goals))
    }

    fn all_terms(&mut self, expressions: &[Expr]) -> Checked<Vec<Value>> {
        expressions.iter().map(|expression| self.term(expression)).collect()
    }

    fn named(&mut self, atom: &Predication, arguments: &[Value]) -> Checked<Value> {
        Ok(self
            .terms
            .compound(&self.interface.relations[self.interface.place_of(&atom.relation)?].name, arguments))
    }

    fn atom(&mut self, atom: &Predication) -> Checked<Value> {
        let arguments = self.all_terms(&atom.arguments)?;
        self.named(atom, &arguments)
    }

    fn condition(&mut self, condition: &Condition) -> Checked<()> {
        let at = condition.at();
        match condition {
            Condition::Atom(atom) => {
                let arguments: Vec<Value> =
                    atom.arguments.iter().map(|it| self.column(it)).collect::<Checked<_>>()?;
                let goal = self.named(atom, &arguments)?;
                self.add(goal, [&[], &[goal]], Precedence::Atom, at);
            }
            Condition::Absent(atom) => {
                let call = self.atom(atom)?;
                let needed =
                    self.variables(&[call]).into_iter().filter(|&variable| !self.is_wildcard(variable));
                let needed: Vec<Value> = needed.map(Value::var).collect();
                let goal = Construct::Not(call).to_term(self.terms);
                self.add(goal, [&needed, &[]], Precedence::Harmless, at);
            }
            Condition::Constraint(Constraint::Equal, sides) => self.equation(sides, at)?,
            Condition::Constraint(constraint, sides) => self.constraint(*constraint, sides, at)?,
        }
        Ok(())
    }

    /// Whether it is a float that may equal another with other bits, or not equal itself: a zero, or NaN.
    fn is_delicate(&self, expression: &Expr) -> bool {
        self.representation(expression) == Float
            && match &expression.form {
                ExprForm::Variable(_) | ExprForm::Wildcard => false,
                ExprForm::Integer(n) => *n == 0,
                ExprForm::Float(x) => *x == 0.0,
                ExprForm::Cast(inner, _) | ExprForm::Passed(inner, _) => self.is_delicate(inner),
                _ => true,
            }
    }

    /// An argument of a positive atom.
    fn column(&mut self, argument: &Expr) -> Checked<Value> {
        let term = self.term(argument)?;
        if !self.is_delicate(argument) {
            return Ok(term);
        }
        let (found, equals) = (self.temporary(), self.terms.text("="));
        self.test("$float_test", &[equals, found, term], argument.at);
        Ok(found)
    }

    fn equation(&mut self, [a, b]: &[Expr; 2], at: usize) -> Checked<()> {
        for (result, computed) in [(a, b), (b, a)] {
            if result.variable().is_some() && self.has_formula(computed) {
                let (result, formula) = (self.term(result)?, self.arithmetic(computed)?);
                self.evaluate(formula, Some(result), at);
                return Ok(());
            }
        }
        let (sides, equals) = ([self.term(a)?, self.term(b)?], self.terms.text("="));
        let goal = Construct::Unify(sides[0], sides[1]).to_term(self.terms);
        let is_delicate = self.is_delicate(a) || self.is_delicate(b);
        let as_test = is_delicate.then(|| self.terms.compound("$float_test", &[equals, sides[0], sides[1]]));
        let other_side = self.variables(&sides[1..]);
        let pending = self.add(goal, [&sides[..1], &sides], Precedence::Harmless, at);
        pending.needs.push(other_side);
        pending.as_test = as_test;
        Ok(())
    }

    fn constraint(&mut self, constraint: Constraint, [a, b]: &[Expr; 2], at: usize) -> Checked<()> {
        // How it is written for floats, for integers and for symbols.
        let [float, integer, symbol] = match constraint {
            Constraint::Less => ["<", "<", "$before"],
            Constraint::AtMost => ["<=", "=<", "$not_after"],
            Constraint::Greater => [">", ">", "$after"],
            Constraint::AtLeast => [">=", ">=", "$not_before"],
            Constraint::Unequal | Constraint::Equal => ["!=", "=\\=", "\\="],
            _ => return self.text_constraint(constraint, [a, b], at),
        };
        let (name, arguments) = match (self.representation(a), &a.form, &b.form) {
            (Float, ..) => ("$float_test", vec![self.terms.text(float), self.term(a)?, self.term(b)?]),
            (Number | Unsigned, ..)
                if constraint.is_order() || self.has_formula(a) || self.has_formula(b) =>
            {
                let left = self.arithmetic(a)?;
                let may_divide_by_zero = std::mem::take(&mut self.draft.may_divide_by_zero);
                let right = self.arithmetic(b)?;
                self.draft.may_divide_by_zero |= may_divide_by_zero;
                (integer, vec![left, right])
            }
            // Field by field, so that no record is built only to be compared.
            (_, ExprForm::Record(a), ExprForm::Record(b)) => {
                match (&self.all_terms(a)?[..], &self.all_terms(b)?[..]) {
                    ([], []) => ("fail", Vec::new()),
                    (&[a], &[b]) => (symbol, vec![a, b]),
                    (a, b) => {
                        let equations: Vec<Value> = a
                            .iter()
                            .zip(b)
                            .map(|(&a, &b)| Construct::Unify(a, b).to_term(self.terms))
                            .collect();
                        ("\\+", vec![self.conjunction(&equations)])
                    }
                }
            }
            _ => (symbol, vec![self.term(a)?, self.term(b)?]),
        };
        self.test(name, &arguments, at);
        Ok(())
    }

    fn text_constraint(&mut self, constraint: Constraint, [a, b]: [&Expr; 2], at: usize) -> Checked<()> {
        let arguments = [self.term(a)?, self.term(b)?];
        if let (Constraint::Matches | Constraint::Mismatches, ExprForm::Symbol(pattern)) =
            (constraint, &a.form)
        {
            self.effort.spend(2000 + 100 * pattern.len(), at)?;
            if !is_valid_pattern(pattern, self.terms).map_err(|error| Mistake { error, at })? {
                self.findings.warn(Mistake::syntax(
                    at,
                    "this pattern is not valid, so neither `match` nor `!match` holds",
                ));
            }
        }
        let name = match constraint {
            Constraint::Matches => "$match",
            Constraint::Mismatches => "$mismatch",
            _ => "$contains",
        };
        let mut goal = self.terms.compound(name, &arguments);
        if constraint == Constraint::Lacks {
            goal = Construct::Not(goal).to_term(self.terms);
        }
        self.add(goal, [&arguments, &[]], Precedence::Harmless, at);
        Ok(())
    }

    fn has_formula(&self, expression: &Expr) -> bool {
        matches!(self.representation(expression), Number | Unsigned)
            && matches!(expression.form, ExprForm::Functor(functor, _) if is_arithmetic(functor))
    }

    /// An integer expression as arithmetic.
    fn arithmetic(&mut self, expression: &Expr) -> Checked<Value> {
        if let ExprForm::Functor(functor, operands) = &expression.form
            && self.has_formula(expression)
        {
            let operands: Vec<Value> =
                operands.iter().map(|it| self.arithmetic(it)).collect::<Checked<_>>()?;
            return Ok(self.formula(*functor, &operands, self.representation(expression)));
        }
        // The goals that this adds are no part of the formula so far.
        let may_divide_by_zero = std::mem::take(&mut self.draft.may_divide_by_zero);
        let term = self.term(expression);
        self.draft.may_divide_by_zero = may_divide_by_zero;
        term
    }

    fn term(&mut self, expression: &Expr) -> Checked<Value> {
        let (representation, at) = (self.representation(expression), expression.at);
        Ok(match &expression.form {
            ExprForm::Variable(name) => self.variable(name),
            ExprForm::Wildcard => self.wildcard(),
            ExprForm::Integer(n) if representation == Float => float_value(*n as f32, self.terms),
            ExprForm::Integer(n) | ExprForm::Unsigned(n) => self.terms.int(*n as i64),
            ExprForm::Float(x) => float_value(*x, self.terms),
            ExprForm::Symbol(text) => self.terms.text(text),
            ExprForm::Nil => self.terms.text(NIL),
            ExprForm::Counter => {
                let number = self.temporary();
                self.add(number, [&[], &[number]], Precedence::Counter, at);
                number
            }
            ExprForm::Record(fields) => self.all_terms(fields).map(|fields| self.terms.list(&fields))?,
            ExprForm::Branch(name, fields) => {
                self.all_terms(fields).map(|fields| self.terms.compound(&name.text, &fields))?
            }
            ExprForm::Passed(inner, _) => self.term(inner)?,
            ExprForm::Cast(inner, _) => {
                let value = self.term(inner)?;
                self.reinterpreted(value, [self.representation(inner), representation], at)?
            }
            ExprForm::Functor(..) if self.has_formula(expression) => {
                let formula = self.arithmetic(expression)?;
                self.evaluate(formula, None, at)
            }
            ExprForm::Functor(functor, operands) => {
                let (given, operands) = (
                    operands.first().map_or(Symbol, |it| self.representation(it)),
                    self.all_terms(operands)?,
                );
                self.functor(*functor, &operands, given, at)?
            }
            // The rule set is refused for it, but the rest of it is still checked.
            ExprForm::UserFunctor(name, operands) => {
                let operands = self.all_terms(operands)?;
                self.call(&name.text, &operands, Precedence::Risky, at)
            }
            ExprForm::Aggregate(aggregation) => self.aggregate(aggregation, expression)?,
        })
    }

    fn aggregate(&mut self, aggregation: &Aggregation, whole: &Expr) -> Checked<Value> {
        let inputs: Vec<Value> = aggregation.inputs.iter().map(|name| self.variable(name)).collect();
        let (outer, at) = (std::mem::take(&mut self.draft.pending), whole.at);
        aggregation.body.iter().try_for_each(|condition| self.condition(condition))?;
        let target = aggregation.target.as_ref().map(|target| self.term(target)).transpose()?;
        let is_risky = self.draft.pending.iter().any(|it| it.precedence == Precedence::Risky);
        let (goals, mut columns) = self.ordered(&self.variables(&inputs), false)?;
        self.draft.pending = outer;

        // The engine's aggregates tell solutions apart by all their variables, `_` too, if they are over relations.
        let all = columns.len();
        if ignores_wildcards(aggregation) {
            columns.retain(|&variable| !self.is_wildcard(variable));
        }
        if columns.len() < all {
            let name = aggregation.aggregator.name();
            let message =
                format!("as in Soufflé, this `{name}` takes solutions that differ only in a `_` for one");
            self.findings.warn(
                Mistake::syntax(at, message).help("to take each, give a name such as `_a` to each `_`"),
            );
        }
        let has_atom = aggregation.body.iter().any(|condition| matches!(condition, Condition::Atom(_)));
        let needs_helper = columns.len() < all || !has_atom || has_range(aggregation);
        let body =
            if needs_helper { self.helper("body", &columns, &goals) } else { self.conjunction(&goals) };

        let (name, representation) = (aggregation.aggregator.name(), self.representation(whole));
        let (fold, result) = (
            self.terms.compound(if representation == Float { "bag" } else { name }, target.as_slice()),
            self.temporary(),
        );
        let goal = self.terms.compound("aggregate_all", &[fold, body, result]);
        self.add(
            goal,
            [&inputs, &[result]],
            if is_risky { Precedence::Risky } else { Precedence::Costly },
            at,
        );
        Ok(match aggregation.aggregator {
            _ if representation == Float => {
                self.operate(["$float_fold", name], &[result], Precedence::Harmless, at)
            }
            Aggregator::Sum => {
                let formula = self.wrapped(result, representation);
                self.evaluate(formula, None, at)
            }
            _ => result,
        })
    }
}

fn has_part(aggregation: &Aggregation, test: fn(&ExprForm) -> bool) -> bool {
    let mut found = false;
    aggregation.expressions().for_each(|expression| expression.each(&mut |part| found |= test(&part.form)));
    found
}

fn has_range(aggregation: &Aggregation) -> bool {
    has_part(aggregation, |form| matches!(form, ExprForm::Functor(Intrinsic::Range, _)))
}

/// Soufflé counts or adds up a value for each row of a single atom. But of any body that takes more than a scan of one atom it
/// first makes a relation, which has a column only for each variable with a name.
fn ignores_wildcards(aggregation: &Aggregation) -> bool {
    let atoms: Vec<&Condition> =
        aggregation.body.iter().filter(|it| matches!(it, Condition::Atom(_))).collect();
    let (mut seen, mut has_repeat) = (hashbrown::HashSet::new(), false);
    for argument in atoms.iter().flat_map(|atom| atom.arguments()) {
        argument.each(&mut |part| has_repeat |= part.variable().is_some_and(|name| !seen.insert(name)));
    }
    let has_aggregate = has_part(aggregation, |form| matches!(form, ExprForm::Aggregate(_)));
    matches!(aggregation.aggregator, Aggregator::Count | Aggregator::Sum | Aggregator::Mean)
        && (atoms.len() > 1 || has_repeat || has_aggregate || has_range(aggregation))
}
