//! What a query remembers of the calls that it has made under a commitment: for each, the answers that
//! Prolog finds first. See `in_order`.

use hashbrown::{HashMap, HashSet};

use super::frames::Height;
use crate::footprint::{of_map, of_vec};
use crate::indexing::indexed_by;
use crate::program::PredicateId;
use crate::rows::{Relation, RowId};
use crate::table::{CallSetId, Depth, StoredCall, TableId};
use crate::term::Value;
use crate::tuning::slg::MOST_SEQUENCES;

/// Where a sequence gets further answers from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Supply {
    /// Nowhere yet: tables are first asked whether there is any answer, which they may know much sooner.
    Probe,
    Clauses,
    /// A table that stops at so many answers.
    FirstRows(u32),
    Table,
    /// It has them all.
    Exhausted,
}

pub struct AnswerSequence {
    /// Its distinct answers so far.
    pub rows: Relation,
    pub supply: Supply,
    /// Whether the supply is tables only because those are quicker, so that after an error the clauses decide.
    pub is_tentative: bool,
    /// The call that is looking for the next answer just now: the place of its choice, and its serial number.
    pub seeker: Option<(Height, u32)>,
    /// The last table to use it. The reads that its answers rest on are on record for that one.
    pub user: TableId,
}

impl AnswerSequence {
    /// Takes the next supply, once a seeker has `spent` one that `offered` so many answers.
    pub fn move_on(&mut self, spent: Supply, offered: u32, may_be_endless: bool) {
        self.seeker = None;
        self.supply = match spent {
            _ if self.supply == Supply::Exhausted => Supply::Exhausted,
            Supply::Probe if offered > 0 => Supply::Clauses,
            Supply::FirstRows(most) if offered >= most && may_be_endless && most < 1 << 28 => {
                Supply::FirstRows(2 * most)
            }
            Supply::FirstRows(most) if offered >= most => Supply::Table,
            _ => Supply::Exhausted,
        };
        self.is_tentative &= self.supply != Supply::Clauses;
    }
}

/// A call that goes through the sequence of its answers, and extends that as need be.
pub struct OrderedCall {
    pub sequence: SequenceId,
    pub call: StoredCall,
    /// The next answer to give.
    pub next: RowId,
    /// The supply that it has started on, and how many answers that has offered.
    pub seeks_in: Option<Supply>,
    pub offered: u32,
    pub serial: u32,
    /// The place of the call through which its recursion was entered, which may be its own.
    pub root: Height,
    /// The end of the completion stack when it was made.
    pub subgoals: Depth,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct SequenceKey {
    pub set: CallSetId,
    pub call: Value,
    /// Whether the caller uses nothing of the answers, so that they may come in any order.
    pub ignores_answers: bool,
    /// Whether what it reads is recorded for a table.
    pub is_tracked: bool,
}

#[derive(Clone, Copy)]
pub struct SequenceId(usize);

impl SequenceId {
    fn index(self) -> usize {
        self.0
    }
}

#[derive(Default)]
pub struct Sequences {
    all: Vec<AnswerSequence>,
    by_call: HashMap<SequenceKey, SequenceId>,
    /// The predicates whose tables have raised an error in a tentative supply. They are not tried again.
    pub raising: HashSet<PredicateId>,
    last_serial: u32,
}

indexed_by!(Sequences.all[SequenceId] -> AnswerSequence);

impl Sequences {
    pub fn find(&self, key: SequenceKey) -> Option<SequenceId> {
        self.by_call.get(&key).copied()
    }

    /// When there are many, all are forgotten first, if `are_unread` says that no call is reading any.
    pub fn add(
        &mut self,
        key: SequenceKey,
        sequence: AnswerSequence,
        are_unread: impl FnOnce() -> bool,
    ) -> SequenceId {
        if self.all.len() % MOST_SEQUENCES == MOST_SEQUENCES - 1 && are_unread() {
            self.all.clear();
            self.by_call.clear();
        }
        self.by_call.insert(key, SequenceId(self.all.len()));
        self.all.push(sequence);
        SequenceId(self.all.len() - 1)
    }

    pub fn next_serial(&mut self) -> u32 {
        self.last_serial += 1;
        self.last_serial
    }

    pub fn count(&self) -> usize {
        self.all.len()
    }

    pub fn bytes(&self) -> usize {
        of_vec(&self.all) + of_map(&self.by_call)
    }

    /// What its entries own. It visits each.
    pub fn owned_bytes(&self) -> usize {
        self.all.iter().map(|sequence| sequence.rows.bytes()).sum()
    }
}
