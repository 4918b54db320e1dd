//! The queries that are watched, and what their answers have lost and gained since their owner last asked.
//!
//! The answers of a watch are a table: that of its one call, or else one that no call finds. It follows changes
//! like any other. If it has to be dropped, the watch keeps its rows and is *stale*, until the query has run again
//! and been compared with them.

use std::collections::BTreeSet;

use hashbrown::HashMap;

use super::change::Pin;
use super::query::Query;
use super::route::reports_for;
use crate::answers::{Answers, Truth};
use crate::maintain::{Change, Changes};
use crate::rows::{Relation, RowState};
use crate::slg::Reports;
use crate::table::{Status, TableId, TableSpace};
use crate::term::{Marker, Terms, Value};
use crate::tuning::maintenance::{LEAST_PROMOTED_STEPS, PROMOTION_WORK_PER_STEP};
use crate::world::World;

/// A query that is watched. See [`Database::watch`](super::Database::watch).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct WatchId(u64);

/// How the answers of a watch have changed. An answer whose truth has changed is in both parts.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct News {
    /// Answers that no longer hold, each with the truth that it had.
    pub removed: Answers,
    /// Answers that are new.
    pub added: Answers,
    /// Keeps their values valid.
    pub pin: Pin,
}

enum Held {
    Table(TableId),
    /// The rows that its table had last, if it has had one.
    Stale(Option<Relation>),
}

struct Watch {
    query: Query,
    held: Held,
    /// From what its owner has been told, to the rows that it holds.
    untold: Option<Change>,
    /// What its last evaluation took.
    steps: u64,
    resists_promotion: bool,
}

#[derive(Default)]
pub(super) struct Watches {
    all: HashMap<WatchId, Watch>,
    by_table: HashMap<TableId, WatchId>,
    /// Those that have changed or turned stale since this was last taken.
    pub touched: BTreeSet<WatchId>,
    last: u64,
    /// The length of all their goals, and the memory of the rows that stale ones hold.
    pub text_bytes: usize,
    pub stale_bytes: usize,
}

/// The rows that are not dead, with their truth.
fn answers_of(rows: &Relation) -> Answers {
    first_answers_of(rows, usize::MAX)
}

fn first_answers_of(rows: &Relation, most: usize) -> Answers {
    let mut answers = Answers::default();
    answers.reset(rows.width());
    for id in rows.ids().filter(|&id| rows.state(id) != RowState::Dead).take(most.min(rows.live())) {
        let truth = if rows.state(id) == RowState::True { Truth::True } else { Truth::Undefined };
        answers.push(rows.row(id).iter().copied(), truth);
    }
    answers
}

impl Watches {
    pub fn add(&mut self, query: Query) -> WatchId {
        self.last += 1;
        self.text_bytes += query.goal.len();
        self.all.insert(
            WatchId(self.last),
            Watch { query, held: Held::Stale(None), untold: None, steps: 0, resists_promotion: false },
        );
        WatchId(self.last)
    }

    pub fn count(&self) -> usize {
        self.all.len()
    }

    /// Gives its table, if it has one.
    pub fn remove(&mut self, id: WatchId) -> Option<TableId> {
        let watch = self.all.remove(&id)?;
        self.touched.remove(&id);
        self.text_bytes -= watch.query.goal.len();
        match watch.held {
            Held::Table(table) => self.by_table.remove(&table).map(|_| table),
            Held::Stale(rows) => {
                self.stale_bytes -= rows.map_or(0, |rows| size_of_val(rows.values()));
                None
            }
        }
    }

    pub fn query(&self, id: WatchId) -> Option<&Query> {
        self.all.get(&id).map(|watch| &watch.query)
    }

    /// `None` if it is stale.
    pub fn table(&self, id: WatchId) -> Option<TableId> {
        if let Held::Table(table) = self.all.get(&id)?.held { Some(table) } else { None }
    }

    pub fn stale_rows(&mut self, id: WatchId) -> Option<&mut Relation> {
        if let Held::Stale(rows) = &mut self.all.get_mut(&id)?.held { rows.as_mut() } else { None }
    }

    /// Makes `table` that of a stale watch, whose rows have changed so. False if it is gone, or has one.
    pub fn settle(
        &mut self,
        id: WatchId,
        table: TableId,
        change: Option<Change>,
        steps: u64,
        tables: &mut TableSpace,
    ) -> bool {
        let Some(watch @ Watch { held: Held::Stale(_), .. }) = self.all.get_mut(&id) else { return false };
        if let Held::Stale(Some(rows)) = std::mem::replace(&mut watch.held, Held::Table(table)) {
            self.stale_bytes -= size_of_val(rows.values());
        }
        watch.steps = steps;
        watch.note(change);
        self.by_table.insert(table, id);
        tables.watched.insert(table);
        tables[table].status = Status::Complete;
        tables.recount(table);
        true
    }

