//! The standard order of terms.

use std::cmp::Ordering;

use num_bigint::BigInt;
use num_traits::FromPrimitive;
use smallvec::{SmallVec, smallvec};

use super::unify::Visited;
use super::{Heap, Terms, Value, View};

impl Terms {
    /// Compares two terms in the standard order: variables, numbers by value, `[]`, text by
    /// code point, then compound terms by arity, name and arguments.
    #[inline]
    pub fn compare(&self, a: Value, b: Value) -> Ordering {
        match (a.as_small_int(), b.as_small_int()) {
            (Some(a), Some(b)) => a.cmp(&b),
            _ => Heap::default().compare(self, a, b),
        }
    }
}

impl Terms {
    pub(crate) fn compare_rows(&self, a: &[Value], b: &[Value]) -> Ordering {
        a.iter()
            .zip(b)
            .map(|(&a, &b)| self.compare(a, b))
            .find(|order| order.is_ne())
            .unwrap_or(Ordering::Equal)
    }
}

impl Heap {
    /// As [`Terms::compare`], for live terms. Variables compare by age.
    pub fn compare(&self, terms: &Terms, a: Value, b: Value) -> Ordering {
        let mut pending: SmallVec<[(Value, Value); 8]> = smallvec![(a, b)];
        let mut visited = Visited::new();
        while let Some((a, b)) = pending.pop() {
            let (a, b) = (self.resolve(a), self.resolve(b));
            if a == b {
                continue;
            }
            let order = match (self.view(terms, a), self.view(terms, b)) {
                (View::Compound(f, xs), View::Compound(g, ys)) => {
                    if visited.enter((a, b), terms) {
                        pending.extend(xs.iter().copied().zip(ys.iter().copied()).rev());
                    }
                    (xs.len(), f).cmp(&(ys.len(), g))
                }
                (View::Text(x), View::Text(y)) => x.cmp(y),
                (View::Var(x), View::Var(y)) => x.cmp(&y),
                (x, y) if rank(x) != rank(y) => rank(x).cmp(&rank(y)),
                (x, y) => compare_numbers(x, y),
            };
            if order.is_ne() {
                return order;
            }
        }
        Ordering::Equal
    }
}

fn rank(view: View<'_>) -> u8 {
    match view {
        View::Var(_) => 0,
        View::Int(_) | View::BigInt(_) | View::Float(_) => 1,
        View::Nil => 2,
        View::Text(_) => 3,
        View::Compound(..) => 4,
    }
}

fn compare_numbers(a: View<'_>, b: View<'_>) -> Ordering {
    let integer = |view| match view {
        View::BigInt(n) => BigInt::clone(n),
        View::Int(n) => BigInt::from(n),
        _ => unreachable!("floats are compared apart"),
    };
    match (a, b) {
        (View::Int(x), View::Int(y)) => x.cmp(&y),
        (View::Float(x), View::Float(y)) => x.total_cmp(&y),
        (View::Float(x), View::Int(y)) if y.unsigned_abs() < 1 << 53 => {
            if x > y as f64 {
                Ordering::Greater
            } else {
                Ordering::Less
            }
        }
        // Exact, where converting the integer would round. Of equals, the float comes first.
        (View::Float(x), y) => match BigInt::from_f64(x.ceil()) {
            Some(ceiling) => ceiling.cmp(&integer(y)).then(Ordering::Less),
            None => x.total_cmp(&0.0),
        },
        (_, View::Float(_)) => compare_numbers(b, a).reverse(),
        (x, y) => integer(x).cmp(&integer(y)),
    }
}
