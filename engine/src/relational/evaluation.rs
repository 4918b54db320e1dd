//! The relational side of one query: a plan, and how far each of its strata has come.

use std::sync::Arc;
use std::task::Poll;
use std::time::Instant;

use hashbrown::HashMap;

use super::context::{Evaluated, Raising, Shared, WorkCounters, Workspace};
use super::fixpoint::Fixpoint;
use super::job::Job;
use super::pipeline::Pipeline;
use super::planner::SetsInHead;
use super::publish::{Destination, Recipe, publish, record_reads};
use super::report::{RuleReport, report};
use super::store::{Flat, Store};
use super::stream::Stream;
use crate::answers::Answers;
use crate::discard::discard;
use crate::logical::{Plan, Printer, RelationId, Role, StratumId};
use crate::program::PredicateId;
use crate::rows::Relation;
use crate::table::{Follows, TableId, TableSpace};
use crate::term::Value;
use crate::tuning::relational::ROWS_COPIED_AT_ONCE;

/// What becomes of a stratum once it is computed.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Retention {
    /// It is freed when no stratum that is wanted reads it.
    #[default]
    WhileRead,
    /// Each predicate in it gets a complete table.
    Tables,
}

#[derive(Default)]
enum StratumProgress {
    #[default]
    Unwanted,
    Wanted,
    Running(Box<Fixpoint>),
    Computed,
    Published,
    Failed,
}

#[derive(Default)]
struct StratumStanding {
    progress: StratumProgress,
    retention: Retention,
    /// How many wanted strata read it and are not computed yet.
    readers: usize,
    /// Each has its own while it runs, since strata may take turns.
    pipeline: Option<Pipeline>,
    work: u64,
    has_used_beaten_rows: bool,
}

#[derive(Default)]
pub(crate) struct Evaluation {
    constants: Arc<[Value]>,
    stores: Vec<Store>,
    strata: Vec<StratumStanding>,
    spare_pipeline: Pipeline,
    /// Marks the tables that it makes or reads as recently used.
    stamp: u32,
    tracks_reads: bool,
    pub counters: WorkCounters,
    /// The memory of the tables that it has made.
    pub published_bytes: usize,
    /// The relations that are to become other tables than their roles say.
    destinations: HashMap<RelationId, Destination>,
    /// If it tracks reads: the strata that it has made tables of, for its caller to take.
    pub recipes: Vec<Recipe>,
    /// With profiling: the jobs that have ended.
    finished_jobs: Option<Vec<Job>>,
}

impl Evaluation {
    pub fn new(stamp: u32, tracks_reads: bool, profiles: bool) -> Evaluation {
        Evaluation { stamp, tracks_reads, finished_jobs: profiles.then(Vec::new), ..Evaluation::default() }
    }

    /// To compute the stratum of a recipe again. Once it `is_computed`, `poll_rows` gives each member's rows.
    pub fn of_recipe(recipe: &Recipe) -> Evaluation {
        let flat = |place: usize| {
            if place < recipe.members().len() { Flat::None } else { Flat::Table(recipe.tables[place]) }
        };
        Evaluation {
            constants: recipe.constants.clone(),
            stores: recipe
                .plan
                .relations
                .iter()
                .enumerate()
                .map(|(place, it)| Store::new(it.arity, flat(place)))
                .collect(),
            strata: vec![StratumStanding { progress: StratumProgress::Wanted, ..StratumStanding::default() }],
            tracks_reads: true,
            ..Evaluation::default()
        }
    }

    pub fn has_used_beaten_rows(&self, stratum: StratumId) -> bool {
        self.strata[stratum.0].has_used_beaten_rows
    }

    pub fn poll_rows(&mut self, relation: RelationId) -> Poll<Relation> {
        self.flatten(relation).map(|()| self.take_rows(relation))
    }

    fn take_rows(&mut self, relation: RelationId) -> Relation {
        let Flat::Own(rows) = std::mem::take(&mut self.stores[relation.0].flat) else {
            unreachable!("the relation has flat rows, and no table yet")
        };
        rows
    }

