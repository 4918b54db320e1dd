//! The database itself, and looking at it. `write` and `ask` have its other methods.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

use super::catalog::Catalog;
use super::change::{Pin, Rows};
use super::describe::{CheckInfo, Memory, PredicateInfo, TableInfo};
use super::follow::Pass;
use super::guard::Guard;
use super::inspect;
use super::options::Options;
use super::queries::Queries;
use super::scenario::Scenarios;
use super::tidy::Upkeep;
use super::watches::Watches;
use crate::error::Result;
use crate::language::Columns;
use crate::limits::Limits;
use crate::pause::Patience;
use crate::program::{Functor, OverlayPart, Predicate, PredicateOrigin, RuleSet};
use crate::rows::Relation;
use crate::souffle::Interface;
use crate::syntax::{FactReader, ReadTerm};
use crate::table::TableId;
use crate::term::{Terms, Value};
use crate::world::World;

static NO_ROWS: Relation = Relation::new(0);

/// Rule sets, facts and tables. It is `Send`, and single-threaded: queries take turns by
/// [`Database::step`].
#[derive(Default)]
pub struct Database {
    pub(super) options: Options,
    pub(super) world: World,
    pub(super) catalog: Catalog,
    pub(super) queries: Queries,
    pub(super) upkeep: Upkeep,
    pub(super) watches: Watches,
    /// While the tables are following the last commit.
    pub(super) pass: Option<Box<Pass>>,
    /// Where repairs put the changed rows of each arity.
    pub(super) scratch: HashMap<usize, TableId>,
    pub(super) pin: Pin,
    /// Once a change has been checked against constraints.
    pub(super) guard: Option<Box<Guard<Database>>>,
    pub(super) scenarios: Scenarios<Database>,
}

impl Database {
    /// An empty database.
    pub fn new(options: Options) -> Database {
        let mut database = Database { options, ..Database::default() };
        database.world.limits = options.limits;
        database.world.patience = Patience::new(options.patience);
        database
    }

    /// The store in which to read values.
    pub fn terms(&self) -> &Terms {
        &self.world.terms
    }

    /// The store in which to make values.
    pub fn terms_mut(&mut self) -> &mut Terms {
        &mut self.world.terms
    }

    /// See [`Pin`].
    pub fn pin(&self) -> Pin {
        self.pin.clone()
    }

    /// An empty batch of rows. It holds a [`Pin`].
    pub fn rows(&self, arity: usize) -> Rows {
        Rows { arity, len: 0, values: Vec::new(), heading: None, _pin: self.pin() }
    }

    /// The names and texts of the rule sets, by name.
    pub fn rule_sets(&self) -> impl Iterator<Item = (&str, &str)> {
        self.catalog.rule_sets.iter().map(|(name, set)| (name.as_str(), set.source.text.as_str()))
    }

    /// What the rule sets in Soufflé's language declare.
    #[doc(hidden)]
    pub fn interfaces(&self) -> impl Iterator<Item = &Arc<Interface>> {
        self.catalog.rule_sets.values().filter_map(|set| set.interface.as_ref())
    }

    /// As [`FactReader::new`]. The relations that a program in Soufflé's language declares need no quotes, and a fact
    /// may name its columns.
    pub fn fact_reader<'a>(&self, source_name: &'a str, text: &'a str, limits: Limits) -> FactReader<'a> {
        FactReader::new(source_name, text, limits)
            .with_names(self.catalog.plain_names.clone(), self.catalog.columns.clone())
    }

    /// The names of a relation's columns, if it has any.
    pub fn columns(&self, relation: &str) -> Option<&Columns> {
        self.catalog.columns.get(relation)
    }

    /// The names that a loaded relation's facts came with, for a copy of them. A declaration may give it others.
    pub fn header(&self, relation: &str) -> Option<&Columns> {
        self.catalog.headings.get(relation)
    }

    /// The columns that a rule set would declare, as far as it can be read.
    #[doc(hidden)]
    pub fn declared_in(&mut self, text: &str) -> Vec<(String, Columns)> {
        // Most rule sets need not be read twice.
        let text = if text.contains("columns") || text.contains(".decl") { text } else { "" };
        let set = RuleSet::read("", text, &mut self.world.terms, self.world.limits, &mut Vec::new());
        set.columns.into_iter().filter(|it| !it.is_implied).map(|it| (it.relation, it.columns)).collect()
    }

