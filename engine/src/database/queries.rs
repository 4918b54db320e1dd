//! The queries that are running, and the goals that were asked before.

use std::sync::Arc;

use hashbrown::HashMap;

use super::catalog::Catalog;
use super::page::Page;
use super::query::{MadeGoal, Query, QueryId, Summary};
use super::refresh::Refresh;
use super::run::{Measurements, Run};
use super::warnings::QuerySuspicions;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::lint::ParameterSources;
use crate::plan::{answers_are_distinct, streamed_view};
use crate::program::PredicateId;
use crate::rows::Relation;
use crate::syntax::ReadTerm;
use crate::table::{CallPattern, TableSpace};
use crate::term::Value;
use crate::tuning::maintenance::LEAST_PROMOTED_STEPS;
use crate::world::World;

/// A goal's text, read and analysed for one list of parameters.
#[derive(Clone)]
pub(super) struct QueryGoal {
    parameters: Vec<String>,
    pub predicate: PredicateId,
    pub pattern: CallPattern,
    pub variables: Vec<String>,
    pub distinct: bool,
    pub suspicions: Arc<QuerySuspicions>,
    pub parameter_sources: Arc<ParameterSources>,
    /// The relation that it asks for whole, if the rule of that can stand in for it.
    view: Option<PredicateId>,
}

pub(super) struct Running {
    pub goal: Arc<QueryGoal>,
    /// The query, if it is profiled.
    pub profiled: Option<Box<Query>>,
    /// `None` once a change has superseded it.
    pub run: Option<Box<Run>>,
    pub refresh: Option<Box<Refresh>>,
    /// If its answers are to be sorted.
    pub page: Option<Box<Page>>,
    /// About its parameters.
    pub warnings: Vec<Warning>,
    /// Whether it must wait until the tables have followed the last commit.
    pub is_held_up: bool,
}

#[derive(Default)]
pub(super) struct Queries {
    pub started: u64,
    /// The work of all slices so far.
    pub steps: u64,
    pub running: HashMap<QueryId, Running>,
    goals: HashMap<String, Vec<Arc<QueryGoal>>>,
    made_goals: HashMap<MadeGoal, Vec<Arc<QueryGoal>>>,
    /// For each such view that has been asked for: the memory of its rows then, and that of all facts.
    view_sizes: HashMap<PredicateId, (usize, usize)>,
    /// The measurements of the last profiled query to end.
    pub profile: Option<(Arc<QueryGoal>, Box<Query>, Measurements)>,
}

impl Queries {
    /// A number that marks a query's tables, and tells how recently they were used. The one below it is
    /// the query's too, for a second machine.
    pub fn next_stamp(&mut self) -> u32 {
        self.started += 2;
        self.stamp()
    }

    /// An id for a query that runs elsewhere.
    pub fn next_id(&mut self) -> u64 {
        self.next_stamp();
        self.started
    }

    pub fn stamp(&self) -> u32 {
        self.started as u32
    }

    pub fn forget_goals(&mut self) {
        self.goals.clear();
        self.made_goals.clear();
        self.view_sizes.clear();
        self.profile = None;
    }

    pub fn runs(&self) -> impl Iterator<Item = &Run> {
        self.running.values().filter_map(|running| running.run.as_deref())
    }

    /// To be called before terms are collected, since their numbers are then used again.
    pub fn forget_made_goals(&mut self) {
        self.made_goals.clear();
    }

    /// To be called when a query has all its answers.
    pub fn note_answers(&mut self, goal: &QueryGoal, summary: &Summary, tables: &TableSpace) {
        if let Some(view) = goal
            .view
            .filter(|view| summary.steps >= LEAST_PROMOTED_STEPS || self.view_sizes.contains_key(view))
        {
            let bytes = (summary.answers as usize).saturating_mul(goal.variables.len() * size_of::<Value>());
            self.view_sizes.insert(view, (bytes, tables.fact_bytes()));
        }
    }

    /// The goal of a query. A view that is asked for whole is streamed, with no table. But a costly one that is
    /// asked for again gets a table, which follows changes, if its rows are likely to fit `room` bytes.
    pub fn goal(
        &mut self,
        query: &Query,
        room: usize,
        catalog: &Catalog,
        world: &mut World,
    ) -> Result<Arc<QueryGoal>> {
        let goal = self.written_goal(query, catalog, world)?;
        let fits =
            |&(rows, facts): &(usize, usize)| rows < room && world.tables.fact_bytes() <= facts + facts / 4;
        Ok(match goal.view.filter(|view| !self.view_sizes.get(view).is_some_and(fits)) {
            Some(predicate) => Arc::new(QueryGoal { predicate, distinct: true, ..QueryGoal::clone(&goal) }),
            None => goal,
        })
    }

    /// The goal as it stands, which is read and analysed only the first time.
    pub fn written_goal(
        &mut self,
        query: &Query,
        catalog: &Catalog,
        world: &mut World,
    ) -> Result<Arc<QueryGoal>> {
        let names = || query.params.iter().map(|(name, _)| name);
        let mut known = match &query.made {
            None => self.goals.get(&query.goal),
            Some(made) => self.made_goals.get(made),
        }
        .into_iter()
        .flatten();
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
        let read = match &query.made {
            None => catalog.read_goal(&query.goal, world)?,
            Some((term, names)) => ReadTerm::made(*term, names),
        };
        let (predicate, variables) =
            world.program.add_query(&query.goal, &read, &parameters, &mut world.terms)?;
        if variables.len() > Relation::WIDEST {
            return bad_request(format!("a query can have at most {} variables", Relation::WIDEST));
        }
        let pattern = CallPattern {
            bound: (0..parameters.len()).fold(0, |bound, position| bound | 1 << position),
            flat: true,
        };
        let suspicions = Arc::new(catalog.suspicions.of_query(predicate, &world.program, &mut world.terms));
        let clause = &world.program[predicate].clauses[0];
        let parameter_sources =
            Arc::new(ParameterSources::new(clause, parameters.len(), &world.program, &world.terms));
        let view = streamed_view(predicate, &world.program).filter(|_| parameters.is_empty());

        let distinct = answers_are_distinct(predicate, &world.program);
        let goal = Arc::new(QueryGoal {
            parameters: names().cloned().collect(),
            predicate,
            pattern,
            variables,
            distinct,
            suspicions,
            parameter_sources,
            view,
        });
        match &query.made {
            None => self.goals.entry(query.goal.clone()).or_default().push(goal.clone()),
            Some(made) => self.made_goals.entry(made.clone()).or_default().push(goal.clone()),
        }
        Ok(goal)
    }
}
