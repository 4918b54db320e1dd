//! Factoring (Naughton, Ramakrishnan, Sagiv and Ullman): a linear recursion from the end that a call gives.
//!
//! ```prolog
//! path(A, C) :- edge(A, C).
//! path(A, C) :- edge(A, B), path(B, C).
//! ```
//!
//! Tabling answers `path(7, C)` with a table for each node that 7 reaches. But the second rule hands
//! `C` up unchanged, so it is enough to know which calls would be made, and where they end:
//!
//! ```prolog
//! calls(7).
//! calls(B) :- calls(A), edge(A, B).
//! answers(C) :- calls(A), edge(A, C).
//! ```
//!
//! A `min` or `max` column to which each step adds is summed on the way down instead. That is exact
//! only for integers, so the rules assume them.

use super::plan::{Keep, Plan, RelationId, Role};
use super::rule::{Assumption, Atom, Conjunction, Literal, LiteralKind, Operation, Rule, Term};
use crate::builtin::Function;

/// What one rule does, seen from the call.
enum Shape {
    Exit,
    /// Makes a call with other given arguments, and hands up its answers. `addition` is the place of
    /// the literal that adds to the ranked column, with what it adds.
    Descends {
        call: usize,
        addition: Option<(usize, Vec<Operation>)>,
    },
    /// Makes the same call, and derives further answers from its answers.
    Extends {
        call: usize,
    },
}

pub(super) struct Factoring {
    relation: RelationId,
    /// For each column, its constant in the call.
    given: Vec<Option<Term>>,
    rules: Vec<(Rule, Shape)>,
    is_ranked: bool,
}

impl Factoring {
    /// `None` unless the relation recurses linearly and on its own, with some rule that descends.
    pub fn of(relation: RelationId, given: &[Option<Term>], plan: &Plan) -> Option<Factoring> {
        let is_ranked = match plan[relation].keep[..] {
            [] => false,
            [Keep::Min | Keep::Max] => true,
            _ => return None,
        };
        if plan[plan[relation].stratum?].members != [relation] || given.iter().all(Option::is_some) {
            return None;
        }
        let mut factoring = Factoring { relation, given: given.to_vec(), rules: Vec::new(), is_ranked };
        for rule in &plan[relation].rules {
            let shape = factoring.shape(&rule.conjunction)?;
            factoring.rules.push((rule.clone(), shape));
        }
        let descends = factoring.rules.iter().any(|(_, shape)| matches!(shape, Shape::Descends { .. }));
        // The order of two kinds of step does not matter to a set of answers, but it can to their values.
        let extends = factoring.rules.iter().any(|(_, shape)| matches!(shape, Shape::Extends { .. }));
        (descends && !(extends && is_ranked)).then_some(factoring)
    }

    /// The terms in the given columns, or in the others.
    fn columns(&self, terms: &[Term], are_given: bool) -> Vec<Term> {
        terms
            .iter()
            .zip(&self.given)
            .filter(|(_, given)| given.is_some() == are_given)
            .map(|(&it, _)| it)
            .collect()
    }

    fn shape(&self, rule: &Conjunction) -> Option<Shape> {
        let is_recursive =
            |place: &usize| rule.body[*place].kind.atom().is_some_and(|it| it.relation == self.relation);
        let call = match (0..rule.body.len()).filter(is_recursive).collect::<Vec<_>>()[..] {
            [] => return Some(Shape::Exit),
            [call] => call,
            _ => return None,
        };
        let arguments = &rule.body[call].kind.atom()?.arguments;
        let is_handed_on = |(ours, its): (&Term, &Term)| {
            ours == its && ours.variable().is_some_and(|variable| rule.occurrences(variable) == 2)
        };
        if self.columns(&rule.head, true).iter().zip(&self.columns(arguments, true)).all(is_handed_on) {
            return Some(Shape::Extends { call });
        }
        let (mut ours, mut its) = (self.columns(&rule.head, false), self.columns(arguments, false));
        let addition = match self.is_ranked && ours.last() != its.last() {
            true => Some(find_addition(rule, ours.pop()?, its.pop()?)?),
            false => None,
        };
        if !ours.iter().zip(&its).all(is_handed_on) {
            return None;
        }
        // The rest of the body must work out the next call from this one.
        let mut bound = self.columns(&rule.head, true);
        for (place, literal) in rule.body.iter().enumerate() {
            if place != call && addition.as_ref().is_none_or(|addition| addition.0 != place) {
                literal.kind.is_ready(|variable| bound.contains(&Term::Variable(variable))).then_some(())?;
                bound.extend(literal.kind.terms());
            }
        }
        let added =
            addition.iter().flat_map(|addition| &addition.1).filter_map(|operation| match operation {
                Operation::Push(term) => Some(*term),
                Operation::Apply(_) => None,
            });
        let is_known =
            |term: Term| matches!(term, Term::Constant(_)) || (term != Term::Any && bound.contains(&term));
        let are_known = self.columns(arguments, true).into_iter().chain(added).all(is_known);
        are_known.then_some(Shape::Descends { call, addition })
    }

