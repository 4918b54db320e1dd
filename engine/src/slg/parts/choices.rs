//! The stack of choices: what is left to try, and the state in which to try it.

use super::batch::Batch;
use super::consumers::ConsumerId;
use super::delays::Delays;
use super::frames::{Continuation, Floor, Height};
use super::sequences::OrderedCall;
use crate::builtin::Collector;
use crate::indexing::indexed_by;
use crate::rows::{Relation, RowId, Selection};
use crate::table::{Depth, StoredCall, TableId};
use crate::term::HeapMark;

pub struct Choice {
    pub alternative: Alternative,
    pub at: Continuation,
    pub owner: Depth,
    pub delays: Delays,
    pub heap: HeapMark,
    /// Where the frames that it and the older choices need end.
    pub protected: u32,
}

/// Rows of a table that are still to be gone through.
pub struct Cursor {
    pub table: TableId,
    pub selection: Selection,
    /// Whether all of them have the key that was searched for.
    pub is_exact: bool,
}

pub enum Alternative {
    /// Go on at the choice's instruction.
    Otherwise,
    /// The branch with this number, of a `Branch` instruction.
    Branch(u32),
    Rows(Cursor),
    /// Bindings on which to run the choice's instruction.
    Batch(Box<Batch>),
    /// Rows that belong to no table, and the next of them.
    Solutions(Box<Relation>, RowId),
    /// The next and the last integer of a `between`.
    Integers(i64, i64),
    /// A generator has run out of clauses. Unless it `returns`, its caller is not waiting here.
    Completion {
        subgoal: Depth,
        returns: bool,
    },
    /// The rows that an incomplete table has gained from this one on.
    Follow(TableId, RowId),
    Resume(ConsumerId),
    /// The solutions of an aggregate so far.
    Collector(Box<Collector>),
    /// The solutions that a `limit` has left, or that an `offset` has yet to skip.
    Countdown(u64),
    /// The solutions that a `distinct` has let through.
    Seen(Box<Relation>),
    /// A call under a commitment.
    OrderedCall(Box<OrderedCall>),
    /// The ordered call at this place has given its caller an answer in the middle of its search.
    Returned(Height),
    /// The call whose table is all that the machine is to make.
    OnlyCall(Box<StoredCall>),
    /// Nothing is left to try.
    Spent,
}

#[derive(Default)]
pub struct Choices(Vec<Choice>);

indexed_by!(Choices.0[Height] -> Choice);

impl Choices {
    #[inline(always)]
    pub fn height(&self) -> Height {
        Height(self.0.len() as u32)
    }

    #[inline(always)]
    pub fn floor(&self) -> Floor {
        Floor { protected: self.0.last().map_or(0, |choice| choice.protected), height: self.height() }
    }

    #[inline(always)]
    pub fn push(&mut self, choice: Choice) {
        self.0.push(choice);
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<Alternative> {
        self.0.pop().map(|choice| choice.alternative)
    }

    #[inline(always)]
    pub fn newest(&mut self) -> Option<&mut Choice> {
        self.0.last_mut()
    }

    /// What the newest choice has left to try. There must be one.
    #[inline(always)]
    pub fn top(&mut self) -> &mut Alternative {
        &mut self.newest().expect("a choice").alternative
    }

    pub fn collector(&mut self, place: Height) -> &mut Collector {
        let Alternative::Collector(collector) = &mut self[place].alternative else {
            unreachable!("the mark has a collector")
        };
        collector
    }

    /// Removes the choice at `place`, and all newer ones.
    #[inline]
    pub fn cut(&mut self, place: Height) {
        self.0.truncate(place.index());
    }

    pub fn cut_above(&mut self, place: Height) {
        self.0.truncate(place.index() + 1);
    }

    /// Removes the newest choices for as long as they pass `test`.
    pub fn cut_while(&mut self, test: impl Fn(&Choice) -> bool) {
        while self.0.pop_if(|choice| test(choice)).is_some() {}
    }

    /// The choices with their places, oldest first.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (Height, &Choice)> {
        self.0.iter().enumerate().map(|(place, choice)| (Height(place as u32), choice))
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.0[..])
    }

    /// What its entries own. It visits each.
    pub fn owned_bytes(&self) -> usize {
        let owned = |choice: &Choice| match &choice.alternative {
            Alternative::Rows(Cursor { selection: Selection::Picked(rows), .. }) => size_of_val(&rows[..]),
            Alternative::Solutions(rows, _) | Alternative::Seen(rows) => size_of::<Relation>() + rows.bytes(),
            Alternative::Collector(collector) => size_of::<Collector>() + collector.bytes(),
            Alternative::Batch(batch) => batch.bytes(),
            Alternative::OrderedCall(_) => size_of::<OrderedCall>(),
            _ => 0,
        };
        self.0.iter().map(owned).sum()
    }
}
