//! Delta rules: a predicate's clauses, rewritten to start from the rows that have changed.
//!
//! For `path(X, Y) :- path(X, Z), edge(Z, Y)`, the answers that changed `edge` rows take part in
//! are those of `delta(Z, Y), path(X, Z)`. Which of some `path` rows still have a derivation is
//! told by `delta(X, Y), path(X, Z), edge(Z, Y)`.

use std::sync::Arc;

use hashbrown::HashSet;

use super::analysis::calls;
use super::clause::{Body, Clause, GoalId, GoalKind, PredicateId};
use super::predicate::{Effects, Kind, Origin};
use super::scope;
use super::store::Program;
use crate::table::TableId;
use crate::term::{Terms, Value};

/// Beyond this, running the rules costs more than it saves.
const MOST_RULES: usize = 64;

impl Program {
    /// The delta rules of `id` for a change in `changed`, or with `None` for rederiving its own
    /// rows. Each is a relation with the arguments of `id`. There are none if starting from the
    /// change could give other answers, or if `id` might lose answers when `changed` gains some.
    /// `scratch` gives the table that will hold changed rows of an arity.
    pub fn delta_rules(
        &mut self,
        id: PredicateId,
        changed: Option<PredicateId>,
        terms: &Terms,
        scratch: impl FnOnce(usize) -> TableId,
    ) -> Option<Arc<[PredicateId]>> {
        if let Some(known) = self.deltas.get(&(id, changed)) {
            return known.clone();
        }
        let rules =
            self.delta_bodies(id, changed).filter(|bodies| bodies.len() <= MOST_RULES).map(|bodies| {
                let arity = self[changed.unwrap_or(id)].arity;
                let delta = self
                    .with_origin(&Origin::Delta(arity))
                    .unwrap_or_else(|| self.add(Origin::Delta(arity), arity, Kind::Facts));
                self[delta].facts = scratch(arity);
                bodies
                    .into_iter()
                    .map(|(clause, arguments, rest)| {
                        self.add_delta_rule(clause, delta, arguments, rest, terms)
                    })
                    .collect()
            });
        self.analyse(terms);
        self.deltas.insert((id, changed), rules.clone());
        rules
    }

    /// For each rule to make: its clause, the arguments of its delta goal, and its other goals.
    fn delta_bodies(
        &self,
        id: PredicateId,
        changed: Option<PredicateId>,
    ) -> Option<Vec<(Clause, Vec<Value>, Body)>> {
        let (predicate, traits) = (&self[id], self[id].traits);
        let is_repairable =
            traits.steadfast && traits.grounding && !traits.strict && !traits.effects.any(Effects::UNDEFINED);
        if !is_repairable || predicate.origin.functor().is_none() {
            return None;
        }
        let Some(changed) = changed else {
            return Some(
                predicate
                    .clauses
                    .iter()
                    .map(|clause| (clause.clone(), clause.head.clone(), clause.body.clone()))
                    .collect(),
            );
        };
        let mut bodies = Vec::new();
        for clause in &predicate.clauses {
            let found = uses(clause, &clause.body, changed);
            bodies.extend(found.into_iter().map(|(arguments, rest)| (clause.clone(), arguments, rest)));
        }
        (bodies.len() == self.reads(id, changed)).then_some(bodies)
    }

    /// In how many places a table of `id` may read `changed`, directly or through procedures.
    fn reads(&self, id: PredicateId, changed: PredicateId) -> usize {
        let (mut pending, mut seen, mut count) = (vec![id], HashSet::new(), 0);
        while let Some(next) = pending.pop() {
            for (callee, _) in calls(&self[next]) {
                count += usize::from(callee == changed);
                if self[callee].kind == Kind::Procedure && seen.insert(callee) {
                    pending.push(callee);
                }
            }
        }
        count
    }

    fn add_delta_rule(
        &mut self,
        clause: Clause,
        delta: PredicateId,
        arguments: Vec<Value>,
        rest: Body,
        terms: &Terms,
    ) -> PredicateId {
        let mut text = Arc::unwrap_or_clone(clause.text);
        let mut body = Vec::new();
        for kind in [GoalKind::Call { predicate: delta, arguments, closure: None }, GoalKind::Fence] {
            body.push(GoalId(text.goals.len() as u32));
            text.goals.push(scope::describe(kind, Value::NIL, (text.offset, 0), &text.goals, terms));
        }
        body.extend(rest);
        self.add_transient(Clause { head: clause.head, body, text: Arc::new(text) }, Kind::Relation)
    }
}

/// Each plain call of `changed` in `body`: its arguments, and the goals that run with it.
fn uses(clause: &Clause, body: &[GoalId], changed: PredicateId) -> Vec<(Vec<Value>, Body)> {
    let mut found = Vec::new();
    for (position, &id) in body.iter().enumerate() {
        let inner = match &clause[id].kind {
            GoalKind::Call { predicate, arguments, .. } if *predicate == changed => {
                vec![(arguments.clone(), Vec::new())]
            }
            GoalKind::Or(branches) => {
                branches.iter().flat_map(|branch| uses(clause, branch, changed)).collect()
            }
            _ => Vec::new(),
        };
        found.extend(inner.into_iter().map(|(arguments, rest)| {
            (arguments, [&body[..position], &rest, &body[position + 1..]].concat())
        }));
        if found.len() > MOST_RULES {
            break;
        }
    }
    found
}
