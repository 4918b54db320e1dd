//! Telling how a query runs, and where its time has gone.

use super::describe::{PlanStep, RulePlan};
use super::queries::QueryGoal;
use super::query::Query;
use super::route::Preview;
use super::run::Measurements;
use crate::logical::DatalogPart;
use crate::plan::{Outline, Site};
use crate::program::{DefinedAs, PredicateId};
use crate::strategy::Executor;
use crate::syntax::show;
use crate::table::CallPattern;
use crate::world::World;

/// The parts of a database that telling a query's plan works on.
pub(super) struct PlanTeller<'a> {
    pub world: &'a mut World,
    pub datalog: &'a mut DatalogPart,
    pub incremental: bool,
}

impl PlanTeller<'_> {
    pub fn plan(&mut self, goal: &QueryGoal, query: &Query) -> Vec<RulePlan> {
        let (world, mut preview) = (&mut *self.world, Preview::new(query, self.incremental, self.datalog));
        let (mut calls, mut plans, mut next) = (vec![(goal.predicate, goal.pattern)], Vec::new(), 0);
        while let Some(&call) = calls.get(next) {
            if let Err(reason) = preview.route(call.0, call.1, next == 0, world) {
                let (code, mut sources) = world.compiler();
                let outlines = code.outline(call, query.tabling, &mut calls, &mut sources);
                plans.extend(
                    outlines.into_iter().filter_map(|outline| slg_plan(outline, reason.clone(), world)),
                );
            }
            next += 1;
        }
        plans.extend(preview.rule_plans(world));
        plans
    }

    pub fn logical_plan(&mut self, goal: &QueryGoal, query: &Query) -> String {
        Preview::new(query, self.incremental, self.datalog).logical_plan(goal.predicate, self.world)
    }

    pub fn profile(&mut self, goal: &QueryGoal, query: &Query, measurements: Measurements) -> Vec<RulePlan> {
        let mut plans = self.slg_profile(goal, query, &measurements);
        plans.extend(measurements.relational);
        let accounted: f64 = plans.iter().skip(1).filter_map(|plan| plan.seconds).sum();
        if let Some(own) = plans.first_mut() {
            own.seconds = Some((measurements.time.as_secs_f64() - accounted).max(0.0));
        }
        plans
    }

    fn slg_profile(&mut self, goal: &QueryGoal, query: &Query, measurements: &Measurements) -> Vec<RulePlan> {
        let (world, mut preview) = (&mut *self.world, Preview::new(query, self.incremental, self.datalog));
        let mut ran: Vec<(PredicateId, CallPattern)> =
            measurements.slg.keys().map(|site| (site.predicate, site.pattern)).collect();
        ran.push((goal.predicate, goal.pattern));
        ran.sort_unstable_by_key(|&(id, pattern)| (id != goal.predicate, id, pattern.bound, pattern.flat));
        ran.dedup();
        let mut plans = Vec::new();
        for &(id, pattern) in &ran {
            let reason = preview.route(id, pattern, id == goal.predicate, world).err();
            let reason = reason
                .unwrap_or_else(|| "it ran there until the relational executor had the answers".to_owned());
            let (kind, mut calls) = (world.program[id].kind, ran.clone());
            let (code, mut sources) = world.compiler();
            let outlines = match kind {
                DefinedAs::Relation => code.outline((id, pattern), query.tabling, &mut calls, &mut sources),
                _ => {
                    let rule = |clause| Site { predicate: id, clause, goal: None, pattern };
                    (0..world.program[id].clauses.len() as u32)
                        .map(|it| Outline { rule: rule(it), steps: Vec::new() })
                        .collect()
                }
            };
            for outline in outlines {
                let (rows, time) = measurements.slg.get(&outline.rule).copied().unwrap_or_default();
                let plan = slg_plan(outline, reason.clone(), world);
                plans.extend(plan.map(|plan| RulePlan {
                    rows: Some(rows),
                    seconds: Some(time.as_secs_f64()),
                    ..plan
                }));
            }
        }
        plans
    }
}

/// `None` for a rule of the library.
fn slg_plan(Outline { rule, steps }: Outline, reason: String, world: &World) -> Option<RulePlan> {
    let clause = world.program.clause(rule.predicate, rule.clause);
    let step = |(site, access, estimate): (Site, String, f64)| {
        Some(PlanStep {
            goal: show(&world.terms, clause[site.goal?].term, &clause.names()),
            access,
            estimate,
        })
    };
    Some(RulePlan {
        call: world.program[rule.predicate].show_pattern(rule.pattern, &world.terms),
        place: clause.place(None)?,
        executor: Executor::Slg,
        reason,
        steps: steps.into_iter().filter_map(step).collect(),
        rows: None,
        seconds: None,
    })
}
