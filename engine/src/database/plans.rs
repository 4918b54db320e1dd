//! Telling how a query runs, and where its time has gone.

use super::Database;
use super::ask::Goal;
use super::describe::{PlanStep, RulePlan};
use super::query::Query;
use super::route::Preview;
use super::run::Measurements;
use crate::error::Result;
use crate::plan::{Outline, Site};
use crate::program::{Kind, PredicateId};
use crate::slg::World;
use crate::strategy::Executor;
use crate::syntax::show;
use crate::table::CallPattern;

impl Database {
    /// How a query would run if there were no tables yet: the query itself, then each rule for each way in
    /// which it is called. The relational executor orders a rule's goals once it has computed what they
    /// read, so only a profile shows that order for certain.
    pub fn plan(&mut self, query: &Query) -> Result<Vec<RulePlan>> {
        let goal = self.goal(query)?;
        let (world, mut preview) =
            (&mut self.world, Preview::new(query, self.options.incremental, &mut self.datalog));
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
        Ok(plans)
    }

    /// The relations under a query as text, stratum by stratum and after all rewrites; or why the query
    /// is not Datalog. It is for people to read, and its form may change.
    pub fn logical_plan(&mut self, query: &Query) -> Result<String> {
        let goal = self.goal(query)?;
        Ok(Preview::new(query, self.options.incremental, &mut self.datalog)
            .logical_plan(goal.predicate, &self.world))
    }

    /// The rules that ran in the last query to end that had [`Query::profile`] set, with their rows and
    /// times. The first is the query's own, and has all the time that no other rule took, such as that
    /// of planning. Call it straight after that query's last step.
    pub fn take_profile(&mut self) -> Vec<RulePlan> {
        let Some((goal, query, measurements)) = self.queries.profile.take() else { return Vec::new() };
        let mut plans = self.slg_profile(&goal, &query, &measurements);
        plans.extend(measurements.relational);
        let accounted: f64 = plans.iter().skip(1).filter_map(|plan| plan.seconds).sum();
        if let Some(own) = plans.first_mut() {
            own.seconds = Some((measurements.time.as_secs_f64() - accounted).max(0.0));
        }
        plans
    }

    fn slg_profile(&mut self, goal: &Goal, query: &Query, measurements: &Measurements) -> Vec<RulePlan> {
        let (world, mut preview) =
            (&mut self.world, Preview::new(query, self.options.incremental, &mut self.datalog));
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
                Kind::Relation => code.outline((id, pattern), query.tabling, &mut calls, &mut sources),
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
