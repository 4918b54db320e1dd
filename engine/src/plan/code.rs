//! The instructions of a database, which grow as queries reach new parts of the program.

use std::ops::Index;
use std::sync::Arc;

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::compiler::Compiler;
use super::cost::Statistics;
use super::instruction::{Instruction, Op, Pc, Site, Slot};
use super::state::{Binding, Layout, State};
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
    pub frame_size: Slot,
    /// Of a relation: the alternative that takes all answers from another table. That is a more general
    /// one or, in a plan that is `in_order`, the ordinary one.
    pub forwarder: Pc,
    /// In a plan that is `in_order`: the alternative that takes so many answers as the slot after the arguments says.
    pub first_rows: Pc,
}

#[derive(Default)]
pub(crate) struct Code {
    pub(super) instructions: Vec<Instruction>,
    entries: Vec<SmallVec<[(EntryKey, Entry); 1]>>,
    /// The states that branches have reached, so that branches that meet again share the rest.
    merges: HashMap<State, Pc>,
    pub(super) layouts: HashMap<(PredicateId, u32), Arc<Layout>>,
    pub(super) statistics: Statistics,
    /// How many solutions the planner expects of each goal.
    pub(super) estimates: HashMap<Site, f64>,
    bytes: usize,
}

impl Index<Pc> for Code {
    type Output = Instruction;

    #[inline]
    fn index(&self, pc: Pc) -> &Instruction {
        &self.instructions[pc as usize]
    }
}

impl Code {
    #[inline]
    pub fn entry(&self, predicate: PredicateId, key: EntryKey) -> Option<Entry> {
        self.entries.get(predicate.0)?.iter().find(|(its, _)| *its == key).map(|&(_, entry)| entry)
    }

    pub fn ensure_entry(
        &mut self,
        predicate: PredicateId,
        key: EntryKey,
        sources: &mut Sources<'_>,
    ) -> Entry {
        self.entry(predicate, key).unwrap_or_else(|| {
            let entry = self.compile_entry(predicate, key, sources);
            if self.entries.len() <= predicate.0 {
                self.entries.resize_with(predicate.0 + 1, SmallVec::new);
            }
            self.entries[predicate.0].push((key, entry));
            entry
        })
    }

    /// Compiles the instruction at `pc`, if it is pending.
    pub fn compile(&mut self, pc: Pc, sources: &mut Sources<'_>) {
        let instruction = &mut self.instructions[pc as usize];
        let state = match std::mem::replace(&mut instruction.op, Op::Jump) {
            Op::Pending(state) => *state,
            compiled => return instruction.op = compiled,
        };
        if sources.program[state.site.predicate].clauses[state.site.clause as usize].text.marks > 0 {
            let first = *self.merges.entry(state.clone()).or_insert(pc);
            if first != pc {
                return self.instructions[pc as usize].next = first;
            }
        }
        Compiler::new(self, sources, state, pc).step();
    }

    /// Adds to the `Refine` at `pc` the version in which the variables with a bit in `ground` are so.
    pub fn add_version(&mut self, pc: Pc, ground: u64) -> Pc {
        let version = self.instructions.len() as Pc;
        let Op::Refine(refine) = &mut self.instructions[pc as usize].op else {
            unreachable!("not a `Refine`")
        };
        refine.versions.push((ground, version));
        let mut state = refine.state.clone();
        for (_, &(variable, _, stored)) in
            refine.variables.iter().enumerate().filter(|(bit, _)| ground >> bit & 1 == 1)
        {
            state.bindings[variable] = Binding::Ground(stored);
        }
        self.add_pending(state)
    }

    pub(super) fn add(&mut self, op: Op, site: Site) -> Pc {
        self.bytes += 2 * size_of::<Instruction>();
        self.instructions.push(Instruction { op, next: 0, fallback: None, site });
        self.instructions.len() as Pc - 1
    }

    pub(super) fn add_pending(&mut self, state: State) -> Pc {
        let pc = self.add(Op::Jump, state.site);
        self.set_pending(pc, state);
        pc
    }

    pub(super) fn set_pending(&mut self, pc: Pc, state: State) {
        self.bytes += size_of::<State>() + size_of_val(&state.items[..]) + size_of_val(&state.bindings[..]);
        self.instructions[pc as usize].op = Op::Pending(Box::new(state));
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
