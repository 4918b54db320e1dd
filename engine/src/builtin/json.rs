//! Looking inside JSON objects and lists: the parts of `get/3`.
//!
//! An object is `json_object([Key-Value, ...])`, and a list's keys are its indexes. Inside them, the literals
//! of JSON are `@(true)`, `@(false)` and `@(null)`, which come out as plain texts.

use super::context::Environment;
use super::definition::Builtin;
use crate::error::Result;
use crate::term::{Terms, Value, View};
use crate::tuning::builtins::MOST_ENTRIES_WALKED;

pub(super) const BUILTINS: &[Builtin] = &[
    Builtin::in_place("$path", 4, prepare_path).sensitive(),
    Builtin::in_place("$entries", 3, list_entries).sensitive(),
];

/// A key, and the value that is under it.
type KeyedValue = (Value, Value);

/// The steps of a stored key that is a proper list. Any other key with a variable may yet become a path.
pub(crate) fn written_path(mut key: Value, terms: &Terms) -> Option<Vec<Value>> {
    let mut steps = Vec::new();
    while let Some((Value::CONS, &[step, rest])) = terms.parts(key) {
        steps.push(step);
        key = rest;
    }
    (key == Value::NIL).then_some(steps)
}

/// `'$path'(+Value, ?Key, -Stored, -Path)` checks the inputs of `get/3`, and makes a path of a single key.
fn prepare_path(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let stored = c.ground(a[0])?;
    let path = match c.view(a[1]) {
        View::Nil | View::Compound("[|]", [_, _]) => c.items(a[1])?,
        _ => vec![a[1]],
    };
    Ok(c.unify(a[2], stored)? && c.unify_list(a[3], &path)?)
}

/// `'$entries'(+Stored, ?Key, -Pairs)` lists the entries that may have `Key`.
fn list_entries(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let (container, key) = (c.store(a[0]), c.store(a[1]));
    let found = entries(container, Some(key).filter(|key| key.is_ground()), c.terms);
    let pairs: Vec<Value> = found.iter().map(|&(key, inner)| c.terms.compound("-", &[key, inner])).collect();
    c.unify_list(a[2], &pairs)
}

/// The solutions of `get/3` for a ground value, and a ground key or path if there is one.
pub(super) fn get(c: &mut Environment, value: Value, key: Option<Value>) -> Result<Vec<KeyedValue>> {
    let Some(path) = key.filter(|&key| key == Value::NIL || c.split_list(key).is_some()) else {
        return Ok(entries(value, key, c.terms));
    };
    let mut reached = vec![value];
    for step in c.items(path)? {
        reached = reached.iter().flat_map(|&it| entries(it, Some(step), c.terms)).map(|it| it.1).collect();
        // An object that a rule has built may repeat a key, and that would multiply at each step.
        reached.sort_unstable();
        reached.dedup();
    }
    Ok(reached.into_iter().map(|inner| (path, inner)).collect())
}

/// All entries of a ground container, or those with one key. Any other value has none.
pub(super) fn entries(container: Value, key: Option<Value>, terms: &mut Terms) -> Vec<KeyedValue> {
    let mut found = match key {
        Some(key) => look_up(container, key, terms),
        None => first_entries(container, usize::MAX, terms).0,
    };
    for (_, inner) in &mut found {
        if let View::Compound("@", &[literal]) = terms.view(*inner)
            && matches!(terms.as_text(literal), Some("true" | "false" | "null"))
        {
            *inner = literal;
        }
    }
    found
}

fn look_up(container: Value, key: Value, terms: &mut Terms) -> Vec<KeyedValue> {
    if let Some(found) = terms.contents.find(container, key) {
        return found.to_vec();
    }
    let (mut found, is_whole) = first_entries(container, MOST_ENTRIES_WALKED, terms);
    found.retain(|entry| entry.0 == key);
    // A list has each key once, so the start of a long one needs no index.
    let is_list = terms.parts(container).is_some_and(|(name, _)| name == Value::CONS);
    if is_whole || (is_list && !found.is_empty()) {
        return found;
    }
    let (all, _) = first_entries(container, usize::MAX, terms);
    terms.contents.add(container, all);
    terms.contents.find(container, key).unwrap_or_default().to_vec()
}

/// The entries in the first `cells` of a container's list, and whether it has no more.
fn first_entries(container: Value, cells: usize, terms: &mut Terms) -> (Vec<KeyedValue>, bool) {
    let (mut list, is_object) = match terms.view(container) {
        View::Compound("json_object", &[pairs]) => (pairs, true),
        _ => (container, false),
    };
    let mut found = Vec::new();
    for index in 0..cells {
        terms.spend(1);
        let Some((Value::CONS, &[item, rest])) = terms.parts(list) else { return (found, true) };
        if !is_object {
            found.push((terms.int(index as i64), item));
        } else if let View::Compound("-", &[key, inner]) = terms.view(item) {
            found.push((key, inner));
        }
        list = rest;
    }
    (found, false)
}