    /// Adds the two relations, and gives the one with the answers.
    pub fn apply(mut self, zero: Term, plan: &mut Plan) -> RelationId {
        let start: Vec<Term> =
            self.given.iter().flatten().copied().chain(self.is_ranked.then_some(zero)).collect();
        let calls = plan.add_auxiliary(self.relation, "calls", start.len());
        let answers =
            plan.add_auxiliary(self.relation, "answers", self.given.iter().filter(|it| it.is_none()).count());
        for relation in [calls, answers] {
            plan[relation].keep = plan[self.relation].keep.clone();
        }
        let seed = Conjunction { head: start, body: Vec::new() };
        plan[calls].rules.push(Rule { conjunction: seed, ..self.rules[0].0.clone() });
        for (mut rule, shape) in std::mem::take(&mut self.rules) {
            let relation = if matches!(shape, Shape::Descends { .. }) { calls } else { answers };
            self.rewrite(&mut rule, shape, [calls, answers]);
            plan[relation].rules.push(rule);
        }
        debug_assert_eq!(plan[answers].role, Role::Auxiliary);
        answers
    }

    fn rewrite(&self, rule: &mut Rule, shape: Shape, [calls, answers]: [RelationId; 2]) {
        let (source, so_far) = (rule.source, self.is_ranked.then(|| rule.fresh_variable("Sum")));
        let mut made = self.columns(&rule.conjunction.head, true);
        made.extend(so_far);
        let made = Literal { kind: LiteralKind::Atom(Atom { relation: calls, arguments: made }), source };
        let arguments_of = |literal: &Literal| literal.kind.atom().expect("it is the call").arguments.clone();
        match shape {
            Shape::Extends { call } => {
                let arguments = self.columns(&arguments_of(&rule.conjunction.body[call]), false);
                rule.conjunction.body[call].kind = LiteralKind::Atom(Atom { relation: answers, arguments });
                rule.conjunction.head = self.columns(&rule.conjunction.head, false);
            }
            Shape::Exit => {
                let mut head = self.columns(&rule.conjunction.head, false);
                if let (Some(so_far), Some(value)) = (so_far, head.last_mut()) {
                    *value = add_integer(rule, so_far, *value);
                }
                rule.conjunction.body.insert(0, made);
                rule.conjunction.head = head;
            }
            Shape::Descends { call, addition } => {
                let mut head = self.columns(&arguments_of(&rule.conjunction.body[call]), true);
                let mut sum = so_far;
                if let (Some(so_far), Some((place, added))) = (so_far, addition) {
                    let step = rule.fresh_variable("Step");
                    rule.conjunction.body.remove(place);
                    rule.conjunction.body.push(Literal { kind: LiteralKind::Is(step, added), source });
                    sum = Some(add_integer(rule, so_far, step));
                }
                head.extend(sum);
                // An addition needs the call's value, so it stood after the call.
                rule.conjunction.body.remove(call);
                rule.conjunction.body.insert(0, made);
                rule.conjunction.head = head;
            }
        }
    }
}

/// The place of `ours is its + Step` or `ours is Step + its`, and `Step`, if that is all that uses the two.
fn find_addition(rule: &Conjunction, ours: Term, its: Term) -> Option<(usize, Vec<Operation>)> {
    if rule.occurrences(ours.variable()?) != 2 || rule.occurrences(its.variable()?) != 2 {
        return None;
    }
    rule.body.iter().enumerate().find_map(|(place, literal)| match &literal.kind {
        LiteralKind::Is(result, expression) if *result == ours => {
            let operands = expression.strip_suffix(&[Operation::Apply(Function::Add)])?;
            let its = [Operation::Push(its)];
            let step = operands.strip_suffix(&its).or_else(|| operands.strip_prefix(&its))?;
            is_one_expression(step).then(|| (place, step.to_vec()))
        }
        _ => None,
    })
}

fn is_one_expression(operations: &[Operation]) -> bool {
    let height = operations.iter().try_fold(0_usize, |height, operation| match operation {
        Operation::Push(_) => Some(height + 1),
        Operation::Apply(function) => Some(height.checked_sub(function.arity())? + 1),
    });
    height == Some(1)
}

/// Appends the literals that add `integer` to `so_far`, and gives the sum.
fn add_integer(rule: &mut Rule, so_far: Term, integer: Term) -> Term {
    let sum = rule.fresh_variable("Sum");
    let addition = vec![Operation::Push(so_far), Operation::Push(integer), Operation::Apply(Function::Add)];
    let kinds = [LiteralKind::Assume(Assumption::Integer, integer), LiteralKind::Is(sum, addition)];
    rule.conjunction.body.extend(kinds.map(|kind| Literal { kind, source: rule.source }));
    sum
}
