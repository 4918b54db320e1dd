//! Consumers: clauses that wait for the answers of an incomplete table.
//!
//! A consumer is an instruction, the live slots of its frames, and a count of the answers that it has had.
//! It is saved once, and each time that it is resumed it takes all the answers that have come since.

use std::num::NonZeroU32;
use std::ops::{Index, Range};

use smallvec::SmallVec;

use super::budget::Budget;
use super::delays::Delays;
use crate::footprint::{of_allocation, of_vec};
use crate::plan::Pc;
use crate::rows::{Key, KeySpec, Relation, RowId, RowKey, Vacant, WordMap};
use crate::table::Depth;
use crate::term::{Terms, Value};
use crate::tuning::slg::ROWS_MATCHED_AT_ONCE;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ConsumerId(NonZeroU32);

impl ConsumerId {
    fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

/// Where a clause stood when it had to wait.
#[derive(Clone, Copy)]
pub struct Suspension {
    /// The subgoal that it finds answers for, and the one that it waits for.
    pub owner: Depth,
    pub producer: Depth,
    pub delays: Delays,
    /// Its call instruction.
    pub pc: Pc,
}

struct Consumer {
    suspension: Suspension,
    /// Where its frames start in `Consumers::saved`. They end where the next consumer's start.
    saved: u32,
    seen: u32,
    /// The next consumer that waits for the same rows.
    next: Option<ConsumerId>,
    is_queued: bool,
}

/// Those who wait for one subgoal.
#[derive(Default)]
pub struct Waiters {
    /// The first of those who take all its answers.
    of_all: Option<ConsumerId>,
    has_any: bool,
    /// Whether they are due to be woken.
    is_dirty: bool,
    /// Whether they get the answers only as those are released, best first.
    pub is_staged: bool,
    rare: Option<Box<RareWaiters>>,
}

#[derive(Default)]
struct RareWaiters {
    channels: Vec<Channel>,
    released: Vec<RowId>,
}

/// The consumers of subsumed calls that have bound the same places, by what they have there.
struct Channel {
    spec: KeySpec,
    lists: WordMap<KeyedList>,
    /// The first row that they have not been woken for.
    seen: RowId,
}

#[derive(Clone, Copy, Default)]
struct KeyedList {
    first: Option<ConsumerId>,
    /// The table's end when they were last woken.
    woken: RowId,
}

impl Vacant for KeyedList {
    fn is_vacant(&self) -> bool {
        self.first.is_none()
    }
}

impl Waiters {
    /// How many answers they can have had, of a subgoal with these `rows`.
    #[inline]
    pub fn available(&self, rows: &Relation) -> usize {
        if self.is_staged { self.released().len() } else { rows.count() }
    }

    pub fn released(&self) -> &[RowId] {
        self.rare.as_ref().map_or(&[], |rare| &rare.released)
    }

    pub fn release(&mut self, row: RowId) {
        self.rare.get_or_insert_default().released.push(row);
    }

    /// Notes that there are new answers. Whether that makes a wake-up due which was not.
    #[inline]
    pub fn make_dirty(&mut self) -> bool {
        self.has_any && !std::mem::replace(&mut self.is_dirty, true)
    }

    /// The lists of those whom the new `rows` may concern, and whether some of the rows are left for next time.
    pub fn take_due(&mut self, rows: &Relation, terms: &Terms) -> (SmallVec<[ConsumerId; 8]>, bool) {
        let (mut lists, mut is_unfinished) = (SmallVec::from_iter(self.of_all), false);
        let mut add = |list: &mut KeyedList| {
            if !list.is_vacant() && std::mem::replace(&mut list.woken, rows.end()) != rows.end() {
                lists.extend(list.first);
            }
        };
        for channel in self.rare.iter_mut().flat_map(|rare| &mut rare.channels) {
            let end = rows.end().min(RowId::at(channel.seen.index() + ROWS_MATCHED_AT_ONCE));
            is_unfinished |= end < rows.end();
            let mut last_key = None;
            for row in std::mem::replace(&mut channel.seen, end).until(end) {
                match channel.spec.key_of(rows.row(row), terms) {
                    RowKey::Word(key) if last_key.replace(key) != Some(key) => {
                        if let Some(list) = channel.lists.get_mut(key) {
                            add(list);
                        }
                    }
                    RowKey::Open => channel.lists.values_mut().for_each(&mut add),
                    _ => {}
                }
            }
        }
        self.is_dirty = false;
        (lists, is_unfinished)
    }

    fn list_for(&mut self, key: Option<&Key>, end: RowId) -> &mut Option<ConsumerId> {
        self.has_any = true;
        let Some(key) = key.filter(|_| !self.is_staged) else { return &mut self.of_all };
        let channels = &mut self.rare.get_or_insert_default().channels;
        let place = channels.iter().position(|channel| channel.spec == key.spec).unwrap_or_else(|| {
            channels.push(Channel { spec: key.spec.clone(), lists: WordMap::default(), seen: end });
            channels.len() - 1
        });
        &mut channels[place].lists.entry(key.word).first
    }

