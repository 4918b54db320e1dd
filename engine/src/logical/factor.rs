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
//! A `min` or `max` column that each step adds to, or takes the least or the greatest with, is combined
//! on the way down instead. A sum is exact in any order only for integers, so the rules assume them.
//!
//! Each rule is lowered for the call that reaches it, so it may rest on what that gives, as `path(A, A)` does.

use super::lower::{Callees, Given, Verdict, lower};
use super::plan::{Draft, Keep, Plan, RelationId, Role};
use super::rewrite::resolve_equalities;
use super::rule::{Assumption, Atom, Conjunction, Literal, LiteralKind, Operation, Postfix, Rule, Term};
use crate::builtin::Function;
use crate::program::{PredicateId, Program};
use crate::term::{Terms, Value};
use crate::tuning::logical::MOST_FACTORED_CALLS;

/// A relation, and for each of its columns whether a call gives it.
#[derive(Clone, PartialEq)]
struct CallKind {
    relation: RelationId,
    given: Vec<bool>,
    /// Whether the steps that lead to it have a value to combine with its own.
    carries_value: bool,
}

impl CallKind {
    /// The terms in the given columns, or in the others.
    fn columns(&self, terms: &[Term], are_given: bool) -> Vec<Term> {
        terms.iter().zip(&self.given).filter(|(_, given)| **given == are_given).map(|(&it, _)| it).collect()
    }
}

/// What one rule does, seen from its call.
enum Linearity {
    Exit,
    /// Makes another call, and hands up its answers.
    Descends(Descent),
    /// Makes the same call in the literal at this place, and derives further answers from its answers.
    Extends(usize),
    /// Makes the same call, and then one for each of its answers.
    Composes,
}

struct Descent {
    next: CallKind,
    /// What works out the next call from this one, and the arguments that it is given.
    body: Vec<Literal>,
    arguments: Vec<Term>,
    /// What the rule combines with the value of the next call.
    step: Option<Postfix>,
}

/// The recursion whose rules are being lowered for a call. Its members count as relations, whatever they need given.
pub(super) struct Recursion<'a> {
    pub component: usize,
    pub program: &'a Program,
    pub others: &'a dyn Callees,
}

impl Callees for Recursion<'_> {
    fn verdict(&self, predicate: PredicateId) -> Verdict {
        match self.program[predicate].traits.component == self.component {
            true => Verdict::Relation,
            false => self.others.verdict(predicate),
        }
    }
}

impl Recursion<'_> {
    fn member(&self, relation: RelationId, plan: &Plan) -> Option<PredicateId> {
        let (Role::Whole(id) | Role::Table(id) | Role::Unsafe(id)) = plan[relation].role else { return None };
        (self.program[id].traits.component == self.component).then_some(id)
    }
}

pub(super) struct Factoring {
    constants: Vec<Term>,
    /// The first is the one to be answered.
    calls: Vec<CallKind>,
    /// Each rule with the place of its call.
    rules: Vec<(usize, Rule, Linearity)>,
    is_ranked: bool,
    /// How the steps combine their values. All must do it alike.
    combination: Option<Function>,
}

impl Factoring {
    /// `None` unless each rule of the recursion has one of the shapes, and some make further calls.
    pub fn of(
        id: PredicateId,
        arguments: &[Value],
        others: &dyn Callees,
        (program, terms): (&Program, &Terms),
        draft: &mut Draft,
    ) -> Option<Factoring> {
        let relation = draft.relation(id, program, terms);
        let is_ranked = match draft.plan[relation].keep[..] {
            [] => false,
            [Keep::Min | Keep::Max] => true,
            _ => return None,
        };
        let given: Vec<bool> = arguments.iter().map(|argument| argument.is_ground()).collect();
        if !given.contains(&false) || program[id].traits.is_bottom_up {
            return None;
        }
        let constants =
            arguments.iter().filter(|it| it.is_ground()).map(|&it| draft.constant(it, terms)).collect();
        let calls = vec![CallKind { relation, given, carries_value: false }];
        let mut factoring = Factoring { constants, calls, rules: Vec::new(), is_ranked, combination: None };
        let recursion = Recursion { component: program[id].traits.component, program, others };
        let mut place = 0;
        while let Some(call) = factoring.calls.get(place).cloned() {
            let member = recursion.member(call.relation, &draft.plan)?;
            // The calls are made with other arguments given than the written order gives them.
            if !program[member].traits.has_steadfast_rules
                || draft.plan[call.relation].keep != draft.plan[relation].keep
                || place == MOST_FACTORED_CALLS
            {
                return None;
            }
            for mut rule in
                lower(member, Given::Columns(&call.given), &recursion, (program, terms), draft).ok()?
            {
                if resolve_equalities(&mut rule.conjunction, &[]) {
                    let is_recursive = |relation| recursion.member(relation, &draft.plan).is_some();
                    let shape = factoring.shape(&call, &rule.conjunction, is_recursive)?;
                    factoring.rules.push((place, rule, shape));
                }
            }
            place += 1;
        }
        let any = |test: fn(&Linearity) -> bool| factoring.rules.iter().any(|(_, _, shape)| test(shape));
        let calls_further = any(|shape| matches!(shape, Linearity::Descends(_) | Linearity::Composes));
        // A step that starts from an answer must hold for the answers of every call. And the order of two
        // kinds of step does not matter to a set of answers, but it can to their values.
        let reads_answers = any(|shape| matches!(shape, Linearity::Extends(_) | Linearity::Composes));
        (calls_further && !(reads_answers && (is_ranked || factoring.calls.len() > 1))).then_some(factoring)
    }

