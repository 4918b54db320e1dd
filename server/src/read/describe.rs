//! What a database holds, in the types of the wire.

use tabulog_engine::{Columns, Database, NamedColumn, PredicateInfo, PredicateKind};
use tabulog_schemas::{Check, ColumnInfo, Predicate, RuleSet, SessionInfo, Table, TableList};

/// Leaves the fields that the database does not know, such as the name, at their defaults.
pub(crate) fn describe(database: &Database, version: u64) -> SessionInfo {
    let rule_set = |(name, text): (&str, &str)| {
        let mut set = RuleSet::default();
        set.name = name.to_owned();
        set.bytes = text.len() as u64;
        set
    };
    let mut info = SessionInfo::default();
    info.version = version;
    info.rule_sets = database.rule_sets().map(rule_set).collect();
    info.predicates = database.predicates().into_iter().map(|it| predicate(it, database)).collect();
    for from in database.checks() {
        let check =
            if from.is_test { &mut info.tests } else { &mut info.constraints }.push_mut(Check::default());
        check.name = from.name;
        check.goal = from.goal;
        check.negated = from.negated;
        check.assert_text = from.asserted;
        check.retract_text = from.retracted;
        check.source = from.source;
        check.line = from.line.into();
    }
    let from = database.memory();
    let memory = &mut info.memory;
    memory.total = from.total() as u64;
    memory.terms = from.terms as u64;
    memory.facts = from.facts as u64;
    memory.tables = from.tables as u64;
    memory.queries = from.queries as u64;
    info
}

fn predicate(from: PredicateInfo, database: &Database) -> Predicate {
    let column = |from: &NamedColumn| {
        let mut column = ColumnInfo::default();
        column.name = from.name.clone();
        column.spelling = (from.spelling != from.name).then(|| from.spelling.clone());
        column.kind = from.of_type.map(|it| it.name().to_owned());
        column
    };
    let columns = database.columns(&from.name).map(Columns::as_slice).filter(|all| all.len() == from.arity);
    let mut predicate = Predicate::default();
    predicate.columns = columns.unwrap_or_default().iter().map(column).collect();
    predicate.name = from.name;
    predicate.arity = from.arity;
    predicate.loaded = from.loaded;
    predicate.rows = from.facts as u64;
    predicate.rules = from.rules as u64;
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
        table.call = from.call;
        table.complete = from.complete;
        table.answers = from.answers as u64;
        table.bytes = from.bytes as u64;
        list.count += 1;
        list.answers += table.answers;
        list.bytes += table.bytes;
        if list.tables.len() < limit {
            list.tables.push(table);
        }
    }
    list
}
