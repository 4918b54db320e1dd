//! Consumers: clauses that wait for the answers of an incomplete table.
//!
//! A consumer is a plan position, the live slots of its frames, and a cursor into the table. It
//! is saved once, and each time that it is resumed it takes a whole range of rows.

use std::task::Poll;

use smallvec::SmallVec;

use super::choice;
use super::delay::Delays;
use super::machine::{Context, Machine, Outcome};
use super::subgoal::{Depth, Task};
use super::walk::{Row, Walk};
use crate::plan::{Access, Pc};
use crate::rows::{Key, KeySpec, RowKey, Selection, Vacant, WordMap};
use crate::term::{HeapMark, Kind, Value};

/// How many new rows are matched with waiting consumers before the slice may end.
const ROWS_AT_ONCE: u32 = 1 << 17;
const LISTS_AT_ONCE: usize = 16;

/// Counts from 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct ConsumerId(u32);

impl ConsumerId {
    pub const NONE: ConsumerId = ConsumerId(0);
}

pub(super) struct Consumer {
    owner: Depth,
    producer: Depth,
    delays: Delays,
    /// Its call instruction.
    pc: Pc,
    /// Where its frames are saved, outermost first: each is an instruction, a size and the live slots.
    /// The list of its open constraints comes last, if it has any.
    saved: u32,
    /// It has been through the producer's rows below this.
    seen: u32,
    /// The next consumer that waits for the same rows.
    next: ConsumerId,
    queued: bool,
}

#[derive(Clone, Copy, Default)]
struct Waiters {
    first: ConsumerId,
    /// The table's length when they were last woken.
    woken: u32,
}

impl Vacant for Waiters {
    fn is_vacant(&self) -> bool {
        self.first == ConsumerId::NONE
    }
}

/// The consumers of subsumed calls that have bound the same places, by what they have there.
pub(super) struct Channel {
    spec: KeySpec,
    waiters: WordMap<Waiters>,
    /// The rows for which they have been woken.
    seen: u32,
}

impl Channel {
    pub fn bytes(&self) -> usize {
        self.waiters.bytes()
    }
}

impl Machine {
    #[inline]
    fn consumer(&mut self, id: ConsumerId) -> &mut Consumer {
        &mut self.consumers[id.0 as usize - 1]
    }

    /// Saves the rest of the current clause as a consumer of the subgoal at `producer`, and goes on with `sequel`.
    #[inline]
    pub(super) fn suspend(
        &mut self,
        access: &Access,
        producer: Depth,
        cx: &mut Context<'_>,
        sequel: impl FnOnce(&mut Machine, ConsumerId, &mut Context<'_>) -> Outcome + Send + 'static,
    ) -> Outcome {
        let live = match self.suspend_if_ground(access, producer, cx) {
            Ok(id) => return sequel(self, id, cx),
            Err(live) => live,
        };
        let saved = self.saved.len();
        debug_assert!(!live.iter().any(|term| matches!(term.kind(), Kind::Var | Kind::Pattern)));
        let store = |walk: &mut Walk<'_>, live: &[Value]| {
            let open = walk.heap.undecided(walk.terms, HeapMark::default());
            let constraints = (!open.is_empty()).then(|| walk.heap.list(walk.terms, &open, Value::NIL));
            let mut stored = Row::new();
            walk.store_all(live.iter().chain(&constraints), &mut stored);
            stored
        };
        self.walk(cx, &live[..], store, move |machine, stored, cx| {
            machine.saved.extend_from_slice(&stored);
            let table = machine.subgoals[producer as usize].rows;
            machine.with_key(cx.code[machine.pc].access(), table, cx, move |machine, _, cx| {
                let id = machine.add_consumer(producer, saved, cx);
                sequel(machine, id, cx)
            })
        })
    }

    /// As `suspend`, if no term needs to be walked for that. Otherwise it gives the live frames.
    fn suspend_if_ground(
        &mut self,
        access: &Access,
        producer: Depth,
        cx: &mut Context<'_>,
    ) -> Result<ConsumerId, Vec<Value>> {
        let saved = self.save_frames(cx);
        if access.loose
            || self.heap.has_constraints()
            || !self.saved[saved..].iter().all(|value| value.is_ground())
        {
            return Err(self.saved.split_off(saved));
        }
        self.make_key(access, self.subgoals[producer as usize].rows, cx);
        Ok(self.add_consumer(producer, saved, cx))
    }

