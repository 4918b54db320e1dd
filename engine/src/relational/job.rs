//! Running one rule: planning it, planning it again when it proves dear, and judging its errors.

use std::time::Duration;

use super::compile::compile;
use super::context::{Evaluated, Raising, Workspace};
use super::pipeline::{Passage, Pipeline, Steps};
use super::planner::{self, Corrections, JoinOrder, Request, SetsInHead};
use crate::logical::{Conjunction, Plan, RelationId};
use crate::rows::GroupList;
use crate::tuning::relational::{GROWTH, LEAST_ALLOWANCE, OVERRUN};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Event {
    /// The pipeline's output has solutions.
    Batch,
    Paused,
    /// The run has started anew, so the solutions that it gave will come again.
    Again,
    Done,
}

struct Planned {
    order: JoinOrder,
    steps: Steps,
    /// The relations that were still growing, each with the size at which to plan again.
    horizons: Vec<(RelationId, usize)>,
    /// The mean size of the delta's sets at which to plan again.
    largest_sets: f64,
    /// The work of its finished runs, and the work after which to look at it again.
    spent: f64,
    review_at: f64,
}

/// A rule, with the atom that reads a delta if it is part of a recursion.
pub(super) struct Job {
    pub relation: RelationId,
    pub rule: usize,
    pub seed: Option<usize>,
    pub sets: SetsInHead,
    pub is_careful: bool,
    planned: Option<Planned>,
    corrections: Corrections,
    /// Of the current run: the work so far, the work at which to plan again, and whether a binding raised.
    work: f64,
    allowance: f64,
    has_spared: bool,
    /// For profiles: the solutions and the time of all runs.
    pub solutions: u64,
    pub time: Duration,
}

impl Job {
    pub fn new(relation: RelationId, rule: usize, seed: Option<usize>, sets: SetsInHead) -> Job {
        Job {
            relation,
            rule,
            seed,
            sets,
            is_careful: false,
            planned: None,
            corrections: Corrections::default(),
            work: 0.0,
            allowance: 0.0,
            has_spared: false,
            solutions: 0,
            time: Duration::ZERO,
        }
    }

