//! What the relational executor is after, and the odds at which it races the SLG machine for that.
//!
//! The machine's steps are credited to a pursuit, which pays for the relational executor's. At a price
//! of `p`, a query costs at most `1 + 1/p` times the machine's time if the machine wins, and the
//! machine adds `p` times the relational executor's time if it loses.

use std::collections::VecDeque;

use crate::logical::{Demand, RelationId, StratumId};
use crate::program::PredicateId;
use crate::term::Value;
use crate::tuning::routing::{
    FAVOURED, LARGE_TABLE_STEPS, LONG_SHOT, MANY_TABLES, OUTSIDER, WORK_PER_ROW, WORK_PER_STEP,
};
use crate::{relational, slg};

const EVEN: f64 = 1.0;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Quarry {
    /// The query itself, with its parameters.
    Query(PredicateId, Vec<Value>),
    Whole(PredicateId, Demand),
    /// A relation that only this executor can compute, and that the machine waits for.
    Required(PredicateId),
    /// The table for one call of a linear recursion, by factoring.
    Call(PredicateId, Vec<Value>),
}

pub(super) struct Pursuit {
    pub target: Quarry,
    pub relation: RelationId,
    /// What is left to compute, lowest first.
    pub strata: VecDeque<(StratumId, Demand)>,
    /// The rows of the largest relation of facts under it.
    pub domain: usize,
    /// The machine's steps that were credited to it, and what is left of them.
    pub earned: f64,
    pub credit: f64,
    /// For a call: how many calls of its predicate were factored before it.
    pub precedents: usize,
    pub is_over: bool,
}

impl Pursuit {
    /// The machine's steps that one of the relational executor's costs. `None` if it is not to run yet.
    pub fn price(
        &self,
        demand: Demand,
        machine: slg::Counters,
        own: relational::WorkCounters,
        is_eager: bool,
    ) -> Option<f64> {
        let tables_made = machine.generators;
        match demand {
            _ if matches!(self.target, Quarry::Required(_)) => Some(0.0),
            Demand::Certain if own.work < WORK_PER_ROW * (own.stored + self.domain as u64 + 4096) => {
                Some(0.0)
            }
            // Tables share work among calls, and factoring does not. So now and then the machine gets half
            // of what all those calls have cost, in which it may finish the tables for the rest too.
            _ if self.precedents.is_power_of_two() && !is_eager => Some(self.precedents as f64 / 2.0),
            Demand::Certain | Demand::Broad => Some(FAVOURED),
            Demand::Narrow if is_eager => Some(FAVOURED),
            // Computing the whole costs at least a pass over the facts.
            Demand::Narrow if self.earned * WORK_PER_STEP < self.domain as f64 => None,
            Demand::Narrow if tables_made >= MANY_TABLES => {
                Some(if machine.steps < tables_made * LARGE_TABLE_STEPS { EVEN } else { OUTSIDER })
            }
            // The machine has few tables. That is as it should be, unless it joins them in a bad order.
            Demand::Narrow => (!matches!(self.target, Quarry::Whole(_, Demand::Narrow))).then_some(LONG_SHOT),
        }
    }
}

/// Why a stratum runs on the relational executor.
pub(super) fn reason(demand: Demand) -> &'static str {
    match demand {
        Demand::Certain => "all its answers are wanted",
        Demand::Broad => "many of its answers are likely to be wanted",
        Demand::Narrow => "its calls had cost about as much as all its answers would",
    }
}
