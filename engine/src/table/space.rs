//! The table space: every fact relation and every table of a database.

use std::ops::{Index, IndexMut};

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::calls::{CallPattern, CallSet, StoredCall};
use super::ids::{CallSetId, Depth, TableId};
use super::readers::{Readers, Tally};
use crate::discard::discard;
use crate::rows::{Key, KeyColumns, Relation, Row};
use crate::term::{Marker, Terms, Value};

const DIRECTORY_ENTRY_BYTES: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    /// The id is not in use.
    Free,
    Facts,
    /// It belongs to one query, which is filling it.
    Incomplete,
    Complete,
    /// Its evaluation was given up and its answers were dropped. The record stays, because
    /// complete tables may have used those answers.
    Abandoned,
}

pub(crate) struct Table {
    pub answers: Relation,
    /// The `bound` of its call pattern; zero for facts.
    pub bound: u64,
    pub set: CallSetId,
    pub key: Value,
    /// If it is incomplete, the query that owns it. Otherwise the last query that used it.
    pub query: u32,
    /// If it is incomplete, its place on its query's completion stack.
    pub depth: Depth,
    pub status: Status,
    /// How many rows repairs have removed. What it read for them is still on record.
    pub churn: u32,
    /// Whether it has recorded what its predicate's own clauses read, so that they can repair it.
    pub is_repairable: bool,
    /// Whether it is known to answer every call of its predicate, whatever analysis says of the rules.
    pub serves_every_call: bool,
    /// Whether its answers are in a table that it shares with other calls. See [`TableSpace::rows_of`].
    pub is_view: bool,
}

impl Table {
    /// Makes it a query's to fill.
    #[inline]
    pub fn start(&mut self, query: u32, depth: Depth) {
        self.status = Status::Incomplete;
        self.query = query;
        self.depth = depth;
    }
}

#[derive(Default)]
pub(crate) struct TableSpace {
    tables: Vec<Table>,
    free: Vec<TableId>,
    /// The ids of dropped tables, which lists of readers may still have. A purge frees them.
    retired: Vec<TableId>,
    sets: Vec<CallSet>,
    /// For each predicate, its call sets with the most specific first.
    sets_by_predicate: Vec<SmallVec<[CallSetId; 2]>>,
    /// For each view, the table that has its answers.
    shared: HashMap<TableId, TableId>,
    new_shared: Vec<TableId>,
    /// By table, as far as any has readers.
    readers: Vec<Readers>,
    tally: Tally,
    reads_after_purge: usize,
}

impl Index<TableId> for TableSpace {
    type Output = Table;

    #[inline]
    fn index(&self, id: TableId) -> &Table {
        &self.tables[id.0 as usize]
    }
}

impl IndexMut<TableId> for TableSpace {
    #[inline]
    fn index_mut(&mut self, id: TableId) -> &mut Table {
        &mut self.tables[id.0 as usize]
    }
}

impl Index<CallSetId> for TableSpace {
    type Output = CallSet;

    #[inline]
    fn index(&self, id: CallSetId) -> &CallSet {
        &self.sets[id.0 as usize]
    }
}

impl IndexMut<CallSetId> for TableSpace {
    #[inline]
    fn index_mut(&mut self, id: CallSetId) -> &mut CallSet {
        &mut self.sets[id.0 as usize]
    }
}

impl TableSpace {
    pub fn add_facts(&mut self, facts: Relation) -> TableId {
        self.add(facts, 0, CallSetId(u32::MAX), Value::NIL, Status::Facts)
    }

    fn add(&mut self, answers: Relation, bound: u64, set: CallSetId, key: Value, status: Status) -> TableId {
        let table = Table {
            answers,
            bound,
            set,
            key,
            query: 0,
            depth: Depth::ROOT,
            status,
            churn: 0,
            is_repairable: true,
            serves_every_call: false,
            is_view: false,
        };
        let Some(id) = self.free.pop() else {
            self.tables.push(table);
            return TableId(self.tables.len() as u32 - 1);
        };
        self[id] = table;
        id
    }

    /// An empty table for a call. The directory lists it unless it has one for that call.
    pub fn add_table(&mut self, set: CallSetId, arguments: &[Value], terms: &mut Terms) -> TableId {
        let calls = &mut self.sets[set.0 as usize];
        let (key, bound) = (calls.key(arguments, terms), calls.pattern.bound);
        let (answers, listed) =
            (Relation::new(calls.arity - bound.count_ones() as usize), calls.get_by_key(key));
        let id = self.add(answers, bound, set, key, Status::Incomplete);
        if listed.is_none() {
            self.sets[set.0 as usize].set(key, id);
        }
        id
    }

