//! Predicates on numbers and on lists of numbers.

use super::{Function, Number, evaluate};
use crate::builtin::context::Environment;
use crate::builtin::definition::{Builtin, FIRST, SECOND};
use crate::error::Result;
use crate::term::Value;

pub(in crate::builtin) const BUILTINS: &[Builtin] = &[
    Builtin::waiting("succ", &["+-", "-+"], successor),
    // Floats round, so a difference may not add up again.
    Builtin::waiting("plus", &["++-", "+-+", "-++"], plus).observing(FIRST | SECOND),
    Builtin::waiting("numlist", &["++-"], numlist),
    Builtin::waiting("sum_list", &["+-"], sum),
    Builtin::waiting("sumlist", &["+-"], sum),
    Builtin::waiting("max_list", &["+-"], |c, a| fold(c, a, Function::Max, None)),
    Builtin::waiting("min_list", &["+-"], |c, a| fold(c, a, Function::Min, None)),
];

const ONE: Number = Number::Int(1);

fn number(c: &mut Environment, term: Value) -> Result<Number> {
    Number::of(c.terms, c.heap.resolve(term)).ok_or_else(|| c.expected("a number", term))
}

fn unify_result(
    c: &mut Environment,
    term: Value,
    function: Function,
    arguments: [Number; 2],
) -> Result<bool> {
    let result = function.apply(&arguments, c.limits)?.store(c.terms);
    c.unify(term, result)
}

fn successor(c: &mut Environment, a: &[Value]) -> Result<bool> {
    if c.is_unbound(a[0]) {
        let is_positive = c.natural(a[1])? > 0;
        let after = number(c, a[1])?;
        return Ok(is_positive && unify_result(c, a[0], Function::Subtract, [after, ONE])?);
    }
    c.natural(a[0])?;
    if !c.is_unbound(a[1]) {
        c.natural(a[1])?;
    }
    let before = number(c, a[0])?;
    unify_result(c, a[1], Function::Add, [before, ONE])
}

fn plus(c: &mut Environment, a: &[Value]) -> Result<bool> {
    let (result, function, left, right) = match (c.is_unbound(a[0]), c.is_unbound(a[1])) {
        (true, _) => (a[0], Function::Subtract, a[2], a[1]),
        (_, true) => (a[1], Function::Subtract, a[2], a[0]),
        _ => (a[2], Function::Add, a[0], a[1]),
    };
    let arguments = [number(c, left)?, number(c, right)?];
    unify_result(c, result, function, arguments)
}

fn numlist(c: &mut Environment, a: &[Value]) -> Result<bool> {
    c.integer(a[0])?;
    c.integer(a[1])?;
    let (low, high) = (number(c, a[0])?, number(c, a[1])?);
    let last = match Function::Subtract.apply(&[high, low.clone()], c.limits)? {
        span if span.sign().is_lt() => return Ok(false),
        Number::Int(span) => span,
        _ => i64::MAX,
    };
    let cells_per_item = 1 + low.to_big()?.bits() as usize / 64;
    c.check_length((last as usize).saturating_mul(cells_per_item))?;
    let mut list = Value::NIL;
    for step in (0..=last).rev() {
        let item = Function::Add.apply(&[low.clone(), Number::Int(step)], c.limits)?.store(c.terms);
        list = c.terms.apply(Value::CONS, &[item, list]);
    }
    c.unify(a[2], list)
}

fn sum(c: &mut Environment, a: &[Value]) -> Result<bool> {
    fold(c, a, Function::Add, Some(Number::Int(0)))
}

fn fold(c: &mut Environment, a: &[Value], function: Function, mut result: Option<Number>) -> Result<bool> {
    for item in c.items(a[0])? {
        let item = evaluate(c, item)?;
        result = Some(match result {
            Some(so_far) => function.apply(&[so_far, item], c.limits)?,
            None => item,
        });
    }
    let Some(result) = result.map(|number| number.store(c.terms)) else { return Ok(false) };
    c.unify(a[1], result)
}
