//! The rules of a stratum as maintenance sees them: the places where a change can enter, and the paths from
//! there, each planned on first need.

use std::sync::Arc;
use std::task::{Poll, ready};

use hashbrown::HashMap;

use super::change::Changes;
use super::path::{RulePath, SearchBy, When};
use super::planner::{PathPlanner, TimedLiterals};
use super::solver::{GiveUp, PathSolver, RowWindow, Stopped};
use super::totals::{Tally, Totals};
use crate::logical::{Atom, Conjunction, LiteralKind, Nested, RelationId, Rule, Term, Wanted};
use crate::relational::{Recipe, Shared};
use crate::rows::{KeySpec, Rank, Relation, Statistics};
use crate::term::{Terms, Value};
use crate::tuning::relational::GROWTH;
use crate::tuning::rows::TINY;

/// A member of the stratum, and the number of one of its rules.
pub(super) type RuleId = (usize, usize);

/// One atom of a rule, at any depth.
pub(super) struct Trigger {
    pub rule: RuleId,
    pub relation: RelationId,
    /// The way to its conjunction: for each nested body, the place of the literal and the branch.
    pub nesting: Vec<(usize, usize)>,
    pub place: usize,
    pub is_negated: bool,
}

/// An aggregate whose results can follow from the solutions that it loses and gains.
pub(super) struct Tallied {
    pub rule: RuleId,
    pub place: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum PathId {
    /// From a row of this trigger, or from what `Reach` makes of one, to the rule's heads.
    Heads(usize, When),
    /// From a row of a nested trigger to the inputs and groups of the outermost body that it may affect.
    Reach(usize),
    /// From the key of a row to the heads that this rule gives for it.
    Support(RuleId),
    /// From a row of a trigger in a tallied aggregate to the solutions that it adds or takes away. Each is
    /// its inputs, its group and what it gives the folds.
    Solutions(usize),
    /// From the inputs and the group of a tallied aggregate to what each solution gives the folds.
    Group(usize, When),
}

#[derive(Default)]
pub(super) struct Rules {
    pub triggers: Vec<Trigger>,
    /// For each relation, the numbers of its triggers.
    pub by_relation: Vec<Vec<usize>>,
    pub tallied: Vec<Tallied>,
    pub tallies: Vec<Tally>,
    paths: HashMap<PathId, Option<Arc<RulePath>>>,
    statistics: HashMap<RelationId, Statistics>,
    frame: Vec<Value>,
}

/// All that running a stratum's paths takes.
pub(super) struct Runner<'a, 's> {
    pub recipe: &'a Recipe,
    pub rules: &'a mut Rules,
    pub changes: &'a mut Changes,
    pub shared: &'a mut Shared<'s>,
    /// The work after which a path gives up.
    pub work_left: u64,
    /// Work that did not count against that.
    pub invested: u64,
}

fn rule_of(recipe: &Recipe, (member, number): RuleId) -> &Rule {
    &recipe.plan.relations[member].rules[number]
}

fn nested_at(conjunction: &Conjunction, place: usize) -> &Nested {
    let LiteralKind::Nested(nested) = &conjunction.body[place].kind else {
        unreachable!("it has a nested body")
    };
    nested
}

/// The inputs of a nested body, followed by these terms for its groups.
fn key_of(nested: &Nested, groups: &[Term]) -> Vec<Term> {
    nested
        .inputs
        .iter()
        .copied()
        .map(Term::Variable)
        .chain(groups[..nested.groups()].iter().copied())
        .collect()
}

fn literals(
    conjunction: &Conjunction,
    without: Option<usize>,
    when: impl Fn(usize) -> When,
) -> TimedLiterals<'_> {
    let places = (0..conjunction.body.len()).filter(|&place| Some(place) != without);
    places.map(|place| (&conjunction.body[place], when(place))).collect()
}

impl Tallied {
    pub fn nested<'a>(&self, recipe: &'a Recipe) -> &'a Nested {
        nested_at(&rule_of(recipe, self.rule).conjunction, self.place)
    }
}

