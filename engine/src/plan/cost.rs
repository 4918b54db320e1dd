//! The cost model: how many rows each order of a rule's goals would go through.

use hashbrown::{HashMap, HashSet};

use super::state::{Groundness, RuleState};
use crate::program::{Class, DefinedAs, GoalId, GoalKind, PredicateId, PredicateOrigin, Program};
use crate::program::{Clause, Order};
use crate::rows;
use crate::table::{TableId, TableSpace};
use crate::term::Terms;
use crate::tuning::goal_order::{CALL_COST, MOST_PERMUTED_GOALS, PROBE_COST, TABLE_FANOUT, TEST_SELECTIVITY};

/// All that the choice of a rule's next goal rests on.
pub(super) struct GoalPlanner<'a> {
    pub program: &'a Program,
    pub terms: &'a Terms,
    pub tables: &'a TableSpace,
    pub statistics: &'a mut FactCounts,
    pub clause: &'a Clause,
    pub state: &'a RuleState,
}

impl<'a> GoalPlanner<'a> {
    pub fn order(&self) -> Order<'a> {
        Order { program: self.program, clause: self.clause, terms: self.terms }
    }
}

/// What the planner has measured of the facts.
#[derive(Default)]
pub(super) struct FactCounts {
    rows: HashMap<TableId, usize>,
    selectivities: HashMap<(TableId, usize), f64>,
    /// For a relation with rules, the rows of the largest relation of facts under it.
    domains: HashMap<PredicateId, usize>,
}

impl FactCounts {
    fn rows(&mut self, facts: TableId, tables: &TableSpace) -> usize {
        *self.rows.entry(facts).or_insert_with(|| tables[facts].answers.live())
    }

    fn selectivity(&mut self, facts: TableId, column: usize, tables: &TableSpace) -> f64 {
        *self.selectivities.entry((facts, column)).or_insert_with(|| {
            rows::Statistics::of_rows(&tables[facts].answers).spread(&[column]).selectivity()
        })
    }

    pub fn domain(&mut self, id: PredicateId, program: &Program, tables: &TableSpace) -> usize {
        if let Some(&known) = self.domains.get(&id) {
            return known;
        }
        let (mut pending, mut seen, mut largest) = (vec![id], HashSet::new(), 1);
        while let Some(next) = pending.pop().filter(|_| seen.len() < 200) {
            if program[next].kind == DefinedAs::Facts {
                largest = largest.max(self.rows(program[next].facts, tables));
            }
            for goal in program[next].clauses.iter().take(200).flat_map(|clause| &clause.text.goals) {
                if let GoalKind::Call { predicate, .. } = goal.kind
                    && seen.insert(predicate)
                {
                    pending.push(predicate);
                }
            }
        }
        self.domains.insert(id, largest);
        largest
    }

    pub fn is_outdated(&self, tables: &TableSpace) -> bool {
        self.rows.iter().any(|(&facts, &then)| {
            let now = tables[facts].answers.live();
            now.max(then) > 2 * now.min(then) + 4
        })
    }
}

/// A set of the variables that are not ground yet. Beyond 128, some share a bit.
type Variables = u128;

/// A goal that reads a relation, reduced to numbers.
struct ReadingGoal {
    /// Its place among the items.
    index: usize,
    variables: Variables,
    /// For each argument, its variables and the share of the rows left once they are bound.
    arguments: Vec<(Variables, f64)>,
    rows: f64,
    is_tabled: bool,
    /// The readers that must go before it.
    after: u64,
}

impl ReadingGoal {
    fn of_one_row() -> ReadingGoal {
        ReadingGoal { index: 0, variables: 0, arguments: Vec::new(), rows: 1.0, is_tabled: false, after: 0 }
    }

    /// The rows that it gives each time that it runs.
    fn fanout(&self, bound: Variables) -> f64 {
        let given = || self.arguments.iter().filter(|(variables, _)| variables & !bound == 0);
        let free = self.arguments.len() - given().count();
        let fanout = given().fold(self.rows, |rows, (_, selectivity)| rows * selectivity);
        match free {
            0 if self.is_tabled => TEST_SELECTIVITY,
            0 => fanout.min(1.0),
            _ if self.is_tabled && free < self.arguments.len() => fanout.min(TABLE_FANOUT.powi(free as i32)),
            _ => fanout,
        }
    }
}

struct Model {
    readers: Vec<ReadingGoal>,
    /// The goals that wait: the inputs with which each can run, and all its variables.
    tests: Vec<(Variables, Variables)>,
}

impl Model {
    /// What is bound once the tests that can run have, and how many those are.
    fn settle(&self, mut bound: Variables) -> (Variables, i32) {
        let ready = |bound: Variables| self.tests.iter().filter(move |(inputs, _)| inputs & !bound == 0);
        for _ in 0..3 {
            bound = ready(bound).fold(bound, |bound, (_, variables)| bound | variables);
        }
        (bound, ready(bound).count() as i32)
    }

