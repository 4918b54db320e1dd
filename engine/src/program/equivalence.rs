//! Equivalence relations, kept as a union-find keeps them: each member with the representative of its class.
//!
//! `:- table same/2 as equivalence.` makes three predicates of one:
//!
//! | Name | Has |
//! |---|---|
//! | `same#pairs` | What the clauses and the loaded facts of `same` give |
//! | `same#class` | Each member with the least member of its class. Least values spread first, so each is set once |
//! | `same` | A join of `same#class` with itself. Rules that call it have that join written in |
//!
//! So a class of n members takes n rows, and n² only for a query that asks for all its pairs.

use super::declaration::Functor;
use crate::limits::Limits;
use crate::syntax::{ClauseReader, ReadTerm};
use crate::term::{Terms, Value};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum EquivalencePart {
    Pairs,
    Class,
    /// Where a rule set keeps the one clause that `same` itself gets.
    Closure,
}

impl EquivalencePart {
    pub fn of(self, relation: Value, terms: &mut Terms) -> Functor {
        let suffix = match self {
            EquivalencePart::Pairs => "pairs",
            EquivalencePart::Class => "class",
            EquivalencePart::Closure => "closure",
        };
        let name = format!("{}#{suffix}", terms.as_text(relation).unwrap_or_default());
        (terms.text(&name), 2)
    }
}

/// The clauses of the class and of the closure, all placed at `offset`.
pub(super) fn equivalence_clauses(relation: Value, offset: usize, terms: &mut Terms) -> Vec<ReadTerm> {
    let parts = [EquivalencePart::Pairs, EquivalencePart::Class, EquivalencePart::Closure];
    let [pairs, class, closure] = parts.map(|part| {
        let (name, mut quoted) = (part.of(relation, terms).0, String::new());
        terms.write(name, &mut quoted, usize::MAX).expect("there is no limit");
        quoted
    });
    let text = format!(
        "{class}(X, X) :- {pairs}(X, _).
         {class}(X, X) :- {pairs}(_, X).
         {class}(Y, Least) :- {class}(X, Least), {pairs}(X, Y).
         {class}(X, Least) :- {class}(Y, Least), {pairs}(X, Y).
         {closure}(X, Y) :- {class}(X, Least), {class}(Y, Least)."
    );
    let mut reader = ClauseReader::new("", &text, Limits::default());
    let clauses = std::iter::from_fn(|| reader.next_clause(terms)).flatten();
    clauses.map(|read| ReadTerm { offset, positions: Vec::new(), ..read }).collect()
}
