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
//! Relations that call each other in this way get a `calls` each, and share `answers`. Under a transitive
//! rule, `path(A, C) :- path(A, B), path(B, C)`, each answer is a call.
//!
//! A `min` or `max` column to which each step adds is summed on the way down instead. That is exact
//! only for integers, so the rules assume them.

use super::plan::{Keep, Plan, RelationId, Role};
use super::rule::{Assumption, Atom, Conjunction, Literal, LiteralKind, Operation, Rule, Term};
use crate::builtin::Function;

/// Calls of more kinds than this are left to their tables.
const MOST_CALLS: usize = 16;

/// A relation, and for each of its columns whether a call gives it.
#[derive(Clone, PartialEq)]
struct Call {
    relation: RelationId,
    given: Vec<bool>,
}

impl Call {
    /// The terms in the given columns, or in the others.
    fn columns(&self, terms: &[Term], are_given: bool) -> Vec<Term> {
        terms.iter().zip(&self.given).filter(|(_, given)| **given == are_given).map(|(&it, _)| it).collect()
    }
}

/// What one rule does, seen from its call.
enum Shape {
    Exit,
    /// Makes the call `next` in the literal at `place`, and hands up its answers. `addition` is the place of
    /// the literal that adds to the ranked column, with what it adds.
    Descends {
        place: usize,
        next: Call,
        addition: Option<(usize, Vec<Operation>)>,
    },
    /// Makes the same call, and derives further answers from its answers.
    Extends {
        place: usize,
    },
    /// Makes the same call, and then one for each of its answers.
    Composes,
}

pub(super) struct Factoring {
    constants: Vec<Term>,
    /// The first is the one to be answered.
    calls: Vec<Call>,
    /// Each rule with the place of its call.
    rules: Vec<(usize, Rule, Shape)>,
    is_ranked: bool,
}

impl Factoring {
    /// `given` has the call's constant for each column. `None` unless each rule of the recursion has one
    /// of the shapes, and some make further calls.
    pub fn of(relation: RelationId, given: &[Option<Term>], plan: &Plan) -> Option<Factoring> {
        let is_ranked = match plan[relation].keep[..] {
            [] => false,
            [Keep::Min | Keep::Max] => true,
            _ => return None,
        };
        if given.iter().all(Option::is_some) {
            return None;
        }
        let first = Call { relation, given: given.iter().map(Option::is_some).collect() };
        let constants = given.iter().flatten().copied().collect();
        let (mut factoring, mut next) =
            (Factoring { constants, calls: vec![first], rules: Vec::new(), is_ranked }, 0);
        while let Some(call) = factoring.calls.get(next).cloned() {
            if plan[call.relation].keep != plan[relation].keep || next == MOST_CALLS {
                return None;
            }
            for rule in &plan[call.relation].rules {
                let shape = factoring.shape(&call, &rule.conjunction, plan)?;
                if let Shape::Descends { next, .. } = &shape
                    && !factoring.calls.contains(next)
                {
                    factoring.calls.push(next.clone());
                }
                factoring.rules.push((next, rule.clone(), shape));
            }
            next += 1;
        }
        let any = |test: fn(&Shape) -> bool| factoring.rules.iter().any(|(_, _, shape)| test(shape));
        let calls_further = any(|shape| matches!(shape, Shape::Descends { .. } | Shape::Composes));
        // A step that starts from an answer must hold for the answers of every call. And the order of two
        // kinds of step does not matter to a set of answers, but it can to their values.
        let reads_answers = any(|shape| matches!(shape, Shape::Extends { .. } | Shape::Composes));
        (calls_further && !(reads_answers && (is_ranked || factoring.calls.len() > 1))).then_some(factoring)
    }

