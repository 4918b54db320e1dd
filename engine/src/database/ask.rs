//! Starting, stepping and ending queries.

use std::sync::Arc;

use hashbrown::HashMap;

use super::Database;
use super::query::{Progress, Query, QueryId};
use super::route::{Router, reports_for};
use super::run::{Measurements, Run};
use super::warnings::QuerySuspicions;
use crate::answers::Answers;
use crate::discard::discard;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::plan::{EntryKey, answers_are_distinct, streamed_view};
use crate::program::PredicateId;
use crate::rows::Relation;
use crate::slg::{Machine, Settings, Sink};
use crate::strategy::Tabling;
use crate::table::{CallPattern, TableId};
use crate::term::Value;

/// A goal's text, read and analysed for one list of parameters.
pub(super) struct Goal {
    parameters: Vec<String>,
    pub predicate: PredicateId,
    pub pattern: CallPattern,
    variables: Vec<String>,
    distinct: bool,
    suspicions: QuerySuspicions,
}

struct Running {
    goal: Arc<Goal>,
    /// The query, if it is profiled.
    profiled: Option<Box<Query>>,
    /// `None` once a change has superseded it.
    run: Option<Box<Run>>,
}

#[derive(Default)]
pub(super) struct Queries {
    started: u64,
    /// The work of all slices so far.
    pub steps: u64,
    running: HashMap<QueryId, Running>,
    goals: HashMap<String, Vec<Arc<Goal>>>,
    /// The measurements of the last profiled query to end.
    pub profile: Option<(Arc<Goal>, Box<Query>, Measurements)>,
}

impl Queries {
    /// A number that marks a query's tables, and tells how recently they were used.
    pub fn next_stamp(&mut self) -> u32 {
        self.started += 1;
        self.stamp()
    }

    pub fn stamp(&self) -> u32 {
        self.started as u32
    }

    pub fn forget_goals(&mut self) {
        self.goals.clear();
        self.profile = None;
    }

    pub fn runs(&self) -> impl Iterator<Item = &Run> {
        self.running.values().filter_map(|running| running.run.as_deref())
    }
}

impl Database {
    pub(super) fn goal(&mut self, query: &Query) -> Result<Arc<Goal>> {
        let names = || query.params.iter().map(|(name, _)| name);
        let mut known = self.queries.goals.get(&query.goal).into_iter().flatten();
        if let Some(goal) = known.find(|goal| goal.parameters.iter().eq(names())) {
            return Ok(goal.clone());
        }
        let bad_request = |message: String| Err(Error::new(ErrorCode::BadRequest, message));
        let parameters: Vec<&str> = names().map(String::as_str).collect();
        if parameters.len() > CallPattern::WIDEST {
            return bad_request(format!("a query can have at most {} parameters", CallPattern::WIDEST));
        } else if let Some((_, name)) =
            parameters.iter().enumerate().find(|(number, name)| parameters[..*number].contains(name))
        {
            return bad_request(format!("the parameter `{name}` is given twice"));
        }
        let world = &mut self.world;
        let (predicate, variables) =
            world.program.add_query(&query.goal, &parameters, &mut world.terms, world.limits)?;
        if variables.len() > Relation::WIDEST {
            return bad_request(format!("a query can have at most {} variables", Relation::WIDEST));
        }
        let pattern = CallPattern {
            bound: (0..parameters.len()).fold(0, |bound, position| bound | 1 << position),
            flat: true,
        };
        let suspicions = self.suspicions.of_query(predicate, &world.program, &mut world.terms);
        let predicate =
            streamed_view(predicate, &world.program).filter(|_| parameters.is_empty()).unwrap_or(predicate);
        let distinct = answers_are_distinct(predicate, &world.program);
        let goal = Arc::new(Goal {
            parameters: names().cloned().collect(),
            predicate,
            pattern,
            variables,
            distinct,
            suspicions,
        });
        self.queries.goals.entry(query.goal.clone()).or_default().push(goal.clone());
        Ok(goal)
    }

