//! Computing one stratum.
//!
//! The rules that read only lower strata run once. Then the relations take turns: what one has gained
//! since its last turn becomes its delta, and each rule that reads it runs on that delta alone. A row
//! is visible as soon as it is derived, so a turn also uses what the turns before it have found.

use std::collections::VecDeque;
use std::task::Poll;
use std::time::Instant;

use super::admission::Remover;
use super::context::{Evaluated, Workspace};
use super::grouping::{better_leaf, choose_leaves};
use super::growth::{Growth, Intake};
use super::job::{Event, Job};
use super::pipeline::Pipeline;
use super::planner::SetsInHead;
use super::store::{Flat, Store};
use crate::logical::{RelationId, Stratum};
use crate::rows::{BestFirst, GroupList, GroupReader, Relation};
use crate::tuning::relational::{LEAST_REGROUPED, MOST_TRIED_RULES};

struct Member {
    growth: Growth,
    /// The jobs that read its delta.
    readers: Vec<usize>,
    is_queued: bool,
    /// The rows at which to see whether its leaf column was well chosen, if that is still to do.
    review_at: Option<usize>,
}

enum Activity {
    Choosing,
    /// Adding this member's new delta to its other arrangements.
    Spreading(usize, GroupReader),
    Running(usize),
    /// Adding the output of this job.
    Adding(usize),
}

pub(super) struct Fixpoint {
    /// In the order of their relations.
    members: Vec<Member>,
    pub jobs: Vec<Job>,
    /// The jobs to run in this turn, and the members whose turns come next.
    agenda: VecDeque<usize>,
    turns: VecDeque<usize>,
    staged: BestFirst<RelationId>,
    removers: Vec<Remover>,
    /// The members that end the recursion when they have so many rows.
    limits: Vec<(RelationId, usize)>,
    activity: Activity,
    /// The job to which the time is due. Before the first one runs, it is that one.
    latest: usize,
    /// Whether it may yet start again with other leaf columns.
    may_regroup: bool,
    /// The current era, and the member that gains rows in it.
    era: u32,
    gaining: usize,
}

impl Fixpoint {
    pub fn new(stratum: &Stratum, cx: &mut Workspace<'_>) -> Fixpoint {
        Fixpoint::with_leaves(stratum, None, cx)
    }

    /// `leaves` has the leaf column of each member, unless they are to be chosen.
    fn with_leaves(
        stratum: &Stratum,
        leaves: Option<Vec<Option<usize>>>,
        cx: &mut Workspace<'_>,
    ) -> Fixpoint {
        let (plan, mut jobs) = (cx.plan, Vec::new());
        for &relation in &stratum.members {
            for (number, rule) in plan[relation].rules.iter().enumerate() {
                let is_member = |place: &usize| {
                    rule.conjunction.body[*place]
                        .kind
                        .atom()
                        .is_some_and(|atom| stratum.members.binary_search(&atom.relation).is_ok())
                };
                let seeds: Vec<_> = (0..rule.conjunction.body.len()).filter(is_member).map(Some).collect();
                let seeds = if seeds.is_empty() { vec![None] } else { seeds };
                jobs.extend(seeds.into_iter().map(|seed| Job::new(relation, number, seed, SetsInHead::None)));
            }
        }
        let may_regroup = leaves.is_none() && stratum.is_recursive;
        let leaves = leaves.unwrap_or_else(|| match stratum.is_recursive {
            true => choose_leaves(&stratum.members, cx),
            false => vec![leaf_by_plans(stratum.members[0], &mut jobs, cx)],
        });
        let mut members = Vec::new();
        for (&relation, &leaf) in stratum.members.iter().zip(&leaves) {
            cx.stores[relation.0] = Store::growing(plan[relation].arity, leaf);
            if stratum.is_recursive && cx.keeps_order && leaf.is_some() {
                cx.stores[relation.0].history = Some(Relation::new(plan[relation].arity));
            }
            let intake = match &plan[relation].rules[..] {
                _ if stratum.is_recursive => Intake::Recursive,
                _ if plan[relation].admission.judges_rows() => Intake::Once,
                [only] if leaf.is_none() && plan[relation].arity > 0 && only.conjunction.is_distinct(&[]) => {
                    Intake::Appends
                }
                _ => Intake::Once,
            };
            members.push(Member {
                growth: Growth::new(relation, intake, cx),
                readers: Vec::new(),
                is_queued: false,
                review_at: None,
            });
        }
        let admissions = || stratum.members.iter().map(|&member| (member, &plan[member].admission));
        let mut fixpoint = Fixpoint {
            removers: admissions().filter_map(|(id, it)| Some(Remover::new(id, it.subsumed?))).collect(),
            limits: admissions().filter_map(|(id, it)| Some((id, it.most_rows?))).collect(),
            members,
            agenda: (0..jobs.len()).filter(|&job| jobs[job].seed.is_none()).collect(),
            jobs,
            turns: VecDeque::new(),
            staged: BestFirst::default(),
            activity: Activity::Choosing,
            latest: 0,
            may_regroup,
            era: 0,
            gaining: 0,
        };
        for number in 0..fixpoint.jobs.len() {
            let job = &fixpoint.jobs[number];
            let seed = job.seed.and_then(|seed| job.conjunction(plan).body[seed].kind.atom());
            let (head, seed) =
                (fixpoint.member_of(job.relation), seed.map(|atom| fixpoint.member_of(atom.relation)));
            fixpoint.jobs[number].sets = leaves[head].map_or(SetsInHead::None, SetsInHead::Column);
            if let Some(member) = seed {
                let goes_first = fixpoint.finds_subsumed_rows(number);
                let readers = &mut fixpoint.members[member].readers;
                readers.insert(if goes_first { 0 } else { readers.len() }, number);
            }
        }
        fixpoint
    }

