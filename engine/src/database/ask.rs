//! Asking: starting, stepping and ending queries, and telling how they run.

use std::sync::Arc;
use std::task::Poll;

use super::assume;
use super::describe::RulePlan;
use super::handle::Database;
use super::page::Page;
use super::plans::PlanTeller;
use super::queries::{QueryGoal, Running};
use super::query::{Progress, Query, QueryId, Summary, refuse_assumption};
use super::refresh::Refresh;
use super::route::{Router, reports_for};
use super::run::Run;
use super::tidy::Upkeep;
use super::warnings::facts_of;
use super::watches::WatchId;
use crate::answers::Answers;
use crate::discard::discard;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::plan::EntryKey;
use crate::rows::Row;
use crate::slg::{Machine, QuerySettings, Sink};
use crate::strategy::Tabling;
use crate::table::TableId;
use crate::term::Value;
use crate::tuning::maintenance::MEMORY_PER_VIEW_BYTE;
use crate::world::World;

impl Database {
    /// Reads and checks a query, and does none of its work.
    pub fn start(&mut self, query: &Query) -> Result<QueryId> {
        if query.profile {
            refuse_assumption(query, "profiled")?;
        }
        if query.assume.is_empty() { self.start_for(query, None) } else { assume::start(self, query) }
    }

    pub(super) fn start_for(&mut self, query: &Query, watch: Option<WatchId>) -> Result<QueryId> {
        if query.order_by.is_empty() && query.after.is_empty() {
            return self.start_unsorted(query, watch);
        }
        let id = self.start_unsorted(&Query { limit: None, count: false, ..query.clone() }, watch)?;
        let page = Page::new(query, self.variables(id)).inspect_err(|_| self.cancel(id))?;
        self.queries.running.get_mut(&id).expect("it has just started").page = Some(Box::new(page));
        Ok(id)
    }

    fn start_unsorted(&mut self, query: &Query, watch: Option<WatchId>) -> Result<QueryId> {
        if let Some((name, _)) = query.params.iter().find(|(_, value)| !value.is_ground()) {
            return Err(Error::new(
                ErrorCode::BadRequest,
                format!("the parameter `{name}` has a variable; parameters must be ground"),
            ));
        }
        let goal = match watch {
            Some(_) => self.queries.written_goal(query, &self.catalog, &mut self.world)?,
            None => self.goal(query)?,
        };
        let (code, mut sources) = self.world.compiler();
        let key =
            EntryKey { pattern: goal.pattern, as_written: query.tabling != Tabling::Auto, in_order: false };
        let entry = code.ensure_entry(goal.predicate, key, &mut sources);
        let parameters: Row = query.params.iter().map(|&(_, value)| value).collect();
        let refresh = watch.map(|watch| {
            let World { tables, terms, .. } = &mut self.world;
            let call = tables.stored_call(
                goal.predicate.0,
                parameters.iter().copied().chain((0..goal.variables.len()).map(Value::var)).collect(),
            );
            Box::new(Refresh {
                watch,
                table: tables.add_unlisted(call.set, &call.arguments, terms),
                difference: None,
            })
        });
        let settings = QuerySettings {
            query: self.queries.next_stamp(),
            scheduling: query.scheduling,
            tabling: query.tabling,
            memory_limit: query.memory_limit.unwrap_or(usize::MAX),
            track_reads: self.options.incremental,
            reader: refresh.as_ref().map_or(TableId::NONE, |refresh| refresh.table),
            profile: query.profile,
            reports: reports_for(query),
        };

        let sink = Sink::new(goal.variables.len(), goal.distinct, query.limit, query.count);
        let machine = Machine::new(goal.predicate, entry, &parameters, sink, settings);
        let router = Router::new(query, goal.predicate, settings, &self.world.program);
        let is_held_up = self
            .pass
            .as_ref()
            .is_some_and(|pass| watch.is_some() || pass.holds_up(goal.predicate, &self.world.program));
        let warnings = goal.parameter_sources.warnings(&query.params, facts_of(&self.world));
        let (id, run) = (QueryId(self.queries.started), Some(Box::new(Run::new(machine, router))));
        self.queries.running.insert(
            id,
            Running {
                goal,
                profiled: query.profile.then(|| Box::new(query.clone())),
                run,
                refresh,
                page: None,
                warnings,
                is_held_up,
            },
        );
        Ok(id)
    }

