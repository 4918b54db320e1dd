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
        self.first_difference(a, b).0
    }

    /// As [`Terms::compare`], for one of many comparisons in a step.
    #[inline]
    pub(crate) fn compare_paced(&mut self, a: Value, b: Value) -> Ordering {
        let (order, steps) = self.first_difference(a, b);
        self.spend(steps);
        order
    }

    #[inline]
    pub(crate) fn compare_rows(&mut self, a: &[Value], b: &[Value]) -> Ordering {
        a.iter().zip(b).find(|(a, b)| a != b).map_or(Ordering::Equal, |(&a, &b)| self.compare_paced(a, b))
    }

    /// The order of two terms, and the steps taken to find it.
    #[inline]
    fn first_difference(&self, a: Value, b: Value) -> (Ordering, usize) {
        match (a.as_small_int(), b.as_small_int()) {
            (Some(a), Some(b)) => (a.cmp(&b), 1),
            _ => self.descend(a, b),
        }
    }

    /// Equal terms are equal words, so the first arguments that differ decide, and no stack is needed.
    fn descend(&self, mut a: Value, mut b: Value) -> (Ordering, usize) {
        let mut steps = 1;
        while a != b {
            let views = (self.view(a), self.view(b));
            steps += match views.0 {
                View::Text(text) => text.len() / 256,
                View::BigInt(n) => n.bits() as usize / 512,
                View::Compound(_, arguments) => 1 + arguments.len() / 64,
                _ => 0,
            };
            match (compare_layers(views.0, views.1), views) {
                (Ordering::Equal, (View::Compound(_, xs), View::Compound(_, ys))) => {
                    let differing = xs.iter().zip(ys).find(|(x, y)| x != y);
                    (a, b) = differing.map(|(&x, &y)| (x, y)).expect("distinct terms differ somewhere");
                }
                (order, _) => return (order, steps),
            }
        }
        (Ordering::Equal, steps)
    }
}

/// As [`Terms::compare`], for live terms. Variables compare by age.
#[inline]
pub(crate) fn compare_live(heap: &Heap, terms: &mut Terms, a: Value, b: Value) -> Ordering {
    if a.is_ground() && b.is_ground() {
        terms.compare_paced(a, b)
    } else {
        compare_with_variables(heap, terms, a, b)
    }
}

fn compare_with_variables(heap: &Heap, terms: &mut Terms, a: Value, b: Value) -> Ordering {
    let mut pending: SmallVec<[(Value, Value); 8]> = smallvec![(a, b)];
    let mut visited = Visited::new();
    while let Some((a, b)) = pending.pop() {
        terms.spend(1);
        let (a, b) = (heap.resolve(a), heap.resolve(b));
        let order = if a == b {
            Ordering::Equal
        } else if a.is_ground() && b.is_ground() {
            terms.compare_paced(a, b)
        } else {
            let (x, y) = (heap.view(terms, a), heap.view(terms, b));
            if let (View::Compound(_, xs), View::Compound(_, ys)) = (x, y)
                && visited.enter((a, b))
            {
                pending.extend(xs.iter().copied().zip(ys.iter().copied()).rev());
            }
            compare_layers(x, y)
        };
        if order.is_ne() {
            return order;
        }
    }
    Ordering::Equal
}

/// The order of two terms, but for their arguments.
#[inline]
fn compare_layers(a: View<'_>, b: View<'_>) -> Ordering {
    match (a, b) {
        (View::Compound(f, xs), View::Compound(g, ys)) => (xs.len(), f).cmp(&(ys.len(), g)),
        (View::Text(x), View::Text(y)) => x.cmp(y),
        (View::Var(x), View::Var(y)) => x.cmp(&y),
        _ if rank(a) != rank(b) => rank(a).cmp(&rank(b)),
        _ => compare_numbers(a, b),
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