    fn finds_subsumed_rows(&self, job: usize) -> bool {
        self.removers.iter().any(|remover| remover.subsumed == self.jobs[job].relation)
    }

    #[inline]
    fn member_of(&self, relation: RelationId) -> usize {
        self.members.partition_point(|member| member.growth.relation < relation)
    }

    /// Works until the stratum is complete or a pause is due. With a `clock`, it times each rule.
    pub fn advance(
        &mut self,
        pipeline: &mut Pipeline,
        mut clock: Option<Instant>,
        cx: &mut Workspace<'_>,
    ) -> Evaluated<Poll<()>> {
        while !cx.is_due() {
            let is_complete = !self.step(pipeline, cx)?;
            if let (Some(since), Some(job)) = (&mut clock, self.jobs.get_mut(self.latest)) {
                let now = Instant::now();
                job.time += now - std::mem::replace(since, now);
            }
            if is_complete {
                for member in &self.members {
                    finish(&mut cx.stores[member.growth.relation.0]);
                }
                return Ok(Poll::Ready(()));
            }
        }
        Ok(Poll::Pending)
    }

    /// False at the fixpoint.
    #[inline]
    fn step(&mut self, pipeline: &mut Pipeline, cx: &mut Workspace<'_>) -> Evaluated<bool> {
        match self.activity {
            Activity::Choosing => return Ok(self.choose(pipeline, cx)),
            Activity::Spreading(member, ref mut reader) => {
                match cx.stores[self.members[member].growth.relation.0].spread_delta(reader) {
                    0 => self.activity = Activity::Choosing,
                    rows => cx.spend(4 * rows),
                }
            }
            Activity::Running(job) => match self.jobs[job].next(pipeline, true, cx)? {
                Event::Batch => self.add_output(job, pipeline, cx),
                Event::Paused => {}
                Event::Again => {
                    let head = self.member_of(self.jobs[job].relation);
                    self.members[head].growth.expect_repeats(cx);
                }
                Event::Done => {
                    self.queue(self.member_of(self.jobs[job].relation), cx);
                    self.activity = Activity::Choosing;
                }
            },
            Activity::Adding(job) => self.add_output(job, pipeline, cx),
        }
        Ok(true)
    }

    #[inline]
    fn add_output(&mut self, number: usize, pipeline: &Pipeline, cx: &mut Workspace<'_>) {
        let (head, before) = (self.member_of(self.jobs[number].relation), cx.counters.work);
        let job = &mut self.jobs[number];
        if cx.keeps_order
            && head != self.gaining
            && let Some(rows) = cx.stores[job.relation.0].rows_in_order()
        {
            self.era += 1;
            self.gaining = head;
            rows.begin_era(self.era);
        }
        let (solutions, added) =
            self.members[head].growth.add(pipeline, &job.steps().head, &mut self.staged, cx);
        job.solutions += solutions;
        job.add_work(cx.counters.work - before);
        cx.counters.derived += solutions;
        self.activity = if added.is_ready() { Activity::Running(number) } else { Activity::Adding(number) };
    }

    #[inline]
    fn queue(&mut self, number: usize, cx: &Workspace<'_>) {
        let member = &mut self.members[number];
        if !member.is_queued && member.growth.has_pending(&cx.stores[member.growth.relation.0]) {
            member.is_queued = true;
            self.turns.push_back(number);
        }
    }

