//! Sharing the work after a rule's prefix among the solutions that agree on all that is still used.
//!
//! In `r(A, D) :- e(A, B), e(B, C), e(C, D)`, many `B` may lead from one `A` to one `C`. The last
//! goal need run only once for them.

use hashbrown::HashMap;

use super::delay::Delays;
use super::machine::Machine;
use crate::plan::Pc;
use crate::rows::Relation;
use crate::strategy::Scheduling;
use crate::term::Value;

/// The bindings that are remembered before it is judged whether that pays.
const TRIAL: usize = 1 << 15;

#[derive(Default)]
pub(super) struct Prefixes {
    by_instruction: HashMap<Pc, Seen>,
    pub bytes: usize,
}

struct Seen {
    /// The first generator to come by, which is often the only one.
    first: Value,
    /// The bindings of that generator, and those of the others, each after its serial number. Without
    /// that column, more rows suit leaves. `None` once repeats have proved too rare.
    rows: Option<[Relation; 2]>,
    repeats: usize,
}

impl Prefixes {
    /// See [`Relation::warm`].
    pub fn warm(&self, pc: Pc, columns: &[&[Value]]) {
        let rows = self.by_instruction.get(&pc).and_then(|seen| seen.rows.as_ref());
        rows.into_iter().for_each(|[of_first, _]| of_first.warm(columns));
    }

    /// Whether `row`, which starts with its generator's serial number, is new at `pc`.
    #[inline]
    pub fn admit(&mut self, pc: Pc, row: &[Value]) -> bool {
        let seen = self.by_instruction.entry(pc).or_insert_with(|| Seen {
            first: row[0],
            rows: Some([row.len() - 1, row.len()].map(Relation::new)),
            repeats: 0,
        });
        let Some([of_first, of_others]) = &mut seen.rows else { return true };
        let is_new = if row[0] == seen.first { of_first.insert(&row[1..]) } else { of_others.insert(row) };
        let (count, row_bytes) = ((of_first.end() + of_others.end()) as usize, size_of_val(row) + 12);
        seen.repeats += usize::from(!is_new);
        self.bytes += usize::from(is_new) * row_bytes;
        if count > TRIAL && seen.repeats < count / 16 {
            self.bytes -= count * row_bytes;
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
