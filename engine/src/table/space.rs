//! The table space: every fact relation and every table of a database.

use std::ops::{Index, IndexMut};

use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use super::calls::{CallKey, CallPattern, CallSet, StoredCall};
use super::census::Census;
use super::ids::{CallSetId, Depth, TableId};
use super::purge::Purge;
use super::readers::{ReadCounts, Readers};
use super::record::{Follows, Status, Table};
use crate::discard::discard;
use crate::rows::{Key, KeyColumns, Relation, Row};
use crate::term::{Marker, Terms, Value};

const DIRECTORY_ENTRY_BYTES: usize = 16;

#[derive(Default)]
pub(crate) struct TableSpace {
    tables: Vec<Table>,
    free: Vec<TableId>,
    /// The ids of dropped tables, which lists of readers may still have. A purge frees them.
    retired: Vec<TableId>,
    sets: Vec<CallSet>,
    /// For each predicate, its call sets with the most specific first.
    sets_by_predicate: Vec<SmallVec<[CallSetId; 2]>>,
    /// For each predicate, the call set of its hidden tables, which has no calls.
    hidden_sets: HashMap<usize, CallSetId>,
    /// For each view, the table that has its answers.
    shared: HashMap<TableId, TableId>,
    new_shared: Vec<TableId>,
    /// By table, as far as any has readers.
    readers: Vec<Readers>,
    read_counts: ReadCounts,
    key_bytes: usize,
    purge: Purge,
    census: Census,
    /// The tables that hold the answers of watches.
    pub watched: HashSet<TableId>,
    /// The tables of watches and of strata that have been dropped, for their owners to take. Each has its rows if it was watched.
    pub departed: Vec<(TableId, Option<Relation>)>,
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
        let id = self.add(facts, 0, CallSetId(u32::MAX), CallKey::default(), Status::Facts);
        self.recount(id);
        id
    }

    fn add(
        &mut self,
        answers: Relation,
        bound: u64,
        set: CallSetId,
        key: CallKey,
        status: Status,
    ) -> TableId {
        let table = Table {
            answers,
            bound,
            set,
            key,
            query: 0,
            depth: Depth::ROOT,
            status,
            churn: 0,
            follows: Follows::ByDeltaRules,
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
        let id = self.add_unlisted(set, arguments, terms);
        let (key, calls) = (self[id].key, &mut self.sets[set.0 as usize]);
        if calls.get_by_key(key).is_none() {
            calls.set(key, id);
        }
        id
    }

    #[inline]
    pub fn add_unlisted(&mut self, set: CallSetId, arguments: &[Value], terms: &mut Terms) -> TableId {
        let calls = &mut self.sets[set.0 as usize];
        let (key, bound) = (calls.hold(arguments, terms), calls.pattern.bound);
        self.key_bytes += calls.key_bytes();

        let answers = Relation::new(calls.arity - bound.count_ones() as usize);
        self.add(answers, bound, set, key, Status::Incomplete)
    }

    /// A table that answers no call, and that lasts as long as the rules of `predicate` do.
    pub fn add_hidden(&mut self, predicate: usize) -> TableId {
        let set = *self.hidden_sets.entry(predicate).or_insert_with(|| {
            self.sets.push(CallSet::new(predicate, CallPattern::WHOLE, 0));
            CallSetId(self.sets.len() as u32 - 1)
        });
        self.add(Relation::new(0), 0, set, CallKey::default(), Status::Incomplete)
    }

    /// An empty table for whole answers of a predicate, which no call finds in the directory.
    pub fn add_shared(&mut self, predicate: usize, arity: usize) -> TableId {
        let set = self.call_set(predicate, CallPattern::WHOLE, arity);
        let id = self.add(Relation::new(arity), 0, set, CallKey::default(), Status::Complete);
        self[id].follows = Follows::Never;
        self.new_shared.push(id);
        id
    }

    /// Has the call of `id` keep its answers in `shared`. Neither table can then stay without the other.
    pub fn make_view(&mut self, id: TableId, shared: TableId) {
        self.shared.insert(id, shared);
        self[id].is_view = true;
        self[id].follows = Follows::Never;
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
        let rows = self.take_rows(id);
        let bytes = if rows.is_large() { rows.bytes() } else { 0 };
        discard(rows, bytes);
    }

    /// Frees all tables without visiting what they read, and lists only the watched ones as departed. No query may be running.
    pub fn drop_tables(&mut self) {
        for id in self.watched.clone() {
            _ = self.free(id);
        }
        let (bytes, mut old) = (self.bytes(), std::mem::take(self));
        self.departed = std::mem::take(&mut old.departed);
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
            self.recount(id);
        }
        self.sets = old.sets.iter().map(|set| CallSet::new(set.predicate, set.pattern, set.arity)).collect();
        self.sets_by_predicate = std::mem::take(&mut old.sets_by_predicate);
        self.hidden_sets = std::mem::take(&mut old.hidden_sets);
        discard(old, bytes);
    }

    /// About how many records a pass over the tables and their readers visits.
    pub fn records(&self) -> usize {
        self.tables.len() + self.read_counts.reads
    }

    /// Frees some tables or fact relations, and all tables that depend on them.
    pub fn drop_with_readers(&mut self, mut doomed: Vec<TableId>) {
        while let Some(id) = doomed.pop() {
            doomed.extend(self.free(id));
        }
    }

    /// Frees one, and gives the tables that have read it. They will miss changes, so the caller must see to them.
    #[must_use]
    pub fn free(&mut self, id: TableId) -> Vec<TableId> {
        if self[id].status == Status::Free {
            return Vec::new();
        }
        if self[id].status != Status::Facts {
            self.unlist(id);
            let Table { set, key, .. } = self[id];
            self.key_bytes -= self[set].key_bytes();
            self[set].release(key);
        }
        let is_watched = !self.watched.is_empty() && self.watched.remove(&id);
        if is_watched || self[id].follows == Follows::WithItsStratum {
            let rows = is_watched.then(|| self.take_rows(id));
            self.departed.push((id, rows));
        }
        self.drop_rows(id);
        self[id].status = Status::Free;
        self.recount(id);
        self.retired.push(id);
        self.take_readers(id)
    }

    /// Leaves it empty.
    pub fn take_rows(&mut self, id: TableId) -> Relation {
        let empty = Relation::new(self[id].answers.width());
        std::mem::replace(&mut self[id].answers, empty)
    }

    /// Undoes `take_rows`, also for a watched table that has departed meanwhile.
    pub fn put_back_rows(&mut self, id: TableId, rows: Relation) {
        if self.is_table(id) {
            self[id].answers = rows;
        } else if let Some((_, Some(last))) = self.departed.iter_mut().rfind(|(table, _)| *table == id) {
            *last = rows;
        }
    }

    /// The tables that read `id`, which forgets them.
    pub fn take_readers(&mut self, id: TableId) -> Vec<TableId> {
        let readers = self.readers.get_mut(id.0 as usize).map(std::mem::take).unwrap_or_default();
        readers.deduct_from(&mut self.read_counts);
        self.purge.forget_place_in(id);
        readers.all().filter(|&reader| self.is_table(reader)).collect()
    }

    /// The tables that have read `id`, unless some has read it by a key.
    pub fn readers_of_all_rows(&self, id: TableId) -> Option<Vec<TableId>> {
        self.readers
            .get(id.0 as usize)
            .is_none_or(|readers| !readers.has_keys())
            .then(|| self.readers(id).collect())
    }

    /// Whether any read of `id` is on record, though its reader may be gone.
    pub fn was_read(&self, id: TableId) -> bool {
        self.readers.get(id.0 as usize).is_some_and(|readers| !readers.is_empty())
    }

    /// Has `reader` depend on all that `other` has read.
    pub fn record_same_reads(&mut self, other: TableId, reader: TableId) {
        self[other].follows = Follows::Never;
        self.record_read(other, &Key::default(), reader);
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
        let readers = &mut self.readers[id.0 as usize];
        // The table for a call is mostly small, and a record of many keys would outweigh it.
        if self.tables[id.0 as usize].bound != 0 && readers.is_long_streak(reader) {
            return readers.add(&Key::default(), reader, &mut self.read_counts);
        }
        readers.add(key, reader, &mut self.read_counts);
    }

    /// As `record_read`, for many keys.
    pub fn record_reads(&mut self, id: TableId, keys: &KeyColumns<'_>, reader: TableId) {
        self.make_room_for_readers(id);
        let readers = &mut self.readers[id.0 as usize];
        if let [(column, values)] = keys[..] {
            return readers.add_all(column, values, reader, &mut self.read_counts);
        }
        let mut key = Key::default();
        for number in 0..keys[0].1.len() {
            key.clear();
            for &(column, values) in keys.iter() {
                key.push_column(column, values[number]);
            }
            readers.add(&key, reader, &mut self.read_counts);
        }
    }

    #[inline]
    fn make_room_for_readers(&mut self, id: TableId) {
        if self.readers.len() <= id.0 as usize {
            self.readers.resize_with(self.tables.len(), Readers::default);
        }
    }

    pub fn is_table(&self, id: TableId) -> bool {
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
    pub fn general(&self, predicate: usize) -> Option<TableId> {
        let calls = &self[*self.call_sets(predicate).last()?];
        (calls.pattern == CallPattern::WHOLE).then(|| calls.get(&[]))?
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
        let hidden: HashSet<CallSetId> = self.hidden_sets.drain().map(|(_, set)| set).collect();
        let mut moved = Vec::new();
        for (set, number) in std::mem::take(&mut self.sets).into_iter().zip(numbers) {
            let (old, new) = (CallSetId(moved.len() as u32), CallSetId(self.sets.len() as u32));
            moved.push(new);
            let Some(predicate) = number else { continue };
            self.sets.push(set);
            self[new].predicate = predicate;
            if hidden.contains(&old) {
                self.hidden_sets.insert(predicate, new);
            } else {
                self.list_call_set(new);
            }
        }
        for id in self.ids().collect::<Vec<_>>() {
            self[id].set = moved[self[id].set.0 as usize];
        }
    }

    /// The arguments of a table's call.
    pub fn call(&self, id: TableId) -> SmallVec<[Value; 8]> {
        self[self[id].set].arguments(self[id].key)
    }

    /// A ground row of a table, with the bound arguments of its call put back.
    pub fn whole_answer(&self, id: TableId, row: &[Value]) -> SmallVec<[Value; 8]> {
        let mut answer = self.call(id);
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
        for shared in self.shared.values().copied().collect::<HashSet<_>>() {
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
        self.tables.len() - self.free.len() - self.retired.len() - self.purge.count()
    }

    pub fn table_bytes(&self, id: TableId) -> usize {
        size_of::<Table>() + DIRECTORY_ENTRY_BYTES + self[id].answers.bytes()
    }

    /// The memory of the keys of calls, and of the record of who read what.
    pub fn bookkeeping_bytes(&self) -> usize {
        self.key_bytes + self.readers.len() * size_of::<Readers>() + self.read_counts.bytes()
    }

    pub fn recount(&mut self, id: TableId) {
        let status = self[id].status;
        // Its query counts an incomplete table.
        let bytes =
            if matches!(status, Status::Free | Status::Incomplete) { 0 } else { self.table_bytes(id) };
        self.census.record(id, bytes, status == Status::Facts);
    }

    /// Counts so many more tables in each of the census's rounds.
    pub fn go_on_counting(&mut self, count: usize) {
        for _ in 0..count.min(self.span()) {
            let id = self.census.next_of_all(self.span());
            self.recount(id);
        }
        for _ in 0..count.min(self.census.large_count()) {
            if let Some(id) = self.census.next_of_large() {
                self.recount(id);
            }
        }
    }

    pub fn fact_bytes(&self) -> usize {
        self.census.fact_bytes()
    }

    /// The memory of the complete tables, with their bookkeeping.
    pub fn bytes(&self) -> usize {
        self.census.table_bytes() + self.bookkeeping_bytes()
    }

    /// Whether the lists of readers may have dropped tables.
    pub fn has_dropped_tables(&self) -> bool {
        self.retired.len() + self.purge.count() > 0
    }

    /// About how much of its memory is the reads of dropped tables.
    pub fn stale_readers_bytes(&self) -> usize {
        let dropped = self.retired.len() + self.purge.count();
        self.read_counts.bytes() / (self.in_use() + dropped).max(1) * dropped
    }

    /// Goes on with the purge, or starts one if that pays or it `is_urgent`.
    pub fn purge(&mut self, work: usize, is_urgent: bool) {
        if self.purge.count() == 0 {
            let pays = self.purge.another_pays(self.retired.len(), self.span(), &self.read_counts);
            if self.retired.is_empty() || !(pays || is_urgent) {
                return;
            }
            self.purge = Purge::of(std::mem::take(&mut self.retired), self.span());
        }
        self.purge.go_on(&mut self.readers, &mut self.read_counts, work, &mut self.free);
    }

    /// Marks the terms in use.
    pub fn collect(&mut self, marks: &mut Marker<'_>) {
        for table in self.tables.iter_mut().filter(|table| table.status != Status::Free) {
            // Dead rows and the indexes on them would keep terms, or mistake their next meaning.
            table.answers.compact();
            if table.status != Status::Facts {
                self.sets[table.set.0 as usize]
                    .arguments(table.key)
                    .into_iter()
                    .for_each(|it| marks.mark(it));
            }

            for &value in table.answers.values().iter() {
                marks.mark(value);
            }
        }
        for shape in self.sets.iter().flat_map(CallSet::shapes) {
            marks.mark(shape);
        }
        while self.has_dropped_tables() {
            self.purge(usize::MAX, true);
        }
        self.sets.iter_mut().for_each(CallSet::shrink);
        for readers in &self.readers {
            readers.mark(marks);
        }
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