    /// `self.key` has what the consumer wants.
    #[inline(always)]
    fn add_consumer(&mut self, producer: Depth, saved: usize, cx: &mut Context<'_>) -> ConsumerId {
        let (table, saved) = (self.subgoals[producer as usize].rows, saved as u32);
        self.record_read(table, cx);
        let id = ConsumerId(self.consumers.len() as u32 + 1);
        let subgoal = &mut self.subgoals[producer as usize];
        subgoal.flags.has_consumers = true;
        // In a shared table, what a subgoal's own call binds is part of every key.
        let own_parts = || Key::of_call(&cx.tables.call(subgoal.table, cx.terms), cx.terms).spec;
        let wants_all = self.key.spec.is_empty() || (table != subgoal.table && self.key.spec == own_parts());
        let first = if wants_all || subgoal.flags.staged {
            &mut subgoal.consumers
        } else {
            let channels = &mut subgoal.extra().channels;
            let slot =
                channels.iter().position(|channel| channel.spec == self.key.spec).unwrap_or_else(|| {
                    channels.push(Channel {
                        spec: self.key.spec.clone(),
                        waiters: WordMap::default(),
                        seen: cx.tables[table].answers.end(),
                    });
                    channels.len() - 1
                });
            &mut channels[slot].waiters.entry(self.key.word).first
        };
        let next = std::mem::replace(first, id);
        let Machine { owner, delays, pc, .. } = *self;
        self.consumers.push(Consumer { owner, producer, delays, pc, saved, seen: 0, next, queued: false });
        id
    }

    /// Appends the frames to `saved`, with their terms still live. Gives where they start.
    #[inline(always)]
    fn save_frames(&mut self, cx: &Context<'_>) -> usize {
        let start = self.saved.len();
        if self.header(self.frame).caller.is_none() {
            self.save_frame((self.frame, self.pc), cx);
            return start;
        }
        let frames: Vec<(usize, Pc)> = self.frames().collect();
        frames.iter().rev().for_each(|&frame| self.save_frame(frame, cx));
        start
    }

    #[inline(always)]
    fn save_frame(&mut self, (frame, pc): (usize, Pc), cx: &Context<'_>) {
        // As values, these two words are small integers.
        self.saved.extend([pc, self.header(frame).size].map(Value::from_word));
        self.saved.extend(cx.code[pc].live().iter().map(|&slot| self.slots[frame + slot as usize]));
        self.fuel -= 1;
    }

    /// How many rows the consumers of a subgoal can have been through.
    #[inline]
    fn available(&self, depth: Depth, cx: &Context<'_>) -> u32 {
        let subgoal = &self.subgoals[depth as usize];
        match &subgoal.extra {
            _ if !subgoal.flags.staged => cx.tables[subgoal.rows].answers.end(),
            extra => extra.as_ref().map_or(0, |extra| extra.feed.len() as u32),
        }
    }

    /// Sees to it that a consumer gets the answers that it has not had.
    #[inline]
    pub(super) fn catch_up(&mut self, id: ConsumerId, cx: &mut Context<'_>) {
        let Consumer { producer, seen, queued, .. } = *self.consumer(id);
        if seen < self.available(producer, cx) && !queued {
            self.consumer(id).queued = true;
            self.agenda(producer).tasks.push_back(Task::Resume(id));
        }
    }

    /// Notes that a subgoal has new answers for its consumers.
    #[inline]
    pub(super) fn mark_dirty(&mut self, depth: Depth) {
        let flags = &mut self.subgoal(depth).flags;
        if flags.has_consumers && !std::mem::replace(&mut flags.dirty, true) {
            self.agenda(depth).tasks.push_back(Task::Wake(depth));
        }
    }