    fn shape(&self, call: &Call, rule: &Conjunction, plan: &Plan) -> Option<Shape> {
        let recursive = rule.body.iter().enumerate().filter_map(|(place, literal)| {
            literal
                .kind
                .atom()
                .filter(|it| plan[it.relation].stratum == plan[call.relation].stratum)
                .map(|it| (place, it))
        });
        let (place, atom) = match recursive.collect::<Vec<_>>()[..] {
            [] => return Some(Shape::Exit),
            [only] => only,
            [(_, a), (_, b)] => {
                return (is_transitive(call, rule, [a, b]) || is_transitive(call, rule, [b, a]))
                    .then_some(Shape::Composes);
            }
            _ => return None,
        };
        let is_handed_on = |(ours, its): (&Term, &Term)| {
            ours == its && ours.variable().is_some_and(|variable| rule.occurrences(variable) == 2)
        };
        if atom.relation == call.relation
            && call
                .columns(&rule.head, true)
                .iter()
                .zip(&call.columns(&atom.arguments, true))
                .all(is_handed_on)
        {
            return Some(Shape::Extends { place });
        }
        let mut ours = call.columns(&rule.head, false);
        let is_given = |(column, term): (usize, &Term)| {
            !(ours.contains(term) || (self.is_ranked && column + 1 == atom.arguments.len()))
        };
        let next = Call {
            relation: atom.relation,
            given: atom.arguments.iter().enumerate().map(is_given).collect(),
        };
        let mut its = next.columns(&atom.arguments, false);
        let addition = match self.is_ranked && ours.last() != its.last() {
            true => Some(find_addition(rule, ours.pop()?, its.pop()?)?),
            false => None,
        };
        if ours.len() != its.len() || !ours.iter().zip(&its).all(is_handed_on) {
            return None;
        }
        // The rest of the body must work out the next call from this one.
        let mut bound = call.columns(&rule.head, true);
        for (other, literal) in rule.body.iter().enumerate() {
            if other != place && addition.as_ref().is_none_or(|addition| addition.0 != other) {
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
        let are_known = next.columns(&atom.arguments, true).into_iter().chain(added).all(is_known);
        are_known.then_some(Shape::Descends { place, next, addition })
    }

    /// Adds the relations, and gives the one with the answers.
    pub fn apply(mut self, zero: Term, plan: &mut Plan) -> RelationId {
        let count =
            |call: &Call, are_given: bool| call.given.iter().filter(|&&given| given == are_given).count();
        let (first, ranks) = (&self.calls[0], usize::from(self.is_ranked));
        let calls: Vec<RelationId> = self
            .calls
            .iter()
            .map(|call| plan.add_auxiliary(call.relation, "calls", count(call, true) + ranks))
            .collect();
        let answers = plan.add_auxiliary(first.relation, "answers", count(first, false));
        for &relation in calls.iter().chain([&answers]) {
            plan[relation].keep = plan[first.relation].keep.clone();
        }
        let start = self.constants.iter().copied().chain(self.is_ranked.then_some(zero)).collect();
        let seed = Conjunction { head: start, body: Vec::new() };
        plan[calls[0]].rules.push(Rule { conjunction: seed, ..self.rules[0].1.clone() });
        for (call, mut rule, shape) in std::mem::take(&mut self.rules) {
            let relation = match &shape {
                Shape::Descends { next, .. } => {
                    calls[self.calls.iter().position(|it| it == next).expect("it was added")]
                }
                Shape::Composes => calls[call],
                Shape::Exit | Shape::Extends { .. } => answers,
            };
            self.rewrite(&self.calls[call], &mut rule, shape, [calls[call], answers]);
            plan[relation].rules.push(rule);
        }
        debug_assert_eq!(plan[answers].role, Role::Auxiliary);
        answers
    }

    fn rewrite(&self, call: &Call, rule: &mut Rule, shape: Shape, [calls, answers]: [RelationId; 2]) {
        let (source, so_far) = (rule.source, self.is_ranked.then(|| rule.fresh_variable("Sum")));
        let read =
            |relation, arguments| Literal { kind: LiteralKind::Atom(Atom { relation, arguments }), source };
        let mut made = call.columns(&rule.conjunction.head, true);
        made.extend(so_far);
        let (made, mut results) = (read(calls, made), call.columns(&rule.conjunction.head, false));
        let arguments_of = |literal: &Literal| literal.kind.atom().expect("it is the call").arguments.clone();
        match shape {
            Shape::Composes => {
                rule.conjunction = Conjunction { head: results.clone(), body: vec![read(answers, results)] }
            }
            Shape::Extends { place } => {
                let arguments = call.columns(&arguments_of(&rule.conjunction.body[place]), false);
                rule.conjunction.body[place] = read(answers, arguments);
                rule.conjunction.head = results;
            }
            Shape::Exit => {
                if let (Some(so_far), Some(value)) = (so_far, results.last_mut()) {
                    *value = add_integer(rule, so_far, *value);
                }
                rule.conjunction.body.insert(0, made);
                rule.conjunction.head = results;
            }
            Shape::Descends { place, next, addition } => {
                let mut head = next.columns(&arguments_of(&rule.conjunction.body[place]), true);
                let mut sum = so_far;
                if let (Some(so_far), Some((adding, added))) = (so_far, addition) {
                    let step = rule.fresh_variable("Step");
                    rule.conjunction.body.remove(adding);
                    rule.conjunction.body.push(Literal { kind: LiteralKind::Is(step, added), source });
                    sum = Some(add_integer(rule, so_far, step));
                }
                head.extend(sum);
                // An addition needs the call's value, so it stood after the call.
                rule.conjunction.body.remove(place);
                rule.conjunction.body.insert(0, made);
                rule.conjunction.head = head;
            }
        }
    }
}

/// Whether the rule is just `p(Given, Free) :- p(Given, Between), p(Between, Free)`.
fn is_transitive(call: &Call, rule: &Conjunction, [first, second]: [&Atom; 2]) -> bool {
    let links = [
        (call.columns(&rule.head, true), call.columns(&first.arguments, true)),
        (call.columns(&first.arguments, false), call.columns(&second.arguments, true)),
        (call.columns(&second.arguments, false), call.columns(&rule.head, false)),
    ];
    let is_link = |term: &Term| term.variable().is_some_and(|variable| rule.occurrences(variable) == 2);
    rule.body.len() == 2
        && [first.relation, second.relation] == [call.relation; 2]
        && links.iter().all(|(one, other)| one == other && one.iter().all(is_link))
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