    /// Has a relation become that table. Its stratum must be wanted with `Retention::Tables`.
    pub fn send_to(&mut self, relation: RelationId, destination: Destination) {
        self.destinations.insert(relation, destination);
    }

    /// Takes up what has been added to the plan. `table_of` has the rows of what is given.
    pub fn follow(
        &mut self,
        plan: &Plan,
        table_of: impl Fn(PredicateId, &Shared<'_>) -> TableId,
        shared: &mut Shared<'_>,
    ) {
        let mut constants = self.constants.to_vec();
        for constant in &plan.constants[constants.len()..] {
            constants.push(constant.store(&constants, shared.terms));
        }
        self.constants = constants.into();
        for relation in &plan.relations[self.stores.len()..] {
            let table = relation.role.given().map(|id| table_of(id, shared));
            if let Some(table) = table {
                shared.tables[table].query = self.stamp;
            }
            self.stores.push(Store::new(relation.arity, table.map_or(Flat::None, Flat::Table)));
        }
        self.strata.resize_with(plan.strata.len(), StratumStanding::default);
    }

    pub fn rows(&self, relation: RelationId, tables: &TableSpace) -> usize {
        self.stores[relation.0].len(tables)
    }

    /// Asks for a stratum. It must be asked for after all that it reads.
    pub fn want(&mut self, stratum: StratumId, retention: Retention, plan: &Plan) {
        let standing = &mut self.strata[stratum.0];
        standing.retention = standing.retention.max(retention);
        if let StratumProgress::Unwanted = standing.progress {
            standing.progress = StratumProgress::Wanted;
            for input in plan[stratum].inputs.iter().filter_map(|&input| plan[input].stratum) {
                self.strata[input.0].readers += 1;
            }
        }
    }

    pub fn is_done(&self, stratum: StratumId) -> bool {
        let standing = &self.strata[stratum.0];
        match standing.progress {
            StratumProgress::Computed => standing.retention == Retention::WhileRead,
            // It was wanted, so it has been read and freed.
            StratumProgress::Published | StratumProgress::Unwanted => true,
            _ => false,
        }
    }

    pub fn is_computed(&self, stratum: StratumId) -> bool {
        matches!(self.strata[stratum.0].progress, StratumProgress::Computed | StratumProgress::Published)
    }

    pub fn has_rows(&self, stratum: StratumId) -> bool {
        self.is_computed(stratum) || matches!(self.strata[stratum.0].progress, StratumProgress::Running(_))
    }

    pub fn has_failed(&self, stratum: StratumId) -> bool {
        matches!(self.strata[stratum.0].progress, StratumProgress::Failed)
    }

    /// Frees what a stratum has so far. It will not be tried again.
    pub fn give_up(&mut self, stratum: StratumId, plan: &Plan) {
        let standing = &mut self.strata[stratum.0];
        standing.pipeline = None;
        if let StratumProgress::Running(fixpoint) =
            std::mem::replace(&mut standing.progress, StratumProgress::Failed)
        {
            self.keep_for_profile(fixpoint.jobs);
        }
        for &member in plan[stratum].members.iter() {
            self.free(member);
        }
    }

    fn keep_for_profile(&mut self, jobs: Vec<Job>) {
        if let Some(finished) = &mut self.finished_jobs {
            finished.extend(jobs);
        }
    }

    fn free(&mut self, relation: RelationId) {
        let flat = self.table_of(relation).map_or(Flat::None, Flat::Table);
        let store = &mut self.stores[relation.0];
        let old = std::mem::replace(store, Store::new(store.arity, flat));
        let bytes = old.bytes();
        discard(old, bytes);
    }

    fn context<'a>(&'a mut self, plan: &'a Plan, work: u64, shared: &'a mut Shared<'_>) -> Workspace<'a> {
        Workspace {
            term_steps: shared.terms.steps(),
            patience: shared.patience,
            plan,
            constants: &self.constants,
            stores: &mut self.stores,
            tables: shared.tables,
            terms: shared.terms,
            limits: shared.limits,
            due: self.counters.work + work,
            counters: &mut self.counters,
            relation: RelationId(0),
            raising: Raising::Stops,
            keeps_order: self.tracks_reads,
        }
    }

    /// Does about so much `work` on a stratum that is wanted, and whose inputs are done.
    pub fn advance(
        &mut self,
        id: StratumId,
        work: u64,
        plan: &Plan,
        shared: &mut Shared<'_>,
    ) -> Evaluated<()> {
        let clock = self.finished_jobs.is_some().then(Instant::now);
        let standing = &mut self.strata[id.0];
        let running = match std::mem::replace(&mut standing.progress, StratumProgress::Wanted) {
            StratumProgress::Running(fixpoint) => Some(fixpoint),
            StratumProgress::Wanted => None,
            computed => {
                standing.progress = computed;
                self.publish_stratum(id, plan, shared);
                return Ok(());
            }
        };
        let mut pipeline =
            standing.pipeline.take().unwrap_or_else(|| std::mem::take(&mut self.spare_pipeline));
        let work_before = self.counters.work;
        let cx = &mut self.context(plan, work, shared);
        let mut fixpoint = running.unwrap_or_else(|| Box::new(Fixpoint::new(&plan[id], cx)));
        let outcome = fixpoint.advance(&mut pipeline, clock, cx);
        self.strata[id.0].work += self.counters.work - work_before;
        self.strata[id.0].has_used_beaten_rows = fixpoint.has_used_beaten_rows();
        if !matches!(outcome, Ok(Poll::Ready(()))) {
            self.strata[id.0].progress = StratumProgress::Running(fixpoint);
            self.strata[id.0].pipeline = Some(pipeline);
            return outcome.map(drop);
        }
        self.spare_pipeline = pipeline;
        self.keep_for_profile(fixpoint.jobs);
        self.counters.relations +=
            plan[id].members.iter().filter(|&&it| plan[it].role != Role::Auxiliary).count() as u64;
        self.strata[id.0].progress = StratumProgress::Computed;
        self.release_inputs(id, plan);
        Ok(())
    }

    /// Frees what the stratum was the last to read.
    fn release_inputs(&mut self, id: StratumId, plan: &Plan) {
        for input in plan[id].inputs.iter().filter_map(|&input| plan[input].stratum) {
            let standing = &mut self.strata[input.0];
            standing.readers -= 1;
            match (&standing.progress, standing.retention, standing.readers) {
                (StratumProgress::Computed, Retention::WhileRead, 0) => {
                    standing.progress = StratumProgress::Unwanted
                }
                (StratumProgress::Published, _, 0) => {}
                _ => continue,
            }
            // What has no table could not be made again alone.
            let is_unwanted = matches!(standing.progress, StratumProgress::Unwanted);
            for &member in &plan[input].members {
                if is_unwanted || self.table_of(member).is_some() {
                    self.free(member);
                }
            }
        }
    }

    fn table_of(&self, relation: RelationId) -> Option<TableId> {
        if let Flat::Table(table) = self.stores[relation.0].flat { Some(table) } else { None }
    }

    /// Does a share of the work of making tables of a stratum's relations. Those that a rewrite has made get
    /// one only if they are to follow changes.
    fn publish_stratum(&mut self, id: StratumId, plan: &Plan, shared: &mut Shared<'_>) {
        let mut members = plan[id].members.clone();
        members.retain(|it| {
            self.tracks_reads
                || matches!(plan[*it].role, Role::Whole(_))
                || self.destinations.contains_key(it)
        });
        if members.iter().any(|&member| self.flatten(member).is_pending()) {
            return;
        }
        for &member in &members {
            let destination = self.destinations.remove(&member).unwrap_or_else(|| match plan[member].role {
                Role::Whole(predicate) => {
                    Destination::Call(predicate, (0..plan[member].arity).map(Value::var).collect())
                }
                _ => Destination::Hidden(plan[member].owner),
            });
            let table = publish(self.take_rows(member), destination, shared.tables, shared.terms);
            self.stores[member.0].flat = Flat::Table(table);
            shared.tables[table].query = self.stamp;
            self.published_bytes += shared.tables.table_bytes(table);
            if self.strata[id.0].readers == 0 {
                self.free(member);
            }
        }
        self.strata[id.0].progress = StratumProgress::Published;
        if self.tracks_reads {
            let (plan, relations) = plan.excerpt(id);
            let tables = relations
                .into_iter()
                .map(|it| self.table_of(it).expect("all that it reads is a table"))
                .collect();
            let StratumStanding { work, has_used_beaten_rows, .. } = self.strata[id.0];
            let recipe =
                Recipe { plan, constants: self.constants.clone(), tables, work, has_used_beaten_rows };
            recipe.record_reads(shared.tables);
            self.recipes.push(recipe);
        }
    }

    /// Has `reader` depend on what the rules of a query read, whose inputs are done.
    pub fn record_reads(&self, query: RelationId, reader: TableId, plan: &Plan, tables: &mut TableSpace) {
        let table_of = |it| self.table_of(it).expect("all that it reads is a table");
        record_reads(&plan[query].rules, reader, &self.constants, table_of, tables);
        tables[reader].limit_to(Follows::ByRecomputing);
    }

    fn flatten(&mut self, relation: RelationId) -> Poll<()> {
        let outcome = self.stores[relation.0].flatten();
        self.counters.work += if outcome.is_pending() { 2 * ROWS_COPIED_AT_ONCE as u64 } else { 1 };
        outcome
    }

    /// Does about so much `work` on a query whose inputs are done.
    pub fn stream(
        &mut self,
        stream: &mut Stream,
        work: u64,
        plan: &Plan,
        answers: &mut Answers,
        shared: &mut Shared<'_>,
    ) -> Evaluated<Poll<()>> {
        let mut pipeline = std::mem::take(&mut self.spare_pipeline);
        let outcome = stream.advance(&mut pipeline, answers, &mut self.context(plan, work, shared));
        self.spare_pipeline = pipeline;
        outcome
    }

    /// With profiling: how each rule has run.
    pub fn profile(&self, stream: Option<&Stream>, plan: &Plan) -> Vec<RuleReport> {
        let running = self.strata.iter().flat_map(|standing| match &standing.progress {
            StratumProgress::Running(fixpoint) => &fixpoint.jobs[..],
            _ => &[],
        });
        let jobs = stream
            .iter()
            .flat_map(|stream| &stream.jobs)
            .chain(self.finished_jobs.iter().flatten())
            .chain(running);
        let mut printer = Printer::new(plan);
        jobs.map(|job| report(job, job.order(), plan, &mut printer)).collect()
    }

    /// How the rules of some strata would run, if each relation that is not given had `guess` rows.
    /// This evaluation is of no other use afterwards.
    pub fn outline(
        mut self,
        strata: &[StratumId],
        guess: usize,
        plan: &Plan,
        shared: &mut Shared<'_>,
    ) -> Vec<RuleReport> {
        let members = || strata.iter().flat_map(|&stratum| &plan[stratum].members);
        for &member in members() {
            self.stores[member.0] = Store::guessed(plan[member].arity, guess);
        }
        let (cx, mut printer, mut reports) =
            (&mut self.context(plan, 0, shared), Printer::new(plan), Vec::new());
        for &member in members() {
            for (number, rule) in plan[member].rules.iter().enumerate() {
                let is_recursive = |kind: &crate::logical::LiteralKind| {
                    kind.atom().is_some_and(|it| plan[it.relation].stratum == plan[member].stratum)
                };
                let seed = rule.conjunction.body.iter().position(|literal| is_recursive(&literal.kind));
                let mut job = Job::new(member, number, seed, SetsInHead::None);
                let order = job.plan(cx);
                reports.push(report(&job, Some(&order), plan, &mut printer));
            }
        }
        reports
    }

    /// Its own memory, with what its tables are sure to need: a set can take a bit where a table takes a
    /// row. It takes time in proportion to the plan.
    pub fn bytes(&self) -> usize {
        let running = self.strata.iter().map(|standing| match &standing.progress {
            StratumProgress::Running(fixpoint) if standing.retention == Retention::Tables => {
                fixpoint.bytes()
                    + fixpoint.relations().map(|it| self.stores[it.0].bytes_to_flatten()).sum::<usize>()
            }
            StratumProgress::Running(fixpoint) => fixpoint.bytes(),
            _ => 0,
        });
        running.chain(self.stores.iter().map(Store::bytes)).sum()
    }
}
