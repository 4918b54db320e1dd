//! Finds the ways to prove one goal.

use std::sync::Arc;

use hashbrown::HashMap;

use super::body::{ExplainedBody, Instance, freeze};
use super::definitions::{Definitions, ExplainedPredicate};
use super::derivations::{Breadth, Derivation, Deriver};
use super::explanation::Justification;
use super::graph::{Expansion, Graph, NodeId, Way};
use super::literal::{Premise, classify};
use super::solver::{Enough, Solved, SolvedRow, Solver};
use crate::answers::Truth;
use crate::database::Database;
use crate::error::Result;
use crate::program::{DefinedAs, Functor};
use crate::term::Value;
use crate::tuning::explain::{FIRST_WAYS, LARGE_GRAPH};

/// The solutions that an aggregate shows as its premises.
const SHOWN_SOLUTIONS: usize = 100;

pub(super) struct Prover {
    pub solver: Solver,
    pub definitions: Definitions,
    pub graph: Graph,
    derivers: HashMap<Functor, Deriver>,
    /// For the goals inside negations and aggregates, by term and by the names of their clause.
    bodies: HashMap<(Value, Arc<[String]>), Arc<ExplainedBody>>,
}

/// The result of an expansion.
struct Ways {
    ways: Vec<Way>,
    truth: Truth,
    truncated: bool,
}

impl Ways {
    fn one(way: Way, truth: Truth) -> Ways {
        Ways { ways: vec![way], truth, truncated: false }
    }
}

impl Prover {
    pub fn new(solver: Solver) -> Prover {
        Prover {
            solver,
            definitions: Default::default(),
            graph: Default::default(),
            derivers: Default::default(),
            bodies: Default::default(),
        }
    }

    /// The node for one solution of the query.
    pub fn root(&mut self, database: &mut Database, body: &ExplainedBody, row: &SolvedRow) -> NodeId {
        let values = freeze(database.terms_mut(), &row.values);
        let premises = self.premises(database, body, &values, row.truth);
        if body.literals(&values) == [body.term] {
            return premises[0];
        }
        let instance = Instance { term: body.term, names: body.names.clone(), values };
        let root = self.graph.add_node(instance.filled(database.terms_mut()), instance, Premise::Compound);
        let way = Way { by: Justification::Rule, location: None, premises };
        self.graph.add_ways(root, row.truth, Expansion::Complete, vec![way]);
        root
    }

    pub fn expand(&mut self, database: &mut Database, node: NodeId) -> Result<()> {
        let Expansion::Due(round) = self.graph.nodes[node].expansion else { return Ok(()) };
        let (instance, literal) =
            (self.graph.nodes[node].instance.clone(), self.graph.nodes[node].literal.clone());
        let first = match &literal {
            Premise::Atom(definition) if definition.kind == DefinedAs::Procedure => 1,
            Premise::Atom(definition) if !definition.moded.is_empty() => FIRST_WAYS,
            _ if self.graph.ways.len() > LARGE_GRAPH => 4,
            _ => FIRST_WAYS,
        };
        let limit = first.saturating_mul(16usize.saturating_pow(round));
        let found = match &literal {
            Premise::Atom(definition) => {
                self.atom(database, node, definition, Breadth { limit, is_retry: round > 0 })?
            }
            Premise::Negation(inner) => self.negation(database, node, &instance.with_term(*inner))?,
            Premise::Aggregate(inner) => self.aggregate(database, &instance.with_term(*inner))?,
            Premise::Compound => self.compound(database, node, &instance, limit)?,
            Premise::Builtin => self.unexplained(database, node, Justification::Builtin)?,
        };
        let steps = self.solver.take_steps();
        if let Premise::Atom(definition) = &literal {
            self.derivers.entry(definition.functor).or_default().steps += steps;
        }
        let expansion = if found.truncated { Expansion::Truncated(round) } else { Expansion::Complete };
        self.graph.add_ways(node, found.truth, expansion, found.ways);
        Ok(())
    }

    fn atom(
        &mut self,
        database: &mut Database,
        node: NodeId,
        definition: &ExplainedPredicate,
        breadth: Breadth,
    ) -> Result<Ways> {
        let goal = self.graph.nodes[node].goal;
        let key = definition.key(database.terms_mut(), goal, 0);
        let facts = definition.facts.get(&key).map_or(&[][..], Vec::as_slice);
        let written = facts.iter().find(|(fact, _)| *fact == goal).map(|&(_, location)| location);
        let is_loaded = || definition.kind == DefinedAs::Facts && definition.rules.is_empty();
        if written.is_some() || is_loaded() || database.has_loaded_fact(goal) {
            return Ok(Ways::one(Way::leaf(Justification::Fact, written.flatten()), Truth::True));
        }
        let deriver = self.derivers.entry(definition.functor).or_default();
        let found = deriver.derive(&mut self.solver, database, definition, key, breadth)?;
        let exact = || found.derivations.iter().filter(|derivation| derivation.head == goal);
        let truth = exact().map(|derivation| derivation.truth).min();
        if truth.is_none() && !definition.joins && !found.truncated {
            return self.unexplained(database, node, Justification::Rule);
        }
        let mut ways = Vec::from_iter(
            definition.joins.then(|| self.join(database, node, definition, &found.derivations)),
        );
        for derivation in exact().filter(|derivation| Some(derivation.truth) == truth) {
            ways.push(self.way(database, definition, derivation));
        }
        Ok(Ways { ways, truth: truth.unwrap_or(Truth::True), truncated: found.truncated })
    }

