//! A clause that is being made: its variables, and the goals that have yet to be put in order.

use std::collections::BTreeSet;

use hashbrown::HashMap;

use super::schedule::{Precedence, Unplaced, take_next};
use crate::error::ErrorCode;
use crate::language::Construct;
use crate::souffle::alternatives::{LONGEST_CONJUNCTION, too_long};
use crate::souffle::ast::Expr;
use crate::souffle::fault::{Checked, Effort, Findings, Mistake};
use crate::souffle::interface::Interface;
use crate::souffle::types::Representation;
use crate::souffle::walk::{FreshNames, written_name};
use crate::syntax::{ReadTerm, VariableInfo};
use crate::term::{Terms, Value};

/// A clause in the engine's own terms.
pub(crate) struct TranslatedClause {
    pub head: Value,
    pub offset: usize,
    /// The body, and what is known of its variables and places. `None` for a fact.
    pub rule: Option<(Value, ReadTerm)>,
}

pub(in crate::souffle) struct ClauseMaker<'a> {
    pub terms: &'a mut Terms,
    pub interface: &'a Interface,
    pub representations: &'a [Representation],
    pub names: &'a FreshNames,
    pub effort: &'a Effort,
    pub findings: &'a mut Findings,
    /// The clauses of the hidden relations that it has made, one for each.
    pub helpers: &'a mut Vec<TranslatedClause>,
    /// The name of the head's relation, and its place.
    pub owner: (&'a str, usize),
    pub draft: ClauseDraft,
}

#[derive(Default)]
pub(in crate::souffle) struct ClauseDraft {
    variables: Vec<VariableInfo>,
    numbers: HashMap<String, usize>,
    positions: Vec<(Value, u32)>,
    /// Those of the innermost body.
    pub(super) pending: Vec<Unplaced>,
    /// Whether an expression that is being put together divides by what may be zero.
    pub(super) may_divide_by_zero: bool,
}