    /// The reader that starts the cheapest order, by dynamic programming over subsets.
    fn best_first(&self) -> usize {
        #[derive(Clone, Copy)]
        struct Prefix {
            cost: f64,
            rows: f64,
            bound: Variables,
            first: usize,
        }
        let all = (1 << self.readers.len()) - 1;
        let mut best = vec![None; all + 1];
        best[0] = Some(Prefix { cost: 0.0, rows: 1.0, bound: 0, first: 0 });
        for done in 0..all {
            let Some(prefix) = best[done] else { continue };
            let tests_before = self.settle(prefix.bound).1;
            for (next, reader) in self.readers.iter().enumerate() {
                if done >> next & 1 == 1 || reader.after & !(done as u64) != 0 {
                    continue;
                }
                let (subset, fanout) = (done | 1 << next, reader.fanout(prefix.bound));
                let (bound, tests) = self.settle(prefix.bound | reader.variables);

                let cost = prefix.cost
                    + prefix.rows * (fanout + if reader.is_tabled { CALL_COST } else { PROBE_COST });
                // A clear gain is needed to leave the written order, which is tried first.
                if best[subset].is_none_or(|known: Prefix| cost < known.cost * 0.99) {
                    let rows = prefix.rows * fanout * TEST_SELECTIVITY.powi(tests - tests_before);
                    best[subset] = Some(Prefix {
                        cost,
                        rows,
                        bound,
                        first: if done == 0 { next } else { prefix.first },
                    });
                }
            }
        }
        best[all].map_or(0, |prefix| prefix.first)
    }

    fn greedy_first(&self) -> usize {
        let ready = (0..self.readers.len()).filter(|&reader| self.readers[reader].after == 0);
        ready.min_by(|&a, &b| self.readers[a].fanout(0).total_cmp(&self.readers[b].fanout(0))).unwrap_or(0)
    }
}

fn variables(planner: &GoalPlanner<'_>, numbers: &[usize]) -> Variables {
    let open = numbers
        .iter()
        .filter(|&&variable| !matches!(planner.state.bindings[variable], Groundness::Ground(_)));
    open.fold(0, |set, variable| set | 1 << (variable % 128))
}

fn reader(planner: &mut GoalPlanner<'_>, id: GoalId) -> ReadingGoal {
    let (program, goal) = (planner.program, &planner.clause[id]);
    let (mut rows, mut arguments, mut is_tabled) = (TEST_SELECTIVITY, Vec::new(), false);
    match &goal.kind {
        GoalKind::Call { predicate, arguments: terms, .. } if program[*predicate].is_relation() => {
            let callee = &program[*predicate];
            is_tabled = callee.kind == DefinedAs::Relation;
            rows = match is_tabled {
                _ if matches!(callee.origin, PredicateOrigin::Delta(_)) => return ReadingGoal::of_one_row(),
                true => {
                    (planner.statistics.domain(*predicate, program, planner.tables)
                        * callee.key_arity().clamp(1, 2).pow(2)) as f64
                }
                false => planner.statistics.rows(callee.facts, planner.tables).max(1) as f64,
            };
            for (column, &term) in terms[..callee.key_arity()].iter().enumerate() {
                let numbers = planner.terms.variables(term);
                let is_joined = |variable: &usize| {
                    planner
                        .state
                        .goals()
                        .any(|other| other != id && planner.clause[other].variables.contains(variable))
                };
                let can_be_bound = variables(planner, &numbers) == 0 || numbers.iter().any(is_joined);
                let selectivity = match (is_tabled, can_be_bound) {
                    (true, _) => rows.powf(-1.0 / callee.key_arity() as f64),
                    (false, true) => planner.statistics.selectivity(callee.facts, column, planner.tables),
                    (false, false) => 1.0,
                };
                arguments.push((variables(planner, &numbers), selectivity));
            }
        }
        _ if variables(planner, &goal.visible) != 0 => rows = 1.0,
        _ => {}
    }
    ReadingGoal {
        variables: variables(planner, &goal.visible),
        arguments,
        rows,
        is_tabled,
        ..ReadingGoal::of_one_row()
    }
}

/// The solutions that the goal is expected to give if it runs now.
pub(super) fn solutions(planner: &mut GoalPlanner<'_>, id: GoalId) -> f64 {
    reader(planner, id).fanout(0)
}

/// The place of the goal with which the cheapest order of the free and anchored goals starts.
pub(super) fn cheapest_start(planner: &mut GoalPlanner<'_>, goals: &[GoalId], classes: &[Class]) -> usize {
    let mut model = Model { readers: Vec::new(), tests: Vec::new() };
    let mut follows_alias = false;
    for (index, (&id, &class)) in goals.iter().zip(classes).enumerate() {
        let goal = &planner.clause[id];
        let of_terms = |terms: &[_]| {
            terms.iter().fold(0, |set, &term| set | variables(planner, &planner.terms.variables(term)))
        };
        let all = variables(planner, &goal.visible);
        follows_alias |= class == Class::Alias;
        match class {
            Class::Waiting => {
                let inputs = planner.order().inputs(goal);
                model.tests.extend(inputs.iter().map(|input| (variables(planner, input), all)));
            }
            Class::Alias if matches!(goal.kind, GoalKind::Dif(..)) => model.tests.push((all, all)),
            Class::Alias => {
                model.tests.extend(goal.kind.arguments().iter().map(|&side| (of_terms(&[side]), all)))
            }
            Class::Anchored if follows_alias => {}
            Class::Free | Class::Anchored => {
                let after = if class == Class::Anchored { (1 << model.readers.len()) - 1 } else { 0 };

                model.readers.push(ReadingGoal { index, after, ..reader(planner, id) });
            }
            Class::Test | Class::Fixed => {}
        }
    }
    let first =
        if model.readers.len() <= MOST_PERMUTED_GOALS { model.best_first() } else { model.greedy_first() };
    model.readers[first].index
}