    pub fn owned_bytes(&self) -> usize {
        let Some(rare) = &self.rare else { return 0 };
        let lists: usize = rare.channels.iter().map(|channel| channel.lists.bytes()).sum();
        of_allocation(size_of::<RareWaiters>()) + of_vec(&rare.channels) + of_vec(&rare.released) + lists
    }
}

/// The consumers of a query, oldest first.
#[derive(Default)]
pub struct Consumers {
    all: Vec<Consumer>,
    saved: Vec<Value>,
}

impl Index<ConsumerId> for Consumers {
    type Output = Suspension;

    #[inline]
    fn index(&self, id: ConsumerId) -> &Suspension {
        &self.all[id.index()].suspension
    }
}

impl Consumers {
    /// Adds one that wants the rows with `key`, or with none all rows, of a table that now ends at `end`.
    #[inline]
    pub fn add(
        &mut self,
        suspension: Suspension,
        frames: &[Value],
        waiters: &mut Waiters,
        key: Option<&Key>,
        end: RowId,
    ) -> ConsumerId {
        let id = ConsumerId(NonZeroU32::MIN.saturating_add(self.all.len() as u32));
        let next = waiters.list_for(key, end).replace(id);
        self.all.push(Consumer {
            suspension,
            saved: self.saved.len() as u32,
            seen: 0,
            next,
            is_queued: false,
        });
        self.saved.extend_from_slice(frames);
        id
    }

    /// Its frames as they were saved.
    #[inline]
    pub fn frames(&self, id: ConsumerId, budget: &mut Budget) -> &[Value] {
        let end = self.all.get(id.index() + 1).map_or(self.saved.len(), |next| next.saved as usize);
        let frames = &self.saved[self.all[id.index()].saved as usize..end];
        budget.spend(1 + frames.len() / 8);
        frames
    }

    /// Whether it lacks some of the `available` answers, and is not queued to get them. It then counts as queued.
    #[inline]
    pub fn enqueue(&mut self, id: ConsumerId, available: usize) -> bool {
        let consumer = &mut self.all[id.index()];
        (consumer.seen as usize) < available && !std::mem::replace(&mut consumer.is_queued, true)
    }

    pub fn dequeue(&mut self, id: ConsumerId) {
        self.all[id.index()].is_queued = false;
    }

    /// Sets how many answers it has had, and gives the range between the old count and the new.
    #[inline]
    pub fn set_seen(&mut self, id: ConsumerId, seen: usize) -> Range<usize> {
        std::mem::replace(&mut self.all[id.index()].seen, seen as u32) as usize..seen
    }

    /// Shows `visit` each consumer of these lists, the newest of each list first.
    #[inline]
    pub fn visit(
        &mut self,
        lists: &[ConsumerId],
        budget: &mut Budget,
        mut visit: impl FnMut(&mut Self, ConsumerId),
    ) {
        for mut next in lists.iter().copied().map(Some) {
            while let Some(id) = next {
                budget.spend(1);
                visit(self, id);
                next = self.all[id.index()].next;
            }
        }
    }

    pub fn count(&self) -> u32 {
        self.all.len() as u32
    }

    /// Keeps the oldest `count`. The subgoals that the others waited for must be gone, or have new `Waiters`.
    #[inline]
    pub fn truncate(&mut self, count: u32) {
        if let Some(first) = self.all.get(count as usize) {
            self.saved.truncate(first.saved as usize);
            self.all.truncate(count as usize);
        }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.all[..]) + size_of_val(&self.saved[..])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_new_row_wakes_only_those_who_want_its_key_and_each_once() {
        let (mut consumers, mut waiters, mut rows) =
            (Consumers::default(), Waiters::default(), Relation::new(1));
        let suspension =
            Suspension { owner: Depth::ROOT, producer: Depth::ROOT, delays: Delays::NONE, pc: Pc(0) };
        let [all, nil, _other] = [None, Some(Value::NIL), Some(Value::CONS)].map(|wanted| {
            let key = wanted.map(|value| Key::of_call(&[value], &Terms::default()));
            consumers.add(suspension, wanted.as_slice(), &mut waiters, key.as_ref(), rows.end())
        });
        rows.append(&[Value::NIL]);
        assert_eq!([waiters.make_dirty(), waiters.make_dirty()], [true, false]);
        assert_eq!(waiters.take_due(&rows, &Terms::default()).0[..], [all, nil]);
        assert_eq!([consumers.enqueue(nil, 1), consumers.enqueue(nil, 1)], [true, false]);
        assert_eq!(
            (consumers.set_seen(nil, 1), consumers.frames(nil, &mut Budget::default())),
            (0..1, &[Value::NIL][..])
        );
    }
}
