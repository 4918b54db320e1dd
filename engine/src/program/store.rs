//! The program: all predicates, and how a name finds one.

use std::ops::{Index, IndexMut};
use std::sync::Arc;

use hashbrown::HashMap;

use super::clause::{Clause, GoalKind, PredicateId};
use super::declaration::Functor;
use super::predicate::Seed;
use super::predicate::{DefinedAs, Part, Predicate, PredicateOrigin};
use crate::term::{Marker, Value};

pub(crate) type DeltaRules = Option<Arc<[PredicateId]>>;

#[derive(Default)]
pub(crate) struct Program {
    pub(super) predicates: Vec<Predicate>,
    origins: HashMap<PredicateOrigin, PredicateId>,
    /// What the user's names mean. A relation with one source of facts and no rules is that source.
    pub(super) names: HashMap<Functor, PredicateId>,
    /// The predicates before this one have been analysed.
    pub(super) analysed: usize,
    /// Whether all its clauses are in the dialect `prolog`, and so its queries are too.
    pub is_prolog: bool,
    /// Whether any predicate is moded.
    pub(super) has_modes: bool,
    /// Library predicates that are called and whose clauses have not been read yet.
    pub(super) unread: Vec<PredicateId>,
    /// Goals made at run time, by their shape and by whether they are in the dialect `prolog`.
    pub(super) dynamic: HashMap<(Value, bool), PredicateId>,
    /// See [`delta_rules`](super::delta_rules).
    pub(super) deltas: HashMap<(PredicateId, Seed), DeltaRules>,
    /// How many goals the queries and the goals made at run time have. Only a new build frees them.
    pub transient_goals: usize,
}

impl Index<PredicateId> for Program {
    type Output = Predicate;

    #[inline]
    fn index(&self, id: PredicateId) -> &Predicate {
        &self.predicates[id.0]
    }
}

impl IndexMut<PredicateId> for Program {
    fn index_mut(&mut self, id: PredicateId) -> &mut Predicate {
        &mut self.predicates[id.0]
    }
}

impl Program {
    pub fn ids(&self) -> impl Iterator<Item = PredicateId> + use<> {
        (0..self.predicates.len()).map(PredicateId)
    }

    pub fn clause(&self, id: PredicateId, number: u32) -> &Clause {
        &self[id].clauses[number as usize]
    }

    pub fn with_origin(&self, origin: &PredicateOrigin) -> Option<PredicateId> {
        self.origins.get(origin).copied()
    }

    /// The predicates that hold the facts in rule text with this name.
    pub fn written_facts(&self, functor: Functor) -> impl Iterator<Item = PredicateId> {
        (0..).map_while(move |run| self.with_origin(&PredicateOrigin::Written(functor, run)))
    }

    /// What one of the user's names means.
    pub fn with_name(&self, functor: Functor) -> Option<PredicateId> {
        self.names.get(&functor).copied()
    }

    /// The predicates that the user defined, declared or loaded, in no order.
    pub fn named(&self) -> impl Iterator<Item = (Functor, PredicateId)> {
        self.names.iter().map(|(&functor, &id)| (functor, id))
    }

    /// The names of the predicates that the user defined, declared, loaded or only called.
    pub fn mentioned(&self) -> impl Iterator<Item = Value> {
        let named = || self.named().map(|(_, id)| id);
        let missing =
            named().flat_map(|id| self.callees(id)).filter(|&id| self[id].kind == DefinedAs::Missing);
        let shown = named().filter(|&id| !self[id].is_hidden).chain(missing);
        shown.filter_map(|id| self[id].origin.functor()).map(|(name, _)| name)
    }

    fn callees(&self, id: PredicateId) -> impl Iterator<Item = PredicateId> {
        let goals = self[self.with_written_clauses(id)].clauses.iter().flat_map(|clause| &clause.text.goals);
        goals.filter_map(|goal| {
            if let GoalKind::Call { predicate, .. } = goal.kind { Some(predicate) } else { None }
        })
    }

    pub(super) fn add(&mut self, origin: PredicateOrigin, arity: usize, kind: DefinedAs) -> PredicateId {
        let id = PredicateId(self.predicates.len());
        self.origins.insert(origin.clone(), id);
        self.predicates.push(Predicate::new(origin, arity, kind));
        id
    }

    pub(super) fn add_transient(&mut self, clause: Clause, kind: DefinedAs) -> PredicateId {
        let id = self.add(PredicateOrigin::Transient(self.predicates.len()), clause.head.len(), kind);
        self.transient_goals += clause.text.goals.len() + 1;
        self[id].clauses.push(clause);
        id
    }

    pub(super) fn auxiliary_origin(&self, parent: PredicateId, part: Part) -> PredicateOrigin {
        PredicateOrigin::Auxiliary(Box::new(self[parent].origin.clone()), part)
    }

    /// The predicate that has the clauses as they were written.
    pub fn with_written_clauses(&self, id: PredicateId) -> PredicateId {
        self.with_origin(&self.auxiliary_origin(id, Part::Addends)).unwrap_or(id)
    }

    pub fn mark(&self, marks: &mut Marker<'_>) {
        for &(shape, _) in self.dynamic.keys() {
            marks.mark(shape);
        }
        for predicate in &self.predicates {
            let name = predicate.origin.functor().map(|(name, _)| name);
            let clauses = predicate.clauses.iter().flat_map(|clause| {
                let goals = clause
                    .text
                    .goals
                    .iter()
                    .flat_map(|goal| goal.kind.arguments().into_iter().chain([goal.term]));
                clause.head.iter().copied().chain(goals)
            });
            for value in clauses.chain(name) {
                marks.mark(value);
            }
        }
    }
}
