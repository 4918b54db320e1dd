//! Bodies as queries that show all their variables, and which branch of each disjunction they took.

use std::sync::Arc;

use crate::language::{Construct, Gatherer};
use crate::term::{Terms, Value};

/// A goal of a clause, with values for some of the clause's variables.
#[derive(Clone)]
pub(super) struct Instance {
    pub term: Value,
    pub names: Arc<[String]>,
    /// Ground, or [`Value::NONE`].
    pub values: Arc<[Value]>,
}

impl Instance {
    pub fn with_term(&self, term: Value) -> Instance {
        Instance { term, ..self.clone() }
    }

    pub fn filled(&self, terms: &mut Terms) -> Value {
        fill(terms, self.term, &self.values)
    }
}

/// `term` with the variables replaced that have a ground value.
pub(super) fn fill(terms: &mut Terms, term: Value, values: &[Value]) -> Value {
    terms.substitute(term, |n| {
        values.get(n).copied().filter(|value| value.is_ground()).unwrap_or(Value::var(n))
    })
}

/// Replaces the variables in a solution with constants that stand for any term, and print as variables.
pub(super) fn freeze(terms: &mut Terms, values: &[Value]) -> Arc<[Value]> {
    let mut frozen = |value: Value| {
        if value == Value::NONE || value.is_ground() {
            return value;
        }
        let mut constants = Vec::new();
        for number in terms.variables(value) {
            constants.resize(constants.len().max(number + 1), Value::NONE);
            let argument = terms.int(number as i64);
            constants[number] = terms.compound("$VAR", &[argument]);
        }
        fill(terms, value, &constants)
    };
    values.iter().map(|&value| frozen(value)).collect()
}

/// The goals of a conjunction.
pub(super) fn conjuncts(terms: &Terms, term: Value) -> Vec<Value> {
    let (mut goals, mut pending) = (Vec::new(), vec![term]);
    while let Some(next) = pending.pop() {
        match Construct::of(next, terms) {
            Some(Construct::And(first, rest)) => pending.extend([rest, first]),
            _ => goals.push(next),
        }
    }
    goals
}

/// The inverse of `conjuncts`, for one goal or more.
pub(super) fn conjunction(terms: &mut Terms, goals: &[Value]) -> Value {
    goals
        .iter()
        .copied()
        .rev()
        .reduce(|rest, first| Construct::And(first, rest).to_term(terms))
        .expect("a goal")
}

#[derive(Clone)]
enum BodyPart {
    Literal(Value),
    /// The variable that tells which branch was taken, and the branches.
    Choice(usize, Vec<Vec<BodyPart>>),
}

pub(super) struct ExplainedBody {
    pub term: Value,
    pub names: Arc<[String]>,
    /// The goal to ask: `term`, with each branch of a choice binding that choice's variable to its number.
    pub query: Value,
    /// The names of its variables. Variable `n` is `Vn`, unless it must stay `_`.
    pub query_names: Arc<[String]>,
    /// The clause's variables that it names.
    pub named: Vec<usize>,
    parts: Vec<BodyPart>,
}

impl ExplainedBody {
    pub fn new(terms: &mut Terms, term: Value, names: &Arc<[String]>) -> ExplainedBody {
        let spelled = (0..names.len()).map(|number| format!("V{number}")).collect();
        let mut builder = BodyBuilder { terms, names, spelled };
        let (query, parts) = builder.conjunction(term);
        let query_names: Arc<[String]> = builder.spelled.into();
        let named = terms.variables(term).into_iter().filter(|&number| query_names[number] != "_").collect();
        ExplainedBody { term, names: names.clone(), query, query_names, named, parts }
    }

    /// The goals that hold in a solution, in written order.
    pub fn literals(&self, values: &[Value]) -> Vec<Value> {
        let (mut literals, mut pending) = (Vec::new(), self.parts.iter().rev().collect::<Vec<_>>());
        while let Some(part) = pending.pop() {
            match part {
                BodyPart::Literal(term) => literals.push(*term),
                BodyPart::Choice(marker, branches) => {
                    let taken =
                        values[*marker].as_small_int().and_then(|number| branches.get(number as usize));
                    pending.extend(taken.into_iter().flatten().rev());
                }
            }
        }
        literals
    }
}

/// It recurses on the nesting of disjunctions, which is bounded in any clause that was accepted.
struct BodyBuilder<'a> {
    terms: &'a mut Terms,
    names: &'a [String],
    spelled: Vec<String>,
}

impl BodyBuilder<'_> {
    fn conjunction(&mut self, term: Value) -> (Value, Vec<BodyPart>) {
        let (mut goals, mut parts) = (conjuncts(self.terms, term), Vec::new());
        for goal in &mut goals {
            match Construct::of(*goal, self.terms) {
                Some(Construct::Or(..) | Construct::IfThen { .. }) => {
                    let (marked, choice) = self.choice(*goal);
                    *goal = marked;
                    parts.push(choice);
                }
                Some(Construct::True | Construct::Cut) => {}
                construct => {
                    self.keep_anonymous(*goal, construct);
                    parts.push(BodyPart::Literal(*goal));
                }
            }
        }
        (conjunction(self.terms, &goals), parts)
    }

    fn choice(&mut self, term: Value) -> (Value, BodyPart) {
        let marker = self.spelled.len();
        self.spelled.push(format!("V{marker}"));
        // A later branch is reached only if the conditions before it fail.
        let (mut goals, mut branches, mut failed_conditions) = (Vec::new(), Vec::new(), Vec::new());
        let mut rest = Some(term);
        while let Some(mut branch) = rest.take() {
            if let Some(Construct::Or(first, others)) = Construct::of(branch, self.terms) {
                branch = first;
                rest = Some(others);
            }
            let (mut parts, mut guard) = (failed_conditions.clone(), None);
            if let Some(Construct::IfThen { condition, then, is_soft }) = Construct::of(branch, self.terms) {
                let (marked, its_parts) = self.conjunction(condition);
                parts.extend(its_parts);
                failed_conditions.push(BodyPart::Literal(Construct::Not(condition).to_term(self.terms)));
                guard = Some((marked, is_soft));
                branch = then;
            }
            let (marked, its_parts) = self.conjunction(branch);
            parts.extend(its_parts);
            let mark = Construct::Unify(Value::var(marker), self.terms.int(branches.len() as i64))
                .to_term(self.terms);
            let then = conjunction(self.terms, &[marked, mark]);
            goals.push(guard.map_or(then, |(condition, is_soft)| {
                Construct::IfThen { condition, then, is_soft }.to_term(self.terms)
            }));
            branches.push(parts);
        }
        let whole =
            goals.into_iter().rev().reduce(|rest, first| Construct::Or(first, rest).to_term(self.terms));
        (whole.expect("a choice has a branch"), BodyPart::Choice(marker, branches))
    }

    /// Where `_` means "do not group by this", it must stay `_`.
    fn keep_anonymous(&mut self, goal: Value, construct: Option<Construct>) {
        let enclosed = match construct {
            Some(Construct::Not(_) | Construct::ForAll { .. }) => goal,
            Some(Construct::AllSolutions(all)) if all.gatherer != Gatherer::OrderBy => all.goal,
            _ => return,
        };
        for number in self.terms.variables(enclosed).into_iter().filter(|&it| self.names[it] == "_") {
            self.spelled[number] = "_".to_owned();
        }
    }
}