impl Trigger {
    /// The rule's own conjunction, and then each that the atom is nested in.
    fn conjunctions<'a>(&self, recipe: &'a Recipe) -> Vec<&'a Conjunction> {
        let mut all = vec![&rule_of(recipe, self.rule).conjunction];
        for &(place, branch) in &self.nesting {
            all.push(&nested_at(all[all.len() - 1], place).branches[branch]);
        }
        all
    }

    fn atom<'a>(&self, recipe: &'a Recipe) -> &'a Atom {
        let conjunction = self.conjunctions(recipe)[self.nesting.len()];
        let (LiteralKind::Atom(atom) | LiteralKind::Absent(atom)) = &conjunction.body[self.place].kind else {
            unreachable!("it is an atom")
        };
        atom
    }
}

impl Rules {
    pub fn new(recipe: &Recipe) -> Rules {
        let mut rules = Rules { by_relation: vec![Vec::new(); recipe.tables.len()], ..Rules::default() };
        for (member, relation) in recipe.plan.relations.iter().enumerate() {
            for (number, rule) in relation.rules.iter().enumerate() {
                rules.add_triggers((member, number), &rule.conjunction, &[]);
            }
        }
        rules.tallies.resize_with(rules.tallied.len(), Tally::default);
        rules
    }

    fn add_triggers(&mut self, rule: RuleId, conjunction: &Conjunction, nesting: &[(usize, usize)]) {
        for (place, literal) in conjunction.body.iter().enumerate() {
            match &literal.kind {
                LiteralKind::Atom(atom) | LiteralKind::Absent(atom) => {
                    self.by_relation[atom.relation.0].push(self.triggers.len());
                    let is_negated = literal.kind.atom().is_none();
                    self.triggers.push(Trigger {
                        rule,
                        relation: atom.relation,
                        nesting: nesting.to_vec(),
                        place,
                        is_negated,
                    });
                }
                LiteralKind::Nested(nested) => {
                    let has_totals =
                        matches!(&nested.wanted, Wanted::Folds { folds, .. } if Totals::suit(folds));
                    if nesting.is_empty() && has_totals && nested.is_distinct() && nested.branches.len() == 1
                    {
                        self.tallied.push(Tallied { rule, place });
                    }
                    for (number, branch) in nested.branches.iter().enumerate() {
                        self.add_triggers(rule, branch, &[nesting, &[(place, number)]].concat());
                    }
                }
                _ => {}
            }
        }
    }
}

impl Runner<'_, '_> {
    pub fn rows(&self, relation: usize) -> &Relation {
        &self.shared.tables[self.recipe.tables[relation]].answers
    }

    pub fn rows_mut(&mut self, relation: usize) -> &mut Relation {
        &mut self.shared.tables[self.recipe.tables[relation]].answers
    }

    /// Forgets the paths if a relation has grown or shrunk so much that others may be better.
    pub fn review_paths(&mut self) {
        let is_outdated = |(relation, known): (&RelationId, &Statistics)| {
            let rows = self.rows(relation.0).live();
            rows.max(known.rows) > GROWTH * rows.min(known.rows) + 16
        };
        if self.rules.statistics.iter().any(is_outdated) {
            self.rules.statistics.clear();
            self.rules.paths.clear();
        }
    }

    /// `None` if its literals cannot run from there.
    pub fn path(&mut self, id: PathId) -> Option<Arc<RulePath>> {
        if let Some(known) = self.rules.paths.get(&id) {
            return known.clone();
        }
        let path = self.plan(id).map(Arc::new);
        self.rules.paths.insert(id, path.clone());
        path
    }