    /// It notes any new kind of call that the rule makes.
    fn shape(
        &mut self,
        call: &CallKind,
        rule: &Conjunction,
        is_recursive: impl Fn(RelationId) -> bool,
    ) -> Option<Linearity> {
        let recursive = rule.body.iter().enumerate().filter_map(|(place, literal)| {
            literal.kind.atom().filter(|atom| is_recursive(atom.relation)).map(|atom| (place, atom))
        });
        let (place, atom) = match recursive.collect::<Vec<_>>()[..] {
            [] => return Some(Linearity::Exit),
            [only] => only,
            [(_, a), (_, b)] => {
                return (is_transitive(call, rule, [a, b]) || is_transitive(call, rule, [b, a]))
                    .then_some(Linearity::Composes);
            }
            _ => return None,
        };
        if atom.relation == call.relation
            && are_handed_on(&call.columns(&rule.head, true), &call.columns(&atom.arguments, true), rule)
        {
            return Some(Linearity::Extends(place));
        }
        let descent = self.descent(call, rule, place)?;
        if !self.calls.contains(&descent.next) {
            self.calls.push(descent.next.clone());
        }
        Some(Linearity::Descends(descent))
    }

    fn descent(&mut self, call: &CallKind, rule: &Conjunction, place: usize) -> Option<Descent> {
        let (atom, mut ours) = (rule.body[place].kind.atom()?, call.columns(&rule.head, false));
        let is_given = |(column, term): (usize, &Term)| {
            !(ours.contains(term) || (self.is_ranked && column + 1 == atom.arguments.len()))
        };
        let given = atom.arguments.iter().enumerate().map(is_given).collect();
        let mut next = CallKind { relation: atom.relation, given, carries_value: call.carries_value };
        let (mut its, mut rest, mut step) = (next.columns(&atom.arguments, false), rule.body.clone(), None);
        if self.is_ranked && ours.last() != its.last() {
            let (combining, function, operand) = find_combination(rule, ours.pop()?, its.pop()?)?;
            if *self.combination.get_or_insert(function) != function {
                return None;
            }
            // It needs the call's value, so it stands after the call.
            rest.remove(combining);
            step = Some(operand);
            next.carries_value = true;
        }
        rest.remove(place);
        if !are_handed_on(&ours, &its, rule) {
            return None;
        }
        let mut bound = call.columns(&rule.head, true);
        let body = in_running_order(rest, &mut bound)?;
        let arguments = next.columns(&atom.arguments, true);
        let operands = step.iter().flatten().filter_map(|operation| match operation {
            Operation::Push(term) => Some(term),
            Operation::Apply(_) => None,
        });
        let is_known = |term: &Term| matches!(term, Term::Constant(_)) || bound.contains(term);
        let are_known = arguments.iter().chain(operands).all(is_known);
        are_known.then_some(Descent { next, body, arguments, step })
    }

    /// Adds the relations, and gives the one with the answers.
    pub fn apply(mut self, plan: &mut Plan) -> RelationId {
        let count =
            |call: &CallKind, are_given: bool| call.given.iter().filter(|&&given| given == are_given).count();
        let (first, mut calls) = (&self.calls[0], Vec::new());
        let keep = plan[first.relation].keep.clone();
        for call in &self.calls {
            let relation = plan.add_auxiliary(
                call.relation,
                "calls",
                count(call, true) + usize::from(call.carries_value),
            );
            if call.carries_value {
                plan[relation].keep.clone_from(&keep);
            }
            calls.push(relation);
        }
        let answers = plan.add_auxiliary(first.relation, "answers", count(first, false));
        plan[answers].keep = keep;
        let seed = Conjunction { head: self.constants.clone(), body: Vec::new() };
        plan[calls[0]].rules.push(Rule { conjunction: seed, ..self.rules[0].1.clone() });
        for (call, mut rule, shape) in std::mem::take(&mut self.rules) {
            let relation = match &shape {
                Linearity::Descends(Descent { next, .. }) => {
                    calls[self.calls.iter().position(|it| it == next).expect("it was added")]
                }
                Linearity::Composes => calls[call],
                Linearity::Exit | Linearity::Extends(_) => answers,
            };
            self.rewrite(&self.calls[call], &mut rule, shape, [calls[call], answers]);
            plan[relation].rules.push(rule);
        }
        answers
    }