    /// Starts the next job or the next turn. False if there is none.
    fn choose(&mut self, pipeline: &mut Pipeline, cx: &mut Workspace<'_>) -> bool {
        cx.spend(4);
        // All subsumed rows of a turn are found before any is removed, so that the order of rules does not matter.
        let is_searching = self.agenda.front().is_some_and(|&job| self.finds_subsumed_rows(job));
        if !is_searching && self.removers.iter_mut().any(|remover| remover.advance(cx)) {
            return true;
        }
        if self.agenda.is_empty() && self.limits.iter().any(|&(relation, most)| cx.len(relation) >= most) {
            self.turns.clear();
        }
        if let Some(job) = self.agenda.pop_front() {
            if !self.jobs[job].is_futile(cx) {
                self.jobs[job].start(pipeline, cx);
                self.activity = Activity::Running(job);
                self.latest = job;
            }
        } else if let Some(number) = self.turns.pop_front() {
            if self.may_regroup && self.regroup(number, cx) {
                return true;
            }
            let member = &mut self.members[number];
            let store = &mut cx.stores[member.growth.relation.0];
            member.is_queued = false;
            member.growth.promote(store);
            if member.growth.has_pending(store) {
                member.is_queued = true;
                self.turns.push_back(number);
            }
            cx.counters.work += store.delta.keys.count() as u64;
            self.agenda.extend(&member.readers);
            if store.arrangements.len() > 1 {
                self.activity = Activity::Spreading(number, GroupReader::default());
            }
        } else {
            // Only now can nothing better come from the values that are out.
            let Some(best) = self.staged.pop() else { return false };
            cx.spend(4 * best.len());
            for (relation, row) in best {
                let member = self.member_of(relation);
                self.members[member].growth.release(row, cx);
                self.queue(member, cx);
            }
        }
        true
    }

    /// Starts the stratum again if this member has most of its rows, in groups that stay nearly single.
    fn regroup(&mut self, number: usize, cx: &mut Workspace<'_>) -> bool {
        let relation = self.members[number].growth.relation;
        let (rows, review_at) = (cx.len(relation), &mut self.members[number].review_at);
        // In the first turns all groups are small.
        if rows < *review_at.get_or_insert((4 * rows).max(LEAST_REGROUPED)) {
            return false;
        }
        *review_at = Some(usize::MAX);
        let all_rows: usize = self.members.iter().map(|member| cx.len(member.growth.relation)).sum();
        let Some(better) = better_leaf(relation, cx).filter(|_| 2 * rows > all_rows) else { return false };
        let leaf_of =
            |member: &Member| cx.stores[member.growth.relation.0].primary().map(|it| it.layout.leaf);
        let mut leaves: Vec<_> = self.members.iter().map(leaf_of).collect();
        leaves[number] = better;
        cx.counters.stored -= all_rows as u64;
        let plan = cx.plan;
        let anew =
            Fixpoint::with_leaves(&plan[plan[relation].stratum.expect("it has rules")], Some(leaves), cx);
        let old = std::mem::replace(self, anew);
        for (job, old) in self.jobs.iter_mut().zip(old.jobs) {
            job.time = old.time;
        }
        true
    }

    /// Whether some row may have been derived from a value that was beaten later.
    pub fn has_used_beaten_rows(&self) -> bool {
        self.staged.has_let_out_beaten_rows()
    }

    pub fn relations(&self) -> impl Iterator<Item = RelationId> {
        self.members.iter().map(|member| member.growth.relation)
    }

    pub fn bytes(&self) -> usize {
        let growth: usize = self.members.iter().map(|member| member.growth.bytes()).sum();
        growth + self.jobs.iter().map(Job::bytes).sum::<usize>()
    }
}

/// Without recursion, a relation is grouped if its dearest rule can hand it whole sets. That rule keeps its plan.
fn leaf_by_plans(relation: RelationId, jobs: &mut [Job], cx: &mut Workspace<'_>) -> Option<usize> {
    match (cx.plan[relation].arity, cx.plan[relation].is_selective()) {
        (1, false) => return Some(0),
        (2.., false) => {}
        _ => return None,
    }
    let mut plans = Vec::new();
    for job in jobs.iter_mut() {
        if plans.len() < MOST_TRIED_RULES && !job.is_futile(cx) {
            job.sets = SetsInHead::AnyColumn;
            plans.push((job.plan(cx), job));
        }
    }
    let leaf = plans.iter().max_by(|a, b| a.0.cost.total_cmp(&b.0.cost))?.0.set_column;
    for (order, job) in plans.into_iter().filter(|(order, _)| order.set_column == leaf) {
        job.adopt(order, cx);
    }
    leaf
}

/// Frees what only the recursion needed.
fn finish(store: &mut Store) {
    store.is_growing = false;
    store.delta = GroupList::new(0);
    if let Flat::Own(rows) = &mut store.flat {
        rows.compact();
    }
    store.shed();
}
