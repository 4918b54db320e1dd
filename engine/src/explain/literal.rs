//! What kind of goal a premise is.

use std::sync::Arc;

use super::body::Instance;
use super::definitions::{Definition, Definitions};
use crate::database::Database;
use crate::program::is_library_module;
use crate::term::{Terms, Value};

#[derive(Clone)]
pub(super) enum Literal {
    /// A call of one of the user's predicates.
    Atom(Arc<Definition>),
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
) -> Literal {
    loop {
        if goal.term.is_variable() {
            goal.term = goal.filled(database.terms_mut());
        }
        if let Some(definition) = definitions.of(database, goal.term) {
            return Literal::Atom(definition);
        }
        let terms = database.terms_mut();
        let inner = match terms.callable(goal.term) {
            Some((":", &[module, _])) if is_library_module(module, terms) => None,
            Some(("once" | "call" | "distinct", &[inner])) => Some(inner),
            Some(("limit" | "offset" | "distinct" | "order_by" | "^" | ":", &[_, inner])) => Some(inner),
            Some(("ignore", &[inner])) => {
                let nothing = terms.text("true");
                let condition = terms.compound("->", &[inner, nothing]);
                Some(terms.compound(";", &[condition, nothing]))
            }
            Some(("call", [_, _, ..]) | ("phrase", [_, _] | [_, _, _])) => {
                called(definitions, database, goal)
            }
            Some(("\\+" | "not" | "tnot", &[inner])) => return Literal::Negation(inner),
            Some(("aggregate" | "aggregate_all" | "bagof" | "setof" | "findall", &[_, inner, _, ..])) => {
                return Literal::Aggregate(without_quantifiers(terms, inner));
            }
            Some(("forall", &[condition, test])) => {
                return Literal::Aggregate(terms.compound(",", &[condition, test]));
            }
            Some(("," | ";" | "|" | "->" | "*->", [_, _])) => return Literal::Compound,
            _ => None,
        };
        let Some(inner) = inner else { return Literal::Builtin };
        goal.term = inner;
    }
}

/// The goal that `call/N` or `phrase` calls.
fn called(definitions: &mut Definitions, database: &mut Database, goal: &Instance) -> Option<Value> {
    let terms = database.terms_mut();
    let (caller, arguments) = terms.callable(goal.term)?;
    let (is_phrase, closure, mut extra) = (caller == "phrase", arguments[0], arguments[1..].to_vec());
    if is_phrase {
        extra.resize(2, Value::NIL);
    }
    let closure = goal.with_term(closure).filled(terms);
    let (name, first) = terms.callable(closure)?;
    let (name, arguments) = (name.to_owned(), [first, &extra].concat());
    let whole = terms.compound(&name, &arguments);
    // A grammar body that is not one non-terminal has no such goal.
    (!is_phrase || definitions.of(database, whole).is_some()).then_some(whole)
}

fn without_quantifiers(terms: &Terms, mut goal: Value) -> Value {
    while let Some(("^", &[_, inner])) = terms.callable(goal) {
        goal = inner;
    }
    goal
}
