//! Consumers: clauses that wait for the answers of an incomplete table.
//!
//! A consumer is a plan position, the live slots of its frames, and a cursor into the table. It
//! is saved once, and each time that it is resumed it takes a whole range of rows.

use smallvec::SmallVec;

use super::delay::Delays;
use super::machine::{Context, Machine, Outcome};
use super::subgoal::{Depth, Task};
use crate::plan::{Access, Pc};
use crate::table::{KeySpec, RowKey, Selection, Vacant, WordMap};
use crate::term::{Numbering, Value};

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
    saved: u32,
    frames: u32,
    /// It has been through the producer's rows below this.
    seen: u32,
    /// How many of those it was given.
    taken: u32,
    /// The next consumer that waits for the same rows.
    next: ConsumerId,
    queued: bool,
    /// If all that it does is copy a column into its owner's table, it needs no frames for that:
    /// only the first column of the rows that it wants, and of those that it makes.
    copies: Option<[Value; 2]>,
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

impl Machine {
    #[inline]
    fn consumer(&mut self, id: ConsumerId) -> &mut Consumer {
        &mut self.consumers[id.0 as usize - 1]
    }

    /// Saves the rest of the current clause as a consumer of the subgoal at `producer`.
    pub(super) fn suspend(&mut self, access: &Access, producer: Depth, cx: &mut Context<'_>) -> ConsumerId {
        let table = self.subgoals[producer as usize].table;
        self.make_key(access, table, cx);
        self.record_read(table, cx);
        let saved = self.saved.len() as u32;
        let frames = self.save_frames(cx);
        let id = ConsumerId(self.consumers.len() as u32 + 1);
        let copies = self
            .copied_prefixes(access, table, cx)
            .filter(|_| !self.subgoals[producer as usize].flags.staged);
        let subgoal = &mut self.subgoals[producer as usize];
        subgoal.flags.has_consumers = true;
        let first = if self.key.spec.is_empty() || subgoal.flags.staged {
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
        self.consumers.push(Consumer {
            owner,
            producer,
            delays,
            pc,
            saved,
            frames,
            seen: 0,
            taken: 0,
            next,
            queued: false,
            copies,
        });
        id
    }

    /// Gives how many frames it saved.
    #[inline]
    fn save_frames(&mut self, cx: &mut Context<'_>) -> u32 {
        let mut numbering = None::<Numbering>;
        if self.header(self.frame).caller.is_none() {
            self.save_frame((self.frame, self.pc), &mut numbering, cx);
            return 1;
        }
        let frames: Vec<(usize, Pc)> = self.frames().collect();
        frames.iter().rev().for_each(|&frame| self.save_frame(frame, &mut numbering, cx));
        frames.len() as u32
    }

    #[inline(always)]
    fn save_frame(
        &mut self,
        (frame, pc): (usize, Pc),
        numbering: &mut Option<Numbering>,
        cx: &mut Context<'_>,
    ) {
        self.saved.extend([pc, self.header(frame).size].map(Value::from_word));
        for &slot in cx.code[pc].live() {
            let value = self.slots[frame + slot as usize];
            self.saved.push(if value.is_ground() {
                value
            } else {
                self.heap.store(cx.terms, value, numbering.get_or_insert_default())
            });
        }
        self.fuel -= 1;
    }

    /// Whether the newest component is one subgoal that consumes itself, and that has yet to take any
    /// of its answers, all of which it wants.
    pub(super) fn is_its_only_consumer(&self, depth: Depth) -> bool {
        let consumers = &self.consumers[self.components[self.components.len() - 1].consumers as usize..];
        self.subgoals.len() == depth as usize + 1
            && self.subgoals[depth as usize].extra.is_none()
            && !consumers.is_empty()
            && consumers.iter().all(|it| (it.owner, it.producer, it.seen) == (depth, depth, 0))
    }

    /// How many rows the consumers of a subgoal can have been through.
    #[inline]
    fn available(&self, depth: Depth, cx: &Context<'_>) -> u32 {
        let subgoal = &self.subgoals[depth as usize];
        match &subgoal.extra {
            _ if !subgoal.flags.staged => cx.tables[subgoal.table].answers.end(),
            extra => extra.as_ref().map_or(0, |extra| extra.feed.len() as u32),
        }
    }

    /// Sees to it that a consumer gets the answers that it has not had.
    #[inline]
    pub(super) fn catch_up(&mut self, id: ConsumerId, cx: &mut Context<'_>) {
        let Consumer { owner, producer, pc, seen, taken, queued, copies, .. } = *self.consumer(id);
        let available = self.available(producer, cx);
        if seen == available || queued {
            return;
        }
        let table = self.subgoals[producer as usize].table;
        if let Some(taken) =
            copies.and_then(|prefixes| self.pass_leaf(table, prefixes, taken, (owner, pc), cx))
        {
            let consumer = self.consumer(id);
            (consumer.seen, consumer.taken) = (available, taken);
        } else {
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
        let answers = &cx.tables[subgoal.table].answers;
        let mut lists: SmallVec<[ConsumerId; 8]> = SmallVec::from_slice(&[subgoal.consumers]);
        for channel in subgoal.extra.iter_mut().flat_map(|extra| &mut extra.channels) {
            let mut add = |waiters: &mut Waiters| {
                if !waiters.is_vacant()
                    && std::mem::replace(&mut waiters.woken, answers.end()) != answers.end()
                {
                    lists.push(waiters.first);
                }
            };
            let mut last = None;
            for number in std::mem::replace(&mut channel.seen, answers.end())..answers.end() {
                match channel.spec.key_of(answers.row(number), cx.terms) {
                    RowKey::Word(key) if last.replace(key) != Some(key) => {
                        channel.waiters.get_mut(key).into_iter().for_each(&mut add)
                    }
                    RowKey::Open => channel.waiters.values_mut().for_each(&mut add),
                    _ => {}
                }
            }
        }
        for mut id in lists {
            while id != ConsumerId::NONE {
                self.fuel -= 1;
                visit(self, id, cx);
                id = self.consumer(id).next;
            }
        }
    }

    pub(super) fn dequeue(&mut self, id: ConsumerId) {
        self.consumer(id).queued = false;
    }

    /// Gives a consumer the answers that it has not had. The current clause is finished with.
    pub(super) fn resume(&mut self, id: ConsumerId, cx: &mut Context<'_>) -> Outcome {
        let Consumer { owner, producer, delays, pc, saved, frames, seen, .. } = *self.consumer(id);
        let (access, available) = (cx.code[pc].access(), self.available(producer, cx));
        let flags = self.subgoals[owner as usize].flags;
        if seen == available || flags.satisfied || (flags.pruned && !access.forwards) {
            return Ok(false);
        }
        self.consumer(id).seen = available;
        self.restore(saved as usize, frames, cx);
        (self.owner, self.delays, self.pc) = (owner, delays, pc);

        let subgoal = &self.subgoals[producer as usize];
        let table = subgoal.table;
        if let Some(extra) = subgoal.extra.as_ref().filter(|_| subgoal.flags.staged) {
            let rows = extra.feed[seen as usize..].iter().rev().copied().collect();
            return self.deliver(access, table, Selection::Picked(rows), false, cx);
        }
        self.make_key(access, table, cx);

        let relation = &mut cx.tables[table].answers;
        let (selection, exact) = relation.select(&self.key, seen, cx.terms);
        self.consumer(id).taken += relation.count_with(&self.key, &selection, exact) as u32;
        self.deliver(access, table, selection, exact, cx)
    }

    fn restore(&mut self, mut at: usize, frames: u32, cx: &mut Context<'_>) {
        let (mut caller, mut variables) = (None, Vec::new());
        for _ in 0..frames {
            let (pc, size) = (self.saved[at].word(), self.saved[at + 1].word());
            self.push_frame(caller, size);
            let live = cx.code[pc].live();
            for (&slot, &stored) in live.iter().zip(&self.saved[at + 2..]) {
                self.slots[self.frame + slot as usize] = self.heap.refresh(cx.terms, stored, &mut variables);
            }
            at += 2 + live.len();
            caller = Some((self.frame, pc));
        }
        self.fuel -= i64::from(frames);
    }
}
