//! Bodies as queries that show all their variables, and which branch of each disjunction they took.

use std::fmt::Write;
use std::sync::Arc;

use crate::syntax::write_named;
use crate::term::{Terms, Value};

/// A goal made at run time may hold a term that is exponentially long as text.
const TEXT_BYTES: usize = 1 << 20;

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
        match terms.callable(next) {
            Some((",", &[first, rest])) => pending.extend([rest, first]),
            _ => goals.push(next),
        }
    }
    goals
}

#[derive(Clone)]
enum Part {
    Literal(Value),
    /// The variable that tells which branch was taken, and the branches.
    Choice(usize, Vec<Vec<Part>>),
}

pub(super) struct Body {
    pub term: Value,
    pub names: Arc<[String]>,
    /// The query, in which variable n is named `Vn`.
    pub text: String,
    /// The clause's variables that the text names.
    pub named: Vec<usize>,
    /// The number of the clause's variables, and of those added for choices.
    pub width: usize,
    parts: Vec<Part>,
}

impl Body {
    pub fn new(terms: &mut Terms, term: Value, names: &Arc<[String]>) -> Body {
        let spelled = (0..names.len()).map(|number| format!("V{number}")).collect();
        let mut builder = Builder { terms, names, spelled, text: String::new(), width: names.len() };
        let parts = builder.conjunction(term);
        let Builder { spelled, text, width, .. } = builder;
        let named = terms.variables(term).into_iter().filter(|&number| spelled[number] != "_").collect();
        Body { term, names: names.clone(), text, named, width, parts }
    }

    /// The goals that hold in a solution, in written order.
    pub fn literals(&self, values: &[Value]) -> Vec<Value> {
        let (mut literals, mut pending) = (Vec::new(), self.parts.iter().rev().collect::<Vec<_>>());
        while let Some(part) = pending.pop() {
            match part {
                Part::Literal(term) => literals.push(*term),
                Part::Choice(marker, branches) => {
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
struct Builder<'a> {
    terms: &'a mut Terms,
    names: &'a [String],
    spelled: Vec<String>,
    text: String,
    width: usize,
}

impl Builder<'_> {
    fn conjunction(&mut self, term: Value) -> Vec<Part> {
        let mut parts = Vec::new();
        for (position, goal) in conjuncts(self.terms, term).into_iter().enumerate() {
            self.text.push_str(if position == 0 { "(" } else { ", (" });
            match self.terms.callable(goal) {
                Some((";" | "|" | "->" | "*->", [_, _])) => parts.push(self.choice(goal)),
                Some((name @ ("true" | "!"), [])) => self.text.push_str(name),
                _ => parts.push(self.literal(goal)),
            }
            self.text.push(')');
        }
        parts
    }

    fn choice(&mut self, term: Value) -> Part {
        let marker = self.width;
        self.width += 1;
        // A later branch is reached only if the conditions before it fail.
        let (mut branches, mut failed_conditions, mut rest) = (Vec::new(), Vec::new(), Some(term));
        while let Some(mut branch) = rest.take() {
            if let Some((";" | "|", &[first, others])) = self.terms.callable(branch) {
                (branch, rest) = (first, Some(others));
            }
            let mut parts = failed_conditions.clone();
            if let Some((arrow @ ("->" | "*->"), &[condition, then])) = self.terms.callable(branch) {
                let arrow = format!(" {arrow} ");
                parts.extend(self.conjunction(condition));
                self.text.push_str(&arrow);
                failed_conditions.push(Part::Literal(self.terms.compound("\\+", &[condition])));
                branch = then;
            }
            parts.extend(self.conjunction(branch));
            _ = write!(
                self.text,
                ", V{marker} = {}{}",
                branches.len(),
                if rest.is_some() { " ; " } else { "" }
            );
            branches.push(parts);
        }
        Part::Choice(marker, branches)
    }

    fn literal(&mut self, term: Value) -> Part {
        // Where `_` means "do not group by this", it must stay `_`.
        let enclosed = match self.terms.callable(term) {
            Some(("\\+" | "not" | "tnot" | "forall", _)) => Some(term),
            Some(("aggregate" | "aggregate_all" | "bagof" | "setof" | "findall", &[_, goal, _, ..])) => {
                Some(goal)
            }
            _ => None,
        };
        for number in enclosed.map(|goal| self.terms.variables(goal)).unwrap_or_default() {
            if self.names[number] == "_" {
                self.spelled[number] = "_".to_owned();
            }
        }
        let spelled: Vec<&str> = self.spelled.iter().map(String::as_str).collect();
        let room = TEXT_BYTES.saturating_sub(self.text.len());
        if !write_named(self.terms, term, &spelled, &mut self.text, room) {
            // No text with this in it can be read, so the goal is taken on the evaluator's word.
            self.text.push_str("\n\0");
        }
        Part::Literal(term)
    }
}