    /// An empty table for whole answers of a predicate, which no call finds in the directory.
    pub fn add_shared(&mut self, predicate: usize, arity: usize) -> TableId {
        let set = self.call_set(predicate, CallPattern::WHOLE, arity);
        let id = self.add(Relation::new(arity), 0, set, Value::CONS, Status::Complete);
        self[id].is_repairable = false;
        self.new_shared.push(id);
        id
    }

    /// Has the call of `id` keep its answers in `shared`. Neither table can then stay without the other.
    pub fn make_view(&mut self, id: TableId, shared: TableId) {
        self.shared.insert(id, shared);
        self[id].is_view = true;
        self[id].is_repairable = false;
        self.record_read(shared, &Key::default(), id);
        self.record_read(id, &Key::default(), shared);
    }

    /// The table that has the answers of `id`. For a view it has others too, and all arguments as columns.
    #[inline]
    pub fn rows_of(&self, id: TableId) -> TableId {
        if self[id].is_view { self.shared[&id] } else { id }
    }

    /// Marks a table complete, and makes it the one for its call unless another got there first.
    pub fn publish(&mut self, id: TableId) {
        self[id].status = Status::Complete;
        if !self.has_complete_twin(id) {
            let (set, key) = (self[id].set, self[id].key);
            self.sets[set.0 as usize].set(key, id);
        }
    }

    pub fn abandon(&mut self, id: TableId) {
        self.drop_rows(id);
        self[id].status = Status::Abandoned;
    }

    fn drop_rows(&mut self, id: TableId) {
        if std::mem::take(&mut self[id].is_view) {
            self.shared.remove(&id);
        }
        let empty = Relation::new(self[id].answers.width());
        let rows = std::mem::replace(&mut self[id].answers, empty);
        let bytes = if rows.is_large() { rows.bytes() } else { 0 };
        discard(rows, bytes);
    }

    /// Frees all tables, which take about `bytes`, without visiting what they read. No query may be running.
    pub fn drop_tables(&mut self, bytes: usize) {
        let mut old = std::mem::take(self);
        let span =
            old.tables.iter().rposition(|table| table.status == Status::Facts).map_or(0, |last| last + 1);
        for (id, table) in (0..).map(TableId).zip(&mut old.tables[..span]) {
            let mut kept = Table { answers: Relation::new(0), status: Status::Free, ..*table };
            if table.status == Status::Facts {
                std::mem::swap(&mut kept, table);
            } else {
                self.free.push(id);
            }
            self.tables.push(kept);
        }
        self.sets = old.sets.iter().map(|set| CallSet::new(set.predicate, set.pattern, set.arity)).collect();
        self.sets_by_predicate = std::mem::take(&mut old.sets_by_predicate);
        discard(old, bytes);
    }

    /// About how many records a pass over the tables and their readers visits.
    pub fn records(&self) -> usize {
        self.tables.len() + self.tally.reads
    }

    /// Frees some tables or fact relations, and all tables that depend on them.
    pub fn drop_with_readers(&mut self, mut doomed: Vec<TableId>) {
        while let Some(id) = doomed.pop() {
            if self[id].status == Status::Free {
                continue;
            }
            doomed.extend(self.take_readers(id));
            if self[id].status != Status::Facts {
                self.unlist(id);
            }
            self.drop_rows(id);
            self[id].status = Status::Free;
            self.retired.push(id);
        }
    }

    /// The tables that read `id`, which forgets them.
    pub fn take_readers(&mut self, id: TableId) -> Vec<TableId> {
        let readers = self.readers.get_mut(id.0 as usize).map(std::mem::take).unwrap_or_default();
        readers.deduct_from(&mut self.tally);
        readers.all().filter(|&reader| self.is_table(reader)).collect()
    }

