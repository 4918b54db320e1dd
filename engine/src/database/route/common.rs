//! What routing a query has in common with telling how it would be routed.

use crate::database::describe::{PlanStep, RulePlan};
use crate::database::query::Query;
use crate::logical::{Plan, Role};
use crate::program::{GoalKind, PredicateId, Program};
use crate::relational::RuleReport;
use crate::slg::Reports;
use crate::strategy::{Executor, Scheduling, Tabling};
use crate::table::CallPattern;
use crate::world::World;

/// What a query's settings leave to the relational executor.
pub(in crate::database) fn reports_for(query: &Query) -> Reports {
    let names_strategy = (query.scheduling, query.tabling) != (Scheduling::Auto, Tabling::Auto);
    match query.executor {
        Executor::Slg => Reports::None,
        _ if names_strategy && !query.routes_any_scheduling => Reports::None,
        Executor::Relational => Reports::AllCalls,
        Executor::Auto => Reports::WholeCalls,
    }
}

/// Whether the query only reads one relation, so that a table for that is all it needs.
pub(super) fn is_one_call(query: PredicateId, program: &Program) -> bool {
    let clause = &program[query].clauses[0];
    matches!(clause.body[..], [only] if matches!(clause[only].kind, GoalKind::Call { .. }))
}

pub(super) fn rule_plan(report: RuleReport, reason: &str, plan: &Plan, world: &World) -> Option<RulePlan> {
    let (relation, source) = (&plan[report.relation], report.source);
    let call = match relation.role {
        Role::Whole(id) => world.program[id].show_pattern(CallPattern::WHOLE, &world.terms),
        Role::Query => world.program[source.predicate].show_pattern(CallPattern::WHOLE, &world.terms),
        _ => relation.name.clone(),
    };
    Some(RulePlan {
        call,
        place: world.program.clause(source.predicate, source.clause as u32).place(None)?,
        executor: Executor::Relational,
        reason: reason.to_owned(),
        steps: report
            .steps
            .into_iter()
            .map(|(goal, access, estimate)| PlanStep { goal, access, estimate })
            .collect(),
        rows: None,
        seconds: None,
    })
}