    /// Runs `work` on the database that a query runs in, with the id that it has there.
    pub(crate) fn within<T>(&mut self, query: QueryId, work: impl FnOnce(&mut Database, QueryId) -> T) -> T {
        assume::within(self, query, work)
    }

    fn goal(&mut self, query: &Query) -> Result<Arc<QueryGoal>> {
        let memory = self.options.table_budget.min(query.memory_limit.unwrap_or(usize::MAX));
        let may_keep = self.options.incremental && query.limit.is_none();
        self.queries.goal(
            query,
            if may_keep { memory / MEMORY_PER_VIEW_BYTE } else { 0 },
            &self.catalog,
            &mut self.world,
        )
    }

    /// The names of a running query's variables, in the order of an answer's values.
    pub fn variables(&self, query: QueryId) -> &[String] {
        match self.queries.running.get(&query) {
            Some(running) => &running.goal.variables,
            None => {
                self.scenarios.busy.get(&query).map_or(&[], |it| it.scenario.database.variables(it.query))
            }
        }
    }

    /// What looks like a mistake in a running query, or in the rules that it can reach.
    pub fn warnings(&self, query: QueryId) -> Vec<Warning> {
        if let Some(supposing) = self.scenarios.busy.get(&query) {
            return supposing.warnings.clone();
        }
        let running = self.queries.running.get(&query).filter(|running| running.run.is_some());
        running.map_or_else(Vec::new, |running| {
            [running.warnings.clone(), running.goal.suspicions.warnings(&self.world, self.catalog.commits)]
                .concat()
        })
    }

    /// Does about a millisecond of a query's work, and replaces `answers` with what that found:
    /// some thousands at most. An error ends the query; `answers` then has those found before it.
    /// The values stay valid until the next `commit` or `tidy`.
    pub fn step(&mut self, query: QueryId, answers: &mut Answers) -> Result<Progress> {
        if self.scenarios.busy.contains_key(&query) {
            let progress = self.within(query, |scenario, query| scenario.step(query, answers));
            if progress != Ok(Progress::Running) {
                self.cancel(query);
            }
            return progress;
        }
        answers.reset(self.variables(query).len());
        if self.pass.is_some()
            && self.queries.running.get(&query).is_some_and(|it| it.is_held_up && it.run.is_some())
        {
            self.follow_commit();
            return Ok(Progress::Running);
        }
        let running = self
            .queries
            .running
            .get_mut(&query)
            .ok_or_else(|| Error::new(ErrorCode::NotFound, "the query has ended"))?;
        let ended = match &mut running.run {
            None => Err(Error::new(ErrorCode::Superseded, "the database was changed while the query ran")),
            Some(_)
                if let Some(progress) =
                    running.page.as_mut().and_then(|it| it.give(answers, &self.world.terms)) =>
            {
                Ok(progress)
            }
            Some(run) => {
                let (steps_before, refresh) = (run.steps(), running.refresh.as_deref_mut());
                let is_comparing = refresh.as_ref().is_some_and(|it| it.difference.is_some());
                let mut is_over = if is_comparing {
                    Ok(true)
                } else {
                    run.step(&mut self.catalog.datalog, &mut self.world, answers)
                };
                self.queries.steps += run.steps() - steps_before;
                if let Some(refresh) = refresh {
                    refresh.take(answers, &mut self.world.tables);
                    if let Ok(is_over @ true) = &mut is_over {
                        let is_taken = refresh.poll_end(run.steps(), &mut self.watches, &mut self.world);
                        *is_over = is_taken.is_ready();
                        running.refresh.take_if(|_| is_taken == Poll::Ready(true));
                    }
                }
                let progress =
                    is_over.map(|it| if it { Progress::Done(run.summary()) } else { Progress::Running });
                match &mut running.page {
                    Some(page) => page.pass(progress, answers, &self.world.terms),
                    None => progress,
                }
            }
        };
        if ended == Ok(Progress::Running) {
            return ended;
        }
        if let (Some(query), Some(run)) = (running.profiled.take(), &mut running.run) {
            self.queries.profile = Some((running.goal.clone(), query, run.measurements(&self.world)));
        }
        if let Ok(Progress::Done(summary @ Summary { truncated: false, .. })) = &ended {
            let goal = running.goal.clone();
            self.queries.note_answers(&goal, summary, &self.world.tables);
        }
        self.cancel(query);
        ended
    }

