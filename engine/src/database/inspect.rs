//! Looking at a database: its rules, facts and tables.

use super::Database;
use super::describe::{PredicateInfo, PredicateKind, TableInfo};
use crate::program::{Functor, Kind, Origin, PredicateId};
use crate::rows::Relation;
use crate::table::{Status, TableId};
use crate::term::Value;

static NO_ROWS: Relation = Relation::new(0);

impl Database {
    /// The names and texts of the rule sets, by name.
    pub fn rule_sets(&self) -> impl Iterator<Item = (&str, &str)> {
        self.rule_sets.iter().map(|(name, set)| (name.as_str(), set.source.text.as_str()))
    }

    /// The loaded and the written facts of a predicate.
    pub(super) fn fact_tables(&self, functor: Functor) -> impl Iterator<Item = TableId> {
        let program = &self.world.program;
        let loaded = program.with_origin(&Origin::Loaded(functor));
        loaded.into_iter().chain(program.written_facts(functor)).map(|id| program[id].facts)
    }

    /// The user's predicates, by name and arity.
    pub fn predicates(&self) -> Vec<PredicateInfo> {
        let program = &self.world.program;
        let describe = |(functor, id): (Functor, PredicateId)| {
            let facts: usize =
                self.fact_tables(functor).map(|table| self.world.tables[table].answers.live()).sum();
            // Each source of facts has a clause that reads it.
            let written = &program[program.with_written_clauses(id)].clauses;
            let clauses = written.len().saturating_sub(self.fact_tables(functor).count());
            let unit_clauses = written.iter().filter(|clause| clause.body.is_empty()).count();
            let needed: Vec<bool> =
                (0..functor.1).map(|it| it < 64 && program[id].traits.needs >> it & 1 == 1).collect();
            PredicateInfo {
                name: self.terms().as_text(functor.0).unwrap_or_default().to_owned(),
                arity: functor.1,
                kind: match program[id].kind {
                    Kind::Procedure => PredicateKind::Procedure,
                    _ if clauses == 0 => PredicateKind::Facts,
                    _ => PredicateKind::Relation,
                },
                loaded: program.with_origin(&Origin::Loaded(functor)).is_some(),
                facts: facts + unit_clauses,
                rules: clauses - unit_clauses,
                waits_for: program[id]
                    .written_order(&needed)
                    .into_iter()
                    .zip(0..)
                    .filter_map(|(is_needed, position)| is_needed.then_some(position))
                    .collect(),
            }
        };
        let mut predicates: Vec<PredicateInfo> = program.named().map(describe).collect();
        predicates.sort_by(|a, b| (&a.name, a.arity).cmp(&(&b.name, b.arity)));
        predicates
    }

    /// The arity of a loaded relation.
    pub fn arity(&self, relation: &str) -> Option<usize> {
        self.loaded.get(relation).map(|((_, arity), _)| *arity)
    }

    /// The loaded facts of a relation, in the order in which they were added. Skipping with `nth`
    /// is quick, so between two commits a caller can take them a page at a time.
    pub fn facts(&self, relation: &str) -> impl Iterator<Item = &[Value]> + use<'_> {
        self.loaded.get(relation).map_or(&NO_ROWS, |&(_, table)| &self.world.tables[table].answers).rows()
    }

    /// The tables of the user's predicates.
    pub fn tables(&self) -> impl Iterator<Item = TableInfo> {
        let (tables, terms) = (&self.world.tables, self.terms());
        let views = tables.sizes_of_views(terms);
        tables.ids().filter_map(move |id| {
            let (shared_answers, shared_bytes) = views.get(&id).copied().unwrap_or_default();
            let (status, predicate) =
                (tables[id].status, &self.world.program[PredicateId(tables[tables[id].set].predicate)]);
            let is_shown =
                status == Status::Incomplete || (status == Status::Complete && tables.is_listed(id));
            (is_shown && predicate.origin.functor().is_some()).then(|| TableInfo {
                call: predicate.show_call(&tables.call(id, terms), terms),
                answers: tables[id].answers.live() + shared_answers,
                bytes: tables.table_bytes(id) + shared_bytes,
                complete: status == Status::Complete,
            })
        })
    }
}
