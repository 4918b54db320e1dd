//! Choices, and backtracking to them.

use super::batch::Batch;
use super::call::Call;
use super::consumer::ConsumerId;
use super::delay::Delays;
use super::machine::{Context, Machine, Outcome};
use super::sequences::{SequenceId, Supply};
use super::subgoal::Depth;
use crate::builtin::Collector;
use crate::plan::{Op, Pc};
use crate::rows::{Relation, Selection};
use crate::table::TableId;
use crate::term::HeapMark;

pub(super) struct Choice {
    pub kind: Kind,
    pub pc: Pc,
    frame: u32,
    /// Where the frames that it needs end.
    pub top: u32,
    pub owner: Depth,
    delays: Delays,
    pub heap: HeapMark,
}

pub(super) enum Kind {
    /// Go on at the choice's `pc`.
    Otherwise,
    /// The next alternative of a `Branch`.
    Branch(u32),
    /// `exact` if all the selected rows have the key.
    Rows {
        table: TableId,
        selection: Selection,
        exact: bool,
    },
    /// Bindings on which to run the instruction at `pc`.
    Batch(Box<Batch>),
    /// Rows that belong to no table, and the next one's number.
    Solutions(Box<Relation>, u32),
    /// The next and the last integer of a `between`.
    Integers(i64, i64),
    /// A generator has run out of clauses. Unless it `returns`, its caller is not waiting here.
    Completion {
        subgoal: Depth,
        returns: bool,
    },
    /// The rows that an incomplete table has gained since it had so many.
    Follow(TableId, u32),
    Resume(ConsumerId),
    Collector(Box<Collector>),
    /// The solutions that a `limit` has left, or that an `offset` has yet to skip.
    Countdown(u64),
    /// The solutions that a `distinct` has let through.
    Seen(Box<Relation>),
    /// A call under a commitment.
    Reader(Box<Reader>),
    /// The reader at this place has given its caller an answer in the middle of its search.
    Returned(usize),
    /// Nothing is left to try.
    Spent,
}

/// A call that goes through the sequence of its answers in Prolog's order, and extends that as need be.
pub(super) struct Reader {
    pub sequence: SequenceId,
    pub call: Call,
    /// The number of the next answer to give.
    pub next: u32,
    /// The supply that it has started on, and how many answers that has offered.
    pub seeks_in: Option<Supply>,
    pub offered: u32,
    pub serial: u32,
    /// The place of the reader through which its recursion was entered, which may be its own.
    pub root: usize,
    /// The height of the completion stack when it was called.
    pub subgoals: Depth,
}

impl Kind {
    pub fn owned_bytes(&self) -> usize {
        match self {
            Kind::Rows { selection: Selection::Picked(rows), .. } => rows.len() * 4,
            Kind::Solutions(rows, _) | Kind::Seen(rows) => size_of::<Relation>() + rows.bytes(),
            Kind::Collector(collector) => size_of::<Collector>() + collector.bytes(),
            Kind::Batch(batch) => batch.bytes(),
            Kind::Reader(_) => size_of::<Reader>(),
            _ => 0,
        }
    }
}

impl Machine {
    #[inline]
    pub(super) fn push_choice(&mut self, kind: Kind) {
        let top = self.protected().max(self.end_of(self.frame)) as u32;
        let (frame, heap) = (self.frame as u32, self.heap.mark());
        self.choices.push(Choice {
            kind,
            pc: self.pc,
            frame,
            top,
            owner: self.owner,
            delays: self.delays,
            heap,
        });
    }

    /// Goes back to the instruction that made the choice at `place`, and keeps all bindings and choices.
    pub(super) fn return_to(&mut self, place: usize) {
        let choice = &self.choices[place];
        (self.pc, self.frame, self.delays) = (choice.pc, choice.frame as usize, choice.delays);
    }

    /// Takes the next alternative of the newest choice.
    #[inline(always)]
    pub(super) fn retry(&mut self, cx: &mut Context<'_>) -> Outcome {
        let Some(choice) = self.choices.last_mut() else { return self.finish(cx) };
        (self.pc, self.frame, self.owner, self.delays) =
            (choice.pc, choice.frame as usize, choice.owner, choice.delays);
        self.heap.undo(choice.heap);
        match &mut choice.kind {
            Kind::Rows { .. } => self.next_row(cx),
            Kind::Batch(_) => self.advance_batch(cx),
            Kind::Branch(next) => {
                let Op::Branch(alternatives) = &cx.code[self.pc].op else {
                    unreachable!("a `Branch` made this choice")
                };
                self.pc = alternatives[*next as usize];
                *next += 1;
                if *next as usize == alternatives.len() {
                    self.choices.pop();
                }
                Ok(true)
            }
            _ => self.retry_other(cx),
        }
    }

    fn retry_other(&mut self, cx: &mut Context<'_>) -> Outcome {
        match self.choices[self.choices.len() - 1].kind {
            Kind::Solutions(..) => return self.next_solution(cx),
            Kind::Integers(..) => return self.next_integer(cx),
            Kind::Reader(_) => return self.advance_reader(cx),
            Kind::Returned(place) => return self.resume_reader(place, cx),
            Kind::Completion { subgoal, returns } => return self.check_completion(subgoal, returns, cx),
            _ => {}
        }
        match self.choices.pop().map(|choice| choice.kind) {
            Some(Kind::Otherwise) => Ok(true),
            Some(Kind::Follow(table, seen)) => self.follow(table, seen, cx),
            Some(Kind::Resume(consumer)) => self.resume(consumer, cx),
            Some(Kind::Collector(collector)) => {
                self.closed = Some(collector);
                Ok(true)
            }
            _ => Ok(false),
        }
    }
}
