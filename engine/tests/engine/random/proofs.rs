//! Checks the explanations of random goals, step by step, against the program's text.

use std::collections::{HashMap, HashSet};

use tabulog_engine::{
    Database, Explanation, Justification, Options, ProofStep, Query, Terms, Truth, Value, View,
};

use super::generate::{self, Family};
use super::oracle::{Model, any_assignment};
use super::program::Program;
use super::properties::install;
use crate::support::{any_strategy, explain, for_seeds, matches, query, run};

struct Checker<'a> {
    program: &'a Program,
    goal: &'a str,
    /// Judges negations, aggregates and built-ins. The other tests compare it with the oracle.
    judge: Database,
    terms: Terms,
}

/// Whether `goals`, with one branch taken of each disjunction, are the premises.
fn body_matches(
    terms: &Terms,
    goals: &[Value],
    premises: &[Value],
    mut bound: HashMap<usize, Value>,
) -> bool {
    let Some((&goal, rest)) = goals.split_first() else { return premises.is_empty() };
    match terms.view(goal) {
        View::Compound(",", parts) => body_matches(terms, &[parts, rest].concat(), premises, bound),
        View::Compound(";", branches) => branches
            .iter()
            .any(|&branch| body_matches(terms, &[&[branch], rest].concat(), premises, bound.clone())),
        _ => {
            premises.first().is_some_and(|&premise| matches(terms, goal, premise, &mut bound))
                && body_matches(terms, rest, &premises[1..], bound)
        }
    }
}

impl Checker<'_> {
    fn truth(&mut self, goal: &str) -> Option<Truth> {
        run(&mut self.judge, &Query::new(goal)).unwrap().rows.iter().map(|&(_, truth)| truth).min()
    }

    /// A step's goal, with a constant for each variable.
    fn ground(&mut self, step: &ProofStep) -> Value {
        let frozen = step.goal.replace("(_", "(any_").replace(" _", " any_").replace('V', "v");
        self.terms
            .read(&frozen.strip_prefix('_').map_or(frozen.clone(), |rest| format!("any_{rest}")))
            .unwrap()
    }

    fn follows_from_its_clause(&mut self, step: &ProofStep, premises: &[&ProofStep]) -> bool {
        let clause = match (&step.origin, step.by) {
            (Some(origin), _) => {
                self.program.text().lines().nth(origin.line as usize - 1).unwrap().to_owned()
            }
            (None, Justification::Rule) => format!("({0}) :- {0}", self.goal),
            (None, _) => {
                return self
                    .program
                    .loaded
                    .iter()
                    .any(|fact| fact.to_string().replace(' ', "") == step.goal.replace(' ', ""));
            }
        };
        let (clause, goal) = (self.terms.read(&clause).unwrap(), self.ground(step));
        let premises: Vec<Value> = premises.iter().map(|premise| self.ground(premise)).collect();
        let (head, body) = match self.terms.view(clause) {
            View::Compound(":-", [head, body @ ..]) => (*head, body),
            _ => (clause, &[][..]),
        };
        let mut bound = HashMap::new();
        body.is_empty() == (step.by == Justification::Fact)
            && matches(&self.terms, head, goal, &mut bound)
            && body_matches(&self.terms, body, &premises, bound)
    }

    fn is_valid(&mut self, explanation: &Explanation, number: usize) -> bool {
        let step = &explanation.steps[number];
        let premises: Vec<&ProofStep> =
            step.premises.iter().map(|&premise| &explanation.steps[premise]).collect();
        let weakest = premises.iter().map(|premise| premise.truth).max().unwrap_or(Truth::True);
        let is_founded = step.premises.iter().all(|&premise| premise < number);
        match step.by {
            Justification::Fact | Justification::Rule => {
                is_founded && step.truth == weakest && self.follows_from_its_clause(step, &premises)
            }
            Justification::Builtin => premises.is_empty() && self.truth(&step.goal) == Some(step.truth),
            _ => {
                let may_loop = step.by == Justification::Negation && step.truth == Truth::Undefined;
                (is_founded || may_loop)
                    && step.truth == weakest
                    && self.truth(&step.goal) == Some(step.truth)
            }
        }
    }
}

#[test]
fn each_step_of_a_proof_follows_from_its_premises() {
    for_seeds(120, |rng| {
        let family = Family::any(rng);
        let program = generate::program(rng, family, Program::default());
        let (model, mut database) = (Model::of(&program), install(&program, Options::default()));
        for _ in 0..4 {
            let body = generate::goal(rng, &program, family);
            let (goal, mut truths) = (body.to_string(), Vec::new());
            any_assignment(&body.sorts, &body.globals, &mut vec![0; body.sorts.len()], &mut |values| {
                truths.extend(model.truth(&body.sorts, &body.goals, values));
                false
            });
            let explanation = explain(&mut database, &query(&goal, any_strategy(rng))).unwrap();
            let context = format!("{program}\n?- {goal}.\n{explanation:?}");
            assert_eq!(explanation.truth, truths.into_iter().min(), "{context}");
            assert_eq!(
                explanation.root.map(|root| explanation.steps[root].truth),
                explanation.truth,
                "{context}"
            );
            assert_eq!(explanation.failures.is_empty(), explanation.truth.is_some(), "{context}");

            let judge = install(&program, Options::default());
            let mut checker = Checker { program: &program, goal: &goal, judge, terms: Terms::default() };
            let mut goals = HashSet::new();
            for (number, step) in explanation.steps.iter().enumerate() {
                assert!(
                    checker.is_valid(&explanation, number) && goals.insert(&step.goal),
                    "{step:?}\n{context}"
                );
            }
            for failure in &explanation.failures {
                assert_eq!(checker.truth(&failure.goal), None, "{failure:?}\n{context}");
                assert!(
                    failure.held.iter().all(|held| checker.truth(held).is_some()),
                    "{failure:?}\n{context}"
                );
            }
        }
    });
}
