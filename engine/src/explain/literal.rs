//! What kind of goal a premise is.

use std::sync::Arc;

use super::body::Instance;
use super::definitions::{Definitions, ExplainedPredicate};
use crate::database::Database;
use crate::language::{AllSolutions, Construct, Gatherer};
use crate::program::is_library_module;
use crate::term::{Terms, Value};

#[derive(Clone)]
pub(super) enum Premise {
    /// A call of one of the user's predicates.
    Atom(Arc<ExplainedPredicate>),
    /// With the goal inside.
    Negation(Value),
    Aggregate(Value),
    /// Several goals, joined by control constructs.
    Compound,
    Builtin,
}

/// Takes off what only calls or selects from another goal, such as `call/N`, `once` and `limit`.
pub(super) fn classify(
    definitions: &mut Definitions,
    database: &mut Database,
    goal: &mut Instance,
) -> Premise {
    loop {
        if goal.term.is_variable() {
            goal.term = goal.filled(database.terms_mut());
        }
        if let Some(definition) = definitions.of(database, goal.term) {
            return Premise::Atom(definition);
        }
        let terms = database.terms_mut();
        let inner = match Construct::of(goal.term, terms) {
            Some(Construct::InModule { module, .. }) if is_library_module(module, terms) => None,
            Some(
                Construct::Once(goal)
                | Construct::Sequence { goal, .. }
                | Construct::Exists { goal, .. }
                | Construct::InModule { goal, .. }
                | Construct::AllSolutions(AllSolutions { gatherer: Gatherer::OrderBy, goal, .. }),
            ) => Some(goal),
            Some(Construct::Ignore(condition)) => {
                let then = Construct::True.to_term(terms);
                let attempt = Construct::IfThen { condition, then, is_soft: false }.to_term(terms);
                Some(Construct::Or(attempt, then).to_term(terms))
            }
            Some(Construct::Call(closure, extra)) if extra.is_empty() => Some(closure),
            Some(Construct::Call(closure, extra)) => called(terms, &goal.with_term(closure), &extra),
            Some(Construct::Phrase { body, list, rest }) => {
                // A grammar body that is not one non-terminal has no such goal.
                called(terms, &goal.with_term(body), &[list, rest])
                    .filter(|&it| definitions.of(database, it).is_some())
            }
            Some(Construct::Not(inner)) => return Premise::Negation(inner),
            Some(Construct::AllSolutions(all)) => {
                return Premise::Aggregate(without_quantifiers(terms, all.goal));
            }
            Some(Construct::Ranking(ranking)) => return Premise::Aggregate(ranking.goal),
            Some(Construct::ForAll { condition, test }) => {
                return Premise::Aggregate(Construct::And(condition, test).to_term(terms));
            }
            Some(Construct::And(..) | Construct::Or(..) | Construct::IfThen { .. }) => {
                return Premise::Compound;
            }
            _ => None,
        };
        let Some(inner) = inner else { return Premise::Builtin };
        goal.term = inner;
    }
}

/// The goal that `closure` is with the `extra` arguments.
fn called(terms: &mut Terms, closure: &Instance, extra: &[Value]) -> Option<Value> {
    let closure = closure.filled(terms);
    let (name, first) = terms.callable(closure)?;
    let (name, arguments) = (name.to_owned(), [first, extra].concat());
    Some(terms.compound(&name, &arguments))
}

fn without_quantifiers(terms: &Terms, mut goal: Value) -> Value {
    while let Some(Construct::Exists { goal: inner, .. }) = Construct::of(goal, terms) {
        goal = inner;
    }
    goal
}
