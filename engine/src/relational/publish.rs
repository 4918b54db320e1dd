//! Complete tables: finding one to read, and making one of a relation that has been computed.

use hashbrown::HashSet;

use super::store::{Flat, Store};
use crate::logical::{Plan, RelationId, Role};
use crate::program::{DefinedAs, PredicateId, Program};
use crate::rows::Key;
use crate::table::{CallPattern, Status, TableId, TableSpace};
use crate::term::{Terms, Value};

/// The facts of a predicate in the Datalog part, or a complete table that can stand for all its calls.
pub(crate) fn whole_table(
    id: PredicateId,
    program: &Program,
    tables: &TableSpace,
    terms: &Terms,
) -> Option<TableId> {
    let predicate = &program[id];
    if predicate.kind == DefinedAs::Facts {
        return Some(predicate.facts);
    }
    let table = tables.general(id.0, terms).filter(|&table| tables[table].status == Status::Complete)?;
    (tables[table].serves_every_call || (predicate.traits.steadfast && predicate.traits.grounding))
        .then(|| tables.rows_of(table))
}

/// Moves the flat rows of `store` into a complete table for the call with these arguments.
pub(super) fn publish(
    store: &mut Store,
    id: PredicateId,
    call: &[Value],
    tables: &mut TableSpace,
    terms: &mut Terms,
) -> TableId {
    let pattern = CallPattern::of(call);
    let set = tables.call_set(id.0, pattern, call.len());
    let table = tables.add_table(set, call, terms);
    let Flat::Own(rows) = std::mem::replace(&mut store.flat, Flat::Table(table)) else {
        unreachable!("the relation has flat rows, and no table yet")
    };
    tables[table].answers = rows;
    tables[table].serves_every_call = pattern.bound == 0;
    tables.publish(table);
    table
}

/// Records that `table`, which has the rows of `relation`, depends on all rows of what its rules read.
pub(super) fn record_reads(
    table: TableId,
    relation: RelationId,
    plan: &Plan,
    stores: &[Store],
    tables: &mut TableSpace,
) {
    let (mut pending, mut seen) = (vec![relation], HashSet::<_>::from([relation]));
    let mut follows_its_clauses = matches!(plan[relation].role, Role::Whole(_));
    while let Some(next) = pending.pop() {
        // Repair runs a predicate's own clauses, and would miss what an inlined helper reads.
        follows_its_clauses &=
            plan[next].rules.iter().all(|rule| rule.conjunction.reads_only_in(rule.source.predicate));
        for read in plan[next].reads() {
            match stores[read.0].flat {
                Flat::Table(source) => tables.record_read(source, &Key::default(), table),
                _ => pending.extend(seen.insert(read).then_some(read)),
            }
        }
    }
    tables[table].is_repairable = follows_its_clauses;
}