    /// Shows `visit` each consumer for which the subgoal at `depth` may have new answers.
    pub(super) fn wake(
        &mut self,
        depth: Depth,
        cx: &mut Context<'_>,
        mut visit: impl FnMut(&mut Machine, ConsumerId, &mut Context<'_>),
    ) {
        let subgoal = &mut self.subgoals[depth as usize];
        let answers = &cx.tables[subgoal.rows].answers;
        let mut lists: SmallVec<[ConsumerId; 8]> = SmallVec::from_slice(&[subgoal.consumers]);
        let mut is_unfinished = false;
        for channel in subgoal.extra.iter_mut().flat_map(|extra| &mut extra.channels) {
            let mut add = |waiters: &mut Waiters| {
                if !waiters.is_vacant()
                    && std::mem::replace(&mut waiters.woken, answers.end()) != answers.end()
                {
                    lists.push(waiters.first);
                }
            };
            let (mut last, end) = (None, answers.end().min(channel.seen + ROWS_AT_ONCE));
            is_unfinished |= end < answers.end();
            for number in std::mem::replace(&mut channel.seen, end)..end {
                match channel.spec.key_of(answers.row(number), cx.terms) {
                    RowKey::Word(key) if last.replace(key) != Some(key) => {
                        channel.waiters.get_mut(key).into_iter().for_each(&mut add)
                    }
                    RowKey::Open => channel.waiters.values_mut().for_each(&mut add),
                    _ => {}
                }
            }
        }
        if is_unfinished {
            subgoal.flags.dirty = true;
            self.agenda(depth).tasks.push_front(Task::Wake(depth));
            self.end_slice();
        }
        for group in lists.chunks(LISTS_AT_ONCE) {
            self.warm_consumers(group);
            for &(mut id) in group {
                while id != ConsumerId::NONE {
                    self.fuel -= 1;
                    visit(self, id, cx);
                    id = self.consumer(id).next;
                }
            }
        }
    }

    /// Brings the start of some lists of consumers into the cache. Following them side by side lets the misses overlap.
    #[inline]
    fn warm_consumers(&self, lists: &[ConsumerId]) {
        if lists.len() < 4 {
            return;
        }
        let mut cursors = [ConsumerId::NONE; LISTS_AT_ONCE];
        cursors[..lists.len()].copy_from_slice(lists);
        let mut live = lists.len();
        for _ in 0..256 {
            let mut kept = 0;
            for place in 0..live {
                let id = cursors[place];
                if id != ConsumerId::NONE {
                    cursors[kept] = self.consumers[id.0 as usize - 1].next;
                    kept += 1;
                }
            }
            live = kept;
            if live < 2 {
                break;
            }
        }
        std::hint::black_box(cursors);
    }

    pub(super) fn dequeue(&mut self, id: ConsumerId) {
        self.consumer(id).queued = false;
    }

    /// Gives a consumer the answers that it has not had. The current clause is finished with.
    pub(super) fn resume(&mut self, id: ConsumerId, cx: &mut Context<'_>) -> Outcome {
        let Consumer { owner, producer, pc, saved, seen, .. } = *self.consumer(id);
        let (access, available) = (cx.code[pc].access(), self.available(producer, cx));
        let flags = self.subgoals[owner as usize].flags;
        if seen == available || flags.satisfied || (flags.pruned && !access.forwards) {
            return Ok(false);
        }
        self.consumer(id).seen = available;
        // Each consumer's frames end where the next one's start.
        let end = self.consumers.get(id.0 as usize).map_or(self.saved.len(), |next| next.saved as usize);
        let stored = Row::from_slice(&self.saved[saved as usize..end]);
        if stored.iter().all(|value| value.is_ground()) {
            return self.resume_with(id, &stored, seen, cx);
        }
        let refresh = |walk: &mut Walk<'_>, stored: &[Value]| walk.live_row(stored);
        self.walk(cx, &stored[..], refresh, move |machine, live, cx| machine.resume_with(id, &live, seen, cx))
    }

    /// Restores a consumer's frames from their live form, and gives it the answers from number `seen` on.
    #[inline(always)]
    fn resume_with(&mut self, id: ConsumerId, frames: &[Value], seen: u32, cx: &mut Context<'_>) -> Outcome {
        let Consumer { owner, producer, delays, pc, .. } = *self.consumer(id);
        self.restore(frames, cx);
        (self.owner, self.delays, self.pc) = (owner, delays, pc);
        let (access, subgoal) = (cx.code[pc].access(), &self.subgoals[producer as usize]);
        let table = subgoal.rows;
        if let Some(extra) = subgoal.extra.as_ref().filter(|_| subgoal.flags.staged) {
            let rows = extra.feed[seen as usize..].iter().rev().copied().collect();
            return self.deliver(access, table, Selection::Picked(rows), false, cx);
        }
        self.with_key(access, table, cx, move |machine, access, cx| {
            let relation = &mut cx.tables[table].answers;
            let Poll::Ready((selection, exact)) = relation.poll_select(&machine.key, seen, cx.terms) else {
                machine.consumer(id).seen = seen;
                machine.push_choice(choice::Kind::Resume(id));
                machine.end_slice();
                return Ok(false);
            };

            machine.deliver(access, table, selection, exact, cx)
        })
    }

    #[inline(always)]
    fn restore(&mut self, mut frames: &[Value], cx: &mut Context<'_>) {
        let mut caller = None;
        while let [pc, size, rest @ ..] = frames {
            self.push_frame(caller, size.word());
            let live = cx.code[pc.word()].live();
            for (&slot, &value) in live.iter().zip(rest) {
                self.slots[self.frame + slot as usize] = value;
            }
            (caller, frames) = (Some((self.frame, pc.word())), &rest[live.len()..]);
            self.fuel -= 1;
        }
        self.heap.hide_constraints(HeapMark::default());
        if let &[constraints] = frames {
            self.heap.constrain(cx.terms, constraints);
        }
    }
}
