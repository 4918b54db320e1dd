//! Complete tables: finding one to read, and making one of a relation that has been computed.

use std::sync::Arc;

use crate::logical::{Plan, RelationId, Rule, Term};
use crate::program::{DefinedAs, PredicateId, Program};
use crate::rows::{Key, Relation};
use crate::table::{CallPattern, Follows, Status, TableId, TableSpace};
use crate::term::{Terms, Value};

/// The facts of a predicate in the Datalog part, or a complete table that can stand for all its calls.
pub(crate) fn whole_table(id: PredicateId, program: &Program, tables: &TableSpace) -> Option<TableId> {
    let predicate = &program[id];
    if predicate.kind == DefinedAs::Facts {
        return Some(predicate.facts);
    }
    let table = tables.general(id.0).filter(|&table| tables[table].status == Status::Complete)?;
    (tables[table].serves_every_call || (predicate.traits.steadfast && predicate.traits.grounding))
        .then(|| tables.rows_of(table))
}

/// The table that a relation is to become.
pub(crate) enum Destination {
    /// A new one, for the call with these arguments.
    Call(PredicateId, Vec<Value>),
    /// A new one that no call finds, for what a rewrite has made of this predicate.
    Hidden(PredicateId),
    /// One that has lost its rows.
    Table(TableId),
}

/// Makes a complete table of `rows`.
pub(super) fn publish(
    rows: Relation,
    destination: Destination,
    tables: &mut TableSpace,
    terms: &mut Terms,
) -> TableId {
    let table = match destination {
        Destination::Call(id, call) => {
            let pattern = CallPattern::of(&call);
            let set = tables.call_set(id.0, pattern, call.len());
            let table = tables.add_table(set, &call, terms);
            tables[table].serves_every_call = pattern.bound == 0;
            tables.publish(table);
            table
        }
        Destination::Hidden(owner) => tables.add_hidden(owner.0),
        Destination::Table(table) => table,
    };
    tables[table].answers = rows;
    tables[table].status = Status::Complete;
    // It has not read what its predicate's own clauses would.
    tables[table].follows = Follows::ByRecomputing;
    tables.recount(table);
    table
}

/// A stratum whose relations are all tables, with what it takes to compute it again.
pub(crate) struct Recipe {
    /// The stratum alone. Its members are the first relations.
    pub plan: Plan,
    pub constants: Arc<[Value]>,
    /// The table of each relation.
    pub tables: Vec<TableId>,
    /// The work that it took.
    pub work: u64,
    /// If not, each row has a derivation from rows of a lower [`Rank`](crate::rows::Rank).
    pub has_used_beaten_rows: bool,
}

impl Recipe {
    pub fn members(&self) -> &[TableId] {
        &self.tables[..self.plan.strata[0].members.len()]
    }

    pub fn inputs(&self) -> &[TableId] {
        &self.tables[self.members().len()..]
    }

    /// Records that its tables depend on each other, and on what they read.
    pub(super) fn record_reads(&self, tables: &mut TableSpace) {
        for (relation, &reader) in self.plan.relations.iter().zip(self.members()) {
            record_reads(&relation.rules, reader, &self.constants, |it| self.tables[it.0], tables);
        }
    }
}

/// Records that `reader` depends on the rows that have the constants of an atom in `rules`.
pub(super) fn record_reads(
    rules: &[Rule],
    reader: TableId,
    constants: &[Value],
    table_of: impl Fn(RelationId) -> TableId,
    tables: &mut TableSpace,
) {
    for rule in rules {
        rule.conjunction.each_atom(&mut |atom| {
            let mut key = Key::default();
            for (column, term) in atom.arguments.iter().enumerate() {
                if let Term::Constant(id) = term {
                    key.push_column(column, constants[id.0]);
                }
            }
            tables.record_read(table_of(atom.relation), &key, reader);
        });
    }
}