    /// A lattice's value follows from all that were offered for its key.
    fn join(
        &mut self,
        database: &mut Database,
        node: NodeId,
        definition: &ExplainedPredicate,
        derivations: &[Derivation],
    ) -> Way {
        let key = definition.key(database.terms_mut(), self.graph.nodes[node].goal, 0);
        let facts = definition.facts.get(&key).into_iter().flatten();
        let mut offers: Vec<_> =
            facts.map(|&(fact, location)| (fact, Way::leaf(Justification::Fact, location))).collect();
        offers.extend(
            derivations
                .iter()
                .map(|derivation| (derivation.head, self.way(database, definition, derivation))),
        );
        let mut premises = Vec::new();
        for (goal, way) in offers {
            let offer = self.graph.add_node(goal, self.graph.nodes[node].instance.clone(), Premise::Compound);
            self.graph.nodes[offer].is_offer = true;
            self.graph.add_ways(offer, Truth::True, Expansion::Complete, vec![way]);
            premises.push(offer);
        }
        Way { by: Justification::Aggregate, location: None, premises }
    }

    fn way(
        &mut self,
        database: &mut Database,
        definition: &ExplainedPredicate,
        derivation: &Derivation,
    ) -> Way {
        let rule = &definition.rules[derivation.rule];
        let Some(body) = &rule.body else { return Way::leaf(Justification::Fact, Some(rule.location)) };
        let premises = self.premises(database, body, &derivation.values, derivation.truth);
        Way { by: Justification::Rule, location: Some(rule.location), premises }
    }

    fn negation(&mut self, database: &mut Database, node: NodeId, inner: &Instance) -> Result<Ways> {
        let mut found = Ways::one(Way::leaf(Justification::Negation, None), Truth::True);
        if self.graph.nodes[node].truth != Some(Truth::True) {
            let (body, solutions) =
                self.solve(database, inner, Enough { any_truth: true, ..Enough::true_rows(1) })?;
            if let Some(row) = solutions.rows.first() {
                found.ways[0].premises = self.premises_of_row(database, &body, row);
                found.truth = Truth::Undefined;
            }
        }
        Ok(found)
    }

    fn aggregate(&mut self, database: &mut Database, inner: &Instance) -> Result<Ways> {
        let (body, solutions) = self.solve(database, inner, Enough::true_rows(SHOWN_SOLUTIONS))?;
        let mut seen = hashbrown::HashSet::new();
        let all = solutions.rows.iter().flat_map(|row| self.premises_of_row(database, &body, row));
        let premises = all.filter(|&premise| seen.insert(premise)).collect();
        Ok(Ways::one(Way { by: Justification::Aggregate, location: None, premises }, Truth::True))
    }

    fn compound(
        &mut self,
        database: &mut Database,
        node: NodeId,
        goals: &Instance,
        limit: usize,
    ) -> Result<Ways> {
        let (body, solutions) = self.solve(database, goals, Enough::true_rows(limit))?;
        let Some(first) = solutions.best().next() else {
            return self.unexplained(database, node, Justification::Builtin);
        };
        let premises = solutions.best().map(|row| self.premises_of_row(database, &body, row));
        let ways =
            premises.map(|premises| Way { by: Justification::Rule, location: None, premises }).collect();
        Ok(Ways { ways, truth: first.truth, truncated: solutions.truncated })
    }

    /// A goal that is taken on the evaluator's word.
    fn unexplained(&mut self, database: &mut Database, node: NodeId, by: Justification) -> Result<Ways> {
        let truth = match self.graph.nodes[node].truth {
            Some(truth) => truth,
            None => {
                let instance = self.graph.nodes[node].instance.clone();
                let (_, solutions) = self.solve(database, &instance, Enough::true_rows(1))?;
                solutions.best().next().map_or(Truth::True, |row| row.truth)
            }
        };
        Ok(Ways::one(Way::leaf(by, None), truth))
    }

    fn solve(
        &mut self,
        database: &mut Database,
        goal: &Instance,
        want: Enough,
    ) -> Result<(Arc<ExplainedBody>, Solved)> {
        let new_body = || Arc::new(ExplainedBody::new(database.terms_mut(), goal.term, &goal.names));
        let body = self.bodies.entry((goal.term, goal.names.clone())).or_insert_with(new_body).clone();
        let solutions = self.solver.solve(database, &body, &goal.values, want)?;
        Ok((body, solutions))
    }

    fn premises_of_row(
        &mut self,
        database: &mut Database,
        body: &ExplainedBody,
        row: &SolvedRow,
    ) -> Vec<NodeId> {
        let values = freeze(database.terms_mut(), &row.values);
        self.premises(database, body, &values, row.truth)
    }

    /// The nodes for the goals of one solution of `body`. If that is true, so are they all.
    fn premises(
        &mut self,
        database: &mut Database,
        body: &ExplainedBody,
        values: &Arc<[Value]>,
        truth: Truth,
    ) -> Vec<NodeId> {
        let node = |term| {
            let mut instance = Instance { term, names: body.names.clone(), values: values.clone() };
            let literal = classify(&mut self.definitions, database, &mut instance);
            let node = self.graph.node(instance.filled(database.terms_mut()), instance, literal);
            if truth == Truth::True {
                self.graph.nodes[node].truth.get_or_insert(truth);
            }
            node
        };
        body.literals(values).into_iter().map(node).collect()
    }
}
