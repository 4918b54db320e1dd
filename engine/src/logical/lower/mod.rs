//! From a clause to rules.
//!
//! Lowering walks the goals in their written order, as an interpreter would with no argument given.
//! A goal that lacks an input waits for it, and a disjunction forks the walk. So it is also the test
//! for the Datalog part: it fails at a goal that has no literal, or that waits in vain.

mod branch;
mod goals;
mod nested;
mod paths;

use std::sync::Arc;

use self::branch::{Branch, Frame, Lowering};
pub(super) use self::branch::{Callees, Refusal, Verdict};
use super::plan::Draft;
use super::rule::{ClausePlace, Conjunction, LiteralKind, Rule};
use crate::program::{PredicateId, PredicateOrigin, Program, indicator};
use crate::term::{Terms, Value};

impl Refusal {
    /// A sentence that says why `predicate` is outside the Datalog part.
    pub fn reason(self, predicate: PredicateId, program: &Program, terms: &Terms) -> Arc<str> {
        let subject = match &program[predicate].origin {
            PredicateOrigin::Transient(_) => "the query".to_owned(),
            origin => origin.named().map_or_else(String::new, |it| format!("`{}`", indicator(it, terms))),
        };
        match self {
            Refusal::Callee(reason) => reason,
            Refusal::Unbound => format!("{subject} has a variable that its goals do not bind").into(),
            Refusal::TooLarge => format!("{subject} has too many goals or alternatives in one rule").into(),
            Refusal::Because(cause) => format!("{subject} {cause}").into(),
        }
    }
}

/// What a predicate's rules are called with.
#[derive(Clone, Copy)]
pub(super) enum Given<'a> {
    /// The values of its first arguments, which are left out of the heads.
    Parameters(&'a [Value]),
    /// Whether each argument is ground. The rules cannot run until an atom is added that binds those.
    Columns(&'a [bool]),
}

impl Given<'_> {
    pub const NOTHING: Given<'static> = Given::Parameters(&[]);
}

/// The rules for all clauses of `id`.
pub(super) fn lower(
    id: PredicateId,
    given: Given<'_>,
    callees: &dyn Callees,
    (program, terms): (&Program, &Terms),
    draft: &mut Draft,
) -> Result<Vec<Rule>, Refusal> {
    let (parameters, columns) = match given {
        Given::Parameters(parameters) => (parameters, &[][..]),
        Given::Columns(columns) => (&[][..], columns),
    };
    let mut rules = Vec::new();
    for (number, clause) in program[id].clauses.iter().enumerate() {
        let source = ClausePlace { predicate: id, clause: number, goal: None };
        let mut lowering = Lowering::new(program, terms, callees, draft);
        lowering.is_call_sensitive = !program[id].traits.steadfast && program[id].origin.named().is_some();
        let frame: Frame<'_> = lowering.frame(source, 0);
        let mut start = Branch::default();
        for (&argument, &value) in clause.head.iter().zip(parameters) {
            let sides = (lowering.term(argument, &frame, &mut start)?, lowering.draft.constant(value, terms));
            lowering.add(LiteralKind::Equal(sides.0, sides.1), source, &mut start)?;
        }
        for (&argument, _) in clause.head.iter().zip(columns).filter(|(_, is_given)| **is_given) {
            let term = lowering.term(argument, &frame, &mut start)?;
            start.bound.extend(term.variable());
        }
        lowering.wake(&mut start)?;
        start.push_goals(&frame, &clause.body);
        let mut conjunctions = Vec::new();
        for mut branch in lowering.walk(start)? {
            let head = lowering.bound_terms(&clause.head[parameters.len()..], &frame, &mut branch)?;
            conjunctions.push(Conjunction { head, body: branch.body });
        }
        let names = lowering.names;
        rules.extend(conjunctions.into_iter().map(|conjunction| Rule {
            conjunction,
            names: names.clone(),
            source,
        }));
    }
    Ok(rules)
}
