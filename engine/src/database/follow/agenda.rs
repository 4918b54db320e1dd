//! Which tables a commit has reached so far, and in which order they take their turns.

use std::collections::BTreeMap;
use std::task::Poll;

use hashbrown::HashMap;
use smallvec::SmallVec;

use crate::database::queries::Queries;
use crate::database::watches::Watches;
use crate::logical::DatalogPart;
use crate::maintain::{Change, Changes, KeptId};
use crate::program::{Effects, PredicateId, Tier};
use crate::rows::{RowId, RowState};
use crate::slg::{QuerySettings, Reports};
use crate::strategy::{Scheduling, Tabling};
use crate::table::TableId;
use crate::tuning::maintenance::{FEW_ROWS, ROWS_PER_CHANGED_ROW};
use crate::world::World;

/// The parts of a database that following a change works on.
pub(in crate::database) struct Follower<'a> {
    pub world: &'a mut World,
    pub datalog: &'a mut DatalogPart,
    pub queries: &'a mut Queries,
    pub watches: &'a mut Watches,
    /// The tables that hold the changed rows of each arity while delta rules run.
    pub scratch: &'a mut HashMap<usize, TableId>,
    pub memory_limit: usize,
}

impl Follower<'_> {
    /// For a machine whose own reads are recorded for `reader`.
    pub(super) fn settings(&mut self, scheduling: Scheduling, reader: TableId) -> QuerySettings {
        QuerySettings {
            query: self.queries.next_stamp(),
            scheduling,
            tabling: Tabling::Auto,
            memory_limit: self.memory_limit,
            track_reads: true,
            reader,
            profile: false,
            reports: Reports::None,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Whose {
    Stratum(KeptId),
    /// All of the machine's tables in the tier. They may read its strata, and not the other way round.
    Machine,
}

pub(super) type Turn = (Tier, Whose);

/// What has happened to the rows that one table has read.
#[derive(Default)]
pub(super) struct Inbox {
    /// Whether some have changed in a way that is not known.
    pub is_unknown: bool,
    /// For one of the machine's tables: the rows by their predicate, with all its arguments.
    pub changes: SmallVec<[(PredicateId, Change); 1]>,
    rows: usize,
}

pub(super) type Inboxes = BTreeMap<TableId, Inbox>;

#[derive(Default)]
pub(in crate::database) struct Agenda {
    pub changes: Changes,
    /// Whether so much has changed that no table is computed again before it is called.
    pub is_sweeping: bool,
    pub(super) promotions: usize,
    turns: BTreeMap<Turn, Inboxes>,
    current: Option<Turn>,
    /// The tables whose readers have yet to hear of their change, each with its predicate; and of the last one,
    /// the next of its lost and then its gained rows.
    untold: Vec<(TableId, PredicateId)>,
    next_row: usize,
    /// Work that is not on either executor, in steps of the machine.
    pub(super) steps: u64,
}

/// `None` for a table whose stratum has been dropped.
pub(super) fn turn_of(table: TableId, world: &World) -> Option<Turn> {
    let Some(id) = world.strata.of_member(table) else { return Some((world.tier_of(table), Whose::Machine)) };
    let members = world.strata.get(id)?.recipe.members().iter();
    Some((members.map(|&member| world.tier_of(member)).max()?, Whose::Stratum(id)))
}

impl Agenda {
    pub fn is_done(&self) -> bool {
        self.turns.is_empty() && self.untold.is_empty()
    }

    pub(super) fn next_turn(&mut self) -> Option<(Turn, Inboxes)> {
        self.turns.pop_first().inspect(|next| self.current = Some(next.0))
    }

    pub(super) fn is_in_turn(&self, table: TableId, world: &World) -> bool {
        turn_of(table, world) == self.current
    }

    /// Has those who read `table` hear of its change, if it has one.
    pub fn tell(&mut self, table: TableId, predicate: PredicateId) {
        if self.changes.contains_key(&table) {
            self.untold.push((table, predicate));
        }
    }

    /// Tells those who read `table` that it has changed, and not how.
    pub fn tell_unknown(&mut self, table: TableId, world: &mut World) {
        let readers: Vec<TableId> = world.tables.readers(table).collect();
        self.post_unknown(&readers, table, world);
    }

    /// Drops a table. Its readers in later turns then see to themselves, and it gives those in this turn.
    pub(super) fn drop_table(&mut self, table: TableId, world: &mut World) -> Vec<TableId> {
        let mut readers = world.tables.free(table);
        self.post_unknown(&readers, table, world);
        readers.retain(|&reader| world.tables.is_table(reader) && self.is_in_turn(reader, world));
        readers
    }

    /// As `drop_table`, and then drops those readers too.
    pub(super) fn drop_in_turn(&mut self, mut doomed: Vec<TableId>, world: &mut World) {
        while let Some(table) = doomed.pop() {
            doomed.extend(self.drop_table(table, world));
        }
    }

    fn post_unknown(&mut self, readers: &[TableId], source: TableId, world: &mut World) {
        self.steps += 1 + readers.len() as u64;
        for &reader in readers {
            if let Some((inbox, _)) = self.inbox(reader, source, world) {
                *inbox = Inbox { is_unknown: true, ..Inbox::default() };
            }
        }
    }

    /// `None` if the reader need not hear from `source`: it has gone, or it is part of the current turn.
    fn inbox(&mut self, reader: TableId, source: TableId, world: &mut World) -> Option<(&mut Inbox, Whose)> {
        let turn = world
            .tables
            .is_table(reader)
            .then(|| turn_of(reader, world))?
            .filter(|&turn| Some(turn) != self.current)?;
        // A table that was promoted is still on record for what it read before.
        if let Whose::Stratum(id) = turn.1
            && !world.strata.get(id)?.recipe.inputs().contains(&source)
        {
            return None;
        }
        // A goal that is made at run time can read what comes later.
        if Some(turn) < self.current
            || world.program[world.predicate_of(reader)].traits.effects.any(Effects::DYNAMIC)
        {
            world.tables.drop_with_readers(vec![reader]);
            return None;
        }
        Some((self.turns.entry(turn).or_default().entry(reader).or_default(), turn.1))
    }

    /// Delivers changed rows to their readers, for about so many `steps`.
    pub(super) fn deliver(&mut self, steps: u64, world: &mut World) -> Poll<()> {
        let due = self.steps + steps;
        while let Some(&(table, predicate)) = self.untold.last() {
            let change = self.changes.remove(&table).expect("it has a change");
            let is_done = if !change.is_definite() {
                self.tell_unknown(table, world);
                true
            } else if self.next_row == 0 && self.tell_strata_alone(table, world) {
                true
            } else {
                self.deliver_rows((table, predicate), &change, due, world)
            };
            self.changes.insert(table, change);
            if !is_done {
                return Poll::Pending;
            }
            self.untold.pop();
            self.next_row = 0;
        }
        Poll::Ready(())
    }

    /// Strata find a change by themselves. Whether they are all that has read `table`, and have read all of it.
    fn tell_strata_alone(&mut self, table: TableId, world: &mut World) -> bool {
        let readers = world
            .tables
            .readers_of_all_rows(table)
            .filter(|all| all.iter().all(|&it| world.strata.of_member(it).is_some()));
        for &reader in readers.iter().flatten() {
            self.inbox(reader, table, world);
        }
        readers.is_some()
    }

    /// Whether it has got through all rows.
    fn deliver_rows(
        &mut self,
        (table, predicate): (TableId, PredicateId),
        change: &Change,
        due: u64,
        world: &mut World,
    ) -> bool {
        while self.next_row < change.lost.count() + change.gained.count() {
            if self.steps > due {
                return false;
            }
            let is_gain = self.next_row >= change.lost.count();
            let (rows, id) = if is_gain {
                (&change.gained, self.next_row - change.lost.count())
            } else {
                (&change.lost, self.next_row)
            };
            self.next_row += 1;
            if rows.state(RowId::at(id)) == RowState::Dead {
                continue;
            }
            let row = rows.row(RowId::at(id));
            let readers: SmallVec<[TableId; 8]> =
                world.tables.readers_of_row(table, row, &world.terms).collect();
            let whole = if world.tables[table].bound == 0 {
                row.into()
            } else {
                world.tables.whole_answer(table, row)
            };
            self.steps += 1 + 2 * readers.len() as u64;
            for reader in readers {
                let most = FEW_ROWS + world.tables[reader].answers.live() / ROWS_PER_CHANGED_ROW;
                if let Some((inbox, Whose::Machine)) = self.inbox(reader, table, world) {
                    inbox.add(predicate, &whole, is_gain, most);
                }
            }
        }
        true
    }

    /// The tables that have yet to follow, or whose readers have.
    pub(super) fn take_unfinished(&mut self) -> Vec<TableId> {
        let waiting = std::mem::take(&mut self.turns).into_values().flat_map(Inboxes::into_keys);
        waiting.chain(self.untold.drain(..).map(|(table, _)| table)).collect()
    }
}

impl Inbox {
    /// With more than `most` rows, computing the table again is quicker than following them.
    fn add(&mut self, predicate: PredicateId, row: &[crate::term::Value], is_gain: bool, most: usize) {
        self.rows += 1;
        if self.is_unknown || self.rows > most {
            self.is_unknown = true;
            return self.changes.clear();
        }
        let place = self.changes.iter().position(|(its, _)| *its == predicate).unwrap_or_else(|| {
            self.changes.push((predicate, Change::new(row.len())));
            self.changes.len() - 1
        });
        let change = &mut self.changes[place].1;
        if is_gain {
            change.gained.insert(row)
        } else {
            change.lost.insert(row)
        };
    }
}