    /// Ends a query and drops its incomplete tables. Does nothing if it has ended.
    pub fn cancel(&mut self, query: QueryId) {
        if let Some(mut running) = self.queries.running.remove(&query) {
            retire(&mut running, &mut self.upkeep, &mut self.world);
        } else {
            assume::end(self, query);
        }
    }

    /// Advice to give with a timeout, if the query is inside a recursive procedure.
    pub fn runaway_help(&self, query: QueryId) -> Option<String> {
        self.queries.running.get(&query)?.run.as_ref()?.machine.runaway_help(&self.world)
    }

    pub(crate) fn is_superseded(&self, query: QueryId) -> bool {
        self.queries.running.get(&query).is_none_or(|running| running.run.is_none())
    }

    pub(super) fn supersede_queries(&mut self) {
        assume::supersede(self);
        for running in self.queries.running.values_mut() {
            retire(running, &mut self.upkeep, &mut self.world);
        }
    }

    /// How a query would run if there were no tables yet: the query itself, then each rule for each way in
    /// which it is called. The relational executor orders a rule's goals once it has computed what they
    /// read, so only a profile shows that order for certain.
    pub fn plan(&mut self, query: &Query) -> Result<Vec<RulePlan>> {
        refuse_assumption(query, "planned")?;
        let goal = self.goal(query)?;
        Ok(self.plan_teller().plan(&goal, query))
    }

    /// The relations under a query as text, stratum by stratum and after all rewrites; or why the query
    /// is not Datalog. It is for people to read, and its form may change.
    pub fn logical_plan(&mut self, query: &Query) -> Result<String> {
        refuse_assumption(query, "planned")?;
        let goal = self.goal(query)?;
        Ok(self.plan_teller().logical_plan(&goal, query))
    }

    /// The rules that ran in the last query to end that had [`Query::profile`] set, with their rows and
    /// times. The first is the query's own, and has all the time that no other rule took, such as that
    /// of planning. Call it straight after that query's last step.
    pub fn take_profile(&mut self) -> Vec<RulePlan> {
        let Some((goal, query, measurements)) = self.queries.profile.take() else { return Vec::new() };
        self.plan_teller().profile(&goal, &query, measurements)
    }

    fn plan_teller(&mut self) -> PlanTeller<'_> {
        PlanTeller {
            world: &mut self.world,
            datalog: &mut self.catalog.datalog,
            incremental: self.options.incremental,
        }
    }
}

/// Frees all that a query has beside its complete tables.
fn retire(running: &mut Running, upkeep: &mut Upkeep, world: &mut World) {
    if let Some(refresh) = running.refresh.take() {
        world.tables.drop_with_readers(vec![refresh.table]);
    }
    if let Some(mut run) = running.run.take() {
        let bytes = run.own_bytes(world);
        run.end(&mut world.tables);
        upkeep.note_work(run.steps());
        discard(run, bytes);
    }
}
