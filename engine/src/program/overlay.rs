//! Loaded relations as an assumed change would leave them.
//!
//! The facts stay as they are, since other queries read them meanwhile. Calls go to a view instead:
//!
//! ```text
//! view(X) :- added(X).
//! view(X) :- facts(X), not removed(X).
//! ```

use super::clause::{GoalKind, PredicateId};
use super::declaration::Functor;
use super::normalise::{Author, Normaliser};
use super::predicate::{DefinedAs, PredicateOrigin};
use super::store::Program;
use crate::term::{Terms, Value};

#[derive(Clone, Copy)]
pub(crate) struct Overlay {
    pub relation: Functor,
    /// Without removals the view needs no negation, which keeps it open to more ways of evaluation.
    pub has_removals: bool,
}

/// The hidden relations of an overlay. The first two are loaded ones.
#[derive(Clone, Copy)]
pub(crate) enum OverlayPart {
    Added,
    Removed,
    View,
}

impl OverlayPart {
    pub fn name(self, relation: &str) -> String {
        let verb = match self {
            OverlayPart::Added => "assumed",
            OverlayPart::Removed => "assumed away",
            OverlayPart::View => "as assumed",
        };
        // No relation that comes through the server has a control character in its name.
        format!("{relation}\t{verb}")
    }

    pub fn of(self, (relation, arity): Functor, terms: &mut Terms) -> Functor {
        let name = self.name(terms.as_text(relation).unwrap_or_default());
        (terms.text(&name), arity)
    }
}

impl Overlay {
    /// Makes the view, which has no clauses yet.
    pub(super) fn declare(self, program: &mut Program, terms: &mut Terms) -> PredicateId {
        let view = PredicateOrigin::Rules(OverlayPart::View.of(self.relation, terms));
        program.add(view, self.relation.1, DefinedAs::Relation)
    }

    /// Call it when all predicates are declared.
    pub(super) fn define(self, program: &mut Program, view: PredicateId, terms: &mut Terms) {
        let [added, removed] =
            [OverlayPart::Added, OverlayPart::Removed].map(|it| it.of(self.relation, terms));
        for (source, unless) in [(added, None), (self.relation, self.has_removals.then_some(removed))] {
            let facts = program.with_origin(&PredicateOrigin::Loaded(source)).expect("it is loaded");
            let mut normaliser = Normaliser::new(program, terms, Author::User);
            let head: Vec<Value> = (0..source.1).map(|_| normaliser.variable()).collect();
            let term = normaliser.terms.apply(self.relation.0, &head);
            let call = GoalKind::Call { predicate: facts, arguments: head.clone(), closure: None };
            let mut body = vec![normaliser.push(call, term)];
            if let Some((removed, _)) = unless {
                let is_removed = normaliser.terms.apply(removed, &head);
                let negation = normaliser.terms.compound("\\+", &[is_removed]);
                body.extend(normaliser.body(negation).expect("it is well formed"));
            }
            let (owner, clause) = normaliser.clause_of(view, (head, body), term).expect("it is well formed");
            program[owner].clauses.push(clause);
        }
    }
}
