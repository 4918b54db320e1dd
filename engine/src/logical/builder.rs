//! Making a plan, and extending it as more relations are wanted.

use hashbrown::HashSet;

use super::datalog::DatalogPart;
use super::factor::Factoring;
use super::lower::{Callees, Given, Verdict, lower};
use super::plan::{Draft, Plan, RelationId, Role, Stratum, StratumId};
use super::rewrite::{self, recursions};
use super::specialise::Specialiser;
use crate::program::{DefinedAs, PredicateId, Program};
use crate::table::CallPattern;
use crate::term::{Terms, Value};

/// What a plan is made from.
pub(crate) struct PlanSources<'a> {
    pub program: &'a Program,
    pub terms: &'a Terms,
    /// It must have accepted what is added.
    pub datalog: &'a DatalogPart,
    /// Whether a predicate has a complete table to read.
    pub has_table: &'a dyn Fn(PredicateId) -> bool,
}

pub(crate) struct PlanBuilder {
    draft: Draft,
    /// The relations before this one have their rules and their strata.
    finished: usize,
    /// Whether each relation of the program is to have a table, as repair after a change needs.
    keeps_views: bool,
    /// The ways of calling that factoring has refused, whatever their constants.
    unfactored: HashSet<(PredicateId, CallPattern)>,
}

impl PlanBuilder {
    pub fn new(keeps_views: bool) -> PlanBuilder {
        PlanBuilder { draft: Draft::default(), finished: 0, keeps_views, unfactored: HashSet::new() }
    }

    pub fn plan(&self) -> &Plan {
        &self.draft.plan
    }

    /// The relation with all answers of a predicate.
    pub fn add_whole(&mut self, id: PredicateId, sources: &PlanSources<'_>) -> RelationId {
        let relation = self.draft.relation(id, sources.program, sources.terms);
        self.finish(sources);
        relation
    }

    /// The relation with the answers of a query, which is given its first arguments.
    pub fn add_query(
        &mut self,
        id: PredicateId,
        parameters: &[Value],
        sources: &PlanSources<'_>,
    ) -> RelationId {
        let arity = sources.program[id].arity - parameters.len();
        let relation = self.draft.plan.add("query".to_owned(), arity, Role::Query, id);
        self.add_rules(relation, id, parameters, sources);
        self.finish(sources);
        relation
    }

    /// The relation with the answers of one call, if factoring makes that cheaper than its tables
    /// would be. It has a column for each argument that is not ground.
    pub fn add_factored_call(
        &mut self,
        id: PredicateId,
        call: &[Value],
        sources: &PlanSources<'_>,
    ) -> Option<RelationId> {
        let way = (id, CallPattern::of(call));
        if self.unfactored.contains(&way) {
            return None;
        }
        let factoring =
            Factoring::of(id, call, sources.datalog, (sources.program, sources.terms), &mut self.draft);
        let answers = factoring.map(|factoring| factoring.apply(&mut self.draft.plan));
        self.unfactored.extend(answers.is_none().then_some(way));
        self.finish(sources);
        answers
    }

    /// The relation with the answers of one call, from rules that have its constants written in. It has a column
    /// for each argument that is not ground. The plan must be new, and is of no use if this fails.
    pub fn add_specialised_call(
        &mut self,
        id: PredicateId,
        call: &[Value],
        sources: &PlanSources<'_>,
    ) -> Option<RelationId> {
        let PlanSources { program, terms, datalog, has_table } = *sources;
        let answers =
            Specialiser::new(&mut self.draft, datalog, (program, terms), has_table).run(id, call)?;
        self.finish(sources);
        Some(answers)
    }

    fn add_rules(
        &mut self,
        relation: RelationId,
        id: PredicateId,
        parameters: &[Value],
        sources: &PlanSources<'_>,
    ) {
        let rules = lower(
            id,
            Given::Parameters(parameters),
            sources.datalog,
            (sources.program, sources.terms),
            &mut self.draft,
        );
        self.draft.plan[relation].rules = rules.ok().expect("the test for the Datalog part has lowered it");
    }

    /// Lowers all that the new relations read, rewrites them, and gives them strata.
    fn finish(&mut self, sources: &PlanSources<'_>) {
        let (first, mut next) = (self.finished, self.finished);
        while let Some(relation) = self.draft.plan.relations.get_mut(next) {
            match relation.role {
                Role::Whole(id) if sources.program[id].kind == DefinedAs::Facts => {
                    relation.role = Role::Facts(id)
                }

                Role::Whole(id) if !matches!(sources.datalog.verdict(id), Verdict::Relation) => {
                    relation.role = Role::Unsafe(id)
                }
                Role::Whole(id) if can_read_table(id, sources) => relation.role = Role::Table(id),
                Role::Whole(id) => {
                    self.add_rules(RelationId(next), id, &[], sources);
                    let PlanSources { program, terms, .. } = *sources;
                    let admission = program[id].admission.map(|it| self.draft.relation(it, program, terms));
                    self.draft.plan[RelationId(next)].admission = admission;
                }
                _ => {}
            }
            next += 1;
        }
        let plan = &mut self.draft.plan;
        rewrite::run_all(plan, first, self.keeps_views);
        for id in (first..plan.relations.len()).map(RelationId) {
            // The rewrites may have found that no subsumptive rule can hold.
            plan[id].admission.subsumed =
                plan[id].admission.subsumed.filter(|&it| !plan[it].rules.is_empty());
        }
        for members in recursions(plan, first) {
            add_stratum(plan, members);
        }
        self.finished = plan.relations.len();
    }
}

/// What a recursion with subsumption derives depends on the rows that it has on the way, which its tables have lost. So
/// if one of its relations is to be computed, all are.
fn can_read_table(id: PredicateId, PlanSources { program, has_table, .. }: &PlanSources<'_>) -> bool {
    let members = || program.ids().filter(|&it| program[it].traits.component == program[id].traits.component);
    let has_subsumption =
        program[id].traits.is_bottom_up && members().any(|it| program[it].admission.subsumed.is_some());
    if has_subsumption { members().all(has_table) } else { has_table(id) }
}

fn add_stratum(plan: &mut Plan, mut members: Vec<RelationId>) {
    if plan[members[0]].role.given().is_some() {
        return;
    }
    let id = Some(StratumId(plan.strata.len()));
    members.sort_unstable();
    for &member in members.iter() {
        plan[member].stratum = id;
    }
    let mut inputs: Vec<RelationId> = members.iter().flat_map(|&member| plan[member].reads()).collect();
    let is_recursive = inputs.iter().any(|&input| plan[input].stratum == id);
    inputs.retain(|&input| plan[input].stratum != id);
    inputs.sort_unstable();
    inputs.dedup();
    plan.strata.push(Stratum { members, inputs, is_recursive });
}