    /// The arity of a loaded relation.
    pub fn arity(&self, relation: &str) -> Option<usize> {
        self.catalog.loaded.get(relation).map(|((_, arity), _)| *arity)
    }

    /// The loaded facts of a relation, in the order in which they were added. Skipping with `nth`
    /// is quick, so between two commits a caller can take them a page at a time.
    pub fn facts(&self, relation: &str) -> impl Iterator<Item = &[Value]> + use<'_> {
        self.catalog
            .loaded
            .get(relation)
            .map_or(&NO_ROWS, |&(_, table)| &self.world.tables[table].answers)
            .rows()
    }

    pub(super) fn fact_count(&self, relation: &str) -> usize {
        self.catalog.loaded.get(relation).map_or(0, |&(_, table)| self.world.tables[table].answers.live())
    }

    pub(super) fn copy_of_facts(&self, relation: &str) -> Rows {
        let mut rows = self.rows(self.arity(relation).unwrap_or_default());
        self.facts(relation).for_each(|row| rows.push(row));
        rows
    }

    /// The constraints and the tests of the rule sets.
    #[doc(hidden)]
    pub fn checks(&self) -> Vec<CheckInfo> {
        self.catalog.rule_sets.values().flat_map(|set| inspect::checks(set, &self.world.terms)).collect()
    }

    /// The user's predicates, by name and arity.
    pub fn predicates(&self) -> Vec<PredicateInfo> {
        inspect::predicates(&self.world)
    }

    /// The tables of the user's predicates.
    pub fn tables(&self) -> impl Iterator<Item = TableInfo> {
        inspect::tables(&self.world)
    }

    /// The work of all queries and of following all commits so far, in the measure of [`Summary::steps`](crate::Summary::steps).
    pub fn steps_taken(&self) -> u64 {
        self.queries.steps
    }

    /// About how much memory the database takes.
    pub fn memory(&self) -> Memory {
        let mut memory = self.upkeep.memory(&self.world, &self.queries, &self.watches);
        let twin = self.guard.as_ref().map(|guard| guard.twin.memory());
        memory.facts += twin.map_or(0, |twin| twin.facts);
        // The facts of a scenario are borrowed.
        for second in self.scenarios.databases().map(Database::memory).chain(twin) {
            memory.tables += second.tables;
            memory.queries += second.queries;
        }
        memory
    }
}

/// What explanations need to know.
impl Database {
    pub(crate) fn limits(&self) -> Limits {
        self.options.limits
    }

    pub(crate) fn read_goal(&mut self, goal: &str) -> Result<ReadTerm> {
        self.catalog.read_goal(goal, &mut self.world)
    }

    pub(crate) fn read_rule_sets(&self) -> Vec<Arc<RuleSet>> {
        self.catalog.rule_sets.values().cloned().collect()
    }

    pub(crate) fn user_predicate(&self, functor: Functor) -> Option<&Predicate> {
        let program = &self.world.program;
        // Facts are explained as facts, also when they are read through an overlay.
        let is_facts = program.with_origin(&PredicateOrigin::Rules(functor)).is_none();
        let loaded = program.with_origin(&PredicateOrigin::Loaded(functor)).filter(|_| is_facts);
        loaded.or(program.with_name(functor)).map(|id| &program[id])
    }

    pub(crate) fn has_loaded_fact(&mut self, fact: Value) -> bool {
        let terms = &self.world.terms;
        let (name, row) = terms.parts(fact).unwrap_or((fact, &[]));
        let written_as = self.user_predicate((name, row.len())).and_then(|predicate| predicate.written_as);
        let Some(name) = terms.as_text(written_as.map_or(name, |functor| functor.0)) else { return false };
        let mut has = |name: &str| match self.catalog.loaded.get(name) {
            Some(&((_, arity), table)) => {
                arity == row.len() && self.world.tables[table].answers.contains(row)
            }
            None => false,
        };
        has(name) && !has(&OverlayPart::Removed.name(name)) || has(&OverlayPart::Added.name(name))
    }

    /// With any that are assumed, and without any that are assumed away.
    pub(crate) fn loaded_facts(&self, relation: &str) -> Vec<Vec<Value>> {
        let [added, removed] = [OverlayPart::Added, OverlayPart::Removed].map(|part| part.name(relation));
        let removed: HashSet<&[Value]> = self.facts(&removed).collect();
        let kept = self.facts(relation).filter(|row| !removed.contains(row));
        kept.chain(self.facts(&added)).map(<[Value]>::to_vec).collect()
    }
}