    /// The tables that would have seen the ground `row` in `id`.
    pub fn readers_of_row<'a>(
        &'a self,
        id: TableId,
        row: &'a [Value],
        terms: &'a Terms,
    ) -> impl Iterator<Item = TableId> {
        let readers = self.readers.get(id.0 as usize).into_iter();
        readers.flat_map(|readers| readers.of_row(row, terms)).filter(|&reader| self.is_table(reader))
    }

    #[inline]
    pub fn record_read(&mut self, id: TableId, key: &Key, reader: TableId) {
        self.make_room_for_readers(id);
        self.readers[id.0 as usize].add(key, reader, &mut self.tally);
    }

    /// As `record_read`, for many keys.
    pub fn record_reads(&mut self, id: TableId, keys: &KeyColumns<'_>, reader: TableId) {
        self.make_room_for_readers(id);
        let readers = &mut self.readers[id.0 as usize];
        if let [(column, values)] = keys[..] {
            return readers.add_all(column, values, reader, &mut self.tally);
        }
        let mut key = Key::default();
        for number in 0..keys[0].1.len() {
            key.clear();
            for &(column, values) in keys.iter() {
                key.push_column(column, values[number]);
            }
            readers.add(&key, reader, &mut self.tally);
        }
    }

    #[inline]
    fn make_room_for_readers(&mut self, id: TableId) {
        if self.readers.len() <= id.0 as usize {
            self.readers.resize_with(self.tables.len(), Readers::default);
        }
    }

    fn is_table(&self, id: TableId) -> bool {
        !matches!(self[id].status, Status::Free | Status::Facts)
    }

    /// All tables, without the fact relations.
    pub fn ids(&self) -> impl Iterator<Item = TableId> {
        (0..self.tables.len() as u32).map(TableId).filter(|&id| self.is_table(id))
    }

    /// One more than the highest id.
    pub fn span(&self) -> usize {
        self.tables.len()
    }

    pub fn call_set(&mut self, predicate: usize, pattern: CallPattern, arity: usize) -> CallSetId {
        if let Some(&set) = self.call_sets(predicate).iter().find(|&&set| self[set].pattern == pattern) {
            return set;
        }
        self.sets.push(CallSet::new(predicate, pattern, arity));
        let set = CallSetId(self.sets.len() as u32 - 1);
        self.list_call_set(set);
        set
    }

    /// The call with these stored arguments, whose variables are numbered in order.
    pub fn stored_call(&mut self, predicate: usize, arguments: Row) -> StoredCall {
        let pattern = CallPattern::of(&arguments);
        StoredCall { set: self.call_set(predicate, pattern, arguments.len()), arguments, pattern }
    }

    fn list_call_set(&mut self, set: CallSetId) {
        let predicate = self[set].predicate;
        if self.sets_by_predicate.len() <= predicate {
            self.sets_by_predicate.resize_with(predicate + 1, SmallVec::new);
        }
        let listed = &mut self.sets_by_predicate[predicate];
        listed.push(set);
        let pattern = |set: &CallSetId| self.sets[set.0 as usize].pattern;
        listed.sort_by_key(|set| (pattern(set).bound.count_zeros(), pattern(set).flat));
    }

    #[inline]
    pub fn call_sets(&self, predicate: usize) -> &[CallSetId] {
        self.sets_by_predicate.get(predicate).map_or(&[], |sets| sets)
    }

    /// The table for the call that has no argument given, if there is one.
    #[inline]
    pub fn general(&self, predicate: usize, terms: &Terms) -> Option<TableId> {
        let calls = &self[*self.call_sets(predicate).last()?];
        (calls.pattern == CallPattern::WHOLE).then(|| calls.get(&[], terms))?
    }

    /// Whether the directory has a complete table for the same call.
    pub fn has_complete_twin(&self, id: TableId) -> bool {
        self[self[id].set]
            .get_by_key(self[id].key)
            .is_some_and(|listed| self[listed].status == Status::Complete)
    }

    /// Follows a new numbering of the predicates. Tables of those that have no number are dropped.
    pub fn renumber(&mut self, mut renumbered: impl FnMut(usize) -> Option<usize>) {
        let numbers: Vec<Option<usize>> = self.sets.iter().map(|set| renumbered(set.predicate)).collect();
        self.drop_with_readers(self.ids().filter(|&id| numbers[self[id].set.0 as usize].is_none()).collect());
        self.sets_by_predicate.clear();
        let mut moved = Vec::new();
        for (set, number) in std::mem::take(&mut self.sets).into_iter().zip(numbers) {
            moved.push(CallSetId(self.sets.len() as u32));
            if let Some(predicate) = number {
                self.sets.push(set);
                self.sets.last_mut().expect("just pushed").predicate = predicate;
                self.list_call_set(CallSetId(self.sets.len() as u32 - 1));
            }
        }
        for id in self.ids().collect::<Vec<_>>() {
            self[id].set = moved[self[id].set.0 as usize];
        }
    }

    /// The arguments of a table's call.
    pub fn call(&self, id: TableId, terms: &Terms) -> SmallVec<[Value; 8]> {
        self[self[id].set].arguments(self[id].key, terms)
    }

    /// A ground row of a table, with the bound arguments of its call put back.
    pub fn whole_answer(&self, id: TableId, row: &[Value], terms: &Terms) -> SmallVec<[Value; 8]> {
        let mut answer = self.call(id, terms);
        answer
            .iter_mut()
            .filter(|argument| !argument.is_ground())
            .zip(row)
            .for_each(|(argument, &value)| *argument = value);
        answer
    }

    /// The views of `shared` whose calls the ground `answer` answers.
    pub fn views_with<'a>(
        &'a self,
        shared: TableId,
        answer: &'a [Value],
        terms: &'a Terms,
    ) -> impl Iterator<Item = TableId> {
        let sets = self.call_sets(self[self[shared].set].predicate).iter();
        let calls = sets.flat_map(|&set| self[set].all_subsuming(answer, terms));
        calls.filter(move |&call| self[call].is_view && self.rows_of(call) == shared)
    }

    /// Frees the indexes that views were read by while they were evaluated. No query may be running.
    pub fn drop_new_shared_indexes(&mut self) {
        for shared in std::mem::take(&mut self.new_shared) {
            if self.tables.get(shared.0 as usize).is_some_and(|table| table.status == Status::Complete) {
                self[shared].answers.drop_indexes();
            }
        }
    }

    /// For each view: how many answers it has, and its part of the shared table's memory.
    pub fn sizes_of_views(&self, terms: &Terms) -> HashMap<TableId, (usize, usize)> {
        let mut sizes: HashMap<TableId, (usize, usize)> =
            self.shared.keys().map(|&view| (view, (0, 0))).collect();
        for shared in self.shared.values().copied().collect::<hashbrown::HashSet<_>>() {
            let rows = &self[shared].answers;
            let row_bytes = self.table_bytes(shared) / rows.live().max(1);
            for row in rows.rows() {
                for (place, view) in self.views_with(shared, row, terms).enumerate() {
                    let (answers, bytes) = sizes.entry(view).or_default();
                    *answers += 1;
                    *bytes += if place == 0 { row_bytes } else { 0 };
                }
            }
        }
        sizes
    }

    /// The number of tables and fact relations.
    pub fn in_use(&self) -> usize {
        self.tables.len() - self.free.len() - self.retired.len()
    }

    pub fn table_bytes(&self, id: TableId) -> usize {
        size_of::<Table>() + DIRECTORY_ENTRY_BYTES + self[id].answers.bytes()
    }

    pub fn fact_bytes(&self) -> usize {
        let facts = self.tables.iter().filter(|table| table.status == Status::Facts);
        facts.map(|table| size_of::<Table>() + table.answers.bytes()).sum()
    }

    /// The memory of the record of who read what.
    pub fn readers_bytes(&self) -> usize {
        self.readers.len() * size_of::<Readers>() + self.tally.bytes()
    }

    /// Marks the terms in use.
    pub fn collect(&mut self, marks: &mut Marker<'_>) {
        for table in self.tables.iter_mut().filter(|table| table.status != Status::Free) {
            // Dead rows and the indexes on them would keep terms, or mistake their next meaning.
            table.answers.compact();
            marks.mark(table.key);
            for &value in table.answers.values().iter() {
                marks.mark(value);
            }
        }
        for shape in self.sets.iter().flat_map(CallSet::shapes) {
            marks.mark(shape);
        }
        if !self.retired.is_empty() {
            self.purge();
        }
        for readers in &self.readers {
            readers.mark(marks);
        }
    }

    /// Whether enough of dropped tables is left to pay for a purge.
    pub fn needs_purge(&self) -> bool {
        let stale = self.retired.len()
            + if self.retired.is_empty() {
                0
            } else {
                self.tally.reads.saturating_sub(self.reads_after_purge)
            };
        stale > (self.tables.len() + self.reads_after_purge) / 2 + 256
    }

    /// Takes the dropped tables off all lists, so that their ids can be used again.
    pub fn purge(&mut self) {
        let (mut readers, mut tally) = (std::mem::take(&mut self.readers), Tally::default());
        for readers in readers.iter_mut() {
            readers.retain(|id| self.is_table(id), &mut tally);
        }
        self.readers = readers;
        self.tally = tally;
        self.reads_after_purge = tally.reads;
        self.sets.iter_mut().for_each(CallSet::shrink);
        self.free.append(&mut self.retired);
    }

    /// Whether the directory gives this table for its call.
    pub fn is_listed(&self, id: TableId) -> bool {
        self[self[id].set].get_by_key(self[id].key) == Some(id)
    }

    /// Hides a table from further calls. Those who are reading it may go on.
    pub fn unlist(&mut self, id: TableId) {
        if self.is_listed(id) {
            let (set, key) = (self[id].set, self[id].key);
            self.sets[set.0 as usize].remove(key);
        }
    }

    /// The tables that have read `id`.
    pub fn readers(&self, id: TableId) -> impl Iterator<Item = TableId> {
        self.readers
            .get(id.0 as usize)
            .into_iter()
            .flat_map(Readers::all)
            .filter(|&reader| self.is_table(reader))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_empty_table_takes_tens_of_bytes() {
        assert!(size_of::<super::Table>() <= 72);
    }
}
