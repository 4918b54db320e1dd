//! The instructions of a database, which grow as queries reach new parts of the program.

use std::ops::Index;
use std::sync::Arc;

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::address::{Pc, Site};
use super::cost::FactCounts;
use super::instruction::{Instruction, Op};
use super::state::{FrameLayout, Groundness, RuleState};
use crate::program::{PredicateId, Program};
use crate::table::{CallPattern, TableSpace};
use crate::term::Terms;

/// What compiling reads, and may add to.
pub(crate) struct Sources<'a> {
    pub program: &'a mut Program,
    pub tables: &'a mut TableSpace,
    pub terms: &'a mut Terms,
}

/// Which plan of a predicate. A procedure has one, for [`EntryKey::ANY_CALL`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct EntryKey {
    pub pattern: CallPattern,
    /// Whether tabled calls keep their written place.
    pub as_written: bool,
    /// Whether it is for a call under a commitment, whose answers must come in the order of its clauses and goals.
    pub in_order: bool,
}

impl EntryKey {
    pub const ANY_CALL: CallPattern = CallPattern { bound: 0, flat: false };
}

#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub start: Pc,
    pub frame_size: u32,
    /// Of a relation: the alternative that takes all answers from another table. That is a more general
    /// one or, in a plan that is `in_order`, the ordinary one.
    pub forwarder: Pc,
    /// In a plan that is `in_order`: the alternative that takes so many answers as the slot after the arguments says.
    pub first_rows: Pc,
}

#[derive(Default)]
pub(crate) struct Code {
    pub(super) instructions: Vec<Instruction>,
    pub(super) entries: Vec<SmallVec<[(EntryKey, Entry); 1]>>,
    /// The states that branches have reached, so that branches that meet again share the rest.
    pub(super) merges: HashMap<RuleState, Pc>,
    pub(super) layouts: HashMap<(PredicateId, u32), Arc<FrameLayout>>,
    pub(super) statistics: FactCounts,
    /// How many solutions the planner expects of each goal.
    pub(super) estimates: HashMap<Site, f64>,
    bytes: usize,
}

impl Index<Pc> for Code {
    type Output = Instruction;

    #[inline]
    fn index(&self, pc: Pc) -> &Instruction {
        &self.instructions[pc.index()]
    }
}

impl Code {
    #[inline]
    pub fn entry(&self, predicate: PredicateId, key: EntryKey) -> Option<Entry> {
        self.entries.get(predicate.0)?.iter().find(|(its, _)| *its == key).map(|&(_, entry)| entry)
    }

    /// Adds to the `Refine` at `pc` the version in which the variables with a bit in `ground` are so.
    pub fn add_version(&mut self, pc: Pc, ground: u64) -> Pc {
        let version = Pc(self.instructions.len() as u32);
        let Op::Refine(refine) = &mut self.instructions[pc.index()].op else {
            unreachable!("not a `Refine`")
        };
        refine.versions.push((ground, version));
        let mut state = refine.state.clone();
        for (_, &(variable, _, stored)) in
            refine.variables.iter().enumerate().filter(|(bit, _)| ground >> bit & 1 == 1)
        {
            state.bindings[variable] = Groundness::Ground(stored);
        }
        self.add_pending(state)
    }

    pub(super) fn add(&mut self, op: Op, site: Site) -> Pc {
        self.bytes += 2 * size_of::<Instruction>();
        self.instructions.push(Instruction { op, next: Pc::default(), fallback: None, site });
        Pc(self.instructions.len() as u32 - 1)
    }

    pub(super) fn add_pending(&mut self, state: RuleState) -> Pc {
        let pc = self.add(Op::Jump, state.site);
        self.set_pending(pc, state);
        pc
    }

    pub(super) fn set_pending(&mut self, pc: Pc, state: RuleState) {
        self.bytes +=
            size_of::<RuleState>() + size_of_val(&state.items[..]) + size_of_val(&state.bindings[..]);
        self.instructions[pc.index()].op = Op::Pending(Box::new(state));
    }

    /// About how much memory the plans take.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Whether some relation is now far from the size that the plans assumed.
    pub fn is_outdated(&self, tables: &TableSpace) -> bool {
        self.statistics.is_outdated(tables)
    }
}