impl ClauseMaker<'_> {
    pub(super) fn representation(&self, expression: &Expr) -> Representation {
        self.representations[expression.slot]
    }

    fn add_variable(&mut self, name: String) -> Value {
        self.draft.variables.push(VariableInfo { name, offset: self.owner.1, occurrences: 2 });
        Value::var(self.draft.variables.len() - 1)
    }

    pub(super) fn variable(&mut self, name: &str) -> Value {
        if let Some(&number) = self.draft.numbers.get(name) {
            return Value::var(number);
        }
        self.draft.numbers.insert(name.to_owned(), self.draft.variables.len());
        let shown = written_name(name);
        self.add_variable(if shown == "_" {
            format!("_{}", self.draft.variables.len())
        } else {
            shown.to_owned()
        })
    }

    pub(super) fn wildcard(&mut self) -> Value {
        self.add_variable("_".to_owned())
    }

    pub(super) fn temporary(&mut self) -> Value {
        self.add_variable(format!("_{}", self.draft.variables.len()))
    }

    pub(super) fn is_wildcard(&self, variable: usize) -> bool {
        self.draft.variables[variable].name == "_"
    }

    pub(super) fn variables(&self, terms: &[Value]) -> Vec<usize> {
        terms.iter().flat_map(|&term| self.terms.variables(term)).collect()
    }

    /// Adds a goal that needs the variables of `inputs`, and binds those of `outputs`.
    pub(super) fn add(
        &mut self,
        goal: Value,
        [inputs, outputs]: [&[Value]; 2],
        precedence: Precedence,
        at: usize,
    ) -> &mut Unplaced {
        let (needs, binds) = (vec![self.variables(inputs)], self.variables(outputs));
        let precedence =
            if std::mem::take(&mut self.draft.may_divide_by_zero) { Precedence::Risky } else { precedence };
        self.draft.pending.push_mut(Unplaced { goal, as_test: None, at, needs, binds, precedence })
    }

    pub(super) fn test(&mut self, name: &str, arguments: &[Value], at: usize) {
        let goal = self.terms.compound(name, arguments);
        self.add(goal, [arguments, &[]], Precedence::Harmless, at);
    }

    /// Adds a call of a built-in whose last argument is its result, and gives that.
    pub(super) fn call(&mut self, name: &str, inputs: &[Value], precedence: Precedence, at: usize) -> Value {
        let result = self.temporary();
        let goal = self.terms.compound(name, &[inputs, &[result]].concat());
        self.add(goal, [inputs, &[result]], precedence, at);
        result
    }

    /// As `call`, for a built-in whose first argument names the operation.
    pub(super) fn operate(
        &mut self,
        [name, operation]: [&str; 2],
        inputs: &[Value],
        precedence: Precedence,
        at: usize,
    ) -> Value {
        let operation = self.terms.text(operation);
        self.call(name, &[&[operation], inputs].concat(), precedence, at)
    }

    /// A term that has the value of some arithmetic: `result` if there is one.
    pub(super) fn evaluate(&mut self, formula: Value, result: Option<Value>, at: usize) -> Value {
        if self.terms.parts(formula).is_none() && result.is_none() {
            return formula;
        }
        let result = result.unwrap_or_else(|| self.temporary());
        let goal = self.terms.compound("is", &[result, formula]);
        self.add(goal, [&[formula], &[result]], Precedence::Harmless, at);
        result
    }

    /// A goal of the library, even if the program has a relation of that name.
    pub(super) fn of_library(&mut self, name: &str, arguments: &[Value]) -> Value {
        let (module, goal) = (self.terms.text("library"), self.terms.compound(name, arguments));
        Construct::InModule { module, goal }.to_term(self.terms)
    }

    pub(super) fn conjunction(&mut self, goals: &[Value]) -> Value {
        let joined =
            goals.iter().copied().rev().reduce(|rest, first| Construct::And(first, rest).to_term(self.terms));
        joined.unwrap_or_else(|| Construct::True.to_term(self.terms))
    }

    /// The pending goals in order, if the `given` variables are bound; and all the variables that are bound then.
    /// Goals that wait in vain are an error unless the rule's callers are to give it more.
    pub(super) fn ordered(&mut self, given: &[usize], may_wait: bool) -> Checked<(Vec<Value>, Vec<usize>)> {
        let mut pending = std::mem::take(&mut self.draft.pending);
        if pending.len() > LONGEST_CONJUNCTION {
            return Err(too_long(self.owner.1));
        }
        let size: usize = pending.iter().flat_map(|it| &it.needs).map(|needs| 1 + needs.len()).sum();
        self.effort.look_at(pending.len() * size, self.owner.1)?;
        let (mut goals, mut bound): (_, BTreeSet<usize>) = (Vec::new(), given.iter().copied().collect());
        while let Some(mut next) = take_next(&mut pending, &mut bound) {
            if next.precedence == Precedence::Counter {
                // The solutions are a relation of their own, so that none that fails later takes a number.
                let known: Vec<usize> = bound.iter().copied().filter(|it| !next.binds.contains(it)).collect();
                let solution = self.helper("solutions", &known, &goals);
                goals = vec![solution];
                next.goal = self.terms.compound("$autoinc", &[solution, next.goal]);
            }
            self.draft.positions.push((next.goal, next.at as u32));
            goals.push(next.goal);
        }
        if let Some(stuck) = pending.first().filter(|_| !may_wait) {
            return Err(Mistake::new(
                ErrorCode::Unbound,
                stuck.at,
                "this depends on a value that depends on it",
            )
            .help("two aggregates cannot each be given the other's result"));
        }
        goals.extend(pending.iter().map(|waiting| waiting.goal));
        Ok((goals, bound.into_iter().collect()))
    }

    /// Makes a hidden relation of the solutions of `goals`, and gives its call.
    pub(super) fn helper(&mut self, purpose: &str, columns: &[usize], goals: &[Value]) -> Value {
        let name = format!("{}#{purpose}{}", self.owner.0, self.names.like("").trim_start_matches('#'));
        let head = self.terms.compound(&name, &columns.iter().copied().map(Value::var).collect::<Vec<_>>());
        let clause = self.clause(head, goals);
        self.helpers.push(clause);
        head
    }

    pub(super) fn clause(&mut self, head: Value, goals: &[Value]) -> TranslatedClause {
        let offset = self.owner.1;
        let rule = (!goals.is_empty() || !head.is_ground()).then(|| {
            let (body, ClauseDraft { variables, positions, .. }) = (self.conjunction(goals), &self.draft);
            let (variables, positions) = (variables.clone(), positions.clone());
            let term = self.terms.compound(":-", &[head, body]);
            (body, ReadTerm { term, variables, offset, positions, is_grammar_rule: false })
        });
        TranslatedClause { head, offset, rule }
    }
}
