//! Proofs and failures, worked out on demand from ordinary queries.
//!
//! Evaluation records nothing about how it found an answer. To prove `path(a, c)`, the explainer
//! asks for the solutions of each rule's body with the head bound, here `path(a, Z), edge(Z, c)`.
//! Each solution is a *way* to prove the goal from premises that are known to hold. Ways can be
//! circular, so the premises are explored breadth first, until the goal has a proof that rests on
//! facts alone.
//!
//! The work is resumable without being a state machine: a piece of work that needs an unfinished
//! query stops with [`Halt::Paused`], and is started afresh once the solver has that query's result.
//! So it must change nothing before its last query.

mod body;
mod definitions;
mod derivations;
mod expand;
mod explanation;
mod failure;
mod graph;
mod literal;
mod proof;
mod search;
mod solver;

use std::sync::Arc;

pub use explanation::{Explanation, Failure, Justification, Origin, ProofStep};

use self::body::{Body, Instance};
use self::expand::Prover;
use self::search::Search;
use self::solver::{Halt, Solver, Want, Work};
use crate::database::{Database, Query, QueryId};
use crate::error::{Error, ErrorCode, Result};
use crate::syntax::read_goal;
use crate::term::Value;

/// An explanation that is being worked out. Step it to its end, or cancel it: until then the
/// database counts it as a running query.
///
/// ```
/// use tabulog_engine::{Database, Edit, Query};
///
/// let mut database = Database::default();
/// let rules = "parent(ann, bob). child(C) :- parent(_, C).";
/// database.apply(vec![Edit::SetRules("family".into(), rules.into())])?;
/// let mut explainer = database.explain(&Query::new("child(bob)"))?;
/// let explanation = loop {
///     if let Some(explanation) = explainer.step(&mut database)? {
///         break explanation;
///     }
/// };
/// let goals: Vec<&str> = explanation.steps.iter().map(|step| step.goal.as_str()).collect();
/// assert_eq!(goals, ["parent(ann, bob)", "child(bob)"]);
/// # Ok::<(), tabulog_engine::Error>(())
/// ```
pub struct Explainer {
    query: Query,
    /// Never stepped. It keeps tables and terms from being tidied away, and shows whether the
    /// database has changed. `None` once the work has ended.
    placeholder: Option<QueryId>,
    goal: Instance,
    prover: Box<Prover>,
    /// Once the goal is known to hold.
    search: Option<Search>,
}

impl Database {
    /// Reads and checks a goal to explain, and does none of the work. If the goal has several
    /// answers, one is explained: a true one if there is any.
    pub fn explain(&mut self, query: &Query) -> Result<Explainer> {
        let limits = self.limits();
        let read = read_goal(self.terms_mut(), "query", &query.goal, limits)?;
        let term = match self.terms().callable(read.term) {
            Some(("?-", &[goal])) => goal,
            _ => read.term,
        };
        let names: Arc<[String]> = read.variables.into_iter().map(|variable| variable.name).collect();
        let given = |name: &String| query.params.iter().find(|(its_name, _)| its_name == name).map(|it| it.1);
        let values = names.iter().map(|name| given(name).unwrap_or(Value::NONE)).collect();
        Ok(Explainer {
            query: Query { count: false, limit: None, ..query.clone() },
            placeholder: Some(self.start(query)?),
            goal: Instance { term, names, values },
            prover: Box::new(Prover::new(Solver::new(query))),
            search: None,
        })
    }
}

impl Explainer {
    /// Does a slice of the work, like [`Database::step`]. A result or an error ends it.
    pub fn step(&mut self, database: &mut Database) -> Result<Option<Explanation>> {
        let placeholder =
            self.placeholder.ok_or_else(|| Error::new(ErrorCode::NotFound, "the explanation has ended"))?;
        let outcome = match database.is_superseded(placeholder) {
            true => {
                Err(Error::new(ErrorCode::Superseded, "the database was changed during the explanation")
                    .into())
            }
            false => self.work(database),
        };
        let ended = match outcome {
            Err(Halt::Paused) => return Ok(None),
            Err(Halt::Failed(error)) => Err(error),
            Ok(explanation) => Ok(Some(explanation)),
        };
        self.cancel(database);
        ended
    }

    /// Ends it early. Does nothing if it has ended.
    pub fn cancel(&mut self, database: &mut Database) {
        self.prover.solver.cancel(database);
        if let Some(placeholder) = self.placeholder.take() {
            database.cancel(placeholder);
        }
    }

    fn work(&mut self, database: &mut Database) -> Work<Explanation> {
        self.prover.solver.begin_slice(database)?;
        if self.search.is_none() {
            self.search = self.find_answer(database)?;
        }
        let Some(search) = &mut self.search else {
            let failures = failure::failures(&mut self.prover, database, &self.goal)?;
            return Ok(Explanation { failures, ..Explanation::default() });
        };
        search.run(&mut self.prover, database)?;
        Ok(proof::extract(&mut self.prover, database, search.root)?)
    }

    /// The search for a proof of one answer, unless the goal is false.
    fn find_answer(&mut self, database: &mut Database) -> Work<Option<Search>> {
        let body = Body::new(database.terms_mut(), self.goal.term, &self.goal.names);
        let found = self.prover.solver.solve(database, &body, &self.goal.values, Want::FIRST)?;
        if let (Some(error), false) = (&found.error, found.has_true()) {
            // The query as it was written raises the same error, with the right names and place.
            let original = self.prover.solver.error_of(database, &self.query)?;
            return Err(original.unwrap_or_else(|| error.clone()).into());
        }
        let Some(row) = found.best().next() else { return Ok(None) };
        Ok(Some(Search::new(self.prover.root(database, &body, row))))
    }
}
