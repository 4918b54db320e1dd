//! Running a query's own rules, whose solutions go to the caller as they are found.

use std::task::Poll;

use hashbrown::HashSet;

use super::context::{Evaluated, Workspace};
use super::job::{Event, Job};
use super::pipeline::Pipeline;
use super::planner::SetsInHead;
use crate::answers::{Answers, Truth};
use crate::logical::{LiteralKind, Plan, RelationId, Term};
use crate::rows::Relation;

pub(crate) struct Stream {
    pub(super) jobs: Vec<Job>,
    /// The job that is running, or that is next.
    current: usize,
    is_running: bool,
    only_counts: bool,
    /// The answers that were sent, but for those of jobs that give none twice.
    sent: Relation,
    /// For each job, whether it gives no answer twice, and none that another gives.
    is_distinct: Vec<bool>,
    /// The answers of the jobs before the current one.
    earlier_answers: u64,
    /// Whether the job runs again only to see whether an error counts.
    is_muted: bool,
    /// The answers that it has found, but for those from before it began.
    pub answers: u64,
}

impl Stream {
    /// `sent` are the answers that the caller has had already.
    pub fn new(query: RelationId, plan: &Plan, sent: Relation, only_counts: bool) -> Stream {
        let rules = &plan[query].rules;
        // Rules whose heads start with different constants share no answer.
        let tags = rules.iter().filter_map(|rule| rule.conjunction.head.first());
        let tags: HashSet<&Term> = tags.filter(|tag| matches!(tag, Term::Constant(_))).collect();
        let are_disjoint = rules.len() == 1 || tags.len() == rules.len();
        let is_distinct: Vec<bool> =
            rules.iter().map(|it| are_disjoint && it.conjunction.is_distinct(&[])).collect();
        let job = |(number, rule): (usize, &crate::logical::Rule)| {
            let sets =
                if only_counts && is_distinct[number] { SetsInHead::From(0) } else { SetsInHead::None };
            // Dropping a binding inside a nested body would change its result, and answers cannot be taken back.
            let is_risky = |kind: &LiteralKind| matches!(kind, LiteralKind::Nested(_)) && kind.may_raise();
            let is_careful = rule.conjunction.body.iter().any(|literal| is_risky(&literal.kind));
            let mut job = Job::new(query, number, None, sets);
            job.is_careful = is_careful;
            job
        };
        let jobs = rules.iter().enumerate().map(job).collect();
        Stream {
            jobs,
            current: 0,
            is_running: false,
            only_counts,
            sent,
            is_distinct,
            earlier_answers: 0,
            is_muted: false,
            answers: 0,
        }
    }

    /// Works until the query is done, a pause is due or `answers` is full.
    pub(super) fn advance(
        &mut self,
        pipeline: &mut Pipeline,
        answers: &mut Answers,
        cx: &mut Workspace<'_>,
    ) -> Evaluated<Poll<()>> {
        while let Some(job) = self.jobs.get_mut(self.current) {
            // A query without variables has at most one answer.
            if cx.plan[job.relation].arity == 0 && self.answers + self.sent.count() as u64 > 0 {
                break;
            } else if cx.is_due() || answers.is_full() {
                return Ok(Poll::Pending);
            } else if !self.is_running && job.is_futile(cx) {
                self.current += 1;
                continue;
            } else if !std::mem::replace(&mut self.is_running, true) {
                job.start(pipeline, cx);
            }
            let is_distinct = self.is_distinct[self.current];
            let may_repeat = !is_distinct || self.only_counts || self.answers == self.earlier_answers;
            match job.next(pipeline, may_repeat, cx)? {
                Event::Batch if !self.is_muted => self.send(pipeline, answers, cx),
                Event::Again if !may_repeat => self.is_muted = true,
                Event::Again if is_distinct => self.answers = self.earlier_answers,
                Event::Done => {
                    self.current += 1;
                    self.earlier_answers = self.answers;
                    self.is_running = false;
                    self.is_muted = false;
                }
                Event::Batch | Event::Again | Event::Paused => {}
            }
        }
        Ok(Poll::Ready(()))
    }

    fn send(&mut self, pipeline: &Pipeline, answers: &mut Answers, cx: &mut Workspace<'_>) {
        let (job, batch, before) = (&mut self.jobs[self.current], pipeline.output(), self.answers);
        let columns = batch.view(job.steps().head.iter().copied());
        let is_distinct = self.is_distinct[self.current];
        if !is_distinct {
            let first = self.sent.end();
            self.answers += self.sent.insert_columns(&columns) as u64;
            let new = first.until(self.sent.end()).filter(|_| !self.only_counts);
            for number in new {
                answers.push(self.sent.row(number).iter().copied(), Truth::True);
            }
        } else if self.only_counts {
            self.answers += pipeline.multiplicities(&job.steps().head, cx).into_iter().sum::<u64>();
        } else {
            let mut answer = Vec::new();
            for row in 0..batch.len {
                answer.clear();
                answer.extend(columns.iter().map(|column| column[row]));
                if self.sent.count() == 0 || !self.sent.contains(&answer) {
                    answers.push(answer.iter().copied(), Truth::True);
                    self.answers += 1;
                }
            }
        }
        job.solutions += self.answers - before;
        cx.spend(batch.len * if is_distinct { 1 } else { 4 });
    }

    pub fn bytes(&self) -> usize {
        self.sent.bytes() + self.jobs.iter().map(Job::bytes).sum::<usize>()
    }
}