    pub fn conjunction<'a>(&self, plan: &'a Plan) -> &'a Conjunction {
        &plan[self.relation].rules[self.rule].conjunction
    }

    fn request<'a>(&self, plan: &'a Plan) -> Request<'a> {
        let Job { seed, sets, is_careful, .. } = *self;
        Request {
            conjunction: self.conjunction(plan),
            inputs: &[],
            input_rows: 1.0,
            seed,
            sets,
            is_careful,
            body: 0,
        }
    }

    /// Whether it reads an empty relation, and so has no solution.
    #[inline]
    pub fn is_futile(&self, cx: &Workspace<'_>) -> bool {
        self.conjunction(cx.plan).atoms().any(|atom| cx.len(atom.relation) == 0)
    }

    pub fn order(&self) -> Option<&JoinOrder> {
        self.planned.as_ref().map(|planned| &planned.order)
    }

    pub fn steps(&self) -> &Steps {
        &self.planned.as_ref().expect("it has started").steps
    }

    /// The best order by what is known now.
    pub fn plan(&mut self, cx: &mut Workspace<'_>) -> JoinOrder {
        if let Some(planned) = &self.planned {
            planned.steps.report(&mut self.corrections);
        }
        planner::plan(&self.request(cx.plan), &self.corrections, cx)
    }

    pub fn adopt(&mut self, order: JoinOrder, cx: &mut Workspace<'_>) {
        let steps = compile(&self.request(cx.plan), &order, &self.corrections, cx);
        let growing = self.conjunction(cx.plan).atoms().filter(|atom| cx.stores[atom.relation.0].is_growing);
        let horizons = growing.map(|atom| (atom.relation, cx.len(atom.relation) * GROWTH + 16)).collect();
        let review_at = (order.cost * OVERRUN).max(LEAST_ALLOWANCE);
        let largest_sets = self.size_of_sets(cx) * GROWTH as f64;
        self.planned = Some(Planned { order, steps, horizons, largest_sets, spent: 0.0, review_at });
    }

    pub fn start(&mut self, pipeline: &mut Pipeline, cx: &mut Workspace<'_>) {
        let is_outdated = |planned: &Planned| {
            planned.spent > planned.review_at
                || self.size_of_sets(cx) > planned.largest_sets
                || planned.horizons.iter().any(|&(relation, size)| cx.len(relation) > size)
        };
        if self.planned.as_ref().is_none_or(is_outdated) {
            let (spent, order) = (self.planned.as_ref().map_or(0.0, |planned| planned.spent), self.plan(cx));
            self.adopt(order, cx);
            if let Some(planned) = &mut self.planned {
                planned.review_at = planned.review_at.max(2.0 * spent);
            }
        }
        let planned = self.planned.as_ref().expect("it was just planned");
        self.allowance = (self.cost_of_run(&planned.order, cx) * OVERRUN).max(LEAST_ALLOWANCE);
        self.work = 0.0;
        self.has_spared = false;
        pipeline.start(&planned.steps, &[]);
    }

    /// What `order` is expected to cost on the current delta.
    fn cost_of_run(&self, order: &JoinOrder, cx: &Workspace<'_>) -> f64 {
        self.delta(cx).map_or(order.cost, |delta| order.cost * delta.members as f64 / order.seed_rows)
    }

    fn delta<'a>(&self, cx: &'a Workspace<'_>) -> Option<&'a GroupList> {
        let atom = self.conjunction(cx.plan).body[self.seed?].kind.atom()?;
        Some(&cx.stores[atom.relation.0].delta)
    }

    /// The mean size of the delta's sets. A few large ones say little, and do not raise it much.
    fn size_of_sets(&self, cx: &Workspace<'_>) -> f64 {
        self.delta(cx).map_or(1.0, |delta| (delta.members + 64) as f64 / (delta.keys.count() + 64) as f64)
    }

    /// Counts what its caller has done with its solutions.
    #[inline]
    pub fn add_work(&mut self, work: u64) {
        self.work += work as f64;
    }

    /// Goes on with the run. Unless it `may_repeat` solutions, it starts anew only once it is through,
    /// to see whether an error counts; the caller must then ignore its solutions.
    #[inline]
    pub fn next(
        &mut self,
        pipeline: &mut Pipeline,
        may_repeat: bool,
        cx: &mut Workspace<'_>,
    ) -> Evaluated<Event> {
        if may_repeat && self.work > self.allowance && self.plan_again(pipeline, cx) {
            return Ok(Event::Again);
        }
        let (planned, before) = (self.planned.as_mut().expect("it has started"), cx.counters.work);
        cx.relation = self.relation;
        cx.raising = if self.is_careful { Raising::Stops } else { Raising::Spares };
        let flow = pipeline.next(&mut planned.steps, cx)?;
        self.work += (cx.counters.work - before) as f64;
        self.has_spared |= cx.raising == Raising::Spared;
        if self.has_spared && (may_repeat || flow == Passage::Done) {
            self.is_careful = true;
            self.planned = None;
            self.start(pipeline, cx);
            return Ok(Event::Again);
        }
        Ok(match flow {
            Passage::Batch => Event::Batch,
            Passage::Paused => Event::Paused,
            Passage::Done => {
                planned.spent += self.work;
                Event::Done
            }
        })
    }

    /// Starts the run anew, if another order would cost well below what is left of this one.
    #[cold]
    fn plan_again(&mut self, pipeline: &mut Pipeline, cx: &mut Workspace<'_>) -> bool {
        let (order, allowance) = (self.plan(cx), 2.0 * self.work);
        let left = self.work / pipeline.progress().max(1e-9) - self.work;
        let is_better =
            self.order().is_some_and(|old| !old.is_like(&order)) && self.cost_of_run(&order, cx) * 2.0 < left;
        if is_better {
            self.adopt(order, cx);
            self.start(pipeline, cx);
        }
        self.allowance = self.allowance.max(allowance);
        is_better
    }

    pub fn bytes(&self) -> usize {
        self.planned.as_ref().map_or(0, |planned| planned.steps.bytes())
    }
}
