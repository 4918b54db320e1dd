//! The results of an aggregate for one group, in a form that solutions can be added to and taken from.

use hashbrown::HashMap;
use smallvec::{SmallVec, smallvec};

use crate::builtin::{FoldKind, Function, Number};
use crate::limits::Limits;
use crate::rows::Row;
use crate::term::{Terms, Value};

/// Each fold, and how many inputs it has.
pub(super) type Folds = [(FoldKind, usize)];

/// For each group of one aggregate that is known: its totals before the current change, and after.
pub(super) type Tally = HashMap<Row, [Totals; 2]>;

/// It takes only small integers, whose sums are exact in any order, and missing values.
#[derive(Clone)]
pub(super) struct Totals {
    pub count: i64,
    /// For each fold, its sum or its best value.
    values: SmallVec<[i64; 2]>,
    /// For each fold, how many of its inputs are not missing.
    present: SmallVec<[i64; 2]>,
}

impl Totals {
    pub fn suit(folds: &Folds) -> bool {
        use FoldKind::{Average, Count, Max, Min, Sum};
        folds.iter().all(|fold| matches!(fold, (Count, _) | (Sum | Average | Min | Max, 1)))
    }

    pub fn new(folds: &Folds) -> Totals {
        let start = |fold: &(FoldKind, usize)| match fold.0 {
            FoldKind::Min => i64::MAX,
            FoldKind::Max => i64::MIN,
            _ => 0,
        };
        Totals { count: 0, values: folds.iter().map(start).collect(), present: smallvec![0; folds.len()] }
    }

    /// Adds a solution with these inputs of the folds. `None` if it cannot take them.
    #[inline]
    pub fn add(&mut self, mut inputs: &[Value], folds: &Folds) -> Option<()> {
        self.count += 1;
        for ((total, present), &(kind, arity)) in self.values.iter_mut().zip(&mut self.present).zip(folds) {
            let own = inputs.split_off(..arity)?;
            if kind != FoldKind::Count && own[0] != Value::MISSING {
                *present += 1;
                *total = combine(kind, *total, own[0].as_small_int()?)?;
            }
        }
        Some(())
    }

    /// The totals after a change. `None` if a best value may be among those `lost`.
    pub fn changed(&self, lost: &Totals, gained: &Totals, folds: &Folds) -> Option<Totals> {
        let value = |(fold, &(kind, _)): (usize, &(FoldKind, usize))| {
            let has_lost_none = lost.present[fold] == 0;
            let (with_gains, lost) =
                (combine(kind, self.values[fold], gained.values[fold])?, lost.values[fold]);
            match kind {
                FoldKind::Min => (has_lost_none || with_gains < lost).then_some(with_gains),
                FoldKind::Max => (has_lost_none || with_gains > lost).then_some(with_gains),
                _ => with_gains.checked_sub(lost),
            }
        };
        Some(Totals {
            count: self.count + gained.count - lost.count,
            values: folds.iter().enumerate().map(value).collect::<Option<_>>()?,
            present: (0..folds.len())
                .map(|it| self.present[it] + gained.present[it] - lost.present[it])
                .collect(),
        })
    }

    /// `None` if some fold has no result over no solutions.
    pub fn results(&self, folds: &Folds, terms: &mut Terms, limits: &Limits) -> Option<Row> {
        let result = |(&(kind, _), (&value, &present)): (&(FoldKind, usize), (&i64, &i64))| match kind {
            FoldKind::Count => Some(terms.int(self.count)),
            FoldKind::Average | FoldKind::Min | FoldKind::Max if present == 0 => {
                (self.count > 0).then_some(Value::MISSING)
            }
            FoldKind::Average => Some(
                Function::Divide
                    .apply(&[Number::Int(value), Number::Int(present)], limits)
                    .ok()?
                    .store(terms),
            ),
            _ => Some(terms.int(value)),
        };
        folds.iter().zip(self.values.iter().zip(&self.present)).map(result).collect()
    }
}

fn combine(kind: FoldKind, a: i64, b: i64) -> Option<i64> {
    match kind {
        FoldKind::Min => Some(a.min(b)),
        FoldKind::Max => Some(a.max(b)),
        _ => a.checked_add(b),
    }
}
