//! Keeping a growing relation to its [`Admission`].
//!
//! A choice is made as a row arrives. Subsumption takes two steps: the rules of the *subsumed* relation find rows
//! to remove, and they run before any other rule sees the new rows, so that nothing follows from those.

use super::context::Workspace;
use super::store::{Flat, Store, StoredForm};
use crate::language::Admission;
use crate::logical::RelationId;
use crate::rows::{Relation, Row, RowId, RowState};
use crate::term::Value;
use crate::tuning::relational::ROWS_COPIED_AT_ONCE;

/// The keys that a relation's rows have taken, for each set of columns that no two may agree on.
pub(super) struct TakenKeys(Vec<(Vec<usize>, Relation)>);

impl TakenKeys {
    /// `None` if any row may enter.
    pub fn new(admission: &Admission<RelationId>, arity: usize) -> Option<TakenKeys> {
        // A row that has been removed keeps its key, and so cannot come back.
        let whole_row = admission.subsumed.map(|_| (0..arity).collect());
        let domains = admission.choice_domains.iter().cloned().chain(whole_row);
        let taken =
            domains.map(|columns| (Relation::new(columns.len()), columns)).map(|(keys, it)| (it, keys));
        admission.judges_rows().then(|| TakenKeys(taken.collect()))
    }

    /// Whether the row may enter. If so, it takes its keys.
    pub fn take(&mut self, row: &[Value]) -> bool {
        let key = |columns: &[usize]| columns.iter().map(|&column| row[column]).collect::<Row>();
        let is_free = self.0.iter_mut().all(|(columns, keys)| !keys.contains(&key(columns)));
        for (columns, keys) in self.0.iter_mut().filter(|_| is_free) {
            keys.insert(&key(columns));
        }
        is_free
    }

    pub fn bytes(&self) -> usize {
        self.0.iter().map(|(_, keys)| keys.bytes()).sum()
    }
}

/// Removes from a relation the rows that turn up in its subsumed relation.
pub(super) struct Remover {
    pub relation: RelationId,
    pub subsumed: RelationId,
    /// The first row of `subsumed` that has yet to be removed.
    next: RowId,
}

impl Remover {
    pub fn new(relation: RelationId, subsumed: RelationId) -> Remover {
        Remover { relation, subsumed, next: RowId::FIRST }
    }

    /// Removes some rows. False if none was left.
    pub fn advance(&mut self, cx: &mut Workspace<'_>) -> bool {
        let found = cx.stores[self.subsumed.0].rows_mut(StoredForm::Flat, cx.tables);
        let doomed: Vec<Row> =
            self.next.until(found.end()).take(ROWS_COPIED_AT_ONCE).map(|id| found.row(id).into()).collect();
        self.next = RowId::at(self.next.index() + doomed.len());
        let is_last_share = self.next == found.end();
        if doomed.is_empty() {
            return false;
        }
        let rows = cx.stores[self.relation.0].rows_mut(StoredForm::Flat, cx.tables);
        for row in &doomed {
            if let Some(id) = rows.find(row) {
                rows.set_state(id, RowState::Dead);
            }
        }
        let examined = if is_last_share { forget_removed(&mut cx.stores[self.relation.0]) } else { 0 };
        cx.spend(8 * (doomed.len() + examined));
        true
    }
}

/// Takes the removed rows out of the delta. Gives how many rows that had.
fn forget_removed(store: &mut Store) -> usize {
    let Flat::Own(rows) = &mut store.flat else { unreachable!("a relation that loses rows is flat") };
    let delta = std::mem::replace(&mut store.delta.keys, Relation::new(store.arity));
    for row in delta.rows().filter(|row| rows.find(row).is_some()) {
        store.delta.keys.append(row);
    }
    store.delta.members = store.delta.keys.count();
    delta.count()
}
