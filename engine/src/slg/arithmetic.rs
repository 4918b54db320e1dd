//! `is`, comparisons and `between`, where machine integers are not all that it takes.

use super::context::{BACKTRACK, Context, Proceed};
use super::errors;
use super::machine::Machine;
use super::parts::{Alternative, Walk};
use crate::builtin;
use crate::error::{ErrorCode, Result};
use crate::language::Comparison;
use crate::plan::{Expression, Op, Target};
use crate::term::{Value, View, compare_live};

#[inline(never)]
pub fn evaluate(m: &mut Machine, target: Target, expression: &Expression, cx: &mut Context<'_>) -> Proceed {
    let work = |walk: &mut Walk<'_>, expression: &Expression| walk.number(expression);
    m.walk(cx, expression, work, move |m, number, cx| {
        let value = number.map_err(|fault| errors::named(fault, cx.code[m.pc].site, cx))?.store(cx.terms);
        let holds = assign(m, target, value, cx);
        m.go_on_if(holds, cx)
    })
}

#[inline(never)]
pub fn compare(
    m: &mut Machine,
    comparison: Comparison,
    sides: &[Expression; 2],
    cx: &mut Context<'_>,
) -> Proceed {
    let work = |w: &mut Walk<'_>, [a, b]: &[Expression; 2]| a.order(b, w.frame, w.terms, w.heap, w.limits);
    m.walk(cx, sides, work, move |m, order, cx| {
        let order = order.map_err(|fault| errors::named(fault, cx.code[m.pc].site, cx))?;
        m.go_on_if(comparison.holds(order), cx)
    })
}

#[inline(always)]
pub fn assign(m: &mut Machine, target: Target, value: Value, cx: &mut Context<'_>) -> bool {
    match target {
        Target::Bind(slot) => {
            m.frames.set(slot, value);
            true
        }
        Target::Unify(operand) => {
            let term = m.load(operand, cx);
            m.heap.unify(cx.terms, term, value)
        }
    }
}

/// The value of an operand that must be an integer. See [`builtin::integer_bound`].
pub fn bound(m: &mut Machine, operand: Value, may_be_infinite: bool, cx: &mut Context<'_>) -> Result<i64> {
    let term = m.load(operand, cx);
    builtin::integer_bound(term, may_be_infinite, &mut m.heap, cx.terms)
}

pub fn between(m: &mut Machine, [low, high]: [Value; 2], target: Target, cx: &mut Context<'_>) -> Proceed {
    if let Target::Unify(operand) = target
        && let value = m.load(operand, cx)
        && !m.heap.resolve(value).is_variable()
    {
        // As a test it takes integers of any size, and is lenient as in `Builtin::run_leniently`.
        let is_integer = matches!(m.heap.view(cx.terms, value), View::Int(_) | View::BigInt(_));
        let is_lenient = operand.is_variable() && cx.code[m.pc].site.is_written(cx.program);
        let checked = [(low, false), (high, true), (operand, false)];
        for &(operand, may_be_infinite) in &checked[..if is_lenient { 2 } else { 3 }] {
            match bound(m, operand, may_be_infinite, cx) {
                Err(error) if error.code() != ErrorCode::TooLarge => return Err(error.into()),
                _ => {}
            }
        }
        // In the standard order, `inf` comes after every number.
        let [low, high] = [low, high].map(|operand| m.load(operand, cx));
        let is_inside = compare_live(&m.heap, cx.terms, low, value).is_le()
            && compare_live(&m.heap, cx.terms, value, high).is_le();
        return m.go_on_if(is_integer && is_inside, cx);
    }
    let (low, high) = (bound(m, low, false, cx)?, bound(m, high, true, cx)?);
    if low <= high {
        m.push_choice(Alternative::Integers(low, high));
    }
    BACKTRACK
}

pub fn next_integer(m: &mut Machine, cx: &mut Context<'_>) -> Proceed {
    let (&Op::Between(_, _, target), Alternative::Integers(next, last)) =
        (&cx.code[m.pc].op, m.choices.top())
    else {
        unreachable!("a `Between` made this choice")
    };
    let value = cx.terms.int(*next);
    if next == last {
        m.choices.pop();
    } else {
        *next += 1;
    }
    let holds = assign(m, target, value, cx);
    m.go_on_if(holds, cx)
}
