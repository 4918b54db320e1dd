//! Looking at a database: its predicates, its checks and its tables.

use super::describe::{CheckInfo, PredicateInfo, PredicateKind, TableInfo};
use crate::program::{CheckKind, DefinedAs, Functor, PredicateId, PredicateOrigin, RuleSet, negated};
use crate::syntax::write_goal;
use crate::table::{Status, TableId};
use crate::term::{Terms, Value};
use crate::world::World;

/// The loaded and the written facts of a predicate. `holder` is the one that has the latter.
fn fact_tables(world: &World, functor: Functor, holder: Functor) -> impl Iterator<Item = TableId> {
    let program = &world.program;
    let loaded = program.with_origin(&PredicateOrigin::Loaded(functor));
    loaded.into_iter().chain(program.written_facts(holder)).map(|id| program[id].facts)
}

pub(super) fn predicates(world: &World) -> Vec<PredicateInfo> {
    let program = &world.program;
    let describe = |(functor, id): (Functor, PredicateId)| {
        // What the user has said of an equivalence is with its pairs.
        let is_equivalence = program[id].is_equivalence;
        let pairs = || program.named().find(|&(_, other)| program[other].written_as == Some(functor));
        let (holder, id) = is_equivalence.then(pairs).flatten().unwrap_or((functor, id));
        let fact_tables = || fact_tables(world, functor, holder);
        let facts: usize = fact_tables().map(|table| world.tables[table].answers.live()).sum();
        // Each source of facts has a clause that reads it.
        let written = &program[program.with_written_clauses(id)].clauses;
        let clauses = written.len().saturating_sub(fact_tables().count());
        let unit_clauses = written.iter().filter(|clause| clause.body.is_empty()).count();
        let needed: Vec<bool> =
            (0..functor.1).map(|it| it < 64 && program[id].traits.needs >> it & 1 == 1).collect();
        PredicateInfo {
            name: world.terms.as_text(functor.0).unwrap_or_default().to_owned(),
            arity: functor.1,
            kind: match program[id].kind {
                DefinedAs::Procedure => PredicateKind::Procedure,
                _ if clauses == 0 && !is_equivalence => PredicateKind::Facts,
                _ => PredicateKind::Relation,
            },
            loaded: program.with_origin(&PredicateOrigin::Loaded(functor)).is_some(),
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
    let mut predicates: Vec<PredicateInfo> =
        program.named().filter(|&(_, id)| !program[id].is_hidden).map(describe).collect();
    predicates.sort_by(|a, b| (&a.name, a.arity).cmp(&(&b.name, b.arity)));
    predicates
}

pub(super) fn checks<'a>(set: &'a RuleSet, terms: &'a Terms) -> impl Iterator<Item = CheckInfo> + 'a {
    // They stand in order, so each line break is counted once.
    let (mut line, mut counted) = (1, 0);
    set.checks.iter().map(move |check| {
        line += set.source.text[counted..check.offset].matches('\n').count() as u32;
        counted = check.offset;
        let names: Vec<&str> = check.names.iter().map(String::as_str).collect();
        let text = |term: Value| write_goal(terms, term, &names);
        let assumed = || check.assumed.iter().copied();
        CheckInfo {
            is_test: check.kind == CheckKind::Test,
            name: check.name.clone(),
            goal: text(check.goal),
            negated: negated(check.goal, terms).map(text),
            asserted: assumed().filter(|&fact| negated(fact, terms).is_none()).map(text).collect(),
            retracted: assumed().filter_map(|fact| negated(fact, terms)).map(text).collect(),
            source: set.source.name.clone(),
            line,
        }
    })
}

pub(super) fn tables(world: &World) -> impl Iterator<Item = TableInfo> {
    let (tables, terms) = (&world.tables, &world.terms);
    let views = tables.sizes_of_views(terms);
    tables.ids().filter_map(move |id| {
        let (shared_answers, shared_bytes) = views.get(&id).copied().unwrap_or_default();
        let (status, predicate) =
            (tables[id].status, &world.program[PredicateId(tables[tables[id].set].predicate)]);
        let is_shown = status == Status::Incomplete || (status == Status::Complete && tables.is_listed(id));
        (is_shown && predicate.origin.functor().is_some()).then(|| TableInfo {
            call: predicate.show_call(&tables.call(id), terms),
            answers: tables[id].answers.live() + shared_answers,
            bytes: tables.table_bytes(id) + shared_bytes,
            complete: status == Status::Complete,
        })
    })
}
