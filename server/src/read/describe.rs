//! What a database holds, in the types of the wire.

use tabulog_engine::{Database, PredicateInfo, PredicateKind};
use tabulog_schemas::{Predicate, RuleSet, SessionInfo, Table, TableList};

/// Leaves the fields that the database does not know, such as the name, at their defaults.
pub(crate) fn describe(database: &Database, version: u64) -> SessionInfo {
    let rule_set = |(name, text): (&str, &str)| {
        let mut set = RuleSet::default();
        (set.name, set.bytes) = (name.to_owned(), text.len() as u64);
        set
    };
    let mut info = SessionInfo::default();
    info.version = version;
    info.rule_sets = database.rule_sets().map(rule_set).collect();
    info.predicates = database.predicates().into_iter().map(predicate).collect();
    let (from, memory) = (database.memory(), &mut info.memory);
    (memory.total, memory.terms, memory.facts) = (from.total() as u64, from.terms as u64, from.facts as u64);
    (memory.tables, memory.queries) = (from.tables as u64, from.queries as u64);
    info
}

fn predicate(from: PredicateInfo) -> Predicate {
    let mut predicate = Predicate::default();
    (predicate.name, predicate.arity, predicate.loaded) = (from.name, from.arity, from.loaded);
    (predicate.rows, predicate.rules) = (from.facts as u64, from.rules as u64);
    predicate.kind = match from.kind {
        PredicateKind::Facts => "facts",
        PredicateKind::Procedure => "procedure",
        _ => "relation",
    }
    .to_owned();
    predicate
}

/// The first `limit` tables, and the totals of all.
pub(crate) fn tables(database: &Database, limit: usize) -> TableList {
    let mut list = TableList::default();
    for from in database.tables() {
        let mut table = Table::default();
        (table.call, table.complete) = (from.call, from.complete);
        (table.answers, table.bytes) = (from.answers as u64, from.bytes as u64);
        list.count += 1;
        list.answers += table.answers;
        list.bytes += table.bytes;
        if list.tables.len() < limit {
            list.tables.push(table);
        }
    }
    list
}
