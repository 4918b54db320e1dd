//! What a database has been given, by name: its rule sets and its loaded relations.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::naming::Headings;
use super::warnings::RuleSuspicions;
use crate::error::{Error, Result};
use crate::language::ColumnNames;
use crate::logical::DatalogPart;
use crate::plan::Code;
use crate::program::{DefinedAs, Functor, Overlay, PredicateOrigin, Program, RuleSet, successors};
use crate::rows::Relation;
use crate::syntax::{ClauseReader, Naming, PlainNames, ReadTerm};
use crate::table::TableId;
use crate::term::Terms;
use crate::world::World;

pub(super) type RuleSets = BTreeMap<String, Arc<RuleSet>>;

#[derive(Default)]
pub(super) struct Catalog {
    pub rule_sets: RuleSets,
    pub loaded: BTreeMap<String, (Functor, TableId)>,
    /// What is known of the current build of the program: which predicates the relational executor can run,
    /// and what looks like a mistake.
    pub datalog: DatalogPart,
    pub suspicions: RuleSuspicions,
    /// The names that its programs in Soufflé's language declare, if there are any.
    pub plain_names: Option<PlainNames>,
    /// The names that loaded relations came with, and those that all relations have: see `naming`.
    pub headings: Headings,
    pub columns: ColumnNames,
    pub commits: u64,
    /// In a scenario: the relations that its assumptions change.
    pub overlays: Vec<Overlay>,
}

impl Catalog {
    pub fn read_goal(&self, goal: &str, world: &mut World) -> Result<ReadTerm> {
        ClauseReader::new("query", goal, world.limits)
            .with_plain_names(self.plain_names.clone())
            .with_naming(Naming { relations: self.columns.clone(), fills_with_missing: false })
            .only_term(&mut world.terms)
    }

    /// The program of these rule sets, with the loaded relations and the `coming` ones.
    pub fn build(
        &self,
        sets: &RuleSets,
        coming: impl Iterator<Item = Functor>,
        terms: &mut Terms,
        errors: &mut Vec<Error>,
    ) -> Program {
        let loaded: Vec<Functor> = self.loaded.values().map(|&(functor, _)| functor).chain(coming).collect();
        Program::build(
            &sets.values().map(Arc::as_ref).collect::<Vec<_>>(),
            &loaded,
            &self.overlays,
            terms,
            errors,
        )
    }

    /// Removes a loaded relation and all that has read it, and gives the number of its facts. A new build of the
    /// program must follow.
    pub fn drop_relation(&mut self, name: &str, world: &mut World) -> u64 {
        let (_, table) = self.loaded.remove(name).expect("the change was checked");
        let facts = world.tables[table].answers.live();
        world.tables.drop_with_readers(vec![table]);
        facts as u64
    }

    /// Puts a new build of the program in place, and keeps the tables that it leaves right.
    pub fn install(&mut self, sets: RuleSets, mut program: Program, world: &mut World) {
        let successors = successors(&mut program, &world.program, &mut world.terms);
        world.tables.renumber(|old| successors[old].map(|new| new.0));
        for old in world
            .program
            .ids()
            .filter(|&old| matches!(world.program[old].origin, PredicateOrigin::Written(..)))
        {
            match successors[old.0] {
                Some(new) => program[new].facts = world.program[old].facts,
                None => world.tables.drop_with_readers(vec![world.program[old].facts]),
            }
        }
        for id in program.ids() {
            let predicate = &mut program[id];
            if predicate.kind != DefinedAs::Facts || predicate.facts != TableId::NONE {
                continue;
            }
            let written = predicate
                .written
                .iter()
                .filter_map(|&head| world.terms.parts(head))
                .flat_map(|(_, arguments)| arguments);
            let rows =
                Relation::of_rows(predicate.arity, predicate.written.len(), written.copied().collect());
            predicate.facts = match predicate.origin {
                PredicateOrigin::Loaded(functor) => {
                    let name = world.terms.as_text(functor.0).unwrap_or_default().to_owned();
                    self.loaded.entry(name).or_insert_with(|| (functor, world.tables.add_facts(rows))).1
                }
                _ => world.tables.add_facts(rows),
            };
        }
        world.program = program;
        world.code = Code::default();
        let declared = sets.values().flat_map(|set| &set.interface).flat_map(|interface| interface.names());
        self.plain_names =
            Some(PlainNames::new(declared.map(str::to_owned).collect())).filter(|names| !names.is_empty());
        self.rule_sets = sets;
        self.suspicions = RuleSuspicions::new(&world.program, &mut world.terms);
        self.datalog = Default::default();
    }
}
