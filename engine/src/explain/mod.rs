//! Proofs and failures, worked out on demand from ordinary queries.
//!
//! Evaluation records nothing about how it found an answer. To prove `path(a, c)`, the explainer
//! asks for the solutions of each rule's body with the head bound, here `path(a, Z), edge(Z, c)`.
//! Each solution is a *way* to prove the goal from premises that are known to hold. Ways can be
//! circular, so the premises are explored breadth first, until the goal has a proof that rests on
//! facts alone.
//!
//! The work is a coroutine, to which the database is lent for a slice at a time.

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
use std::task::Poll;

pub use explanation::{Explanation, Failure, Justification, Origin, ProofStep};

use self::body::{ExplainedBody, Instance};
use self::expand::Prover;
use self::search::ProofSearch;
use self::solver::{Enough, Solver};
use crate::database::{Database, Query, QueryId};
use crate::error::{Error, ErrorCode, Result};
use crate::pause::Coroutine;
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
    /// From the first step on.
    work: Option<Coroutine<Database, Result<Explanation>>>,
}

impl Database {
    /// Reads and checks a goal to explain, and does none of the work. If the goal has several
    /// answers, one is explained: a true one if there is any.
    pub fn explain(&mut self, query: &Query) -> Result<Explainer> {
        let placeholder = self.start(query)?;
        let read = self.within(placeholder, |database, _| database.read_goal(&query.goal));
        let read = read.inspect_err(|_| self.cancel(placeholder))?;
        let term = read.goal(self.terms());
        let names: Arc<[String]> = read.variables.into_iter().map(|variable| variable.name).collect();
        let given = |name: &String| query.params.iter().find(|(its_name, _)| its_name == name).map(|it| it.1);
        let values = names.iter().map(|name| given(name).unwrap_or(Value::NONE)).collect();
        Ok(Explainer {
            query: Query {
                count: false,
                limit: None,
                order_by: Vec::new(),
                after: Vec::new(),
                assume: Vec::new(),
                ..query.clone()
            },
            placeholder: Some(placeholder),
            goal: Instance { term, names, values },
            work: None,
        })
    }
}

impl Explainer {
    /// Does a slice of the work, like [`Database::step`]. A result or an error ends it.
    pub fn step(&mut self, database: &mut Database) -> Result<Option<Explanation>> {
        let placeholder =
            self.placeholder.ok_or_else(|| Error::new(ErrorCode::NotFound, "the explanation has ended"))?;
        let ended =
            match database.within(placeholder, |database, placeholder| self.resume(placeholder, database)) {
                Ok(Poll::Pending) => return Ok(None),
                Ok(Poll::Ready(explanation)) => explanation.map(Some),
                Err(error) => Err(error),
            };
        self.cancel(database);
        ended
    }

    /// Ends it early. Does nothing if it has ended.
    pub fn cancel(&mut self, database: &mut Database) {
        let Some(placeholder) = self.placeholder.take() else { return };
        if let Some(work) = self.work.take() {
            database.within(placeholder, |database, _| work.cancel(database));
        }
        database.cancel(placeholder);
    }

    fn resume(&mut self, placeholder: QueryId, database: &mut Database) -> Result<Poll<Result<Explanation>>> {
        if database.is_superseded(placeholder) {
            return Err(Error::new(ErrorCode::Superseded, "the database was changed during the explanation"));
        }
        let mut work = match self.work.take() {
            Some(work) => work,
            None => {
                let (query, goal) = (self.query.clone(), self.goal.clone());
                Coroutine::new(move |database: &mut Database, pauser| {
                    work_out(&query, &goal, &mut Prover::new(Solver::new(&query, pauser.clone())), database)
                })?
            }
        };
        let progress = work.resume(database);
        self.work = progress.is_pending().then_some(work);
        Ok(progress)
    }
}

/// The proof of one answer of `goal`, or why it has none.
fn work_out(
    query: &Query,
    goal: &Instance,
    prover: &mut Prover,
    database: &mut Database,
) -> Result<Explanation> {
    let body = ExplainedBody::new(database.terms_mut(), goal.term, &goal.names);
    let found = prover.solver.solve(database, &body, &goal.values, Enough::FIRST)?;
    if let (Some(error), false) = (&found.error, found.has_true()) {
        // The query as it was written raises the same error, with the right names and place.
        return Err(prover.solver.error_of(database, query)?.unwrap_or_else(|| error.clone()));
    }
    let Some(row) = found.best().next() else {
        return Ok(Explanation {
            failures: failure::failures(prover, database, goal)?,
            ..Explanation::default()
        });
    };
    let mut search = ProofSearch::new(prover.root(database, &body, row));
    search.run(prover, database)?;
    proof::extract(prover, database, search.root)
}
