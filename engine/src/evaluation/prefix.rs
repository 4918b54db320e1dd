//! Sharing the work after a rule's prefix among the solutions that agree on all that is still used.
//!
//! In `r(A, D) :- e(A, B), e(B, C), e(C, D)`, many `B` may lead from one `A` to one `C`. The last
//! goal need run only once for them.

use hashbrown::HashMap;

use super::delay::Delays;
use super::machine::Machine;
use crate::plan::Pc;
use crate::strategy::Scheduling;
use crate::table::Relation;
use crate::term::Value;

/// The bindings that are remembered before it is judged whether that pays.
const TRIAL: usize = 1 << 15;

#[derive(Default)]
pub(super) struct Prefixes {
    by_instruction: HashMap<Pc, Seen>,
    pub bytes: usize,
}

struct Seen {
    /// `None` once repeats have proved too rare.
    rows: Option<Relation>,
    repeats: usize,
}

impl Prefixes {
    /// Whether `row`, which starts with its generator's serial number, is new at `pc`.
    #[inline]
    pub fn admit(&mut self, pc: Pc, row: &[Value]) -> bool {
        let seen = self
            .by_instruction
            .entry(pc)
            .or_insert_with(|| Seen { rows: Some(Relation::new(row.len())), repeats: 0 });
        let Some(rows) = &mut seen.rows else { return true };
        let (is_new, row_bytes) = (rows.insert(row), size_of_val(row) + 6);
        seen.repeats += usize::from(!is_new);
        self.bytes += usize::from(is_new) * row_bytes;
        if rows.live() > TRIAL && seen.repeats < rows.live() / 16 {
            self.bytes -= rows.live() * row_bytes;
            seen.rows = None;
        }
        is_new
    }
}

impl Machine {
    /// What tells the current generator from all others, if its repeats may be skipped. A repeat with
    /// other delays is another derivation, and linear tabling repeats on purpose.
    #[inline]
    pub(super) fn prefix_owner(&self) -> Option<Value> {
        let may_skip = self.delays == Delays::NONE && self.settings.scheduling != Scheduling::Linear;
        may_skip.then(|| Value::from_word(self.subgoals[self.owner as usize].serial))
    }

    pub(super) fn is_unrepeated(&mut self, operands: &[Value]) -> bool {
        let Some(owner) = self.prefix_owner() else { return true };
        self.row.clear();
        self.row.push(owner);
        for &operand in operands {
            self.row.push(self.simple(operand));
        }
        self.prefixes.admit(self.pc, &self.row)
    }
}