    fn rewrite(&self, call: &CallKind, rule: &mut Rule, shape: Linearity, [calls, answers]: [RelationId; 2]) {
        let (source, so_far) = (rule.source, call.carries_value.then(|| rule.fresh_variable("SoFar")));
        let read =
            |relation, arguments| Literal { kind: LiteralKind::Atom(Atom { relation, arguments }), source };
        let mut made = call.columns(&rule.conjunction.head, true);
        made.extend(so_far);
        let (made, mut results) = (read(calls, made), call.columns(&rule.conjunction.head, false));
        match shape {
            Linearity::Composes => {
                rule.conjunction = Conjunction { head: results.clone(), body: vec![read(answers, results)] }
            }
            Linearity::Extends(place) => {
                let atom = rule.conjunction.body[place].kind.atom().expect("it is the call");
                rule.conjunction.body[place] = read(answers, call.columns(&atom.arguments, false));
                rule.conjunction.head = results;
            }
            Linearity::Exit => {
                if let (Some(_), Some(value)) = (so_far, results.last_mut()) {
                    *value = self.combine(rule, so_far, *value);
                }
                rule.conjunction.body.insert(0, made);
                rule.conjunction.head = results;
            }
            Linearity::Descends(Descent { body, mut arguments, step, .. }) => {
                rule.conjunction.body = std::iter::once(made).chain(body).collect();
                if let Some(expression) = step {
                    let step = rule.fresh_variable("Step");
                    rule.conjunction.body.push(Literal { kind: LiteralKind::Is(step, expression), source });
                    arguments.push(self.combine(rule, so_far, step));
                } else {
                    arguments.extend(so_far);
                }
                rule.conjunction.head = arguments;
            }
        }
    }

    /// Appends the literals that combine `value` with what the earlier steps came to, and gives the result.
    fn combine(&self, rule: &mut Rule, so_far: Option<Term>, value: Term) -> Term {
        let (function, source) = (self.combination.expect("a step has a value"), rule.source);
        let assumption = if function == Function::Add { Assumption::Integer } else { Assumption::Number };
        rule.conjunction.body.push(Literal { kind: LiteralKind::Assume(assumption, value), source });
        let Some(so_far) = so_far else { return value };
        let result = rule.fresh_variable("Value");
        let expression = vec![Operation::Push(so_far), Operation::Push(value), Operation::Apply(function)];
        rule.conjunction.body.push(Literal { kind: LiteralKind::Is(result, expression), source });
        result
    }
}

/// Whether these columns of the head and of a call have the same variables, which nothing else uses.
fn are_handed_on(ours: &[Term], its: &[Term], rule: &Conjunction) -> bool {
    ours == its && ours.iter().all(|term| term.variable().is_some_and(|it| rule.occurrences(it) == 2))
}

/// The literals, each as soon as it can run from what is `bound`. `None` if some never can.
fn in_running_order(mut literals: Vec<Literal>, bound: &mut Vec<Term>) -> Option<Vec<Literal>> {
    let mut ordered = Vec::new();
    while !literals.is_empty() {
        let is_ready = |literal: &Literal| literal.kind.is_ready(|it| bound.contains(&Term::Variable(it)));
        let next = literals.remove(literals.iter().position(is_ready)?);
        bound.extend(next.kind.terms());
        ordered.push(next);
    }
    Some(ordered)
}

/// Whether the rule is just `p(Given, Free) :- p(Given, Between), p(Between, Free)`.
fn is_transitive(call: &CallKind, rule: &Conjunction, [first, second]: [&Atom; 2]) -> bool {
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

/// The place of `ours is its + Step`, `ours is min(Step, its)` or the like, with the function and `Step`, if
/// that is all that uses the two.
fn find_combination(rule: &Conjunction, ours: Term, its: Term) -> Option<(usize, Function, Postfix)> {
    if rule.occurrences(ours.variable()?) != 2 || rule.occurrences(its.variable()?) != 2 {
        return None;
    }
    rule.body.iter().enumerate().find_map(|(place, literal)| match &literal.kind {
        LiteralKind::Is(result, expression) if *result == ours => {
            let (&Operation::Apply(function @ (Function::Add | Function::Min | Function::Max)), operands) =
                expression.split_last()?
            else {
                return None;
            };
            let its = [Operation::Push(its)];
            let step = operands.strip_suffix(&its).or_else(|| operands.strip_prefix(&its))?;
            is_one_expression(step).then(|| (place, function, step.to_vec()))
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