    fn plan(&mut self, id: PathId) -> Option<RulePath> {
        let (recipe, tables) = (self.recipe, &*self.shared.tables);
        let Rules { triggers, tallied, statistics, .. } = &mut *self.rules;
        let rule = match id {
            PathId::Heads(number, _) | PathId::Reach(number) | PathId::Solutions(number) => {
                triggers[number].rule
            }
            PathId::Support(rule) => rule,
            PathId::Group(number, _) => tallied[number].rule,
        };
        let Rule { conjunction: top, names, .. } = rule_of(recipe, rule);
        let with_numbers: Vec<_> = tallied.iter().map(|it| it.nested(recipe)).zip(0..).collect();
        macro_rules! planner {
            () => {
                PathPlanner {
                    recipe,
                    tables,
                    statistics,
                    tallied: with_numbers.clone(),
                    bound: vec![false; names.len()],
                    searches: Vec::new(),
                }
            };
        }
        let (trigger, when) = match id {
            PathId::Support(_) => {
                let key = &top.head[..recipe.plan.relations[rule.0].key_arity()];
                return planner!().whole(key, literals(top, None, |_| When::After), &top.head);
            }
            PathId::Group(number, when) => {
                let nested = tallied[number].nested(recipe);
                let branch = &nested.branches[0];
                return planner!().whole(
                    &key_of(nested, &branch.head),
                    literals(branch, None, |_| when),
                    &branch.head[nested.groups()..],
                );
            }
            PathId::Heads(number, when) => (&triggers[number], when),
            PathId::Reach(number) | PathId::Solutions(number) => (&triggers[number], When::Either),
        };
        let (seed, inner) = (&trigger.atom(recipe).arguments, &trigger.conjunctions(recipe)[1..]);
        let Some(&(place, _)) = trigger.nesting.first() else {
            // A row that matches a negation may not be the only one.
            let known = (!trigger.is_negated).then_some(trigger.place);
            return planner!().whole(seed, literals(top, known, |_| when), &top.head);
        };
        let nested = nested_at(top, place);
        if let PathId::Solutions(_) = id {
            // Each solution is found from just one of the changed rows that it uses.
            let when = |place: usize| if place < trigger.place { When::After } else { When::Before };
            let head = [key_of(nested, &inner[0].head), inner[0].head[nested.groups()..].to_vec()].concat();
            return planner!().whole(seed, literals(inner[0], Some(trigger.place), when), &head);
        }
        let own = |depth: usize| (depth + 1 == inner.len()).then_some(trigger.place);
        let around =
            inner.iter().enumerate().rev().flat_map(|(depth, it)| literals(it, own(depth), |_| When::Either));
        let (reach, places) = planner!().partial(seed, around.collect(), &key_of(nested, &inner[0].head));
        if let PathId::Reach(_) = id {
            return Some(reach);
        }
        let key = key_of(nested, &nested.outputs);
        let seed: Vec<Term> = places.into_iter().map(|place| key[place]).collect();
        planner!().whole(&seed, literals(top, None, |_| when), &top.head)
    }

    /// Runs a path from `seed`, once all is built that it searches by. See [`PathSolver::run`].
    pub fn run(
        &mut self,
        id: PathId,
        seed: &[Value],
        horizon: Rank,
        found: impl FnMut(&[Value]) -> bool,
    ) -> Poll<Stopped> {
        self.run_part(id, seed, (horizon, &mut { RowWindow::ALL }), found)
    }

    pub fn run_part(
        &mut self,
        id: PathId,
        seed: &[Value],
        (horizon, window): (Rank, &mut RowWindow),
        found: impl FnMut(&[Value]) -> bool,
    ) -> Poll<Stopped> {
        let Some(path) = self.path(id) else { return Poll::Ready(Err(GiveUp)) };
        let Shared { tables, terms, limits, patience } = &mut *self.shared;
        for &(relation, way, when) in &path.searches {
            let table = self.recipe.tables[relation.0];
            ready!(poll_way(&mut tables[table].answers, way, terms));
            if when != When::After
                && let Some(change) = self.changes.get_mut(&table)
            {
                ready!(poll_way(&mut change.lost, way, terms));
                ready!(change.gained.poll_numbers(change.gained.width()));
            }
        }
        let (Rules { tallies, frame, .. }, changes, work_left) =
            (&mut *self.rules, &*self.changes, &mut self.work_left);
        let ids = &self.recipe.tables;
        let run = |terms: &mut Terms| {
            PathSolver { tables, ids, changes, tallies, terms, limits, frame, horizon, work_left, depth: 0 }
                .run(&path, seed, window, found)
        };
        Poll::Ready(patience.attempt(terms, run).unwrap_or(Err(GiveUp)))
    }
}

#[inline]
fn poll_way(rows: &mut Relation, way: SearchBy, terms: &Terms) -> Poll<()> {
    match way {
        SearchBy::Index(columns) if rows.count() > TINY as usize => {
            rows.poll_index(&KeySpec::of_columns(columns), terms).map(drop)
        }
        SearchBy::Unique(key_width) => rows.poll_numbers(key_width),
        SearchBy::Index(_) | SearchBy::Scan => Poll::Ready(()),
    }
}
