//! Promoting the table of one call to a stratum, so that it follows later changes row by row.
//!
//! Delta rules cannot repair a negation, an aggregate or a best value, and do badly on cyclic data. A table
//! that is costly to compute each time is computed once more by the relational executor, from rules that have
//! the call's constants written in.

use std::collections::VecDeque;
use std::task::Poll;

use super::agenda::Follower;
use crate::logical::{Demand, PlanBuilder, PlanSources, Role, StratumId, needs};
use crate::maintain::GiveUp;
use crate::relational::{Destination, Evaluation, Retention, Shared, whole_table};
use crate::table::TableId;
use crate::tuning::maintenance::{LEAST_ALLOWANCE, PROMOTION_WORK_PER_FACT};
use crate::tuning::routing::QUANTUM;
use crate::world::World;

pub(super) struct Promotion {
    builder: PlanBuilder,
    evaluation: Evaluation,
    /// What is left to compute, lowest first.
    strata: VecDeque<StratumId>,
    allowance: u64,
}

impl Promotion {
    /// `table` must be abandoned, and stays so unless this succeeds. It may take about so much `work`.
    /// `None` if the call has no such rules, or they need all of a relation of which it needs little.
    pub fn start(table: TableId, work: u64, follower: &mut Follower<'_>) -> Option<Promotion> {
        let (id, World { program, terms, tables, .. }) =
            (follower.world.predicate_of(table), &*follower.world);
        if !tables[tables[table].set].pattern.flat || !follower.datalog.admits_constants(id, program, terms) {
            return None;
        }
        let has_table = &|id| whole_table(id, program, tables).is_some();
        let (mut builder, sources) =
            (PlanBuilder::new(true), &PlanSources { program, terms, datalog: follower.datalog, has_table });
        let answers = builder.add_specialised_call(id, &tables.call(table), sources)?;
        let (plan, mut evaluation) =
            (builder.plan(), Evaluation::new(follower.queries.next_stamp(), true, false));
        let (shared, program, _) = &mut follower.world.shared();
        let table_of =
            |id, shared: &Shared<'_>| whole_table(id, program, shared.tables).expect("it is given");
        evaluation.follow(plan, table_of, shared);
        let need = needs(plan, answers, Demand::Certain, |it| evaluation.rows(it, shared.tables), |_| false);
        for &(stratum, demand) in &need.strata {
            let is_unfit = |role: Role| {
                matches!((role, demand), (Role::Unsafe(_), _) | (Role::Whole(_), Demand::Narrow))
            };
            if plan[stratum].members.iter().any(|&member| is_unfit(plan[member].role)) {
                return None;
            }
            evaluation.want(stratum, Retention::Tables, plan);
        }
        evaluation.send_to(answers, Destination::Table(table));
        let allowance = LEAST_ALLOWANCE + work + PROMOTION_WORK_PER_FACT * need.domain as u64;
        Some(Promotion {
            builder,
            evaluation,
            strata: need.strata.into_iter().map(|it| it.0).collect(),
            allowance,
        })
    }

    pub fn work(&self) -> u64 {
        self.evaluation.counters.work
    }

    pub fn advance(&mut self, follower: &mut Follower<'_>) -> Poll<Result<(), GiveUp>> {
        let stratum = self.strata[0];
        self.evaluation
            .advance(stratum, QUANTUM, self.builder.plan(), &mut follower.world.shared().0)
            .map_err(|_| GiveUp)?;
        follower.world.keep_strata(&mut self.evaluation.recipes);
        self.strata.pop_front_if(|_| self.evaluation.is_done(stratum));
        if self.strata.is_empty() {
            return Poll::Ready(Ok(()));
        }
        let has_run_away = self.work() > self.allowance || self.evaluation.bytes() > follower.memory_limit;
        if has_run_away { Poll::Ready(Err(GiveUp)) } else { Poll::Pending }
    }
}
