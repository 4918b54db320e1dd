//! Searching and sorting lists.

use hashbrown::HashSet;

use super::context::Environment;
use super::definition::{Builtin, Implementation};
use crate::error::Result;
use crate::term::{Numbering, Value, View};

/// One whose result depends on the standard order of a list's items.
const fn ordering(name: &'static str, run: Implementation) -> Builtin {
    Builtin::waiting(name, &["+-"], run).sensitive()
}

pub(super) const BUILTINS: &[Builtin] = &[
    Builtin::in_place("memberchk", 2, memberchk).sensitive(),
    ordering("sort", sort).core(),
    ordering("list_to_ord_set", sort),
    ordering("msort", |c, a| sort_by(c, a, SortKey::Whole, SortOrder::ASCENDING)),
    ordering("keysort", |c, a| sort_by(c, a, SortKey::OfPair, SortOrder::ASCENDING)).core(),
    ordering("list_to_set", list_to_set),
    Builtin::waiting("sort", &["+++-"], sort_on_key).sensitive(),
    Builtin::waiting("max_member", &["-+"], |c, a| extreme_member(c, a, true)).sensitive(),
    Builtin::waiting("min_member", &["-+"], |c, a| extreme_member(c, a, false)).sensitive(),
];

#[derive(Clone, Copy)]
enum SortKey {
    Whole,
    /// From 1.
    Argument(usize),
    OfPair,
}

#[derive(Clone, Copy)]
struct SortOrder {
    descending: bool,
    distinct: bool,
}

impl SortOrder {
    const ASCENDING: SortOrder = SortOrder { descending: false, distinct: false };
}

fn memberchk(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let (mark, mut list) = (c.heap.mark(), c.heap.resolve(a[1]));
    while let Some((item, rest)) = c.split_list(list) {
        if c.unify(a[0], item)? {
            return Ok(true);
        }
        c.heap.undo(mark);
        list = rest;
    }
    if !list.is_variable() {
        return if list == Value::NIL { Ok(false) } else { Err(c.expected("a list", a[1])) };
    }
    let rest = c.heap.variable();
    let longer = c.heap.list(c.terms, &a[..1], rest);
    c.unify(list, longer)
}

fn sort(c: &mut Environment, a: &[Value]) -> Result<bool> {
    sort_by(c, a, SortKey::Whole, SortOrder { descending: false, distinct: true })
}

fn sort_on_key(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let key = match c.natural(a[0])? {
        0 => SortKey::Whole,
        position => SortKey::Argument(position),
    };
    let order = match c.view(a[1]) {
        View::Text(order @ ("@<" | "@=<" | "@>" | "@>=" | "<" | "=<" | ">" | ">=")) => {
            SortOrder { descending: order.contains('>'), distinct: !order.contains('=') }
        }
        _ => return Err(c.expected("one of @<, @=<, @> and @>=", a[1])),
    };
    sort_by(c, &a[2..], key, order)
}

/// Stable. Of items with equal keys, `distinct` keeps the first.
fn sort_by(c: &mut Environment, a: &[Value], key: SortKey, order: SortOrder) -> Result<bool> {
    let items = c.items(a[0])?;
    let mut keyed =
        items.into_iter().map(|item| Ok((key_of(c, item, key)?, item))).collect::<Result<Vec<_>>>()?;
    keyed.sort_by(|x, y| if order.descending { c.compare(y.0, x.0) } else { c.compare(x.0, y.0) });
    if order.distinct {
        keyed.dedup_by(|x, y| c.compare(x.0, y.0).is_eq());
    }
    let sorted: Vec<Value> = keyed.into_iter().map(|(_, item)| item).collect();
    c.unify_list(a[1], &sorted)
}

fn key_of(c: &mut Environment, item: Value, key: SortKey) -> Result<Value> {
    match (key, c.view(item)) {
        (SortKey::Whole, _) => Ok(item),
        (SortKey::OfPair, View::Compound("-", &[key, _])) => Ok(key),
        (SortKey::OfPair, _) => Err(c.expected("a pair SortKey-Value", item)),
        (SortKey::Argument(position), View::Compound(_, arguments)) if position <= arguments.len() => {
            Ok(arguments[position - 1])
        }
        (SortKey::Argument(position), _) => {
            Err(c.expected(&format!("a term with an argument {position}"), item))
        }
    }
}

fn list_to_set(c: &mut Environment, a: &[Value]) -> Result<bool> {
    // Under one numbering, identical terms have the same stored form.
    let (mut numbering, mut seen) = (Numbering::default(), HashSet::new());
    let mut items = c.items(a[0])?;
    items.retain(|&item| seen.insert(c.heap.store(c.terms, item, &mut numbering)));
    c.unify_list(a[1], &items)
}

fn extreme_member(c: &mut Environment, a: &[Value], greatest: bool) -> Result<bool> {
    let items = c.items(a[1])?.into_iter();
    let order = |x: &Value, y: &Value| c.compare(*x, *y);
    let extreme = if greatest { items.max_by(order) } else { items.min_by(order) };
    extreme.map_or(Ok(false), |extreme| c.unify(a[0], extreme))
}