    /// Reads and checks a query, and does none of its work.
    pub fn start(&mut self, query: &Query) -> Result<QueryId> {
        if let Some((name, _)) = query.params.iter().find(|(_, value)| !value.is_ground()) {
            return Err(Error::new(
                ErrorCode::BadRequest,
                format!("the parameter `{name}` has a variable; parameters must be ground"),
            ));
        }
        let goal = self.goal(query)?;
        let (code, mut sources) = self.world.compiler();
        let key =
            EntryKey { pattern: goal.pattern, as_written: query.tabling != Tabling::Auto, in_order: false };
        let entry = code.ensure_entry(goal.predicate, key, &mut sources);
        let settings = Settings {
            query: self.queries.next_stamp(),
            scheduling: query.scheduling,
            tabling: query.tabling,
            memory_limit: query.memory_limit.unwrap_or(usize::MAX),
            track_reads: self.options.incremental,
            reader: TableId::NONE,
            profile: query.profile,
            reports: reports_for(query),
        };
        let parameters: smallvec::SmallVec<[Value; 8]> =
            query.params.iter().map(|&(_, value)| value).collect();
        let sink = Sink::new(goal.variables.len(), goal.distinct, query.limit, query.count);
        let mut machine = Machine::new(goal.predicate, entry, &parameters, sink, settings);
        let router =
            Router::new(query, goal.predicate, self.options.incremental, &mut machine, &self.world.program);
        let (id, run) = (QueryId(self.queries.started), Some(Box::new(Run::new(machine, router))));
        self.queries
            .running
            .insert(id, Running { goal, profiled: query.profile.then(|| Box::new(query.clone())), run });
        Ok(id)
    }

    /// The names of a running query's variables, in the order of an answer's values.
    pub fn variables(&self, query: QueryId) -> &[String] {
        self.queries.running.get(&query).map_or(&[], |running| &running.goal.variables)
    }

    /// What looks like a mistake in a running query, or in the rules that it can reach.
    pub fn warnings(&self, query: QueryId) -> Vec<Warning> {
        let running = self.queries.running.get(&query).filter(|running| running.run.is_some());
        running.map_or_else(Vec::new, |running| running.goal.suspicions.warnings(&self.world, self.commits))
    }

    /// Does about a millisecond of a query's work, and replaces `answers` with what that found:
    /// some thousands at most. An error ends the query; `answers` then has those found before it.
    /// The values stay valid until the next `commit` or `tidy`.
    pub fn step(&mut self, query: QueryId, answers: &mut Answers) -> Result<Progress> {
        answers.reset(self.variables(query).len());
        let running = self
            .queries
            .running
            .get_mut(&query)
            .ok_or_else(|| Error::new(ErrorCode::NotFound, "the query has ended"))?;
        let ended = match &mut running.run {
            None => Err(Error::new(ErrorCode::Superseded, "the database was changed while the query ran")),
            Some(run) => {
                let steps_before = run.steps();
                let is_over = run.step(&mut self.datalog, &mut self.world, answers);
                self.queries.steps += run.steps() - steps_before;
                match is_over {
                    Ok(false) => return Ok(Progress::Running),
                    ended => ended.map(|_| Progress::Done(run.summary())),
                }
            }
        };
        if let (Some(query), Some(run)) = (running.profiled.take(), &mut running.run) {
            self.queries.profile = Some((running.goal.clone(), query, run.measurements(&self.world)));
        }
        self.cancel(query);
        ended
    }

    /// Ends a query and drops its incomplete tables. Does nothing if it has ended.
    pub fn cancel(&mut self, query: QueryId) {
        if let Some(run) = self.queries.running.remove(&query).and_then(|running| running.run) {
            self.retire(run);
        }
    }

    fn retire(&mut self, mut run: Box<Run>) {
        let bytes = run.own_bytes();
        run.machine.abandon(&mut self.world.tables);
        self.upkeep.note_work(run.table_bytes(), run.steps());
        discard(run, bytes);
    }

    /// Advice to give with a timeout, if the query is inside a recursive procedure.
    pub fn runaway_help(&self, query: QueryId) -> Option<String> {
        self.queries.running.get(&query)?.run.as_ref()?.machine.runaway_help(&self.world)
    }

    pub(crate) fn is_superseded(&self, query: QueryId) -> bool {
        self.queries.running.get(&query).is_none_or(|running| running.run.is_none())
    }

    pub(super) fn supersede_queries(&mut self) {
        let runs = self.queries.running.values_mut().filter_map(|running| running.run.take());
        runs.collect::<Vec<_>>().into_iter().for_each(|run| self.retire(run));
    }
}
