//! Sets as lists in standard order without duplicates.

use std::cmp::Ordering::{self, Equal, Greater, Less};

use super::context::Environment;
use super::definition::{Builtin, Implementation};
use crate::error::Result;
use crate::term::Value;

const fn operation(name: &'static str, run: Implementation) -> Builtin {
    Builtin::waiting(name, &["++-"], run).sensitive()
}

const fn test(name: &'static str, run: Implementation) -> Builtin {
    Builtin::waiting(name, &["++"], run).sensitive()
}

pub(super) const BUILTINS: &[Builtin] = &[
    operation("ord_union", |c, a| combine(c, a, UNION)),
    operation("ord_intersection", |c, a| combine(c, a, INTERSECTION)),
    operation("ord_intersect", |c, a| combine(c, a, INTERSECTION)),
    operation("ord_subtract", |c, a| combine(c, a, DIFFERENCE)),
    operation("ord_symdiff", |c, a| combine(c, a, &[Less, Greater])),
    operation("ord_add_element", |c, a| combine_with_element(c, a, UNION)),
    operation("ord_del_element", |c, a| combine_with_element(c, a, DIFFERENCE)),
    test("ord_subset", |c, a| Ok(merge_lists(c, a, DIFFERENCE)?.is_empty())),
    test("ord_disjoint", |c, a| Ok(merge_lists(c, a, INTERSECTION)?.is_empty())),
    test("ord_intersect", |c, a| Ok(!merge_lists(c, a, INTERSECTION)?.is_empty())),
    test("ord_memberchk", contains),
    Builtin::inspection("is_ordset", 1, is_set),
];

/// Which items to keep: `Less` for those of the first set alone, `Equal` for those of both,
/// `Greater` for those of the second alone.
type KeptItems = &'static [Ordering];

const UNION: KeptItems = &[Less, Equal, Greater];
const INTERSECTION: KeptItems = &[Equal];
const DIFFERENCE: KeptItems = &[Less];

fn merge(c: &mut Environment, mut first: &[Value], mut second: &[Value], keep: KeptItems) -> Vec<Value> {
    let mut merged = Vec::new();
    loop {
        let (side, item) = match (first.first(), second.first()) {
            (None, None) => return merged,
            (Some(&x), None) => (Less, x),
            (None, Some(&y)) => (Greater, y),
            (Some(&x), Some(&y)) => match c.compare(x, y) {
                Greater => (Greater, y),
                side => (side, x),
            },
        };
        if keep.contains(&side) {
            merged.push(item);
        }
        first = &first[usize::from(side != Greater)..];
        second = &second[usize::from(side != Less)..];
    }
}

fn merge_lists(c: &mut Environment, a: &[Value], keep: KeptItems) -> Result<Vec<Value>> {
    let (first, second) = (c.items(a[0])?, c.items(a[1])?);
    Ok(merge(c, &first, &second, keep))
}

fn combine(c: &mut Environment, a: &[Value], keep: KeptItems) -> Result<bool> {
    let merged = merge_lists(c, a, keep)?;
    c.unify_list(a[2], &merged)
}

fn combine_with_element(c: &mut Environment, a: &[Value], keep: KeptItems) -> Result<bool> {
    let set = c.items(a[0])?;
    let merged = merge(c, &set, &a[1..2], keep);
    c.unify_list(a[2], &merged)
}

fn contains(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let mut set = c.heap.resolve(a[1]);
    while let Some((item, rest)) = c.split_list(set) {
        match c.compare(item, a[0]) {
            Less => set = rest,
            order => return Ok(order.is_eq()),
        }
    }
    if set == Value::NIL { Ok(false) } else { Err(c.expected("a list", set)) }
}

fn is_set(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let mut items = Vec::new();
    let is_list = c.walk_list(a[0], |item| items.push(item)) == Value::NIL;
    Ok(is_list && items.is_sorted_by(|&x, &y| c.compare(x, y).is_lt()))
}
