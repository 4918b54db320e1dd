//! The relational side of one query: a plan, and how far each of its strata has come.

use std::task::Poll;
use std::time::Instant;

use super::context::{Evaluated, Raising, Shared, WorkCounters, Workspace};
use super::fixpoint::Fixpoint;
use super::job::Job;
use super::pipeline::Pipeline;
use super::planner::SetsInHead;
use super::publish::{publish, record_reads};
use super::report::{RuleReport, report};
use super::store::{Flat, Store};
use super::stream::Stream;
use crate::answers::Answers;
use crate::discard::discard;
use crate::logical::{Plan, Printer, RelationId, Role, StratumId};
use crate::program::PredicateId;
use crate::table::{TableId, TableSpace};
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
}

pub(crate) struct Evaluation {
    constants: Vec<Value>,
    stores: Vec<Store>,
    strata: Vec<StratumStanding>,
    spare_pipeline: Pipeline,
    /// Marks the tables that it makes or reads as recently used.
    stamp: u32,
    tracks_reads: bool,
    pub counters: WorkCounters,
    /// The memory of the tables that it has made.
    pub published_bytes: usize,
    /// With profiling: the jobs that have ended.
    finished_jobs: Option<Vec<Job>>,
}

impl Evaluation {
    pub fn new(stamp: u32, tracks_reads: bool, profiles: bool) -> Evaluation {
        let finished_jobs = profiles.then(Vec::new);
        Evaluation {
            constants: Default::default(),
            stores: Default::default(),
            strata: Default::default(),
            spare_pipeline: Default::default(),
            stamp,
            tracks_reads,
            counters: Default::default(),
            published_bytes: 0,
            finished_jobs,
        }
    }

    /// Takes up what has been added to the plan. `table_of` has the rows of what is given.
    pub fn follow(
        &mut self,
        plan: &Plan,
        table_of: impl Fn(PredicateId, &Shared<'_>) -> TableId,
        shared: &mut Shared<'_>,
    ) {
        for constant in &plan.constants[self.constants.len()..] {
            self.constants.push(constant.store(&self.constants, shared.terms));
        }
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
        let store = &mut self.stores[relation.0];
        let flat = if let Flat::Table(table) = store.flat { Flat::Table(table) } else { Flat::None };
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
        let cx = &mut self.context(plan, work, shared);
        let mut fixpoint = running.unwrap_or_else(|| Box::new(Fixpoint::new(&plan[id], cx)));
        let outcome = fixpoint.advance(&mut pipeline, clock, cx);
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
            // What a rewrite has made has no table, and could not be made again alone.
            let is_unwanted = matches!(standing.progress, StratumProgress::Unwanted);
            let freed =
                plan[input].members.iter().filter(|&&it| is_unwanted || plan[it].role != Role::Auxiliary);
            for &member in freed {
                self.free(member);
            }
        }
    }

    /// Does a share of the work of making tables of a stratum's predicates.
    fn publish_stratum(&mut self, id: StratumId, plan: &Plan, shared: &mut Shared<'_>) {
        let predicates = || {
            plan[id].members.iter().filter_map(|&member| match plan[member].role {
                Role::Whole(predicate) => Some((member, predicate)),
                _ => None,
            })
        };
        if predicates().any(|(member, _)| self.flatten(member).is_pending()) {
            return;
        }
        let mut made = Vec::new();
        for (member, predicate) in predicates() {
            let call: Vec<Value> = (0..plan[member].arity).map(Value::var).collect();
            made.push((self.make_table(member, predicate, &call, shared), member));
        }
        for (table, member) in made.into_iter().filter(|_| self.tracks_reads) {
            record_reads(table, member, plan, &self.stores, shared.tables);
        }
        self.strata[id.0].progress = StratumProgress::Published;
        if self.strata[id.0].readers == 0 {
            for (member, _) in predicates() {
                self.free(member);
            }
        }
    }

    fn flatten(&mut self, relation: RelationId) -> Poll<()> {
        let outcome = self.stores[relation.0].flatten();
        self.counters.work += if outcome.is_pending() { 2 * ROWS_COPIED_AT_ONCE as u64 } else { 1 };
        outcome
    }

    fn make_table(
        &mut self,
        relation: RelationId,
        id: PredicateId,
        call: &[Value],
        shared: &mut Shared<'_>,
    ) -> TableId {
        let table = publish(&mut self.stores[relation.0], id, call, shared.tables, shared.terms);
        shared.tables[table].query = self.stamp;
        self.published_bytes += shared.tables.table_bytes(table);
        table
    }

    /// Does a share of the work of making the table for one call from a relation that is computed.
    pub fn publish_call(
        &mut self,
        relation: RelationId,
        (id, call): (PredicateId, &[Value]),
        plan: &Plan,
        shared: &mut Shared<'_>,
    ) -> Poll<()> {
        std::task::ready!(self.flatten(relation));
        let table = self.make_table(relation, id, call, shared);
        self.free(relation);
        if self.tracks_reads {
            record_reads(table, relation, plan, &self.stores, shared.tables);
        }
        Poll::Ready(())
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
