//! What operators work with, how their work is counted, and how they stop.

use std::task::Poll;

use super::store::{Store, StoredForm};
use crate::error::Error;
use crate::limits::Limits;
use crate::logical::{ClausePlace, Plan, RelationId};
use crate::pause::Patience;
use crate::rows::{Leaf, Relation};
use crate::table::TableSpace;
use crate::term::{Terms, Value};

/// What an evaluation shares with the rest of its database.
pub(crate) struct Shared<'a> {
    pub tables: &'a mut TableSpace,
    pub terms: &'a mut Terms,
    pub limits: &'a Limits,
    pub patience: Patience,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct WorkCounters {
    /// About one for each row that an operator handles. It does not depend on the machine's speed.
    pub work: u64,
    pub relations: u64,
    pub derived: u64,
    pub stored: u64,
    pub consumed: u64,
}

/// Why a stratum has no result.
pub(crate) enum Halt {
    /// A goal raised an error for a binding that the goals before it accept.
    Raised { error: Error, source: ClausePlace, relation: RelationId },
    /// A rewrite assumed something of the data that is not so.
    Assumption,
}

pub(super) type Evaluated<T> = Result<T, Halt>;

/// What to do about a literal that raises an error.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Raising {
    /// The literals are in any order, so the error may be one that the written order avoids. The
    /// binding is dropped.
    Spares,
    /// As `Spares`, and a binding has been dropped.
    Spared,
    /// Each literal that may raise runs after all that are written before it.
    Stops,
}

pub(super) struct Workspace<'a> {
    pub plan: &'a Plan,
    /// The value of each of the plan's constants.
    pub constants: &'a [Value],
    pub stores: &'a mut [Store],
    pub tables: &'a mut TableSpace,
    pub terms: &'a mut Terms,
    pub limits: &'a Limits,
    pub patience: Patience,
    pub counters: &'a mut WorkCounters,
    /// The term store's count of steps, as far as they are paid for.
    pub term_steps: usize,
    /// The work at which to pause.
    pub due: u64,
    /// The relation whose rule is running.
    pub relation: RelationId,
    pub raising: Raising,
    /// Whether the rows of a recursion are to keep the order of their derivation, as maintenance needs.
    pub keeps_order: bool,
}

impl Workspace<'_> {
    #[inline(always)]
    pub fn spend(&mut self, work: usize) {
        self.counters.work += work as u64;
    }

    #[inline(always)]
    pub fn is_due(&self) -> bool {
        self.counters.work >= self.due
    }

    /// The steps on terms since it was last asked.
    #[inline]
    pub fn take_term_steps(&mut self) -> usize {
        self.terms.steps() - std::mem::replace(&mut self.term_steps, self.terms.steps())
    }

    /// Pauses after the current operator.
    pub fn end_slice(&mut self) {
        self.counters.work = self.counters.work.max(self.due);
    }

    /// Unless this stops the rule, the caller drops the binding.
    #[cold]
    pub fn fail_with(&mut self, stop: Halt) -> Evaluated<()> {
        if self.raising == Raising::Stops {
            return Err(stop);
        }
        self.raising = Raising::Spared;
        // Making the error took a while.
        self.spend(64);
        Ok(())
    }

    pub fn raised(&self, error: Error, source: ClausePlace) -> Halt {
        Halt::Raised { error, source, relation: self.relation }
    }

    #[cold]
    pub fn raise(&mut self, error: Error, source: ClausePlace) -> Evaluated<()> {
        self.fail_with(self.raised(error, source))
    }

    #[inline]
    pub fn len(&self, relation: RelationId) -> usize {
        self.stores[relation.0].len(self.tables)
    }

    #[inline]
    pub fn rows(&self, relation: RelationId, view: StoredForm) -> &Relation {
        self.stores[relation.0].rows(view, self.tables)
    }

    #[inline]
    pub fn leaves(&self, relation: RelationId, view: StoredForm) -> &[Leaf] {
        self.stores[relation.0].groups(view).map_or(&[], |list| &list.leaves)
    }

    /// Brings a view up to date, as far as the slice allows.
    #[inline]
    pub fn poll_view(&mut self, relation: RelationId, view: StoredForm) -> Poll<()> {
        while let Some(rows) = self.stores[relation.0].advance(view, self.tables) {
            self.spend(rows * 4);
            if self.is_due() {
                return Poll::Pending;
            }
        }
        Poll::Ready(())
    }
}