    /// Takes from the changes of a commit those that are a watch's.
    pub fn note_changes(&mut self, changes: Changes) {
        for (table, change) in changes.into_iter().filter(|(_, change)| !change.is_empty()) {
            if let Some(id) = self.by_table.get(&table) {
                self.touched.insert(*id);
                self.all.get_mut(id).expect("it has a table").note(Some(change));
            }
        }
    }

    /// Sees to the watches and the strata whose tables have been dropped. It must be called before the ids
    /// of those are used again.
    pub fn note_departures(&mut self, world: &mut World) {
        for (table, rows) in std::mem::take(&mut world.tables.departed) {
            world.strata.forget(table);
            if let (Some(id), Some(rows)) = (self.by_table.remove(&table), rows) {
                self.touched.insert(id);
                self.stale_bytes += size_of_val(rows.values());
                self.all.get_mut(&id).expect("it had a table").held = Held::Stale(Some(rows));
            }
        }
    }

    /// `None` if it is stale.
    pub fn take_news(&mut self, id: WatchId, pin: Pin) -> Option<News> {
        self.table(id)?;
        let change = self.all.get_mut(&id)?.untold.take();
        let (removed, added) =
            change.map(|it| (answers_of(&it.lost), answers_of(&it.gained))).unwrap_or_default();
        Some(News { removed, added, pin })
    }

    /// All its answers as added ones. `None` if it is stale.
    pub fn answers(&self, id: WatchId, pin: Pin, tables: &TableSpace) -> Option<News> {
        Some(News { removed: Answers::default(), added: answers_of(&tables[self.table(id)?].answers), pin })
    }

    /// `None` if it is stale.
    pub fn first_answers(&self, id: WatchId, most: usize, tables: &TableSpace) -> Option<Answers> {
        Some(first_answers_of(&tables[self.table(id)?].answers, most))
    }

    /// If `table` is that of a watch which is worth making a stratum: the work that that may take.
    pub fn promotion_work(&self, table: TableId) -> Option<u64> {
        let watch = &self.all[self.by_table.get(&table)?];
        let least = match reports_for(&watch.query) {
            Reports::None => u64::MAX,
            Reports::WholeCalls => LEAST_PROMOTED_STEPS,
            Reports::AllCalls => 0,
        };
        (watch.steps >= least && !watch.resists_promotion).then_some(watch.steps * PROMOTION_WORK_PER_STEP)
    }

    pub fn note_resistance(&mut self, table: TableId) {
        if let Some(watch) = self.by_table.get(&table).and_then(|id| self.all.get_mut(id)) {
            watch.resists_promotion = true;
        }
    }

    /// Shows `visit` the rows that it holds outside tables.
    fn each_relation(&mut self, mut visit: impl FnMut(&mut Relation)) {
        for watch in self.all.values_mut() {
            if let Held::Stale(Some(rows)) = &mut watch.held {
                visit(rows);
            }
            if let Some(Change { lost, gained }) = &mut watch.untold {
                visit(lost);
                visit(gained);
            }
        }
    }

    pub fn mark(&mut self, marks: &mut Marker<'_>) {
        self.each_relation(|rows| rows.values().iter().for_each(|&value| marks.mark(value)));
        for (_, value) in self.all.values().flat_map(|watch| &watch.query.params) {
            marks.mark(*value);
        }
    }

    /// Copies their terms from one store to another. All must be stale.
    pub fn import(&mut self, from: &Terms, to: &mut Terms) {
        let mut known = HashMap::new();
        let mut copy = |value: Value| to.import(from, value, &mut known);
        self.each_relation(|rows| {
            let old = std::mem::replace(rows, Relation::new(rows.width()));
            for id in old.ids() {
                rows.append_as(
                    &old.row(id).iter().copied().map(&mut copy).collect::<Vec<_>>(),
                    old.state(id),
                );
            }
        });
        for (_, value) in self.all.values_mut().flat_map(|watch| &mut watch.query.params) {
            *value = copy(*value);
        }
    }
}

impl Watch {
    fn note(&mut self, change: Option<Change>) {
        match (&mut self.untold, change) {
            (Some(untold), Some(change)) => untold.then(change),
            (untold, change) => *untold = untold.take().or(change),
        }
    }
}
