//! The deterministic parts of library predicates. Their names start with `$`, which hides them.

use super::context::Environment;
use super::definition::Builtin;
use crate::error::Result;
use crate::syntax::grammar_body;
use crate::term::{Value, View};

pub(super) const BUILTINS: &[Builtin] = &[
    Builtin::in_place("$expected", 2, expected),
    Builtin::in_place("$length", 4, length).sensitive(),
    Builtin::in_place("$nth", 4, nth),
    Builtin::in_place("$arg", 3, argument),
    Builtin::in_place("$concat", 3, concatenate).sensitive(),
    Builtin::in_place("$find", 4, find),
    Builtin::in_place("$slice", 4, slice),
    Builtin::in_place("$grammar", 4, grammar),
    Builtin::in_place("$lambda", 4, lambda).sensitive(),
];

/// `'$expected'(Wanted, Found)` raises `type` or `unbound`.
fn expected(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let wanted = c.text(a[0])?;
    Err(c.expected(&wanted, a[1]))
}

/// `'$length'(List, Length, Known, Open)` solves `length/2` where it has one solution, and `Open`
/// is `[]`. Otherwise `Open` is the unbound tail, which follows `Known` items.
fn length(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let mut known = 0;
    let tail = c.walk_list(a[0], |_| known += 1);
    if tail != Value::NIL && !tail.is_variable() {
        return Err(c.expected("a list", a[0]));
    }
    let solved = match (c.is_unbound(a[1]), tail) {
        (true, Value::NIL) => c.unify_count(a[1], known)?,
        (true, _) if tail == c.heap.resolve(a[1]) => false,
        (true, _) => return Ok(c.unify_count(a[2], known)? && c.unify(a[3], tail)?),
        (false, Value::NIL) => c.natural(a[1])? == known,
        (false, _) => {
            let Some(missing) = c.natural(a[1])?.checked_sub(known) else { return Ok(false) };
            let items = c.fresh_variables(missing)?;
            c.unify_list(tail, &items)?
        }
    };
    Ok(solved && c.unify(a[3], Value::NIL)?)
}

/// `'$nth'(+Index, +FirstIndex, ?List, ?Item)`
fn nth(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let Some(mut skip) = c.natural(a[0])?.checked_sub(c.natural(a[1])?) else { return Ok(false) };
    let mut list = c.heap.resolve(a[2]);
    while let Some((item, rest)) = c.split_list(list) {
        if skip == 0 {
            return c.unify(a[3], item);
        }
        skip -= 1;
        list = rest;
    }
    if !list.is_variable() {
        return Ok(false);
    }
    let (mut items, rest) = (c.fresh_variables(skip)?, c.heap.variable());
    items.push(a[3]);
    let longer = c.heap.list(c.terms, &items, rest);
    c.unify(list, longer)
}

/// `'$arg'(+Position, +Term, ?Argument)`
fn argument(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let position = c.integer(a[0])?;
    let View::Compound(_, arguments) = c.view(a[1]) else { return Err(c.expected("a compound term", a[1])) };
    let found = usize::try_from(position).ok().and_then(|position| arguments.get(position.checked_sub(1)?));
    found.copied().map_or(Ok(false), |found| c.unify(a[2], found))
}

/// `'$concat'(First, Second, Whole)`, of which two are given.
pub(super) fn concatenate(c: &mut Environment, a: &[Value]) -> Result<bool> {
    if c.is_unbound(a[0]) {
        let (second, whole) = (c.text(a[1])?, c.text(a[2])?);
        return whole.strip_suffix(&second).map_or(Ok(false), |first| c.unify_text(a[0], first));
    }
    let mut text = c.text(a[0])?;
    if c.is_unbound(a[1]) {
        let whole = c.text(a[2])?;
        return whole.strip_prefix(&text).map_or(Ok(false), |second| c.unify_text(a[1], second));
    }
    c.append_text(a[1], &mut text)?;
    c.match_text(a[2], &text)
}

/// What follows the first `count` characters.
fn skip_characters(text: &str, count: usize) -> Option<&str> {
    let mut characters = text.chars();
    if count > 0 {
        characters.nth(count - 1)?;
    }
    Some(characters.as_str())
}

/// `'$find'(+Text, +Part, +From, -Position)` finds the first occurrence at or after `From`.
fn find(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let (text, part, from) = (c.text(a[0])?, c.text(a[1])?, c.natural(a[2])?);
    match skip_characters(&text, from).and_then(|rest| rest.split_once(&part)) {
        Some((before, _)) => c.unify_count(a[3], from + before.chars().count()),
        None => Ok(false),
    }
}

/// `'$slice'(+Text, +Start, +Length, ?Part)` fails if the range is not within the text.
fn slice(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let (text, start, length) = (c.text(a[0])?, c.integer(a[1])?, c.integer(a[2])?);
    let part = || {
        let rest = skip_characters(&text, start.try_into().ok()?)?;
        let after = skip_characters(rest, length.try_into().ok()?)?;
        Some(&rest[..rest.len() - after.len()])
    };
    part().map_or(Ok(false), |part| c.match_text(a[3], part))
}

/// `'$grammar'(+Body, ?List, ?Rest, -Goal)`
fn grammar(c: &mut Environment, a: &[Value]) -> Result<bool> {
    if c.is_unbound(a[0]) {
        return Err(c.expected("a grammar body", a[0]));
    }
    for &list in &a[1..3] {
        if !matches!(c.view(list), View::Var(_) | View::Nil | View::Compound("[|]", [_, _])) {
            return Err(c.expected("a list", list).with_help("atom_codes/2 turns text into a list of codes"));
        }
    }
    let goal = grammar_body(c.terms, c.heap, a[0], a[1], a[2])?;
    c.unify(a[3], goal)
}

/// `'$lambda'(+Parameters, +Body, +Arguments, -Goal)` binds the parameters in a copy of the lambda,
/// and adds the arguments that are left to its body. `Shared/Parameters` keeps variables from being copied.
fn lambda(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let (shared, parameters) = match c.view(a[0]) {
        View::Compound("/", &[shared, parameters]) => (shared, parameters),
        _ => (Value::NIL, a[0]),
    };
    let original = c.heap.list(c.terms, &[shared, parameters, a[1]], Value::NIL);
    let copy = c.copy(original);
    let copy = c.items(copy)?;
    let (parameters, arguments) = (c.items(copy[1])?, c.items(a[2])?);
    for (&parameter, &argument) in parameters.iter().zip(&arguments).chain([(&copy[0], &shared)]) {
        if !c.unify(parameter, argument)? {
            return Ok(false);
        }
    }
    let goal = match arguments.get(parameters.len()..) {
        None => return Err(c.expected("no more parameters than arguments", a[0])),
        Some([]) => copy[2],
        Some(extra) => c.compound("call", &[&copy[2..], extra].concat()),
    };
    c.unify(a[3], goal)
}
