//! What a query remembers of the calls that it has made under a commitment: for each, the answers that
//! Prolog finds first. See `in_order`.

use hashbrown::{HashMap, HashSet};

use crate::program::PredicateId;
use crate::rows::Relation;
use crate::table::{CallSetId, TableId};
use crate::term::Value;

/// With so many sequences, they are forgotten as soon as none is being read.
const MOST_SEQUENCES: usize = 1 << 16;
/// What a sequence takes in the list and the directory, roughly.
const SEQUENCE_BYTES: usize = size_of::<Sequence>() + 80;

/// Where a sequence gets further answers from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Supply {
    /// Nowhere yet: tables are first asked whether there is any answer, which they may know much sooner.
    Probe,
    Clauses,
    /// A table that stops at so many answers.
    FirstRows(u32),
    Table,
    /// It has them all.
    Exhausted,
}

pub(super) struct Sequence {
    /// Its distinct answers so far.
    pub rows: Relation,
    pub supply: Supply,
    /// Whether the supply is tables only because those are quicker, so that after an error the clauses decide.
    pub is_tentative: bool,
    /// The call that is looking for the next answer just now: the place of its choice, and its serial number.
    pub seeker: Option<(usize, u32)>,
    /// The last table to use it. The reads that its answers rest on are on record for that one.
    pub user: TableId,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct SequenceKey {
    pub set: CallSetId,
    pub call: Value,
    /// Whether the caller uses nothing of the answers, so that they may come in any order.
    pub ignores_answers: bool,
    /// Whether what it reads is recorded for a table.
    pub is_tracked: bool,
}

#[derive(Clone, Copy)]
pub(super) struct SequenceId(usize);

#[derive(Default)]
pub(super) struct Sequences {
    all: Vec<Sequence>,
    by_call: HashMap<SequenceKey, SequenceId>,
    /// The predicates whose tables have raised an error in a tentative supply. They are not tried again.
    pub raising: HashSet<PredicateId>,
    pub last_serial: u32,
    pub bytes: usize,
}

impl std::ops::Index<SequenceId> for Sequences {
    type Output = Sequence;

    fn index(&self, id: SequenceId) -> &Sequence {
        &self.all[id.0]
    }
}

impl std::ops::IndexMut<SequenceId> for Sequences {
    fn index_mut(&mut self, id: SequenceId) -> &mut Sequence {
        &mut self.all[id.0]
    }
}

impl Sequences {
    pub fn find(&self, key: SequenceKey) -> Option<SequenceId> {
        self.by_call.get(&key).copied()
    }

    /// `are_unread` tells whether no call is reading any sequence.
    pub fn add(
        &mut self,
        key: SequenceKey,
        sequence: Sequence,
        are_unread: impl FnOnce() -> bool,
    ) -> SequenceId {
        if self.all.len() % MOST_SEQUENCES == MOST_SEQUENCES - 1 && are_unread() {
            self.all.clear();
            self.by_call.clear();
            self.bytes = 0;
        }
        self.by_call.insert(key, SequenceId(self.all.len()));
        self.all.push(sequence);
        self.bytes += SEQUENCE_BYTES;
        SequenceId(self.all.len() - 1)
    }

    /// Appends an answer unless it is there. Whether it was new.
    pub fn insert(&mut self, id: SequenceId, row: &[Value]) -> bool {
        let rows = &mut self.all[id.0].rows;
        let (before, is_new) = (rows.bytes(), rows.insert(row));
        self.bytes += rows.bytes().saturating_sub(before);
        is_new
    }
}
