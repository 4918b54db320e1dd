//! Sharing the work after a rule's prefix among the solutions that agree on all that is still used.
//!
//! In `r(A, D) :- e(A, B), e(B, C), e(C, D)`, many `B` may lead from one `A` to one `C`. The last
//! goal need run only once for them.

use hashbrown::HashMap;

use crate::plan::Pc;
use crate::rows::Relation;
use crate::term::Value;
use crate::tuning::slg::PREFIX_TRIAL;

#[derive(Default)]
pub struct Prefixes(HashMap<Pc, SeenBindings>);

struct SeenBindings {
    /// The first generator to come by, which is often the only one.
    first: Value,
    /// The bindings of that generator, and those of the others. The latter need a column for the generator,
    /// which makes their duplicate check slower. `None` once repeats have proved too rare to pay.
    rows: Option<[Relation; 2]>,
    repeats: usize,
}

impl Prefixes {
    /// See [`Relation::warm`].
    pub fn warm(&self, pc: Pc, columns: &[&[Value]]) {
        if let Some(SeenBindings { rows: Some([of_first, _]), .. }) = self.0.get(&pc) {
            of_first.warm(columns);
        }
    }

    /// Whether `row`, which starts with its generator's serial number, is new at `pc`.
    #[inline]
    pub fn admit(&mut self, pc: Pc, row: &[Value]) -> bool {
        let rows = || Some([row.len() - 1, row.len()].map(Relation::new));
        let seen =
            self.0.entry(pc).or_insert_with(|| SeenBindings { first: row[0], rows: rows(), repeats: 0 });
        let Some([of_first, of_others]) = &mut seen.rows else { return true };
        let is_new = if row[0] == seen.first { of_first.insert(&row[1..]) } else { of_others.insert(row) };
        let count = of_first.count() + of_others.count();
        seen.repeats += usize::from(!is_new);
        if count > PREFIX_TRIAL && seen.repeats < count / 16 {
            seen.rows = None;
        }
        is_new
    }

    pub fn bytes(&self) -> usize {
        self.0.values().flat_map(|seen| seen.rows.iter().flatten()).map(Relation::bytes).sum()
    }
}
