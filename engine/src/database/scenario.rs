//! What a database keeps of the queries that assume a change. `assume` has the work.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use super::change::Pin;
use super::query::QueryId;
use crate::error::Warning;
use crate::language::Columns;
use crate::maintain::Change;
use crate::program::Functor;
use crate::table::TableId;
use crate::tuning::assumptions::MOST_MISSED_ROWS;

/// A second database, of the type `D`, whose program reads some relations through overlays. It serves one query
/// at a time, and is kept for the next whose assumption has the same shape.
pub(super) struct Scenario<D> {
    pub database: D,
    pub shape: Shape,
    /// The real relations, each with the table that stands for it here. Empty once a commit has overtaken its query.
    pub borrowed: Vec<(TableId, TableId)>,
    pub is_overtaken: bool,
    /// Whether a query has been costly. Its tables are then kept, and follow real and assumed changes.
    pub keeps_tables: bool,
    /// The real changes that those have yet to follow. `None` where they are too many to note.
    pub missed: BTreeMap<Functor, Option<Change>>,
    /// The terms are not its own to reclaim.
    pub _pin: Pin,
}

/// How an assumption touches each relation.
pub(super) type Shape = BTreeMap<String, Touch>;

#[derive(Clone, PartialEq)]
pub(super) enum Touch {
    Overlaid {
        has_removals: bool,
    },
    /// It is too wide for the rules of an overlay.
    Copied,
    /// It is not loaded, so the assumption gives its arity and its names.
    New(Vec<(usize, Option<Columns>)>),
}

/// A query that runs in a scenario.
pub(super) struct Supposing<D> {
    pub scenario: Box<Scenario<D>>,
    /// Its id there.
    pub query: QueryId,
    pub warnings: Vec<Warning>,
    /// Keeps the real database from reclaiming terms.
    pub _pin: Pin,
}

#[derive(Default)]
pub(super) struct Scenarios<D> {
    /// The one that was used last comes last.
    pub idle: Vec<Box<Scenario<D>>>,
    pub busy: HashMap<QueryId, Supposing<D>>,
}

impl<D> Scenarios<D> {
    pub fn databases(&self) -> impl Iterator<Item = &D> {
        let busy = self.busy.values().map(|supposing| &supposing.scenario);
        self.idle.iter().chain(busy).map(|scenario| &scenario.database)
    }

    pub fn has_tables(&self) -> bool {
        self.idle.iter().any(|scenario| scenario.keeps_tables)
    }

    /// Notes what a commit has done to a real relation, if that is known.
    pub fn note_change(&mut self, relation: Functor, change: Option<&Change>) {
        for scenario in self.idle.iter_mut().filter(|scenario| scenario.keeps_tables) {
            let missed = scenario.missed.entry(relation).or_insert_with(|| Some(Change::new(relation.1)));
            let rows = |change: &Change| change.lost.count() + change.gained.count();
            match (missed.as_mut(), change) {
                (Some(sum), Some(change)) if rows(sum) + rows(change) <= MOST_MISSED_ROWS => {
                    change.lost.rows().for_each(|row| sum.lose(row));
                    change.gained.rows().for_each(|row| sum.gain(row));
                }
                _ => *missed = None,
            }
        }
    }
}
