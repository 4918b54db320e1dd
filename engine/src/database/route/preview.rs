//! What routing would do with a query, told without running it.

use super::common::{is_one_call, reports_for, rule_plan};
use super::pursuit::reason;
use crate::database::describe::RulePlan;
use crate::database::query::Query;
use crate::logical::{DatalogPart, Demand, PlanBuilder, PlanSources, Printer, RelationId, StratumId, needs};
use crate::program::PredicateId;
use crate::relational::{Evaluation, RuleReport, Shared, whole_table};
use crate::slg::Reports;
use crate::table::CallPattern;
use crate::term::Value;
use crate::world::World;

pub(in crate::database) struct Preview<'a> {
    query: &'a Query,
    datalog: &'a mut DatalogPart,
    builder: PlanBuilder,
    /// What the relational executor would start on at once, and the size of the facts under that.
    strata: Vec<(StratumId, Demand)>,
    domain: usize,
}

impl<'a> Preview<'a> {
    pub fn new(query: &'a Query, keeps_views: bool, datalog: &'a mut DatalogPart) -> Preview<'a> {
        Preview { query, datalog, builder: PlanBuilder::new(keeps_views), strata: Vec::new(), domain: 0 }
    }

    fn parameters(&self) -> Vec<Value> {
        self.query.params.iter().map(|&(_, value)| value).collect()
    }

    /// Adds a relation to the plan, as if no table were there yet.
    fn add(&mut self, id: PredicateId, is_query: bool, world: &World) -> RelationId {
        let sources = &PlanSources {
            program: &world.program,
            terms: &world.terms,
            datalog: self.datalog,
            has_table: &|_| false,
        };
        if is_query {
            self.builder.add_query(id, &self.parameters(), sources)
        } else {
            self.builder.add_whole(id, sources)
        }
    }

    fn strata_for(&self, relation: RelationId, world: &World) -> crate::logical::Demanded {
        let plan = self.builder.plan();
        let rows = |given: RelationId| {
            plan[given].role.given().map_or(0, |id| world.tables[world.program[id].facts].answers.live())
        };
        needs(plan, relation, Demand::Certain, rows, |_| false)
    }

    /// Notes a call, or the query itself. `Err` says why the SLG machine starts on it.
    pub fn route(
        &mut self,
        id: PredicateId,
        pattern: CallPattern,
        is_query: bool,
        world: &World,
    ) -> Result<(), String> {
        let (program, terms, reports) = (&world.program, &world.terms, reports_for(self.query));
        if reports == Reports::None {
            return Err("the query asks for it, or for one of its strategies".to_owned());
        }
        let parameters = if is_query { self.parameters() } else { Vec::new() };
        self.datalog.check_query(id, &parameters, program, terms).map_err(|reason| reason.to_string())?;
        let is_eager = reports == Reports::AllCalls;
        let obstacle = if self.query.limit.is_some() && (is_query || !is_eager) {
            "a limit needs only some answers"
        } else if is_query && is_one_call(id, program) {
            "it only reads one relation"
        } else if !is_query && !is_eager && pattern.bound != 0 {
            "it is called with arguments given; it changes sides if such calls cost as much as all answers would"
        } else {
            let relation = self.add(id, is_query, world);
            let need = self.strata_for(relation, world);
            if is_eager || need.strata.iter().all(|&(_, demand)| demand != Demand::Narrow) {
                self.domain = self.domain.max(need.domain);
                self.strata.extend(need.strata);
                return Ok(());
            }
            "it needs only a small part of a relation below it; it changes sides if that proves untrue"
        };
        Err(obstacle.to_owned())
    }

    /// The rules of what `route` has accepted, those of the query first. Sizes of derived relations are guessed.
    pub fn rule_plans(mut self, world: &mut World) -> Vec<RulePlan> {
        self.strata.sort_unstable_by(|a, b| b.cmp(a));
        self.strata.dedup_by_key(|stratum| stratum.0);
        let (plan, mut evaluation) = (self.builder.plan(), Evaluation::new(0, false, false));
        let (shared, program, _) = &mut world.shared();
        evaluation.follow(
            plan,
            |id, shared: &Shared<'_>| whole_table(id, program, shared.tables).expect("facts"),
            shared,
        );
        let strata: Vec<StratumId> = self.strata.iter().map(|stratum| stratum.0).collect();
        let reports = evaluation.outline(&strata, 2 * self.domain.max(1), plan, shared);
        let describe = |report: RuleReport| {
            let place =
                strata.binary_search_by(|other| plan[report.relation].stratum.cmp(&Some(*other))).ok()?;
            rule_plan(report, reason(self.strata[place].1), plan, world)
        };
        reports.into_iter().filter_map(describe).collect()
    }

    /// The strata under a query after all rewrites, or why it is outside the Datalog part.
    pub fn logical_plan(mut self, query: PredicateId, world: &World) -> String {
        if let Err(reason) = self.datalog.check_query(query, &self.parameters(), &world.program, &world.terms)
        {
            return format!("not Datalog: {reason}\n");
        }
        let relation = self.add(query, true, world);
        let strata = self.strata_for(relation, world).strata;
        Printer::new(self.builder.plan()).strata(strata.into_iter().map(|stratum| stratum.0))
    }
}
